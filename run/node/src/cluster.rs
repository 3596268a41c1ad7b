//! The commands that write a cluster's directory and run its nodes.

mod gateway;
mod init;
mod layout;
mod logs;
mod supervisor;
mod up;

use holdfast_base::{Error, Result};

pub use self::init::{Plan, init};
pub use self::up::{Launch, Running, RunningNode, up};
pub use crate::cluster_file::{MAX_BLOCK_TIME, Member};

pub(crate) fn not_built() -> Error {
    Error::usage(
        "a cluster needs the consensus engine, which this build leaves out; build it with `cargo build --release --features cluster`",
    )
}

pub(crate) fn check_built() -> Result<()> {
    if cfg!(feature = "cluster") { Ok(()) } else { Err(not_built()) }
}
