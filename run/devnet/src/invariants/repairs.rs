//! What can be repaired is repaired. Once the faults have stopped changing for long enough, no allocation
//! whose files all have k good shards has a slot that is vacant, at another version or wrongly called lost,
//! while some blobber could take it.

use std::collections::{BTreeMap, BTreeSet};

use holdfast_base::{AllocationId, Error, Hash, Page, Result, Round, Seconds, all_pages};
use holdfast_client::Code;
use holdfast_host::{NodeId, NodeKind};
use holdfast_protocol::allocation::price_of;
use holdfast_protocol::election;
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::repair::RepairState;
use holdfast_protocol::slot::Slot;
use holdfast_protocol::view::AllocationView;
use holdfast_store::Table;

use super::Subject;
use super::excuses::Excuses;
use crate::holdings::{self, FileVersion};

/// Blocks that the steps of a repair take, besides the time that the settings make it wait.
const ROUNDS_TO_REPAIR: u64 = 120;

/// The first repair that was overdue when a fault took more data.
const OVERDUE: Table<(), String> = Table::new(0x21);

/// A slot that the auditors could mend.
pub struct Unrepaired {
    pub what: String,
    /// How long mending it may wait, if the chain shows what is wrong.
    wait: Option<Seconds>,
}

struct Inspector<'a> {
    subject: &'a Subject<'a>,
    excuses: Excuses<'a>,
}

pub fn check(subject: &Subject<'_>) -> Result<String> {
    let inspector = Inspector::new(subject)?;
    let found = inspector.unrepaired(running(subject)?)?;
    match OVERDUE.get(&subject.network.own, &())?.or(inspector.first_overdue(&found)?) {
        Some(overdue) => Err(Error::invalid("invariant_broken", overdue)),
        None => Ok(format!("{} slots can be repaired, and none has waited too long", found.len())),
    }
}

/// Keeps the finding that a repair is overdue. A further loss may leave nothing to repair, and so hide it.
pub fn remember_overdue(subject: &Subject<'_>) -> Result<()> {
    let inspector = Inspector::new(subject)?;
    let own = &subject.network.own;
    let now = subject.sharder.head()?.round;
    if inspector.excuses.last_change().0 + ROUNDS_TO_REPAIR > now.0 || OVERDUE.contains(own, &())? {
        return Ok(());
    }
    let found = inspector.unrepaired(subject.sharder.troubled()?)?;
    let mut draft = own.draft();
    if let Some(overdue) = inspector.first_overdue(&found)? {
        OVERDUE.put(&mut draft, &(), &overdue);
    }
    Ok(draft.commit()?)
}

pub fn unrepaired(subject: &Subject<'_>) -> Result<Vec<Unrepaired>> {
    let found = Inspector::new(subject)?.unrepaired(running(subject)?)?;
    Ok(found.into_iter().map(|(_, slot)| slot).collect())
}

fn running(subject: &Subject<'_>) -> Result<Vec<AllocationId>> {
    all_pages(|known| subject.sharder.containers(known.last().copied()))
}

impl<'a> Inspector<'a> {
    fn new(subject: &'a Subject<'a>) -> Result<Self> {
        Ok(Self { subject, excuses: Excuses::read(subject.network)? })
    }

    fn first_overdue(&self, found: &[(AllocationView, Unrepaired)]) -> Result<Option<String>> {
        let sharder = self.subject.sharder;
        let head = sharder.head()?;
        // An auditor looks at eight allocations in a block.
        let rounds = ROUNDS_TO_REPAIR * (1 + sharder.troubled()?.len() as u64 / 8);
        for (view, Unrepaired { what, wait }) in found {
            let Some(wait) = wait else { continue };
            let ready = Round(self.quiet_since(view)?.0 + rounds);
            if ready <= head.round
                && sharder.block(ready)?.header.live_time.after(*wait) <= head.live_time
            {
                return Ok(Some(format!(
                    "{what} in round {}, and could have been repaired by then",
                    head.round
                )));
            }
        }
        Ok(None)
    }

    /// Whether every node that a repair may depend on is at work.
    fn can_repair(&self) -> Result<bool> {
        let nodes = &self.subject.network.nodes;
        let faults =
            |kind| Vec::from_iter(nodes.of(kind).map(|(node, _)| self.excuses.is_in_fault(node)));
        let ring = self.subject.sharder.ring()?;
        Ok(self.subject.sharder.head()?.protocol.rules()?.readmits_holders
            // No setting bounds how long a slow link takes.
            && !self.subject.network.has_slow_links()
            && [NodeKind::Miner, NodeKind::Sharder]
                .iter()
                .all(|kind| faults(*kind).contains(&false))
            && [NodeKind::Validator, NodeKind::Auditor].iter().all(|kind| {
                let faults = faults(*kind);
                !faults.is_empty() && !faults.contains(&true)
            })
            && ring.auditors.iter().all(|auditor| nodes.with_account(auditor.id).is_some()))
    }

