//! The pair game. Two players hash one object in three ranges each, cut so that each checks the other.
//!
//! ```text
//!    0        p1        p2        p3      length
//! A  ├────────── A1 ─────┼── A2 ───┼── A3 ──┤
//! B  ├── B1 ───┼── B2 ───┼─────── B3 ───────┤
//! ```

use std::ops::Range;

use holdfast_base::{BlobberId, Draw, Hash, Round};
use holdfast_client::{Inspection, is_linear};
use holdfast_protocol::audit::AuditResult;
use holdfast_protocol::custody::{self, RangeQuery};
use holdfast_protocol::{RemotePath, TzHash};
use holdfast_tzhash::validate;
use serde::{Deserialize, Serialize};

use super::task::Object;
use super::verdict::{Claim, Judge, Verdict, false_claim};
use crate::Shift;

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
}

#[derive(Serialize, Deserialize)]
pub struct Game {
    path: RemotePath,
    meta_hash: Hash,
    is_linear: bool,
    length: u64,
    object_hash: TzHash,
    cuts: [u64; 3],
    /// A and B. The auditor takes an empty seat.
    seats: [Option<Player>; 2],
}

/// The three equations.
fn agree(a: [TzHash; 3], b: [TzHash; 3], object: TzHash) -> bool {
    validate(a[0], [b[0], b[1]])
        && validate(b[2], [a[1], a[2]])
        && validate(object, a)
        && validate(object, b)
}

/// Three points inside the object, all different where it is long enough.
fn cut(length: u64, draw: &mut Draw) -> [u64; 3] {
    let mut cuts = [length; 3];
    cuts.iter_mut()
        .zip(draw.distinct(3, length.saturating_sub(1)))
        .for_each(|(cut, inside)| *cut = inside + 1);
    cuts.sort_unstable();
    cuts
}

impl Game {
    pub(super) fn new(
        shift: &Shift<'_>,
        inspection: &Inspection<'_>,
        object: &Object,
        slot: usize,
        partner: Option<usize>,
        draw: &mut Draw,
    ) -> Self {
        // The last answer must come while the contract still takes this epoch's results.
        let epoch = shift.ask(|chain| chain.settings()).map_or(0, |chain| chain.epoch_blocks);
        let max_delay = shift.settings().max_delay.min((epoch / 2).saturating_sub(2));
        let mut seat = |slot: usize| {
            let record = &inspection.view.slots[slot];
            let round = shift.env.now.round;
            let due = [(); 3].map(|()| Some(Round(round.0 + draw.below(max_delay + 1))));
            Player {
                slot,
                blobber: record.blobber_id,
                root: record.root(),
                due,
                answers: [None; 3],
            }
        };
        let mut seats = [Some(seat(slot)), partner.map(seat)];
        seats.rotate_left(draw.below(2) as usize);
        let Object { path, file, member } = object;
        Self {
            path: path.clone(),
            meta_hash: member.meta_hash,
            is_linear: is_linear(file),
            length: member.size,
            object_hash: member.header(slot).unwrap_or_default().hash,
            cuts: cut(member.size, draw),
            seats,
        }
    }

    fn ranges(&self, seat: usize) -> [Range<u64>; 3] {
        let [p1, p2, p3] = self.cuts;
        let [first, second] = [[p2, p3], [p1, p2]][seat];
        [0..first, first..second, second..self.length]
    }

    fn players(&self) -> impl Iterator<Item = &Player> {
        self.seats.iter().flatten()
    }

    pub fn has_request_due(&self, round: Round) -> bool {
        self.players().flat_map(|player| player.due).flatten().any(|due| due <= round)
    }

    pub fn is_answered(&self) -> bool {
        self.players().all(|player| player.due == [None; 3])
    }

    /// One request for each range that is due.
    pub fn ask(&mut self, inspection: &Inspection<'_>, round: Round, findings: &mut AuditResult) {
        for (seat, ranges) in [0, 1].map(|seat| (seat, self.ranges(seat))) {
            let Some(player) = &mut self.seats[seat] else { continue };
            for (part, range) in ranges.into_iter().enumerate() {
                if player.due[part].take_if(|due| *due <= round).is_some() {
                    let query = RangeQuery {
                        object: custody::Object { root: player.root, path: self.path.clone() },
                        range,
                    };
                    player.answers[part] = inspection
                        .ask(player.slot, |blobber, caller| blobber.range_hash(caller, &query))
                        .ok();
                    findings.bytes += RANGE_BYTES;
                }
            }
        }
    }

