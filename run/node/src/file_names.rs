//! The names of the files that nodes and clusters keep.

/// In a cluster's directory.
pub(crate) const CLUSTER: &str = "cluster.json";
pub(crate) const WALLET: &str = "wallet.json";
/// In a node's.
pub(crate) const CONFIG: &str = "node.yaml";
pub(crate) const KEY: &str = "key.json";
pub(crate) const CONSENSUS: &str = "consensus.json";
pub(crate) const DATA: &str = "data";
pub(crate) const LOG: &str = "node.log";
