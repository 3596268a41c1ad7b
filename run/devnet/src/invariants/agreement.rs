//! Miners are on one chain, and those at the same round hold the same state.

use holdfast_base::{Result, ensure};
use holdfast_host::NodeKind;
use holdfast_protocol::peers::SharderApi;
use holdfast_store::{Scan, View};

use super::Subject;

pub fn check(subject: &Subject<'_>) -> Result<String> {
    let network = subject.network;
    let latest = subject.network.status();
    // The mempool, which may differ, lies above the state and its trie.
    let state = Scan { end: vec![0x90], ..Scan::prefix(Vec::new()) };
    let reference = subject.miner.state().scan(&state)?;
    for (index, miner) in network.nodes.miners.iter().enumerate() {
        let node = NodeKind::Miner.at(index);
        let head = miner.head()?;
        if head.round == latest.round {
            ensure!(
                head.hash == latest.block_hash,
                "invariant_broken",
                "{node} has another block {}",
                head.round
            );
            ensure!(
                miner.state().scan(&state)? == reference,
                "invariant_broken",
                "{node} holds another state than the first miner"
            );
        } else {
            ensure!(
                !network.gets_blocks(node),
                "invariant_broken",
                "{node} is online and stuck at round {}",
                head.round
            );
        }
        if head.round <= subject.sharder.head()?.round {
            ensure!(
                subject.sharder.block(head.round)?.header == head,
                "invariant_broken",
                "{node} has forked at round {}",
                head.round
            );
        }
    }
    Ok(format!("{} miners are on the chain of block {}", network.nodes.miners.len(), latest.round))
}
