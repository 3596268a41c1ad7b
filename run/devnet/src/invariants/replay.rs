//! A new miner and a new sharder, given only the blocks, arrive at each sharder's tables.

use std::sync::Arc;

use holdfast_base::{Result, Round, ensure};
use holdfast_chain::Miner;
use holdfast_host::NodeKind;
use holdfast_protocol::peers::SharderApi;
use holdfast_sharder::Sharder;
use holdfast_store::{MemoryStore, Space, Store};

use super::Subject;

pub fn check(subject: &Subject<'_>) -> Result<String> {
    subject.network.with_scratch(|store| replay(subject, store))
}

fn replay(subject: &Subject<'_>, store: Arc<dyn Store>) -> Result<String> {
    let network = subject.network;
    let state = Arc::new(MemoryStore::default());
    let miner =
        Miner::new(Space::new(state, "miner"), subject.miner.keys().clone(), &network.contracts)
            .of_devnet();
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
    let last = subject.sharder.head()?.round;
    sharder.start(&miner.start(&network.genesis()?)?)?;
    for round in (0..=last.0).map(Round) {
        if round.0 > 0 {
            let block = subject.sharder.block(round)?;
            sharder
                .apply(&miner.commit(miner.verify(&network.turn_of(&block.header)?, &block)?)?)?;
        }
        for index in (0..heads.len()).filter(|index| heads[*index] == round) {
            ensure!(
                network.nodes.sharders[index].agrees_with(&sharder)?,
                "invariant_broken",
                "the tables of {} differ from a replay of its {round} blocks",
                NodeKind::Sharder.at(index)
            );
        }
    }
    Ok(format!("replaying {last} blocks gives the tables of {} sharders", heads.len()))
}
