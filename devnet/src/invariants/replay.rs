//! A new miner and a new sharder, given only the blocks, arrive at each sharder's tables.

use std::sync::Arc;

use holdfast_chain::Miner;
use holdfast_contracts::Builtin;
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::{Result, Round, ensure};
use holdfast_sharder::Sharder;
use holdfast_store::{MemoryStore, Scan, Space, View};

use super::Subject;
use crate::NodeKind;

pub fn check(subject: &Subject<'_>) -> Result<String> {
    let (network, store) = (subject.network, Arc::new(MemoryStore::default()));
    let miner =
        Miner::new(Space::new(store.clone(), "miner"), subject.miner.keys().clone(), &Builtin);
    let sharder = Sharder::new(
        Space::new(store, "sharder"),
        network.nodes.miners.iter().map(|miner| miner.keys().public()),
    );
    let heads = network
        .nodes
        .sharders
        .iter()
        .map(|sharder| Ok(sharder.head()?.round))
        .collect::<Result<Vec<_>>>()?;
    let (last, everything) = (subject.sharder.head()?.round, Scan::prefix(Vec::new()));
    sharder.start(&miner.start(&network.genesis()?)?)?;
    for round in (0..=last.0).map(Round) {
        if round.0 > 0 {
            let block = subject.sharder.block(round)?;
            sharder
                .apply(&miner.commit(miner.verify(&network.turn_of(&block.header)?, &block)?)?)?;
        }
        for index in (0..heads.len()).filter(|index| heads[*index] == round) {
            ensure!(
                network.nodes.sharders[index].tables().scan(&everything)?
                    == sharder.tables().scan(&everything)?,
                "invariant_broken",
                "the tables of {} differ from a replay of its {round} blocks",
                NodeKind::Sharder.at(index)
            );
        }
    }
    Ok(format!("replaying {last} blocks gives the tables of {} sharders", heads.len()))
}
