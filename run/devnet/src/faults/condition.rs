//! What is wrong with a node now, and when something was.

use arrayvec::ArrayString;
use holdfast_base::{Error, Hash, Rate, Result, Round, Seconds};
use holdfast_host::NodeId;
use holdfast_store::Table;
use serde::{Deserialize, Serialize};

use super::Strategy;

pub(crate) const CONDITIONS: Table<NodeId, Condition> = Table::new(0x04);
pub(crate) const HISTORIES: Table<NodeId, FaultHistory> = Table::new(0x05);
/// The proof that each blobber with [`CustodyCheat::Replay`] saved.
pub(crate) const REPLAYED: Table<NodeId, Hash> = Table::new(0x20);

pub(crate) type BehaviourName = ArrayString<32>;

/// How a validator arrives at its tickets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum TicketPolicy {
    #[default]
    Honest,
    RejectAll,
    AcceptAll,
    Garbage,
}

/// How a blobber cheats on spot checks and audits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum CustodyCheat {
    Replay,
    Guess,
    ShareCopy,
    LyingHelper,
    HashesOnly,
    Collude,
}

/// The faults that a node has now. `/dev/controls` shows these fields under their serialized names.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Condition {
    pub offline: bool,
    pub slow_ms: u64,
    pub flaky: Rate,
    pub cheat: Option<Strategy>,
    #[serde(rename = "temper")]
    pub tickets: TicketPolicy,
    pub refuses_commits: bool,
    #[serde(default, rename = "trick")]
    pub custody: Option<CustodyCheat>,
    #[serde(default)]
    pub delay_ms: u64,
    /// One of a user's own, and the fraction that came with it.
    #[serde(default)]
    pub behaviour: Option<(BehaviourName, Rate)>,
}

impl Condition {
    /// Block time is in whole seconds, so a delay is rounded up.
    pub fn delay(&self) -> Seconds {
        Seconds(self.slow_ms.div_ceil(1000))
    }

    /// Whether it may make a validator sign what is not so.
    pub fn may_lie(&self) -> bool {
        self.behaviour.is_some()
            || matches!(self.tickets, TicketPolicy::RejectAll | TicketPolicy::AcceptAll)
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
pub(crate) struct FaultHistory {
    /// From the round it had a fault to the round that was cleared.
    periods: Vec<(Round, Option<Round>)>,
    /// When it first lost data.
    pub damaged: Option<Round>,
    /// When it last got a fault, or had them cleared.
    #[serde(default)]
    pub changed: Round,
    /// Whether it has been in a condition that [may lie](Condition::may_lie).
    #[serde(default)]
    pub has_lied: bool,
}

impl FaultHistory {
    /// Begins a faulty period, unless the node is in one.
    pub fn begin(&mut self, now: Round) {
        if self.periods.last().is_none_or(|(_, end)| end.is_some()) {
            self.periods.push((now, None));
        }
    }

    pub fn end(&mut self, now: Round) {
        if let Some((_, end)) = self.periods.last_mut() {
            end.get_or_insert(now);
        }
    }

    /// Notes a fault that lasts for one round.
    pub fn note_lapse(&mut self, now: Round) {
        if !self.was_in_fault(now, now) {
            self.periods.push((now, Some(now)));
        }
    }

    /// Whether it had a fault between two rounds, or had lost data by then.
    pub fn was_faulty(&self, from: Round, to: Round) -> bool {
        self.damaged.is_some_and(|round| round <= to) || self.was_in_fault(from, to)
    }

    /// The same, for faults that last until they are cleared.
    pub fn was_in_fault(&self, from: Round, to: Round) -> bool {
        let overlaps = |(start, end): &(Round, Option<Round>)| {
            *start <= to && end.is_none_or(|end| end >= from)
        };
        self.periods.iter().any(overlaps)
    }

    /// The rounds in which a faulty period began or ended.
    pub fn turns(&self) -> impl Iterator<Item = Round> {
        self.periods.iter().flat_map(|(start, end)| end.iter().chain([start]).copied())
    }
}
