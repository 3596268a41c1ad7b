//! The pair game. Two players hash one object in three ranges each, cut so that each checks the other.
//!
//! ```text
//!    0        p1        p2        p3      length
//! A  ├────────── A1 ─────┼── A2 ───┼── A3 ──┤
//! B  ├── B1 ───┼── B2 ───┼─────── B3 ───────┤
//! ```

use std::collections::BTreeMap;
use std::ops::Range;

use holdfast_base::{BlobberId, Draw, Hash, Round};
use holdfast_client::Inspection;
use holdfast_protocol::audit::AuditResult;
use holdfast_protocol::custody::{Object, RangeQuery};
use holdfast_protocol::{RemotePath, TzHash};
use holdfast_tzhash::{concat, validate};
use serde::{Deserialize, Serialize};

use super::allowance::Allowance;
use super::file::AuditedFile;
use super::verdict::{Claim, Judge, Verdict, false_claim};
use crate::StepContext;

/// What a range and its hash cost on the wire.
const RANGE_BYTES: u64 = 80;

#[derive(Serialize, Deserialize)]
struct Player {
    slot: usize,
    blobber: BlobberId,
    root: Option<Hash>,
    /// The round in which each range is to be asked for, until it has been.
    due: [Option<Round>; 3],
    answers: [Option<TzHash>; 3],
    /// How much of each range it has hashed, and to what. A long range is asked for in parts.
    #[serde(default)]
    parts: [(u64, TzHash); 3],
}

#[derive(Serialize, Deserialize)]
pub struct Game {
    path: RemotePath,
    meta_hash: Hash,
    is_linear: bool,
    length: u64,
    object_hash: TzHash,
    cuts: [u64; 3],
    /// A and B. The auditor plays a side that is empty.
    sides: [Option<Player>; 2],
}

/// The three equations.
fn equations_hold(a: [TzHash; 3], b: [TzHash; 3], object: TzHash) -> bool {
    validate(a[0], [b[0], b[1]])
        && validate(b[2], [a[1], a[2]])
        && validate(object, a)
        && validate(object, b)
}

/// Three points inside the object, all different where it is long enough.
fn cut(length: u64, draw: &mut Draw) -> [u64; 3] {
    let mut cuts = [length; 3];
    for (cut, inside) in cuts.iter_mut().zip(draw.distinct(3, length.saturating_sub(1))) {
        *cut = inside + 1;
    }
    cuts.sort_unstable();
    cuts
}

impl Game {
    pub fn new(
        context: &StepContext<'_>,
        inspection: &Inspection<'_>,
        object: &AuditedFile,
        slot: usize,
        partner: Option<usize>,
        draw: &mut Draw,
    ) -> Self {
        // The last answer must come while the contract still takes this epoch's results.
        let epoch = context.ask(|chain| chain.settings()).map_or(0, |chain| chain.epoch_blocks);
        let max_delay = context.settings().max_delay.min((epoch / 2).saturating_sub(2));
        let mut player = |slot: usize| {
            let record = &inspection.view.slots[slot];
            let round = context.env.now.round;
            let due = [(); 3].map(|()| Some(Round(round.0 + draw.below(max_delay + 1))));
            Player {
                slot,
                blobber: record.blobber_id,
                root: record.root(),
                due,
                answers: [None; 3],
                parts: Default::default(),
            }
        };
        let mut sides = [Some(player(slot)), partner.map(player)];
        sides.rotate_left(draw.below(2) as usize);
        let AuditedFile { path, file, member } = object;
        Self {
            path: path.clone(),
            meta_hash: member.meta_hash,
            is_linear: inspection.code.is_linear(file),
            length: member.size,
            object_hash: member.header(slot).unwrap_or_default().hash,
            cuts: cut(member.size, draw),
            sides,
        }
    }

    fn ranges(&self, side: usize) -> [Range<u64>; 3] {
        let [p1, p2, p3] = self.cuts;
        match side {
            0 => [0..p2, p2..p3, p3..self.length],
            _ => [0..p1, p1..p2, p2..self.length],
        }
    }

    fn players(&self) -> impl Iterator<Item = &Player> {
        self.sides.iter().flatten()
    }

    pub fn has_request_due(&self, round: Round) -> bool {
        self.players().flat_map(|player| player.due).flatten().any(|due| due <= round)
    }

    pub fn is_answered(&self) -> bool {
        self.players().all(|player| player.due == [None; 3])
    }

    /// A holder keeps an old version only for a while, so a long game moves on to its latest if that has the file.
    fn follow_writes(&mut self, inspection: &mut Inspection<'_>) {
        let id = inspection.view.allocation.id;
        for player in self.sides.iter_mut().flatten() {
            let latest = inspection.view.slots[player.slot].root();
            if player.root != latest
                && let Ok(Some(file)) = inspection.file(player.slot, &self.path)
                && file.summary(id, &self.path).meta_hash == self.meta_hash
            {
                player.root = latest;
            }
        }
    }

    /// One request for each range that is due, as far as the allowance goes.
    pub fn ask(
        &mut self,
        inspection: &mut Inspection<'_>,
        round: Round,
        allowance: &mut Allowance,
        findings: &mut AuditResult,
    ) {
        self.follow_writes(inspection);
        for side in [0, 1] {
            let ranges = self.ranges(side);
            let Some(player) = &mut self.sides[side] else { continue };
            for (part, range) in ranges.into_iter().enumerate() {
                if player.due[part].is_none_or(|due| due > round) {
                    continue;
                }
                let (done, so_far) = &mut player.parts[part];
                let start = range.start.saturating_add(*done).min(range.end);
                let end = start + allowance.offer(range.end - start);
                if end == start && end < range.end {
                    continue;
                }
                let object = Object { root: player.root, path: self.path.clone() };
                let query = RangeQuery { object, range: start..end };
                let answer = inspection
                    .ask(player.slot, |blobber, caller| blobber.range_hash(caller, &query));
                allowance.spend(end - start);
                findings.bytes = findings.bytes.saturating_add(RANGE_BYTES);
                let answer = answer.ok().map(|hash| concat([*so_far, hash]));
                if let Some(hash) = answer.filter(|_| end < range.end) {
                    player.parts[part] = (end - range.start, hash);
                } else {
                    player.answers[part] = answer;
                    player.due[part] = None;
                }
            }
        }
    }

