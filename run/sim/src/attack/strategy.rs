//! What a cheating blobber keeps, when it answers, what it refuses and when it leaves. It never fetches data
//! from others.

use std::collections::BTreeSet;
use std::fmt::{self, Display};

use holdfast_base::{AllocationId, Draw, Result, Round, Seconds};
use holdfast_host::behaviour::{Actor, BlobberBehaviour, Challenged, HeldShard, OpenSlot, Proof};
use parking_lot::Mutex;

use super::setting::{BLOCKS, Change, DEADLINE, FIRST_FILES, LATER_FILE, Setting};
use crate::run::pick;

#[derive(Clone, Copy, PartialEq)]
enum Answers {
    Always,
    /// It stays silent where it would fail.
    IfItHasTheByte,
    /// It shows a byte that it has in place of one that it lacks.
    WithAnotherByte,
    AtTheLastMoment,
    AfterTheDeadline,
    Never,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Refuses {
    Nothing,
    Checks,
    /// Every request, from before the first upload.
    Uploads,
}

#[derive(Clone, Copy, PartialEq)]
enum Leaves {
    Never,
    JustBeforeTheEnd,
    /// As soon as it is challenged on a byte that it lacks.
    WhenCaught,
}

#[derive(Clone)]
pub struct Strategy {
    /// Whether it keeps each of the first files.
    keeps: [bool; FIRST_FILES.len()],
    keeps_later: bool,
    answers: Answers,
    pub refuses: Refuses,
    leaves: Leaves,
}

impl Strategy {
    pub fn draw(draw: &mut Draw, setting: &Setting) -> Self {
        use Answers::*;
        let drops_all = draw.below(5) == 0;
        let keeps = FIRST_FILES.map(|_| draw.below(2) == 0 && !drops_all);
        let answers = [
            Always,
            Always,
            IfItHasTheByte,
            IfItHasTheByte,
            WithAnotherByte,
            AtTheLastMoment,
            AfterTheDeadline,
            Never,
        ];
        // In the market, one that takes no data gets no slot.
        let refuses = [
            Refuses::Nothing,
            Refuses::Nothing,
            Refuses::Checks,
            Refuses::Checks,
            Refuses::Uploads,
        ];
        let refuses = &refuses[..refuses.len() - usize::from(setting.market.is_some())];
        Self {
            keeps,
            keeps_later: draw.below(4) > 0,
            answers: pick(draw, &answers),
            refuses: pick(draw, refuses),
            leaves: pick(
                draw,
                &[Leaves::Never, Leaves::Never, Leaves::JustBeforeTheEnd, Leaves::WhenCaught],
            ),
        }
    }

    /// The share of what an honest holder is paid for, in bytes × time, that it can prove in time. `held` is
    /// for how long that was before the owner's change, and after it.
    pub fn provable_share(&self, change: Change, held: [Seconds; 2]) -> f64 {
        if self.refuses == Refuses::Uploads
            || matches!(self.answers, Answers::AfterTheDeadline | Answers::Never)
        {
            return 0.0;
        }
        let first = Vec::from_iter(FIRST_FILES.into_iter().zip(self.keeps));
        let second = match change {
            Change::None => first.clone(),
            Change::AddsFile => [&first[..], &[(LATER_FILE, self.keeps_later)]].concat(),
            Change::RemovesLargest => first[..first.len() - 1].to_vec(),
        };
        let weight = |counts: fn(bool) -> bool| -> u64 {
            let bytes = |files: &[(u64, bool)]| -> u64 {
                files.iter().filter(|it| counts(it.1)).map(|it| it.0).sum()
            };
            bytes(&first) * held[0].0 + bytes(&second) * held[1].0
        };
        weight(|is_kept| is_kept) as f64 / weight(|_| true).max(1) as f64
    }

    pub fn behaviour(&self) -> impl BlobberBehaviour + use<> {
        Cheat { strategy: self.clone(), began: Mutex::default(), caught_in: Mutex::default() }
    }
}

/// It keeps state, which is sound because a trial takes no snapshot.
struct Cheat {
    strategy: Strategy,
    /// The round in which it was first asked whether it leaves.
    began: Mutex<Option<Round>>,
    caught_in: Mutex<BTreeSet<AllocationId>>,
}

impl BlobberBehaviour for Cheat {
    fn keeps(&self, _: &mut Actor, shard: &HeldShard) -> bool {
        let place = FIRST_FILES.iter().position(|bytes| *bytes == shard.bytes);
        place.map_or(self.strategy.keeps_later, |place| self.strategy.keeps[place])
    }

    fn prove(&self, me: &mut Actor, challenge: &Challenged<'_>) -> Result<Option<Proof>> {
        let proof = challenge.proof_of(challenge.byte)?;
        if !proof.is_whole() {
            self.caught_in.lock().insert(challenge.facts.allocation);
        }
        let age = me.round.0 - challenge.facts.round.0;
        Ok(match self.strategy.answers {
            Answers::Always => Some(proof),
            Answers::IfItHasTheByte => Some(proof).filter(Proof::is_whole),
            Answers::WithAnotherByte if !proof.is_whole() => {
                Some(challenge.proof_of(me.draw.below(challenge.bytes))?)
            }
            Answers::WithAnotherByte => Some(proof),
            Answers::AtTheLastMoment => Some(proof).filter(|_| age + 5 >= DEADLINE),
            Answers::AfterTheDeadline => Some(proof).filter(|_| age > DEADLINE),
            Answers::Never => None,
        })
    }

    fn answers_check(&self, _: &mut Actor, _: AllocationId) -> bool {
        self.strategy.refuses == Refuses::Nothing
    }

    /// A slot that it won later would be one that its twin never held.
    fn bid(&self, _: &mut Actor, _: &[OpenSlot], _: Option<u64>) -> Option<u64> {
        None
    }

    fn leaves(&self, me: &mut Actor, allocation: AllocationId) -> bool {
        match self.strategy.leaves {
            Leaves::Never => false,
            Leaves::JustBeforeTheEnd => {
                me.round.0 + 3 == self.began.lock().get_or_insert(me.round).0 + BLOCKS
            }
            Leaves::WhenCaught => self.caught_in.lock().remove(&allocation),
        }
    }
}

impl Display for Strategy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kept = FIRST_FILES.iter().zip(self.keeps).filter(|(_, keeps)| *keeps);
        let kept: u64 = kept.map(|(bytes, _)| bytes).sum();
        let keeps = match self.refuses {
            Refuses::Uploads => "refuses every upload".to_owned(),
            _ => {
                let later = if self.keeps_later { "any" } else { "no" };
                format!(
                    "keeps {} of its first {} KiB and {later} later file",
                    kept >> 10,
                    FIRST_FILES.iter().sum::<u64>() >> 10
                )
            }
        };
        let answers = match self.answers {
            Answers::Always => "answers every challenge",
            Answers::IfItHasTheByte => "answers only if it has the byte",
            Answers::WithAnotherByte => "shows another byte for one that it lacks",
            Answers::AtTheLastMoment => "answers at the last moment",
            Answers::AfterTheDeadline => "answers only after the deadline",
            Answers::Never => "answers no challenge",
        };
        let checks =
            if self.refuses == Refuses::Checks { ", refuses checks and audits" } else { "" };
        let leaves = match self.leaves {
            Leaves::Never => "stays",
            Leaves::JustBeforeTheEnd => "leaves just before the end",
            Leaves::WhenCaught => "leaves when it lacks a challenged byte",
        };
        write!(f, "{keeps}, {answers}{checks}, and {leaves}")
    }
}