    fn unrepaired(&self, ids: Vec<AllocationId>) -> Result<Vec<(AllocationView, Unrepaired)>> {
        let sharder = self.subject.sharder;
        let mut found = Vec::new();
        if !self.can_repair()? {
            return Ok(found);
        }
        for id in ids {
            let view = sharder.allocation(id)?;
            let is_running =
                view.check_active(sharder.head()?.creation_date).is_ok() && !view.is_unstarted();
            if is_running && self.is_recoverable(&view)? {
                for slot in &view.slots {
                    found.extend(
                        self.trouble_with(&view, slot)?.map(|trouble| (view.clone(), trouble)),
                    );
                }
            }
        }
        Ok(found)
    }

    /// The newest version that k slots took. If the chain's markers show none, the write that stopped halfway
    /// came after a fill, and it is the oldest.
    fn version(&self, view: &AllocationView) -> Result<Option<Hash>> {
        let mut votes = Vec::from_iter(view.slots.iter().map(Slot::vote));
        let redeemed = |page| self.subject.sharder.write_markers(view.allocation.id, page);
        election::learn_from_chain(&mut votes, redeemed)?;
        let elected = election::elect(&votes, view.allocation.data_shards as usize);
        let oldest = votes.iter().filter_map(|vote| vote.last).min_by_key(|write| write.timestamp);
        Ok(if elected.has_quorum { elected.write } else { oldest }.map(|write| write.version))
    }

    /// Whether each file of the allocation's version has k good shards on holders that are at work, and is
    /// not encrypted.
    fn is_recoverable(&self, view: &AllocationView) -> Result<bool> {
        let network = self.subject.network;
        let allocation = &view.allocation;
        let code = Code::new(allocation.data_shards, allocation.parity_shards)?;
        let Some(version) = self.version(view)? else {
            return Ok(view.slots.iter().all(|slot| slot.root().is_none()));
        };
        let Some(wanted) = self.files_of(view, version)? else { return Ok(false) };
        let mut good = BTreeMap::<FileVersion, BTreeSet<usize>>::new();
        for slot in view.slots.iter().filter(|slot| self.is_at_work(slot)) {
            let mut shards = holdings::current_shards(network, slot)?;
            if slot.version() != Some(version) {
                let before = holdings::shards(network, slot, slot.sequence.saturating_sub(1))?;
                shards = before.filter(|before| before.keys().eq(&wanted)).or(shards);
            }
            let sound = shards
                .into_iter()
                .flatten()
                .filter(|(_, it)| !it.is_damaged && code.is_linear(&it.file));
            sound.for_each(|(file, shard)| _ = good.entry(file).or_default().insert(shard.slot));
        }
        let has_enough =
            |file| good.get(file).is_some_and(|slots| slots.len() >= code.data_shards());
        Ok(wanted.iter().all(has_enough))
    }

    fn is_at_work(&self, slot: &Slot) -> bool {
        holdings::holder(self.subject.network, slot)
            .is_some_and(|node| !self.excuses.is_in_fault(node))
    }

    fn files_of(&self, view: &AllocationView, version: Hash) -> Result<Option<Vec<FileVersion>>> {
        for slot in view
            .slots
            .iter()
            .filter(|slot| slot.version() == Some(version) && self.is_at_work(slot))
        {
            if let Some(shards) = holdings::current_shards(self.subject.network, slot)? {
                return Ok(Some(shards.into_keys().collect()));
            }
        }
        Ok(None)
    }

