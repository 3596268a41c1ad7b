//! Blobbers and validators that act in a way of your own, on a devnet or in a scenario.
//!
//! ```
//! use holdfast::behaviour::{Actor, BlobberBehaviour, HeldShard};
//! use holdfast::{ChallengeState, Devnet, Extensions, Fault, MIB, Rate, Shards};
//!
//! struct DropsVideos;
//!
//! impl BlobberBehaviour for DropsVideos {
//!     fn keeps(&self, _: &mut Actor, shard: &HeldShard) -> bool {
//!         !shard.path.ends_with(".mp4")
//!     }
//! }
//!
//! let extensions = Extensions::new().blobber("drops_videos", DropsVideos);
//! let mut net = Devnet::builder().extensions(extensions).start()?;
//! let films = net.allocate(Shards::new(1, 1), MIB)?;
//! net.upload(&films, "/talk.mp4", [7; 1000])?;
//!
//! net.inject(films.blobbers[0], Fault::Behaviour("drops_videos", Rate::ONE))?;
//! net.mine(20)?;
//! assert!(net.challenges()?.iter().any(|challenge| challenge.state == ChallengeState::Failed));
//! # Ok::<(), holdfast::Error>(())
//! ```

pub use holdfast_host::behaviour::{
    Actor, BlobberBehaviour, ChallengeFacts, Challenged, HeldShard, OpenSlot, Proof, Ticket,
    ValidatorBehaviour, Verdict,
};
