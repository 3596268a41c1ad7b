//! Bidding for open slots: one in each allocation at a time, from the bid to the fill.

use std::collections::BTreeMap;

use holdfast_base::{
    AllocationId, BlobberId, LiveTime, Rate, Result, Seconds, Signature, all_pages,
};
use holdfast_protocol::calls::Call;
use holdfast_protocol::challenge::{ChallengeRequest, Ticket, Verdict};
use holdfast_protocol::confirmation::Confirmation;
use holdfast_protocol::market::{
    AskSlot, FillSlot, INTERVALS, LeaveSlot, Mechanism, Opening, Window,
};
use holdfast_protocol::peers::{Env, SharderApi};
use holdfast_protocol::provider::Provider;
use holdfast_protocol::settings::ChainSettings;
use holdfast_protocol::view::AllocationView;
use holdfast_store::{Draft, View};

use crate::state::bids::{ACTIVE_BIDS, ActiveBid};
use crate::state::outbox::OutboxNote;
use crate::state::reviews::{self, ASSIGNED_IN};
use crate::state::shards::WriteBatch;
use crate::state::{cleanup, versions};
use crate::{Blobber, Honest, tickets};

/// Offers that others get of a slot whose data it has lost, before it asks for that slot again.
const OFFERS_TO_OTHERS: u64 = 3;

/// Open slots of one allocation that a blobber may ask for now.
pub struct OpenSlots<'a> {
    pub blobber: &'a Provider,
    pub view: &'a AllocationView,
    /// Never empty. The one whose window is nearest comes first.
    pub openings: &'a [&'a Opening],
    /// Its slot in the allocation that this one renews.
    pub renewed: Option<u64>,
    /// Where asking takes a reservation, the bytes of the other slots that it is bidding for.
    pub promised: u64,
}

/// How a blobber trades. An attacker is another implementation.
pub trait Bidder {
    /// The slot to ask for. Room, price and stake have been checked.
    fn choose(&self, env: Env<'_>, open: &OpenSlots<'_>) -> Result<Option<u64>>;

    /// Whether to fill a slot now, once its data is here.
    fn fills(&self, _env: Env<'_>, _opening: &Opening) -> Result<bool> {
        Ok(true)
    }

    /// How long to leave slots alone when its turn has come and it has asked for none of them.
    fn pause(&self) -> Seconds {
        Seconds(0)
    }

    /// Allocations to walk away from.
    fn leaves(&self, _env: Env<'_>) -> Result<Vec<AllocationId>> {
        Ok(Vec::new())
    }
}

impl Bidder for Honest {
    /// It waits for the slot whose data it has, while that is open. It reserves no more than it has
    /// room for, since a reservation that it cannot fill is forfeited.
    fn choose(&self, _: Env<'_>, open: &OpenSlots<'_>) -> Result<Option<u64>> {
        let storage = &open.blobber.storage;
        let demand = open.view.allocation.demand();
        let room = storage.capacity.saturating_sub(storage.allocated);
        if room.saturating_sub(open.promised) < demand.slot_size() {
            return Ok(None);
        }
        let own = open.renewed.filter(|slot| open.view.opening(*slot).is_some());
        let mut slots = open.openings.iter().map(|opening| opening.slot);
        Ok(slots.find(|slot| own.is_none_or(|own| own == *slot)))
    }
}

