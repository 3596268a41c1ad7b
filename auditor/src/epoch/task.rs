//! The audit of one storage group: retrievability and placement at once, then the games.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use holdfast_base::{AllocationId, Draw, Result};
use holdfast_client::Inspection;
use holdfast_protocol::RemotePath;
use holdfast_protocol::audit::AuditResult;
use holdfast_protocol::group::{Group, Header, Members, totals};
use holdfast_protocol::spot::rendezvous;
use serde::{Deserialize, Serialize};

use super::file::AuditedFile;
use super::game::{self, Game};
use super::verdict::{Claim, Judge, Verdict};
use crate::StepContext;

/// What a header costs on the wire: a size and a hash.
const HEADER_BYTES: u64 = 72;
/// Objects that are tried for each slot before the holders that are left are asked directly.
const OBJECTS_PER_SLOT: u64 = 8;

#[derive(Serialize, Deserialize)]
pub struct AuditTask {
    pub allocation: AllocationId,
    pub findings: AuditResult,
    games: Vec<Game>,
}

impl AuditTask {
    /// A group that is gone, or whose files have all changed, gives a task with nothing to do.
    pub fn start(
        context: &StepContext<'_>,
        allocation: AllocationId,
        folder: &RemotePath,
    ) -> Result<Self> {
        let mut task = Self { allocation, findings: AuditResult::default(), games: Vec::new() };
        let Some(mut inspection) = context.inspect(allocation)? else { return Ok(task) };
        let Some(group) = inspection.group(folder) else { return Ok(task) };
        let Ok(files) = inspection.files_in(folder) else {
            task.findings.groups_failed.push(group.id());
            return Ok(task);
        };
        let audited = |(path, file)| AuditedFile::new(allocation, &group, path, file);
        let objects = Vec::from_iter(files.into_iter().filter_map(audited));
        if !objects.is_empty() {
            task.check_retrievability(context, &mut inspection, &group, &objects);
            let mut draw = context.draw(format_args!("the audit of {}", group.id()));
            task.check_placement(context, &inspection, &objects, &mut draw);
        }
        Ok(task)
    }

    /// The group passes if the headers of k slots add up to its totals. A holder whose headers do not
    /// must prove the first object on which it differs.
    fn check_retrievability(
        &mut self,
        context: &StepContext<'_>,
        inspection: &mut Inspection<'_>,
        group: &Group,
        objects: &[AuditedFile],
    ) {
        let signed = signed_totals(group, objects);
        let mut matching = 0;
        for slot in inspection.current_holders().into_iter().filter(|slot| *slot < signed.len()) {
            let folder = inspection.object(slot, &group.folder);
            let headers = inspection.ask(slot, |blobber, caller| blobber.headers(caller, &folder));
            let headers = BTreeMap::from_iter(headers.unwrap_or_default());
            self.findings.bytes =
                self.findings.bytes.saturating_add(HEADER_BYTES * headers.len() as u64);
            let claimed = |object: &AuditedFile| headers.get(object.path.name()).copied();
            let differs = |object: &&AuditedFile| claimed(object) != object.member.header(slot);
            if Header::total(objects.iter().filter_map(claimed)) == signed[slot] {
                matching += 1;
            } else if let Some(object) = objects.iter().find(differs) {
                self.judge_header(context, inspection, slot, object, claimed(object));
            }
        }
        if matching >= inspection.code.data_shards() {
            self.findings.groups_passed.push(group.id());
        } else {
            self.findings.groups_failed.push(group.id());
        }
    }

    /// Checks a header that differs from the group's against the holder's own shard.
    fn judge_header(
        &mut self,
        context: &StepContext<'_>,
        inspection: &mut Inspection<'_>,
        slot: usize,
        object: &AuditedFile,
        claimed: Option<Header>,
    ) {
        // The size is the tree's. The group's could be made up to put a true hash in the wrong.
        let range = 0..object.file.shard.size;
        let claims = [Claim { range, hash: claimed.map(|header| header.hash) }];
        let blobber = inspection.view.slots[slot].blobber_id;
        let mut judge = Judge::new(context, inspection);
        match judge.decide(inspection, slot, &object.path, object.member.meta_hash, &claims) {
            // Being right about a group that is wrong is no game won.
            Verdict::Won => {}
            verdict => verdict.record(blobber, &mut self.findings),
        }
        judge.close(inspection, &mut self.findings);
    }

    /// Asks for objects in placement order until every holder is in a game.
    fn check_placement(
        &mut self,
        context: &StepContext<'_>,
        inspection: &Inspection<'_>,
        objects: &[AuditedFile],
        draw: &mut Draw,
    ) {
        let slots = &inspection.view.slots;
        let is_in_play = |slot: &usize| !self.findings.has_lost(slots[*slot].blobber_id);
        let mut unpaired =
            BTreeSet::from_iter(inspection.current_holders().into_iter().filter(is_in_play));
        let order = draw.distinct(OBJECTS_PER_SLOT * slots.len() as u64, objects.len() as u64);
        for (tried, object) in order.iter().map(|place| &objects[*place as usize]).enumerate() {
            let is_last = tried + 1 == order.len();
            let placement = self.placement(inspection, object);
            let mut first_asked = placement.iter().take(copies_wanted(inspection, object));
            if tried > 0 && !is_last && !first_asked.any(|slot| unpaired.contains(slot)) {
                continue;
            }
            let also_ask = if is_last { &unpaired } else { &BTreeSet::new() };
            let holders = self.find_copies(inspection, object, placement, also_ask);
            let can_pair = is_mirrored(inspection, object);
            for (slot, partner) in pair_up(&holders, &mut unpaired, can_pair, draw) {
                self.games.push(Game::new(context, inspection, object, slot, partner, draw));
            }
            if unpaired.is_empty() {
                break;
            }
        }
    }

