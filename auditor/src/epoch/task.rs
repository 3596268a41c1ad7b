//! The audit of one storage group: retrievability, placement, and then the games.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use holdfast_base::{AllocationId, Draw, Result};
use holdfast_client::Inspection;
use holdfast_protocol::RemotePath;
use holdfast_protocol::audit::AuditResult;
use holdfast_protocol::custody::HashAhead;
use holdfast_protocol::spot::rendezvous;
use serde::{Deserialize, Serialize};

use super::allowance::{Allowance, BYTES_PER_BLOCK, Hashed};
use super::file::AuditedFile;
use super::game::{self, Game};
use super::retrievability::{HEADER_BYTES, check_retrievability};
use super::verdict::Judge;
use crate::StepContext;

/// Objects that are tried for each slot before the holders that are left are asked directly.
const OBJECTS_PER_SLOT: u64 = 8;

#[derive(Serialize, Deserialize)]
pub struct AuditTask {
    pub allocation: AllocationId,
    pub findings: AuditResult,
    games: Vec<Game>,
    /// Its group's folder, until the games have begun.
    #[serde(default)]
    folder: Option<RemotePath>,
    /// How many more bytes each slot's holder may say that it hashes towards its headers.
    #[serde(default)]
    to_hash_ahead: Option<BTreeMap<usize, u64>>,
    #[serde(default)]
    hashed: Hashed,
    /// Whether it has ever had to wait for the next block's allowance.
    #[serde(default)]
    pub is_long: bool,
}

impl AuditTask {
    pub fn new(allocation: AllocationId, folder: RemotePath) -> Self {
        Self {
            allocation,
            findings: AuditResult::default(),
            games: Vec::new(),
            folder: Some(folder),
            to_hash_ahead: None,
            hashed: Hashed::new(),
            is_long: false,
        }
    }

    /// Does all that comes before the games, unless the allowance runs out. A group that is gone, or whose
    /// files have all changed, has no games.
    fn begin(
        &mut self,
        context: &StepContext<'_>,
        inspection: &mut Inspection<'_>,
        folder: &RemotePath,
        allowance: &mut Allowance,
    ) {
        self.hash_ahead(inspection, folder, allowance);
        let Some(group) = (!allowance.ran_out).then(|| inspection.group(folder)).flatten() else {
            return;
        };
        let Ok(files) = inspection.files_in(folder) else {
            return self.findings.groups_failed.push(group.id());
        };
        let audited = |(path, file)| AuditedFile::new(self.allocation, &group, path, file);
        let objects = Vec::from_iter(files.into_iter().filter_map(audited));
        if objects.is_empty() {
            return;
        }
        self.judging(context, inspection, allowance, |judge, inspection, findings| {
            check_retrievability(judge, inspection, &group, &objects, findings)
        });
        if !allowance.ran_out {
            let mut draw = context.draw(format_args!("the audit of {}", group.id()));
            self.check_placement(context, inspection, &objects, &mut draw);
        }
    }

    /// Has holders hash their new shards bit by bit, where all at once might be too much for a block.
    fn hash_ahead(
        &mut self,
        inspection: &Inspection<'_>,
        folder: &RemotePath,
        allowance: &mut Allowance,
    ) {
        let sizes = || {
            let size = |slot: usize| (slot, inspection.view.slots[slot].used_size);
            let sizes = BTreeMap::from_iter(inspection.current_holders().into_iter().map(size));
            let total = sizes.values().copied().fold(0, u64::saturating_add);
            if total > BYTES_PER_BLOCK / 4 { sizes } else { BTreeMap::new() }
        };
        self.to_hash_ahead.get_or_insert_with(sizes).retain(|slot, left| {
            let query = HashAhead {
                folder: inspection.object(*slot, folder),
                bytes: allowance.left().min(*left),
            };
            if query.bytes > 0 {
                let hashed =
                    inspection.ask(*slot, |blobber, caller| blobber.hash_ahead(caller, &query));
                let hashed = hashed.unwrap_or(0).min(query.bytes);
                allowance.spend(hashed);
                *left = if hashed < query.bytes { 0 } else { *left - hashed };
            }
            allowance.ran_out |= *left > 0;
            *left > 0
        });
    }

    /// Keeps what `work` finds only if it got through within the allowance. Bad pieces count either way.
    fn judging(
        &mut self,
        context: &StepContext<'_>,
        inspection: &mut Inspection<'_>,
        allowance: &mut Allowance,
        work: impl FnOnce(&mut Judge<'_>, &mut Inspection<'_>, &mut AuditResult),
    ) {
        let mut found = AuditResult::default();
        let mut judge = Judge::new(context, inspection, allowance, &mut self.hashed);
        work(&mut judge, inspection, &mut found);
        if !judge.ran_out() {
            self.findings.merge(found);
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

    /// Does what is due. Returns whether the task is done.
    pub fn advance(
        &mut self,
        context: &StepContext<'_>,
        allowance: &mut Allowance,
    ) -> Result<bool> {
        let round = context.env.now.round;
        let is_due = self.games.iter().any(|game| game.has_request_due(round));
        if self.folder.is_none() && !is_due && !self.games.iter().all(Game::is_answered) {
            return Ok(false);
        }
        let Some(mut inspection) = context.inspect(self.allocation)? else { return Ok(true) };
        allowance.ran_out = false;
        if let Some(folder) = self.folder.clone() {
            self.begin(context, &mut inspection, &folder, allowance);
            self.folder.take_if(|_| !allowance.ran_out);
        }
        for game in &mut self.games {
            game.ask(&mut inspection, round, allowance, &mut self.findings);
        }
        let is_answered = self.games.iter().all(Game::is_answered);
        if is_answered && !self.games.is_empty() {
            let games = std::mem::take(&mut self.games);
            self.judging(context, &mut inspection, allowance, |judge, inspection, findings| {
                game::settle(judge, inspection, &games, findings)
            });
            self.games = games;
        }
        self.is_long |= allowance.ran_out;
        Ok(is_answered && !allowance.ran_out)
    }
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