/// A time before which a slot's window cannot reach a blobber, even if every block draws the
/// highest r. Until then the blobber need not look, so a slot costs those far from it little.
fn soonest_turn(opening: &Opening, me: BlobberId, settings: &ChainSettings) -> LiveTime {
    let lanes = match opening.mechanism {
        Mechanism::Race => return opening.opened_at,
        Mechanism::Window => 1,
        Mechanism::Reservations => settings.reservations_per_slot,
    };
    let intervals: [u64; INTERVALS as usize] = std::array::from_fn(|interval| interval as u64);
    let first = intervals.partition_point(|&interval| {
        let window = Window { interval, ..opening.window };
        (0..lanes).all(|lane| !window.holds(me, lane))
    });
    let expiry = opening.expiry.0;
    let needed = first as u128 * u128::from(expiry) * u128::from(Rate::ONE.billionths())
        / u128::from(INTERVALS);
    let left = needed.saturating_sub(opening.window.progress.into());
    let wait = (left / u128::from(settings.max_r.0.max(1))).min(expiry.into()) as u64;
    let open_to_all = opening.opened_at.after(Seconds(expiry - expiry.div_ceil(INTERVALS)));
    opening.advanced_at.after(Seconds(wait)).min(open_to_all)
}

/// The open slots, and the tickets for each that it can fill now.
pub(crate) struct Offers {
    openings: Vec<Opening>,
    tickets: BTreeMap<AllocationId, Vec<Ticket>>,
}

/// The part of a step that asks validators, and so holds no lock.
pub(crate) fn survey(blobber: &Blobber, env: Env<'_>, bidder: &dyn Bidder) -> Result<Offers> {
    let sharder = env.peers.sharder()?;
    let openings = all_pages(|known: &[Opening]| {
        sharder.openings(known.last().map(|last| (last.allocation_id, last.slot)))
    })?;
    let mut tickets = BTreeMap::new();
    for (id, bid) in ACTIVE_BIDS.rows(&blobber.space, ACTIVE_BIDS.all())? {
        if let Some(opening) = opening_of(blobber, id, &bid, &openings)
            && bid.awaits_data()
            && has_content(&blobber.space, opening)?
            && bidder.fills(env, opening)?
        {
            let passed = pass_trial(blobber, env, opening, bid.delivery_note)?;
            tickets.extend(passed.map(|passed| (id, passed)));
        }
    }
    Ok(Offers { openings, tickets })
}

/// The opening that a bid is for, if it may still fill that.
fn opening_of<'a>(
    blobber: &Blobber,
    id: AllocationId,
    bid: &ActiveBid,
    openings: &'a [Opening],
) -> Option<&'a Opening> {
    let is_bid_for = |opening: &&Opening| {
        (opening.allocation_id, opening.slot, opening.opened) == (id, bid.slot, bid.opened)
    };
    openings.iter().find(is_bid_for).filter(|opening| opening.honours(blobber.id()))
}

fn has_content(view: &dyn View, opening: &Opening) -> Result<bool> {
    let Some(posted) = &opening.posted else { return Ok(false) };
    let held = versions::latest(view, opening.allocation_id)?.map(|version| version.marker);
    Ok(held == posted.content.root().and(posted.content.marker.clone()))
}

/// Returns when it next has something to do.
pub(crate) fn step(
    blobber: &Blobber,
    batch: &mut WriteBatch,
    env: Env<'_>,
    bidder: &dyn Bidder,
    Offers { openings, tickets }: Offers,
) -> Result<Option<LiveTime>> {
    let mut next = advance_bids(blobber, batch, env, &openings, tickets)?;
    if !openings.is_empty() {
        let settings = env.peers.sharder()?.settings()?;
        for of_allocation in openings.chunk_by(|a, b| a.allocation_id == b.allocation_id) {
            let me = blobber.id();
            let mut earliest = env.now.live;
            if !ACTIVE_BIDS.contains(&batch.draft, &of_allocation[0].allocation_id)? {
                match choose(blobber, &batch.draft, env, bidder, of_allocation, &settings)? {
                    Some(opening) => ask(blobber, batch, env, opening)?,
                    None if of_allocation.iter().any(|it| it.lane_for(me, &settings).is_ok()) => {
                        earliest = earliest.after(bidder.pause())
                    }
                    None => {}
                }
            }
            let turns =
                of_allocation.iter().map(|it| soonest_turn(it, me, &settings).max(earliest));
            next = turns.chain(next).min();
        }
    }
    for allocation_id in bidder.leaves(env)? {
        blobber.outbox().push(
            &mut batch.draft,
            env,
            LeaveSlot { allocation_id }.intent(),
            OutboxNote::Leave,
        )?;
    }
    Ok(next)
}