    fn trouble_with(&self, view: &AllocationView, slot: &Slot) -> Result<Option<Unrepaired>> {
        let network = self.subject.network;
        let retry = network.nodes.longest(|it| it.retry).0;
        let chain = self.subject.sharder.settings()?;
        let name = format!("slot {} of {}", slot.index, slot.allocation_id);
        let found = |what: &str, wait: Option<u64>| {
            Ok(Some(Unrepaired { what: format!("{name} {what}"), wait: wait.map(Seconds) }))
        };
        let vacancies = view.slots.iter().filter(|slot| slot.vacant).count() as u64;
        let may_evict = view.request.is_some() || vacancies < view.allocation.parity_shards.max(1);
        let holder = holdings::holder(network, slot);
        let is_sound = self.is_at_work(slot);
        if slot.vacant {
            let offer = chain.repair_expiry.0 + chain.fill_time.0;
            let has_data = is_sound && holdings::current_shards(network, slot)?.is_some();
            let (taker, newcomer) = self.takers(view, slot)?;
            // Offers come up to four retries apart, and one that lost the data lets three go by.
            let offers =
                if newcomer || has_data { 3 * offer + 4 * retry } else { 6 * offer + 11 * retry };
            return match self.lost_since(slot)? {
                Some(began) if began >= self.excuses.last_change() => {
                    found("is called lost", Some(0))
                }
                Some(_) => found("is still called lost", Some(offers)),
                None if taker => found("is vacant", Some(offers)),
                None => Ok(None),
            };
        }
        let outage = if is_sound { 0 } else { network.nodes.longest(|it| it.outage).0 };
        let wait = network.nodes.longest(|it| it.lag).0.saturating_mul(4).saturating_add(outage);
        // A holder that was given its slot back first proves what it held before.
        let is_proving = slot.root().is_none() && view.claimants.contains(&slot.blobber_id);
        if holder.is_none() || is_proving || !(is_sound || may_evict) {
            Ok(None)
        } else if slot.version() != self.version(view)? {
            found("is at another version than the allocation", Some(wait))
        } else if may_evict
            && slot.used_size > 0
            && holdings::current_shards(network, slot)?.is_none()
        {
            found("is with a holder that has lost it", None)
        } else {
            Ok(None)
        }
    }

    /// The round in which a slot was freed, if its repair says that files are lost.
    fn lost_since(&self, slot: &Slot) -> Result<Option<Round>> {
        let id = Some(slot.allocation_id);
        let repairs = all_pages(|known| self.subject.sharder.repairs(id, Page::past(known)))?;
        let open = repairs.into_iter().rfind(|it| it.slot == slot.index && it.ended.is_none());
        Ok(open.filter(|repair| repair.state == RepairState::Lost).map(|repair| repair.began))
    }

    /// Whether a blobber that is at work could take a vacant slot, and whether one could that never held it.
    fn takers(&self, view: &AllocationView, vacant: &Slot) -> Result<(bool, bool)> {
        let sharder = self.subject.sharder;
        let quiet =
            sharder.block(self.quiet_since(view)?.min(sharder.head()?.round))?.header.live_time;
        let collateral =
            view.request.as_ref().map_or(sharder.settings()?.min_collateral, |it| it.collateral);
        let demand = view.allocation.demand();
        let mut takers = Vec::<(NodeId, bool)>::new();
        for (node, id) in self.subject.network.nodes.of(NodeKind::Blobber) {
            let Ok(mut blobber) = sharder.provider(None, id) else { continue };
            let is_new = !vacant.is_or_was_held_by(id.into());
            let was_excluded = is_new && blobber.reputation.excluded_until > quiet;
            blobber.reputation.excluded_until = Default::default();
            let price =
                view.request.as_ref().map_or(blobber.storage.terms.write_price, |it| it.price);
            let has_other =
                |slot: &Slot| slot.index != vacant.index && slot.blobber_id == id.into();
            if !self.excuses.is_in_fault(node)
                && !was_excluded
                && !view.slots.iter().any(has_other)
                && demand.obstacle(&blobber, sharder.head()?.live_time).is_none()
                && price_of(vacant.size, price)?.plus(collateral)? <= blobber.free_stake()
            {
                takers.push((node, is_new));
            }
        }
        Ok((!takers.is_empty(), takers.iter().any(|(_, is_new)| *is_new)))
    }

    /// The last round in which a fault came or went, or the allocation was written to, lost a holder or had a
    /// claim settled.
    fn quiet_since(&self, view: &AllocationView) -> Result<Round> {
        let sharder = self.subject.sharder;
        let id = Some(view.allocation.id);
        let newest = Page { newest_first: true, ..Page::FULL };
        let repairs = sharder.repairs(id, newest)?.into_iter().filter(|it| it.offers > 0);
        let claims =
            sharder.claims(id, newest)?.into_iter().filter_map(|it| Some(it.ending?.round));
        let changes = repairs
            .map(|it| it.began)
            .chain(claims)
            .chain(view.slots.iter().map(|it| it.emptied_in));
        let promised = self.subject.first_round_with(|rules| rules.readmits_holders)?;
        let others =
            [self.excuses.last_change(), sharder.last_write(view.allocation.id)?, promised];
        Ok(changes.chain(others).max().unwrap_or_default())
    }
}
