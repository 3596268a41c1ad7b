//! A cluster's miner.

use holdfast_protocol::{Error, Result};

use crate::cluster::Cluster;
use crate::role::{Node, Role};

pub(crate) fn start(_: &Node, _: &Cluster) -> Result<Box<dyn Role>> {
    Err(Error::usage("this build cannot run a miner alone"))
}
