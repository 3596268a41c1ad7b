//! The table of faults. `/dev/fault`, scenarios, `holdfast fault --help`, the explorer and the swarm
//! all read it.

use holdfast_base::Rate;
use holdfast_host::NodeKind;
use serde::{Deserialize, Serialize};

/// One row of the table.
#[derive(Clone, Copy, Debug)]
pub struct FaultKind {
    pub name: &'static str,
    /// The kind of node that it is for, if it is not for any.
    pub target: Option<NodeKind>,
    help: &'static str,
    options: &'static [&'static str],
    make: fn(FaultOptions) -> Fault,
}

/// A value for each option that a fault can have. A kind reads those that it takes.
#[derive(Clone, Copy, Debug)]
pub struct FaultOptions {
    pub ms: u64,
    pub fraction: Rate,
    pub strategy: Strategy,
}

impl FaultKind {
    pub fn help(&self) -> &'static str {
        self.help.trim()
    }

    /// The names of its options in alphabetical order, each of which must be given.
    pub fn options(&self) -> Vec<&'static str> {
        let mut options = self.options.to_vec();
        options.sort_unstable();
        options
    }

    pub fn with(&self, options: FaultOptions) -> Fault {
        (self.make)(options)
    }
}

const ANY_NODE: Option<NodeKind> = None;
const BLOBBER: Option<NodeKind> = Some(NodeKind::Blobber);
const VALIDATOR: Option<NodeKind> = Some(NodeKind::Validator);

/// Each row is a line of help, a variant of `Fault` with fields of [`FaultOptions`], a name and a
/// target.
macro_rules! faults {
    ($(#[doc = $help:literal] $variant:ident $(($($option:ident: $type:ty),+))? = $name:literal on $target:ident;)+) => {
        /// Something wrong with one node.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Fault {
            $(#[doc = $help] $variant $(($($type),+))?,)+
            /// Acts as the behaviour that was added to its `Extensions` by this name, in place of any
            /// other such. The behaviour is handed the fraction.
            Behaviour(&'static str, Rate),
        }

        impl Fault {
            /// The kind of node that it needs, if it is not for any. Only a network knows a behaviour's.
            pub fn needs(self) -> Option<NodeKind> {
                match self {
                    $(Self::$variant { .. } => $target,)+
                    Self::Behaviour(..) => None,
                }
            }
        }

        /// As `holdfast fault` takes it, such as `lose --fraction 0.5`.
        impl std::fmt::Display for Fault {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                match self {
                    $(Self::$variant $(($($option),+))? => {
                        f.write_str($name)?;
                        $($(write!(f, " --{} {}", stringify!($option), $option)?;)+)?
                        Ok(())
                    })+
                    Self::Behaviour(name, fraction) => write!(f, "{name} --fraction {fraction}"),
                }
            }
        }

        impl FaultKind {
            pub const ALL: &[Self] = &[$(Self {
                name: $name,
                target: $target,
                help: $help,
                options: &[$($(stringify!($option)),+)?],
                make: |_given| Fault::$variant $(($(_given.$option),+))?,
            },)+];
        }
    };
}

faults! {
    /// Answers nothing and does nothing.
    Offline = "offline" on ANY_NODE;
    /// Answers this many milliseconds late: over HTTP, and in chain time.
    Slow(ms: u64) = "slow" on ANY_NODE;
    /// Drops this share of the requests sent to it.
    Flaky(fraction: Rate) = "flaky" on ANY_NODE;
    /// Loses this share of its 64 KiB blocks, and at least one, once.
    Lose(fraction: Rate) = "lose" on BLOBBER;
    /// Turns this share of its blocks to noise, and at least one, once.
    Corrupt(fraction: Rate) = "corrupt" on BLOBBER;
    /// Loses its shards, trees, markers and signatures.
    Wipe = "wipe" on BLOBBER;
    /// Flips one stored bit.
    Bitrot = "bitrot" on BLOBBER;
    /// Drops this share of its shards, once, and lies when challenged on them.
    Cheat(strategy: Strategy, fraction: Rate) = "cheat" on BLOBBER;
    /// Takes uploads, and refuses to commit them.
    RefuseCommits = "refuse_commits" on BLOBBER;
    /// Signs a rejection of every proof.
    RejectAll = "reject_all" on VALIDATOR;
    /// Signs an approval of every proof.
    AcceptAll = "accept_all" on VALIDATOR;
    /// Sends tickets whose signatures do not verify.
    Garbage = "garbage" on VALIDATOR;
    /// Saves its next answer to a spot check, and gives it to every later one.
    ReplayAnswers = "replay_answers" on BLOBBER;
    /// Answers spot checks with made-up hashes.
    Guess = "guess" on BLOBBER;
    /// Drops this share from the middle of every block, once, and guesses it.
    Partial(fraction: Rate) = "partial" on BLOBBER;
    /// Drops its shards, and answers spot checks and audits from another holder's.
    ShareCopy = "share_copy" on BLOBBER;
    /// Answers spot checks this many milliseconds late, and all else in time.
    Delay(ms: u64) = "delay" on BLOBBER;
    /// Gives wrong bytes to a verifier that is checking another holder.
    LyingHelper = "lying_helper" on BLOBBER;
    /// Drops its shards, and plays audits with their homomorphic hashes alone.
    HashesOnly = "hashes_only" on BLOBBER;
    /// Keeps only hashes, and vouches in spot checks for others with this fault.
    Collude = "collude" on BLOBBER;
}

macro_rules! strategies {
    ($(#[doc = $help:literal] $variant:ident = $name:literal;)+) => {
        /// How a cheating blobber answers for a file that it has dropped.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
        #[non_exhaustive]
        pub enum Strategy {
            $(#[doc = $help] #[serde(rename = $name)] $variant,)+
        }

        impl Strategy {
            #[doc(hidden)]
            pub fn help(self) -> &'static str {
                match self { $(Self::$variant => $help.trim(),)+ }
            }
        }

        impl std::fmt::Display for Strategy {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(match self { $(Self::$variant => $name,)+ })
            }
        }

        impl FaultOptions {
            /// Each strategy, by its name.
            pub const STRATEGIES: &[(&str, Strategy)] = &[$(($name, Strategy::$variant)),+];
        }
    };
}

strategies! {
    /// With a true proof of a file that it kept.
    Steer = "steer";
    /// With made-up data, and the file's root changed to fit.
    ForgeRoot = "forge_root";
    /// With the proof of an earlier challenge.
    Replay = "replay";
    /// With copies of any one ticket that approves.
    DuplicateTickets = "duplicate_tickets";
    /// With a made-up tree under a marker that it signs itself.
    OwnMarker = "own_marker";
}