    /// The slot whose shard the auditor must hash, and the ranges, if it plays a side.
    fn auditor_ranges(&self) -> Option<(usize, [Range<u64>; 3])> {
        let side = self.sides.iter().position(Option::is_none)?;
        Some((self.players().next()?.slot, self.ranges(side)))
    }

    /// Falling silent at the tie-break must not save a liar. The other shards stand in for its own, if
    /// they rebuild to the hash that it gave in its header.
    fn judge_absent(
        &self,
        judge: &mut Judge<'_>,
        inspection: &mut Inspection<'_>,
        side: usize,
        player: &Player,
        claims: &[Claim],
    ) -> Verdict {
        if !self.is_linear || player.answers == [None; 3] {
            return Verdict::Silent;
        }
        let wanted = [(player.slot, self.ranges(side))];
        let rebuilt = judge.rebuild_hashes(inspection, &self.path, self.meta_hash, &wanted);
        let truth = rebuilt.and_then(|mut rebuilt| rebuilt.remove(&player.slot));
        let truth = truth.filter(|parts| validate(self.object_hash, parts.iter().copied()));
        truth.and_then(|truth| false_claim(claims, truth, &self.path)).unwrap_or(Verdict::Silent)
    }

    fn is_won(&self, own_hashes: Option<&Vec<TzHash>>) -> Option<bool> {
        let hashes = |side: &Option<Player>| match side {
            Some(Player { answers: [first, second, third], .. }) => {
                Some([(*first)?, (*second)?, (*third)?])
            }
            None => own_hashes?[..].try_into().ok(),
        };
        Some(equations_hold(hashes(&self.sides[0])?, hashes(&self.sides[1])?, self.object_hash))
    }

    /// Records a verdict on each player. `rebuilt` has the hashes for a side that the auditor plays.
    fn record_verdicts(
        &self,
        judge: &mut Judge<'_>,
        inspection: &mut Inspection<'_>,
        rebuilt: &BTreeMap<usize, Vec<TzHash>>,
        findings: &mut AuditResult,
    ) {
        let own_hashes = self.auditor_ranges().and_then(|(slot, _)| rebuilt.get(&slot));
        let is_won = self.is_won(own_hashes) == Some(true);
        for (side, player) in self.sides.iter().enumerate() {
            let Some(player) = player else { continue };
            let verdict = if inspection.view.slots[player.slot].holder() != Some(player.blobber) {
                Verdict::Void
            } else if is_won {
                Verdict::Won
            } else {
                self.break_tie(judge, inspection, side, player)
            };
            verdict.record(player.blobber, findings);
        }
    }

    fn break_tie(
        &self,
        judge: &mut Judge<'_>,
        inspection: &mut Inspection<'_>,
        side: usize,
        player: &Player,
    ) -> Verdict {
        let answers = self.ranges(side).into_iter().zip(player.answers);
        let claims = Vec::from_iter(answers.map(|(range, hash)| Claim { range, hash }));
        match judge.decide(inspection, player.slot, &self.path, self.meta_hash, &claims) {
            Verdict::Silent => self.judge_absent(judge, inspection, side, player, &claims),
            verdict => verdict,
        }
    }
}

/// Both players win a game whose equations hold. In any other, each is judged on its own data.
pub fn settle(
    judge: &mut Judge<'_>,
    inspection: &mut Inspection<'_>,
    games: &[Game],
    findings: &mut AuditResult,
) {
    // Games on one object share one download.
    for games in games.chunk_by(|a, b| a.path == b.path) {
        let wanted = Vec::from_iter(
            games.iter().filter(|game| game.is_linear).filter_map(Game::auditor_ranges),
        );
        let rebuilt = judge.rebuild_hashes(inspection, &games[0].path, games[0].meta_hash, &wanted);
        let rebuilt = rebuilt.unwrap_or_default();
        for game in games {
            game.record_verdicts(judge, inspection, &rebuilt, findings);
        }
    }
}

#[cfg(test)]
mod tests {
    use holdfast_tzhash::hash;

    use super::*;

    #[test]
    fn each_equation_catches_a_lie_that_the_others_let_through() {
        let parts = |cuts: [&str; 3]| cuts.map(|part| hash(part.as_bytes()));
        let object = hash(b"abcd");
        let a = parts(["ab", "c", "d"]);
        let b = parts(["a", "b", "cd"]);
        assert!(equations_hold(a, b, object));
        assert!(!equations_hold(parts(["abcd", "", ""]), b, object));
        assert!(!equations_hold(parts(["ab", "c", "x"]), b, object));
        assert!(!equations_hold(parts(["ab", "c", "x"]), parts(["a", "b", "cx"]), object));
    }

    #[test]
    fn cuts_are_inside_the_object_and_apart_where_they_can_be() {
        let mut draw = Draw::new(0, "test");
        assert_eq!(
            [1, 2, 4].map(|length| cut(length, &mut draw)),
            [[1, 1, 1], [1, 2, 2], [1, 2, 3]]
        );
    }
}