    /// The slot whose shard the auditor must hash, and the ranges, if it has a seat.
    fn stand_in(&self) -> Option<(usize, [Range<u64>; 3])> {
        let seat = self.seats.iter().position(Option::is_none)?;
        Some((self.players().next()?.slot, self.ranges(seat)))
    }

    /// Falling silent at the tie-break must not save a liar. The other shards stand in for its own, if
    /// they rebuild to the hash that it gave in its header.
    fn judge_absent(
        &self,
        judge: &mut Judge,
        inspection: &mut Inspection<'_>,
        seat: usize,
        player: &Player,
        claims: &[Claim],
    ) -> Verdict {
        if !self.is_linear || player.answers == [None; 3] {
            return Verdict::Silent;
        }
        let wanted = [(player.slot, self.ranges(seat))];
        let mut rebuilt = judge.rebuild_hashes(inspection, &self.path, self.meta_hash, &wanted);
        let truth = rebuilt.remove(&player.slot);
        let truth = truth.filter(|parts| validate(self.object_hash, parts.iter().copied()));
        truth.and_then(|truth| false_claim(claims, truth, &self.path)).unwrap_or(Verdict::Silent)
    }

    fn is_won(&self, stand_in: Option<&Vec<TzHash>>) -> Option<bool> {
        let hashes = |seat: &Option<Player>| match seat {
            Some(Player { answers: [first, second, third], .. }) => {
                Some([(*first)?, (*second)?, (*third)?])
            }
            None => stand_in?[..].try_into().ok(),
        };
        Some(agree(hashes(&self.seats[0])?, hashes(&self.seats[1])?, self.object_hash))
    }
}

/// Both players win a game whose equations hold. In any other, each is judged on its own data.
pub fn settle(
    shift: &Shift<'_>,
    inspection: &mut Inspection<'_>,
    games: &[Game],
    findings: &mut AuditResult,
) {
    let mut judge = Judge::new(shift, inspection);
    // Games on one object share one download.
    for games in games.chunk_by(|a, b| a.path == b.path) {
        let wanted =
            Vec::from_iter(games.iter().filter(|game| game.is_linear).filter_map(Game::stand_in));
        let rebuilt = judge.rebuild_hashes(inspection, &games[0].path, games[0].meta_hash, &wanted);
        for game in games {
            let is_won =
                game.is_won(game.stand_in().and_then(|(slot, _)| rebuilt.get(&slot))) == Some(true);
            for (seat, player) in game
                .seats
                .iter()
                .enumerate()
                .filter_map(|(seat, player)| Some((seat, player.as_ref()?)))
            {
                let claims = Vec::from_iter(
                    game.ranges(seat)
                        .into_iter()
                        .zip(player.answers)
                        .map(|(range, hash)| Claim { range, hash }),
                );
                let verdict = match inspection.view.slots[player.slot].holder() {
                    holder if holder != Some(player.blobber) => Verdict::Void,
                    _ if is_won => Verdict::Won,
                    _ => match judge.decide(
                        inspection,
                        player.slot,
                        &game.path,
                        game.meta_hash,
                        &claims,
                    ) {
                        Verdict::Silent => {
                            game.judge_absent(&mut judge, inspection, seat, player, &claims)
                        }
                        verdict => verdict,
                    },
                };
                verdict.record(player.blobber, findings);
            }
        }
    }
    judge.close(inspection, findings);
}

#[cfg(test)]
mod tests {
    use holdfast_tzhash::hash;

    use super::*;

    #[test]
    fn each_equation_catches_a_lie_that_the_others_let_through() {
        let parts = |cuts: [&str; 3]| cuts.map(|part| hash(part.as_bytes()));
        let object = hash(b"abcd");
        let (a, b) = (parts(["ab", "c", "d"]), parts(["a", "b", "cd"]));
        assert!(agree(a, b, object));
        assert!(!agree(parts(["abcd", "", ""]), b, object));
        assert!(!agree(parts(["ab", "c", "x"]), b, object));
        assert!(!agree(parts(["ab", "c", "x"]), parts(["a", "b", "cx"]), object));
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
