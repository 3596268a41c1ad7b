//! What a test makes happen: calls as anyone, chosen blocks and challenges, settings and new providers.
//!
//! Whatever changes the chain's state here goes through a block, so the chain still replays. The blocks that
//! these make hold no waiting transaction of a user's but those that were asked for.

mod aim;
mod calls;
mod mempool;
mod modes;
mod providers;
mod run;
mod settings;
mod until;

pub use aim::ChallengeAim;
pub use mempool::WaitingTransaction;
pub use run::MiningRun;
pub(crate) use run::STOPPED;
pub use until::{UNTIL_BLOCKS, Until};
