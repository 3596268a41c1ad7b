//! Protocol version 1 stays what the release that made it did.

use std::io::Read;

use holdfast_base::Result;
use holdfast_chain::{Contracts, Genesis, Governance};
use holdfast_contracts::built_in;
use holdfast_harness::Binary;
use holdfast_host::Backfill;
use holdfast_protocol::block::{Block, FinalBlock};
use holdfast_protocol::event::Event;
use serde_json::json;

use crate::here;

/// A chain's name, its block 0 with the events that give its genesis, and the blocks after that.
type Chain = (String, FinalBlock, Vec<Block>);

fn genesis_of(first: &FinalBlock) -> Genesis {
    let mut genesis = Genesis { time: first.block.header.creation_date, ..Genesis::default() };
    for event in first.events.clone() {
        match event {
            Event::Account(id, account) => genesis.balances.push((id, account.balance)),
            Event::Settings { owner, settings } => {
                genesis.governance = Governance { owner, settings: *settings }
            }
            other => panic!("a genesis has no {other:?}"),
        }
    }
    genesis
}

#[test]
fn stored_blocks_run_again_to_the_same_hashes() -> Result<()> {
    let mut bytes = Vec::new();
    flate2::read::GzDecoder::new(std::fs::File::open(here("1/chains.gz"))?)
        .read_to_end(&mut bytes)?;
    let chains: Vec<Chain> = holdfast_store::decode(&bytes)?;
    let contracts = Contracts::new(built_in(None))?;
    for (name, first, blocks) in &chains {
        let (miner, own) = Backfill::open(Backfill::in_memory(), &contracts, &genesis_of(first))?;
        assert_eq!(own.block, first.block, "{name}");
        blocks
            .iter()
            .try_for_each(|block| miner.run(block, |_| Ok(())))
            .map_err(|error| error.about(name))?;
    }
    assert_eq!(chains.len(), 11);
    Ok(())
}

#[test]
fn a_recording_of_format_1_replays_with_no_difference() {
    let recording = here("1/recording.jsonl.gz");
    let replayed = Binary(env!("CARGO_BIN_EXE_holdfast")).run(&[
        "--json",
        "replay",
        recording.to_str().unwrap(),
    ]);
    assert_eq!(replayed.json(), json!({ "requests": 926, "differences": [] }));
}
