//! What stays flat as a network grows: shared work, memory, wide folders and long audits. Speed is for `benches/`.

#![allow(clippy::unwrap_used)]

mod audits;
mod challenges;
mod folders;
mod growth;
mod history;
mod sharing;

use holdfast::Devnet;
use holdfast_host::NodeKind;
use holdfast_store::{Scan, View};

const HOLDFAST: holdfast_harness::Binary = holdfast_harness::Binary(env!("CARGO_BIN_EXE_holdfast"));

/// The rows with this tag, and their bytes, on all nodes of a kind.
fn stored(net: &Devnet, kind: NodeKind, tag: u8) -> (usize, usize) {
    let network = net.network();
    let scan = |(node, _)| network.tables(node).scan(&Scan::prefix(vec![tag])).unwrap();
    let rows = Vec::from_iter(network.nodes.of(kind).flat_map(scan));
    (rows.len(), rows.iter().map(|(_, value)| value.len()).sum())
}
