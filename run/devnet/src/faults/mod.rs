//! Faults. They wrap the seams between nodes and under them, so no honest node knows of them. All
//! of it is rows in the store, so snapshots and restarts keep them.

mod cheat;
mod custody;
mod disk;
mod verdict;

pub(crate) use cheat::Behaviour;
pub(crate) use custody::Trickster;
pub(crate) use disk::{Damage, Disk};
use holdfast_base::{Draw, Error, Rate, Result, Round, Seconds, ensure};
use holdfast_host::{NodeId, NodeKind};
use serde::{Deserialize, Serialize};
pub(crate) use verdict::ticket;

use self::custody::{REPLAYED, Trick};
use crate::Network;
use crate::storage::{CONDITIONS, DRAWS, RECORDS};

const SLOWEST_MS: u64 = 86_400_000;

/// Something wrong with one node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fault {
    /// Answers nothing and does nothing.
    Offline,
    /// Answers this many milliseconds late, in chain time.
    Slow(u64),
    /// Drops this share of requests.
    Flaky(Rate),
    /// A blobber loses this share of its 64 KiB blocks, and at least one, once.
    Lose(Rate),
    /// The same, but the blocks turn to noise.
    Corrupt(Rate),
    /// A blobber loses its shards, trees, markers and signatures.
    Wipe,
    /// One stored bit flips.
    Bitrot,
    /// A blobber drops this share of its files, once, and lies when challenged on them.
    Cheat(Strategy, Rate),
    /// A blobber takes uploads and refuses to commit them.
    RefuseCommits,
    /// A validator signs that verdict on every proof.
    RejectAll,
    AcceptAll,
    /// A validator's tickets do not verify.
    Garbage,
    /// A blobber saves its next answer to a spot check, and gives it to every later one.
    ReplayAnswers,
    /// A blobber answers spot checks with made-up hashes.
    Guess,
    /// A blobber drops this share from the middle of every 64 KiB block, once, and guesses it.
    Partial(Rate),
    /// A blobber drops its shards, and answers spot checks and audits from another holder's.
    ShareCopy,
    /// A blobber answers spot checks this many milliseconds late, and all else in time.
    Delay(u64),
    /// A blobber gives wrong bytes to a verifier that is checking another holder.
    LyingHelper,
    /// A blobber drops its shards, and plays audits with their homomorphic hashes alone.
    HashesOnly,
    /// The same, and it vouches in spot checks for every other blobber that has this fault.
    Collude,
}

/// How a cheating blobber answers for a file that it has dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Strategy {
    /// With a true proof of a file that it kept.
    Steer,
    /// With made-up data, and the file's root changed to fit.
    ForgeRoot,
    /// With the proof of an earlier challenge.
    Replay,
    /// With copies of any one ticket that approves.
    DuplicateTickets,
    /// With a made-up tree under a marker that it signs itself.
    OwnMarker,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Temper {
    #[default]
    Honest,
    RejectAll,
    AcceptAll,
    Garbage,
}

/// The faults that a node has now.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Condition {
    pub offline: bool,
    pub slow_ms: u64,
    flaky: Rate,
    cheat: Option<Strategy>,
    temper: Temper,
    refuses_commits: bool,
    #[serde(default)]
    trick: Option<Trick>,
    #[serde(default)]
    delay_ms: u64,
}

impl Condition {
    /// Block time is in whole seconds, so a delay is rounded up.
    pub fn delay(&self) -> Seconds {
        Seconds(self.slow_ms.div_ceil(1000))
    }

    pub fn spot_check_ms(&self) -> u64 {
        self.slow_ms + self.delay_ms
    }

    pub fn check_commits(&self, node: NodeId) -> Result<()> {
        if self.refuses_commits {
            Err(Error::unreachable(format!("{node} refuses commits")))
        } else {
            Ok(())
        }
    }
}

/// The faults that a node has had, which is what excuses a missed challenge.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Record {
    /// From the round it had a fault to the round that was cleared.
    spells: Vec<(Round, Option<Round>)>,
    /// When it first lost data.
    pub damaged: Option<Round>,
}

impl Record {
    pub fn was_faulty(&self, from: Round, to: Round) -> bool {
        self.damaged.is_some_and(|round| round <= to)
            || self
                .spells
                .iter()
                .any(|(start, end)| *start <= to && end.is_none_or(|end| end >= from))
    }
}

impl Fault {
    /// The kind of node that it needs, if it is not for any.
    pub fn needs(self) -> Option<NodeKind> {
        match self {
            Self::Offline | Self::Slow(_) | Self::Flaky(_) => None,
            Self::RejectAll | Self::AcceptAll | Self::Garbage => Some(NodeKind::Validator),
            _ => Some(NodeKind::Blobber),
        }
    }