/// Fills or gives up each slot that it has asked for. While it has any bid, it looks in every round.
fn advance_bids(
    blobber: &Blobber,
    batch: &mut WriteBatch,
    env: Env<'_>,
    openings: &[Opening],
    mut tickets: BTreeMap<AllocationId, Vec<Ticket>>,
) -> Result<Option<LiveTime>> {
    let bids = ACTIVE_BIDS.rows(&batch.draft, ACTIVE_BIDS.all())?;
    for (id, bid) in bids.iter().filter(|(_, bid)| bid.awaits_data()) {
        match (opening_of(blobber, *id, bid, openings), tickets.remove(id)) {
            // A delivery may have replaced what the validators were shown.
            (Some(opening), Some(tickets)) if has_content(&batch.draft, opening)? => {
                let delivery_note = bid.delivery_note;
                let filling =
                    ActiveBid { is_filling: true, delivery_note, ..ActiveBid::new(opening) };
                ACTIVE_BIDS.put(&mut batch.draft, id, &filling);
                let call = FillSlot { allocation_id: *id, slot: opening.slot, tickets };
                blobber.outbox().push(
                    &mut batch.draft,
                    env,
                    call.intent(),
                    OutboxNote::Bid(*id),
                )?;
            }
            (Some(_), _) => {}
            (None, _) => give_up(blobber, batch, env, *id)?,
        }
    }
    Ok((!bids.is_empty()).then_some(env.now.live))
}

/// The one of an allocation's openings to ask for: the bidder's choice among those that fit.
fn choose<'a>(
    blobber: &Blobber,
    draft: &Draft,
    env: Env<'_>,
    bidder: &dyn Bidder,
    openings: &'a [Opening],
    settings: &ChainSettings,
) -> Result<Option<&'a Opening>> {
    let sharder = env.peers.sharder()?;
    let me = blobber.id();
    let mut eligible =
        Vec::from_iter(openings.iter().filter(|opening| opening.lane_for(me, settings).is_ok()));
    if eligible.is_empty() || !blobber.is_registered()? {
        return Ok(None);
    }
    let provider = sharder.blobber(me)?;
    let view = sharder.allocation(openings[0].allocation_id)?;
    // A delivery replaces what it has of the allocation, which a claim may be on.
    if view.claimants.contains(&me) {
        return Ok(None);
    }
    let chain = (env.now.live, sharder.head()?.protocol.rules()?);
    let has_data = versions::latest(draft, view.allocation.id)?.is_some();
    eligible.retain(|opening| {
        let was_own = view.slots[opening.slot as usize].is_or_was_held_by(me);
        opening.check_fit(&provider, &view.allocation, &view.slots, chain).is_ok()
            && (!was_own
                || opening.attempt >= OFFERS_TO_OTHERS
                || (has_data && view.is_last_holder(me)))
    });
    eligible.sort_by_key(|opening| opening.window.distance(me, 0));
    if eligible.is_empty() {
        return Ok(None);
    }
    let renewed = renewed_slot(sharder, &view, me)?;
    let reserves = eligible.iter().any(|opening| opening.mechanism == Mechanism::Reservations);
    let promised = if reserves { promised_bytes(sharder, draft)? } else { 0 };
    let open =
        OpenSlots { blobber: &provider, view: &view, openings: &eligible, renewed, promised };
    let chosen = bidder.choose(env, &open)?;
    Ok(eligible.into_iter().find(|opening| Some(opening.slot) == chosen))
}

/// The blobber's slot in the allocation that `view` renews.
fn renewed_slot(
    sharder: &dyn SharderApi,
    view: &AllocationView,
    me: BlobberId,
) -> Result<Option<u64>> {
    let Some(earlier) = view.request.as_ref().and_then(|request| request.renews) else {
        return Ok(None);
    };
    let slots = sharder.allocation(earlier)?.slots;
    Ok(slots.iter().find(|slot| slot.holder() == Some(me)).map(|slot| slot.index))
}

