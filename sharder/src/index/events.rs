//! Keeps a block's events, and notes its round under each tag, contract, allocation and blobber in them.

use std::collections::BTreeSet;

use holdfast_base::{Result, Round, ensure};
use holdfast_protocol::block::FinalBlock;
use holdfast_protocol::challenge::Outcome;
use holdfast_protocol::event::Event;
use holdfast_protocol::event_data::{label, subjects};
use holdfast_protocol::receipt::listed_under;
use holdfast_store::{Draft, Key, Table, encode};

use crate::tables::*;

fn mark<K: Key>(
    tables: &mut Draft,
    index: &Table<(K, u64), u64>,
    keys: impl IntoIterator<Item = K>,
    (round, is_there): (Round, bool),
) -> Result<()> {
    let bit = 1 << (round.0 % ROUNDS_PER_ROW);
    for key in keys {
        let key = (key, round.0 / ROUNDS_PER_ROW);
        let rounds = index.get_or_default(tables, &key)?;
        match if is_there { rounds | bit } else { rounds & !bit } {
            0 => index.delete(tables, &key),
            rounds => index.put(tables, &key, &rounds),
        }
    }
    Ok(())
}

/// Blocks get their events in order, and only once it is known which transaction emitted each.
pub fn add(tables: &mut Draft, next: &FinalBlock) -> Result<()> {
    let FinalBlock { block, events, event_ends } = next;
    let round = block.header.round;
    let follows = round.0 == 0
        || BLOCK_EVENTS.rows.contains(tables, &Round(round.0 - 1))?
        || FIRST_ROUND.get(tables, &())? == Some(round);
    if !follows || !next.attributes_events() {
        return Ok(());
    }
    ensure!(
        event_ends.iter().chain(&[events.len() as u64]).is_sorted(),
        "invalid_block",
        "the transactions of block {round} claim other events than it has"
    );
    BLOCK_EVENTS.put(tables, round, &encode(&(events, event_ends)))?;

    for event in events {
        if let Event::UpdateChallenge(id, ending) = event
            && ending.outcome == Outcome::Dropped
        {
            let (challenge, _) = CHALLENGES.expect(tables, id)?;
            super::challenges::count_in(tables, &CUT_SHORT, &challenge)?;
        }
    }
    mark_all(tables, events, (round, true))
}

pub fn forget(tables: &mut Draft, round: Round, events: &[Event]) -> Result<()> {
    mark_all(tables, events, (round, false))
}

fn mark_all(tables: &mut Draft, events: &[Event], round: (Round, bool)) -> Result<()> {
    let mut tags = BTreeSet::new();
    let mut contracts = BTreeSet::new();
    let mut allocations = BTreeSet::new();
    let mut blobbers = BTreeSet::new();
    for (index, event) in events.iter().enumerate() {
        let Some((contract, tag)) = label(event) else { continue };
        let (allocation, named) = subjects(events, index);
        tags.insert(tag);
        contracts.insert(listed_under(contract));
        allocations.extend(allocation);
        blobbers.extend(named);
    }
    mark(tables, &EVENTS_BY_TAG, tags.into_iter().map(String::from), round)?;
    mark(tables, &EVENTS_BY_CONTRACT, contracts.into_iter().map(String::from), round)?;
    mark(tables, &EVENTS_BY_ALLOCATION, allocations, round)?;
    mark(tables, &EVENTS_BY_BLOBBER, blobbers, round)
}
