//! The audit of one storage group: retrievability and placement at once, then the games.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use holdfast_base::{AllocationId, Draw, Result};
use holdfast_client::{Inspection, is_linear};
use holdfast_protocol::RemotePath;
use holdfast_protocol::audit::AuditResult;
use holdfast_protocol::group::{Group, Header, Member, Members, totals};
use holdfast_protocol::spot::rendezvous;
use holdfast_protocol::tree::File;
use serde::{Deserialize, Serialize};

use super::game::{self, Game};
use super::verdict::{Claim, Judge, Verdict};
use crate::Shift;

/// What a header costs on the wire: a size and a hash.
const HEADER_BYTES: u64 = 72;
/// Objects that are tried for each slot before the holders that are left are asked directly.
const OBJECTS_PER_SLOT: u64 = 8;

#[derive(Serialize, Deserialize)]
pub struct Task {
    pub allocation: AllocationId,
    pub findings: AuditResult,
    games: Vec<Game>,
}

/// A member of the group that is still the file that the owner signed for.
pub(super) struct Object {
    pub path: RemotePath,
    pub file: File,
    pub member: Member,
}

impl Task {
    /// A group that is gone, or whose files have all changed, gives a task with nothing to do.
    pub fn start(shift: &Shift<'_>, allocation: AllocationId, folder: &RemotePath) -> Result<Self> {
        let mut task = Self { allocation, findings: AuditResult::default(), games: Vec::new() };
        let Some(mut inspection) = shift.inspect(allocation)? else { return Ok(task) };
        let Some(group) = inspection.group(folder) else { return Ok(task) };
        let Ok(files) = inspection.files_in(folder) else {
            task.findings.groups_failed.push(group.id());
            return Ok(task);
        };
        let current = |(path, file): (RemotePath, File)| {
            let member = group.members.get(path.name())?.clone();
            (member.meta_hash == file.summary(allocation, &path).meta_hash).then_some(Object {
                path,
                file,
                member,
            })
        };
        let objects = Vec::from_iter(files.into_iter().filter_map(current));
        if !objects.is_empty() {
            task.check_retrievability(shift, &mut inspection, &group, &objects);
            task.check_placement(
                shift,
                &inspection,
                &objects,
                &mut shift.draw(format_args!("the audit of {}", group.id())),
            );
        }
        Ok(task)
    }

    /// The group passes if the headers of k slots add up to its totals. A holder whose headers do not
    /// must prove the first object on which it differs.
    fn check_retrievability(
        &mut self,
        shift: &Shift<'_>,
        inspection: &mut Inspection<'_>,
        group: &Group,
        objects: &[Object],
    ) {
        // Files that changed behind the group's back, as the SDK's writes do, are left out of both sides.
        let signed = match objects.len() == group.members.len() {
            true => group.totals.clone(),
            false => totals(&Members::from_iter(
                objects.iter().map(|object| (object.path.name().to_owned(), object.member.clone())),
            )),
        };
        let mut matching = 0;
        for slot in inspection.keepers().into_iter().filter(|slot| *slot < signed.len()) {
            let folder = inspection.object(slot, &group.folder);
            let headers = BTreeMap::from_iter(
                inspection
                    .ask(slot, |blobber, caller| blobber.headers(caller, &folder))
                    .unwrap_or_default(),
            );
            self.findings.bytes += HEADER_BYTES * headers.len() as u64;
            let claimed = |object: &Object| headers.get(object.path.name()).copied();
            if Header::total(objects.iter().filter_map(claimed)) == signed[slot] {
                matching += 1;
            } else if let Some(object) =
                objects.iter().find(|object| claimed(object) != object.member.header(slot))
            {
                // The size is the tree's. The group's could be made up to put a true hash in the wrong.
                let claims = [Claim {
                    range: 0..object.file.shard.size,
                    hash: claimed(object).map(|header| header.hash),
                }];
                let blobber = inspection.view.slots[slot].blobber_id;
                let mut judge = Judge::new(shift, inspection);
                // Being right about a group that is wrong is no game won.
                match judge.decide(inspection, slot, &object.path, object.member.meta_hash, &claims)
                {
                    Verdict::Won => {}
                    verdict => verdict.record(blobber, &mut self.findings),
                }
                judge.close(inspection, &mut self.findings);
            }
        }
        let passed = matching >= inspection.code.data_shards();
        if passed { &mut self.findings.groups_passed } else { &mut self.findings.groups_failed }
            .push(group.id());
    }