/// The size of all the slots that it is bidding for.
fn promised_bytes(sharder: &dyn SharderApi, draft: &Draft) -> Result<u64> {
    let mut promised = 0u64;
    for id in ACTIVE_BIDS.keys(draft, ACTIVE_BIDS.all())? {
        let size = sharder.allocation(id)?.allocation.demand().slot_size();
        promised = promised.saturating_add(size);
    }
    Ok(promised)
}

/// Begins a bid.
fn ask(blobber: &Blobber, batch: &mut WriteBatch, env: Env<'_>, opening: &Opening) -> Result<()> {
    let id = opening.allocation_id;
    // The last holder of a vacant slot still serves it. Any other has only leftovers of this allocation.
    if !env.peers.sharder()?.allocation(id)?.is_last_holder(blobber.id()) {
        cleanup::forget(batch, id)?;
    }
    let draft = &mut batch.draft;
    reviews::note_held(draft, env, id)?;
    ASSIGNED_IN.put(draft, &id, &opening.opened);
    ACTIVE_BIDS.put(draft, &id, &ActiveBid { is_asking: true, ..ActiveBid::new(opening) });
    let call = AskSlot { allocation_id: id, slot: opening.slot };
    blobber.outbox().push(draft, env, call.intent(), OutboxNote::Bid(id))
}

/// The tickets that a fill needs, or `None` if too few of the trial's validators approve.
fn pass_trial(
    blobber: &Blobber,
    env: Env<'_>,
    opening: &Opening,
    delivery_note: Option<Signature>,
) -> Result<Option<Vec<Ticket>>> {
    let Some(trial) = opening.trial(blobber.id()) else { return Ok(Some(Vec::new())) };
    let Ok(trial) = trial.drawn_by(delivery_note) else { return Ok(None) };
    let proof = ChallengeRequest { delivery_note, ..blobber.prove_byte(&trial, trial.offset())? };
    let mut tickets = Vec::new();
    let verdict = tickets::gather(env, &trial, &proof, &mut tickets);
    let tickets = tickets.iter().map(|verified| verified.ticket().clone());
    Ok((verdict == Some(Verdict::Passed)).then(|| tickets.collect()))
}

/// Ends a bid. What it downloaded goes, unless the slot is its own now.
fn give_up(
    blobber: &Blobber,
    batch: &mut WriteBatch,
    env: Env<'_>,
    id: AllocationId,
) -> Result<()> {
    ACTIVE_BIDS.delete(&mut batch.draft, &id);
    let has_won = env.peers.sharder()?.allocation(id)?.is_last_holder(blobber.id());
    if has_won { Ok(()) } else { cleanup::forget(batch, id) }
}

/// Moves a bid on, now that its ask or its fill is in a block.
pub(crate) fn confirmed(
    blobber: &Blobber,
    batch: &mut WriteBatch,
    env: Env<'_>,
    id: AllocationId,
    confirmation: &Confirmation,
) -> Result<()> {
    let Some(bid) = ACTIVE_BIDS.get(&batch.draft, &id)? else { return Ok(()) };
    match (bid.is_filling, confirmation.txn.succeeded()) {
        (true, true) => {
            let sequence =
                versions::latest(&batch.draft, id)?.map_or(0, |version| version.sequence);
            versions::mark_redeemed(&mut batch.draft, id, sequence, confirmation)?;
            ACTIVE_BIDS.delete(&mut batch.draft, &id);
        }
        (false, false) => give_up(blobber, batch, env, id)?,
        // After a refused fill the slot may still be open, with other content.
        (true, false) | (false, true) => ACTIVE_BIDS.put(
            &mut batch.draft,
            &id,
            &ActiveBid { is_asking: false, is_filling: false, ..bid },
        ),
    }
    Ok(())
}