    fn trick(self) -> Option<Trick> {
        Some(match self {
            Self::ReplayAnswers => Trick::Replay,
            Self::Guess => Trick::Guess,
            Self::ShareCopy => Trick::ShareCopy,
            Self::LyingHelper => Trick::LyingHelper,
            Self::HashesOnly => Trick::HashesOnly,
            Self::Collude => Trick::Collude,
            _ => return None,
        })
    }
}

impl Network {
    pub(crate) fn condition(&self, node: NodeId) -> Condition {
        self.conditions.read().get(&node).copied().unwrap_or_default()
    }

    /// The next random stream for a pair of nodes. Each pair counts its own, so that the order in
    /// which threads run changes no draw.
    fn fault_draw(&self, from: NodeId, to: NodeId) -> Result<Draw> {
        let _counting = self.drawing.lock();
        let mut draft = self.own.draft();
        let count = DRAWS.get_or_default(&draft, &(from, to))?;
        DRAWS.put(&mut draft, &(from, to), &(count + 1));
        draft.commit()?;
        Ok(Draw::new(self.identity.seed, &format!("fault {from} {to} {count}")))
    }

    /// Whether one request from `from` gets through to `to`.
    pub(crate) fn reach(&self, from: NodeId, to: NodeId) -> Result<()> {
        let condition = self.condition(to);
        if condition.offline {
            return Err(Error::unreachable(format!("{to} is offline")));
        }
        if condition.flaky > Rate::ZERO && self.fault_draw(from, to)?.chance(condition.flaky) {
            return Err(Error::unreachable(format!("{to} dropped the request")));
        }
        Ok(())
    }

    /// Adds a fault to those that a node has.
    pub fn inject(&self, node: NodeId, fault: Fault) -> Result<()> {
        let kind = fault.needs().unwrap_or(node.kind);
        ensure!(
            kind == node.kind,
            "invalid_fault",
            "that fault is for a {}, and {node} is not one",
            kind.name()
        );
        ensure!(self.nodes.account(node).is_some(), "invalid_fault", "this network has no {node}");
        let _paused = self.pause();
        let mut condition = self.condition(node);
        let now = self.now().round;
        let mut record = RECORDS.get_or_default(&self.own, &node)?;
        let mut lasting = true;
        match fault {
            Fault::Offline => condition.offline = true,
            Fault::Slow(ms @ 0..=SLOWEST_MS) => condition.slow_ms = ms,
            Fault::Delay(ms @ 0..=SLOWEST_MS) => condition.delay_ms = ms,
            Fault::Slow(_) | Fault::Delay(_) => {
                return Err(Error::too_large(format!(
                    "a node may be {SLOWEST_MS} ms slow at most"
                )));
            }
            Fault::Flaky(share) => condition.flaky = share,
            Fault::RefuseCommits => condition.refuses_commits = true,
            Fault::RejectAll => condition.temper = Temper::RejectAll,
            Fault::AcceptAll => condition.temper = Temper::AcceptAll,
            Fault::Garbage => condition.temper = Temper::Garbage,
            Fault::ReplayAnswers | Fault::Guess | Fault::LyingHelper => {}
            Fault::Lose(_)
            | Fault::Corrupt(_)
            | Fault::Wipe
            | Fault::Bitrot
            | Fault::Cheat(..)
            | Fault::Partial(_)
            | Fault::ShareCopy
            | Fault::HashesOnly
            | Fault::Collude => {
                let blobber = &self.nodes.blobbers[node.index];
                let disk = &self.nodes.disks[node.index];
                // The record goes first, or a crash could leave damage that no fault explains.
                record.damaged.get_or_insert(now);
                self.set_condition(node, condition, &record)?;
                disk.harm(blobber, fault, &mut self.fault_draw(node, node)?)?;
                lasting = false;
                if let Fault::Cheat(strategy, _) = fault {
                    condition.cheat = Some(strategy);
                    lasting = true;
                }
            }
        }
        if let Some(trick) = fault.trick() {
            condition.trick = Some(trick);
            lasting = true;
        }
        if lasting && record.spells.last().is_none_or(|(_, end)| end.is_some()) {
            record.spells.push((now, None));
        }
        self.set_condition(node, condition, &record)
    }

    /// Clears a node's faults. Lost bytes stay lost.
    pub fn clear(&self, node: NodeId) -> Result<()> {
        let _paused = self.pause();
        let mut record = RECORDS.get_or_default(&self.own, &node)?;
        if let Some((_, end)) = record.spells.last_mut() {
            end.get_or_insert(self.now().round);
        }
        self.set_condition(node, Condition::default(), &record)?;
        self.wake(node);
        self.deliver(None)
    }

    fn set_condition(&self, node: NodeId, condition: Condition, record: &Record) -> Result<()> {
        let mut draft = self.own.draft();
        CONDITIONS.put(&mut draft, &node, &condition);
        RECORDS.put(&mut draft, &node, record);
        if condition.trick != Some(Trick::Replay) {
            REPLAYED.delete(&mut draft, &node);
        }
        draft.commit()?;
        self.conditions.write().insert(node, condition);
        self.sync()
    }
}