    /// Every slot, in the order in which an object is asked for.
    fn placement(&self, inspection: &Inspection<'_>, object: &AuditedFile) -> Vec<usize> {
        let slots = &inspection.view.slots;
        let owner = object.path.lookup_hash(self.allocation);
        let mut placement = Vec::from_iter(0..slots.len());
        placement
            .sort_by_cached_key(|slot| Reverse(rendezvous(owner, 0, 0, slots[*slot].blobber_id)));
        placement
    }

    /// Asks slots until enough have the object, and then only those in `also_ask`. Counts the object
    /// as a hit, a miss or a failure, and returns the slots that have it.
    fn find_copies(
        &mut self,
        inspection: &Inspection<'_>,
        object: &AuditedFile,
        placement: Vec<usize>,
        also_ask: &BTreeSet<usize>,
    ) -> Vec<usize> {
        let k = inspection.code.data_shards();
        let current_holders = inspection.current_holders();
        let wanted = copies_wanted(inspection, object);
        let mut holders = Vec::new();
        let mut is_miss = false;
        for slot in placement {
            if holders.len() >= wanted && !also_ask.contains(&slot) {
                continue;
            }
            if current_holders.contains(&slot) && self.has_copy(inspection, slot, object) {
                holders.push(slot);
            } else if holders.len() < k {
                is_miss = true;
            }
        }
        if holders.len() < k {
            self.findings.fail = self.findings.fail.saturating_add(1);
        } else if is_miss {
            self.findings.miss = self.findings.miss.saturating_add(1);
        } else {
            self.findings.hit = self.findings.hit.saturating_add(1);
        }
        holders
    }

    fn has_copy(&mut self, inspection: &Inspection<'_>, slot: usize, object: &AuditedFile) -> bool {
        let query = inspection.object(slot, &object.path);
        let headers = inspection.ask(slot, |blobber, caller| blobber.headers(caller, &query));
        self.findings.bytes = self.findings.bytes.saturating_add(HEADER_BYTES);
        headers.is_ok_and(|headers| {
            headers.first().is_some_and(|(_, header)| Some(*header) == object.member.header(slot))
        })
    }

    /// Sends the requests that are due. Returns whether the task is done.
    pub fn advance(&mut self, context: &StepContext<'_>) -> Result<bool> {
        let round = context.env.now.round;
        if !self.games.iter().any(|game| game.has_request_due(round)) {
            return Ok(self.games.is_empty());
        }
        let Some(mut inspection) = context.inspect(self.allocation)? else { return Ok(true) };
        self.games.iter_mut().for_each(|game| game.ask(&inspection, round, &mut self.findings));
        let is_done = self.games.iter().all(Game::is_answered);
        if is_done {
            game::settle(context, &mut inspection, &self.games, &mut self.findings);
        }
        Ok(is_done)
    }
}

/// Each slot's total over `objects`. Files that changed behind the group's back, as the SDK's writes
/// do, are left out of both sides.
fn signed_totals(group: &Group, objects: &[AuditedFile]) -> Vec<Header> {
    if objects.len() == group.members.len() {
        return group.totals.clone();
    }
    let member = |object: &AuditedFile| (object.path.name().to_owned(), object.member.clone());
    totals(&Members::from_iter(objects.iter().map(member)))
}

/// Whether all its shards are the same. Only identical copies can play each other.
fn is_mirrored(inspection: &Inspection<'_>, object: &AuditedFile) -> bool {
    inspection.code.data_shards() == 1 && inspection.code.is_linear(&object.file)
}

/// Enough to read the object, or to make a pair.
fn copies_wanted(inspection: &Inspection<'_>, object: &AuditedFile) -> usize {
    if is_mirrored(inspection, object) { 2 } else { inspection.code.data_shards() }
}

/// Takes each of `holders` out of `unpaired`, in a random order. Returns those that are to begin a
/// game, each with its partner if it can have one.
fn pair_up(
    holders: &[usize],
    unpaired: &mut BTreeSet<usize>,
    can_pair: bool,
    draw: &mut Draw,
) -> Vec<(usize, Option<usize>)> {
    let order = draw.distinct(u64::MAX, holders.len() as u64);
    let mut holders = Vec::from_iter(order.into_iter().map(|place| holders[place as usize]));
    holders.sort_by_key(|slot| !unpaired.contains(slot));
    let mut pairs = Vec::new();
    for (place, slot) in holders.iter().copied().enumerate() {
        if unpaired.remove(&slot) {
            let next = holders[(place + 1) % holders.len()];
            let partner = (can_pair && next != slot).then_some(next);
            if let Some(partner) = partner {
                unpaired.remove(&partner);
            }
            pairs.push((slot, partner));
        }
    }
    pairs
}
