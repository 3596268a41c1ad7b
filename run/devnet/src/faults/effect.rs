//! What each fault does to its node.

use holdfast_base::text::{excerpt, suggestion};
use holdfast_base::{Error, Result, ensure};
use holdfast_host::{Extensions, NodeId};

use super::Fault;
use super::condition::{BehaviourName, Condition, CustodyCheat, TicketPolicy};
use super::disk::DataLoss;

pub const SLOWEST_MS: u64 = 86_400_000;

pub(crate) struct Effect {
    /// What its disk loses, once.
    pub loss: Option<DataLoss>,
    /// How it behaves until its faults are cleared.
    pub condition: Option<Condition>,
}

impl Fault {
    /// Refuses a node of another kind than it is for, and a behaviour that is not among `extensions`.
    #[doc(hidden)]
    pub fn check_target(self, node: NodeId, extensions: &Extensions) -> Result<()> {
        let mut kind = self.needs().unwrap_or(node.kind);
        if let Self::Behaviour(name, _) = self {
            kind = extensions.behaviour(name).ok_or_else(|| no_behaviour(name, extensions))?.role();
        }
        ensure!(
            kind == node.kind,
            "invalid_fault",
            "that fault is for a {}, and {node} is not one",
            kind.name()
        );
        Ok(())
    }

    /// Whether it can take from some of a blobber's files, and leave the rest.
    pub(crate) fn can_be_aimed(self) -> bool {
        let loss = self.effect(Condition::default()).ok().and_then(|effect| effect.loss);
        loss.is_some_and(|loss| !matches!(loss, DataLoss::AllButHashes))
    }

    /// A condition without this kind of fault, whatever options it was given.
    pub(crate) fn ended_in(self, before: Condition) -> Result<Condition> {
        let sound = Condition::default();
        let Some(own) = self.effect(sound)?.condition else { return Ok(before) };
        Ok(match self {
            Self::Offline => Condition { offline: false, ..before },
            Self::Slow(_) => Condition { slow_ms: 0, ..before },
            Self::Delay(_) => Condition { delay_ms: 0, ..before },
            Self::Flaky(_) => Condition { flaky: sound.flaky, ..before },
            Self::RefuseCommits => Condition { refuses_commits: false, ..before },
            Self::Cheat(..) => Condition { cheat: None, ..before },
            Self::Behaviour(name, _) => {
                Condition { behaviour: before.behaviour.filter(|(it, _)| it != name), ..before }
            }
            Self::RejectAll | Self::AcceptAll | Self::Garbage => {
                let tickets = Some(before.tickets).filter(|it| *it != own.tickets);
                Condition { tickets: tickets.unwrap_or_default(), ..before }
            }
            Self::ReplayAnswers
            | Self::Guess
            | Self::LyingHelper
            | Self::ShareCopy
            | Self::HashesOnly
            | Self::Collude => Condition {
                custody: before.custody.filter(|it| Some(*it) != own.custody),
                ..before
            },
            Self::Lose(_) | Self::Corrupt(_) | Self::Partial(_) | Self::Bitrot | Self::Wipe => {
                before
            }
        })
    }

    /// Its effect on a node that is in the condition `before`.
    pub(crate) fn effect(self, before: Condition) -> Result<Effect> {
        let lasting = |condition| Effect { loss: None, condition: Some(condition) };
        let once = |loss| Effect { loss: Some(loss), condition: None };
        let both = |loss, condition| Effect { loss: Some(loss), condition: Some(condition) };
        let signing = |tickets| Condition { tickets, ..before };
        let cheating = |cheat| Condition { custody: Some(cheat), ..before };
        Ok(match self {
            Self::Offline => lasting(Condition { offline: true, ..before }),
            Self::Slow(ms) => lasting(Condition { slow_ms: check_delay(ms)?, ..before }),
            Self::Delay(ms) => lasting(Condition { delay_ms: check_delay(ms)?, ..before }),
            Self::Flaky(flaky) => lasting(Condition { flaky, ..before }),
            Self::RefuseCommits => lasting(Condition { refuses_commits: true, ..before }),
            Self::RejectAll => lasting(signing(TicketPolicy::RejectAll)),
            Self::AcceptAll => lasting(signing(TicketPolicy::AcceptAll)),
            Self::Garbage => lasting(signing(TicketPolicy::Garbage)),
            Self::ReplayAnswers => lasting(cheating(CustodyCheat::Replay)),
            Self::Guess => lasting(cheating(CustodyCheat::Guess)),
            Self::LyingHelper => lasting(cheating(CustodyCheat::LyingHelper)),
            Self::Lose(share) => once(DataLoss::Blocks(share)),
            Self::Corrupt(share) => once(DataLoss::BlocksToNoise(share)),
            Self::Partial(share) => once(DataLoss::MiddleOfBlocks(share)),
            Self::Bitrot => once(DataLoss::OneBit),
            Self::Wipe => once(DataLoss::Everything),
            Self::Cheat(strategy, share) => {
                both(DataLoss::Shards(share), Condition { cheat: Some(strategy), ..before })
            }
            Self::ShareCopy => both(DataLoss::AllButHashes, cheating(CustodyCheat::ShareCopy)),
            Self::HashesOnly => both(DataLoss::AllButHashes, cheating(CustodyCheat::HashesOnly)),
            Self::Collude => both(DataLoss::AllButHashes, cheating(CustodyCheat::Collude)),
            Self::Behaviour(name, fraction) => {
                let name = BehaviourName::from(name).map_err(Error::usage)?;
                lasting(Condition { behaviour: Some((name, fraction)), ..before })
            }
        })
    }
}

fn no_behaviour(name: &str, extensions: &Extensions) -> Error {
    let hint = suggestion(name, extensions.behaviours().iter().map(|(known, _)| *known));
    Error::invalid("invalid_fault", format!("no behaviour was added as `{}`{hint}", excerpt(name)))
}

fn check_delay(ms: u64) -> Result<u64> {
    if ms > SLOWEST_MS {
        return Err(Error::too_large(format!("a node may be {SLOWEST_MS} ms slow at most")));
    }
    Ok(ms)
}