    /// Asks for objects in placement order until every holder is in a game.
    fn check_placement(
        &mut self,
        shift: &Shift<'_>,
        inspection: &Inspection<'_>,
        objects: &[Object],
        draw: &mut Draw,
    ) {
        let slots = &inspection.view.slots;
        let k = inspection.code.data_shards();
        let keepers = inspection.keepers();
        let is_in_play = |slot: &usize| !self.findings.has_lost(slots[*slot].blobber_id);
        let mut unpaired = BTreeSet::from_iter(keepers.iter().copied().filter(is_in_play));
        let order = draw.distinct(OBJECTS_PER_SLOT * slots.len() as u64, objects.len() as u64);
        for (tried, object) in order.iter().map(|place| &objects[*place as usize]).enumerate() {
            let owner = object.path.lookup_hash(self.allocation);
            let is_last = tried + 1 == order.len();
            let mut placement = Vec::from_iter(0..slots.len());
            placement.sort_by_cached_key(|slot| {
                Reverse(rendezvous(owner, 0, 0, slots[*slot].blobber_id))
            });
            // Only identical copies can play each other, and a pair takes two.
            let is_mirrored = k == 1 && is_linear(&object.file);
            let wanted = if is_mirrored { 2 } else { k };
            if tried > 0
                && !is_last
                && !placement.iter().take(wanted).any(|slot| unpaired.contains(slot))
            {
                continue;
            }
            let mut answered = Vec::new();
            let mut stumbled = false;
            for slot in placement {
                if answered.len() >= wanted && !(is_last && unpaired.contains(&slot)) {
                    continue;
                }
                match keepers.contains(&slot) && self.has_copy(inspection, slot, object) {
                    true => answered.push(slot),
                    false => stumbled |= answered.len() < k,
                }
            }
            let findings = &mut self.findings;
            *if answered.len() < k {
                &mut findings.fail
            } else if stumbled {
                &mut findings.miss
            } else {
                &mut findings.hit
            } += 1;

            let mut answered = Vec::from_iter(
                draw.distinct(u64::MAX, answered.len() as u64)
                    .into_iter()
                    .map(|place| answered[place as usize]),
            );
            answered.sort_by_key(|slot| !unpaired.contains(slot));
            for (place, slot) in answered.iter().copied().enumerate() {
                if unpaired.remove(&slot) {
                    let next = answered[(place + 1) % answered.len()];
                    let partner = Some(next).filter(|next| is_mirrored && *next != slot);
                    partner.inspect(|partner| _ = unpaired.remove(partner));
                    self.games.push(Game::new(shift, inspection, object, slot, partner, draw));
                }
            }
            if unpaired.is_empty() {
                break;
            }
        }
    }

    fn has_copy(&mut self, inspection: &Inspection<'_>, slot: usize, object: &Object) -> bool {
        let query = inspection.object(slot, &object.path);
        let headers = inspection.ask(slot, |blobber, caller| blobber.headers(caller, &query));
        self.findings.bytes += HEADER_BYTES;
        headers.is_ok_and(|headers| {
            headers.first().is_some_and(|(_, header)| Some(*header) == object.member.header(slot))
        })
    }

    /// Sends the requests that are due. Returns whether the task is done.
    pub fn advance(&mut self, shift: &Shift<'_>) -> Result<bool> {
        let round = shift.env.now.round;
        if !self.games.iter().any(|game| game.has_request_due(round)) {
            return Ok(self.games.is_empty());
        }
        let Some(mut inspection) = shift.inspect(self.allocation)? else { return Ok(true) };
        self.games.iter_mut().for_each(|game| game.ask(&inspection, round, &mut self.findings));
        let is_done = self.games.iter().all(Game::is_answered);
        if is_done {
            game::settle(shift, &mut inspection, &self.games, &mut self.findings);
        }
        Ok(is_done)
    }
}
