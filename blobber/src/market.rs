//! Going for open slots: one in each allocation at a time, from the bid to the fill.

use holdfast_base::{AllocationId, BlobberId, LiveTime, Rate, Result, Round, Seconds, all_pages};
use holdfast_protocol::calls::Call;
use holdfast_protocol::challenge::{Tally, Verdict};
use holdfast_protocol::confirmation::Confirmation;
use holdfast_protocol::market::{
    AskSlot, FillSlot, INTERVALS, LeaveSlot, Mechanism, Opening, Window,
};
use holdfast_protocol::peers::Env;
use holdfast_protocol::provider::Provider;
use holdfast_protocol::settings::ChainSettings;
use holdfast_protocol::view::AllocationView;
use serde::{Deserialize, Serialize};

use crate::shards::WriteBatch;
use crate::tables::{ACTIVE_BIDS, ASSIGNED_IN, OutboxNote};
use crate::{Blobber, Honest, Prover, upkeep, versions};

/// Open slots of one allocation that a blobber may ask for now.
pub struct OpenSlots<'a> {
    pub blobber: &'a Provider,
    pub view: &'a AllocationView,
    /// Never empty. The one whose window is nearest comes first.
    pub openings: &'a [&'a Opening],
    /// Its slot in the allocation that this one renews.
    pub renewed: Option<u64>,
    /// Where asking takes a reservation, the bytes of the other slots that it is going for.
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

#[derive(Serialize, Deserialize)]
pub(crate) struct ActiveBid {
    pub slot: u64,
    pub opened: Round,
    is_asking: bool,
    pub is_filling: bool,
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

/// Returns when it next has something to do.
pub(crate) fn step(
    blobber: &Blobber,
    batch: &mut WriteBatch,
    env: Env<'_>,
    bidder: &dyn Bidder,
) -> Result<Option<LiveTime>> {
    let sharder = env.peers.sharder()?;
    let openings = all_pages(|known: &[Opening]| {
        sharder.openings(known.last().map(|last| (last.allocation_id, last.slot)))
    })?;
    let mut next = None;
    for (id, bid) in ACTIVE_BIDS.rows(&batch.draft, ACTIVE_BIDS.all())? {
        next = Some(env.now.live);
        if bid.is_asking || bid.is_filling {
            continue;
        }
        let is_bid_for = |opening: &&Opening| {
            (opening.allocation_id, opening.slot, opening.opened) == (id, bid.slot, bid.opened)
        };
        match openings.iter().find(is_bid_for).filter(|opening| opening.honours(blobber.id())) {
            Some(opening) => fill(blobber, batch, env, bidder, opening)?,
            None => give_up(blobber, batch, env, id)?,
        }
    }
    if !openings.is_empty() {
        let settings = sharder.settings()?;
        for of_one in openings.chunk_by(|a, b| a.allocation_id == b.allocation_id) {
            if !ACTIVE_BIDS.contains(&batch.draft, &of_one[0].allocation_id)? {
                ask(blobber, batch, env, bidder, of_one, &settings)?;
            }
        }
        let turns = openings.iter().map(|opening| soonest_turn(opening, blobber.id(), &settings));
        next = turns.chain(next).min().map(|turn| turn.max(env.now.live));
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

fn ask(
    blobber: &Blobber,
    batch: &mut WriteBatch,
    env: Env<'_>,
    bidder: &dyn Bidder,
    openings: &[Opening],
    settings: &ChainSettings,
) -> Result<()> {
    let sharder = env.peers.sharder()?;
    let me = blobber.id();
    let id = openings[0].allocation_id;
    let mut eligible =
        Vec::from_iter(openings.iter().filter(|opening| opening.lane_for(me, settings).is_ok()));
    if eligible.is_empty() || !blobber.is_registered()? {
        return Ok(());
    }
    let record = sharder.blobber(me)?;
    let view = sharder.allocation(id)?;
    eligible.retain(|opening| {
        opening.check_fit(&record, &view.allocation, &view.slots, env.now.live).is_ok()
    });
    eligible.sort_by_key(|opening| opening.window.distance(me, 0));
    if eligible.is_empty() {
        return Ok(());
    }
    let earlier = view
        .request
        .as_ref()
        .and_then(|request| request.renews)
        .map(|earlier| sharder.allocation(earlier))
        .transpose()?;
    let renewed = earlier.and_then(|earlier| {
        earlier.slots.iter().find(|slot| slot.holder() == Some(me)).map(|slot| slot.index)
    });
    let mut promised = 0u64;
    if eligible.iter().any(|opening| opening.mechanism == Mechanism::Reservations) {
        for other in ACTIVE_BIDS.keys(&batch.draft, ACTIVE_BIDS.all())? {
            let size = sharder.allocation(other)?.allocation.demand().slot_size();
            promised = promised.saturating_add(size);
        }
    }
    let open = OpenSlots { blobber: &record, view: &view, openings: &eligible, renewed, promised };
    let chosen = bidder.choose(env, &open)?;
    let Some(opening) = eligible.iter().find(|opening| Some(opening.slot) == chosen) else {
        return Ok(());
    };

    // Whatever it has of this allocation is from a slot that it no longer holds.
    upkeep::forget(batch, id)?;
    upkeep::note_held(batch, env, id)?;
    ASSIGNED_IN.put(&mut batch.draft, &id, &opening.opened);
    ACTIVE_BIDS.put(
        &mut batch.draft,
        &id,
        &ActiveBid {
            slot: opening.slot,
            opened: opening.opened,
            is_asking: true,
            is_filling: false,
        },
    );
    blobber.outbox().push(
        &mut batch.draft,
        env,
        AskSlot { allocation_id: id, slot: opening.slot }.intent(),
        OutboxNote::Bid(id),
    )
}

/// Sends the fill once it has the posted content, and most of the trial's validators approve.
fn fill(
    blobber: &Blobber,
    batch: &mut WriteBatch,
    env: Env<'_>,
    bidder: &dyn Bidder,
    opening: &Opening,
) -> Result<()> {
    let (allocation_id, Some(posted)) = (opening.allocation_id, &opening.posted) else {
        return Ok(());
    };
    let held = versions::latest(&batch.draft, allocation_id)?.map(|version| version.marker);
    if held != posted.content.root().and(posted.content.marker.clone())
        || !bidder.fills(env, opening)?
    {
        return Ok(());
    }
    let mut tickets = Vec::new();
    if let Some(trial) = opening.trial(blobber.id()) {
        let Some(proof) = Honest.prove(blobber, &trial)? else { return Ok(()) };
        tickets.extend(
            trial
                .validators
                .iter()
                .filter_map(|validator| env.peers.validate(validator, &proof).ok()),
        );
        if Tally::of(&trial.count(&tickets)).verdict(trial.validators.len()) != Verdict::Passed {
            return Ok(());
        }
    }
    ACTIVE_BIDS.put(
        &mut batch.draft,
        &allocation_id,
        &ActiveBid {
            slot: opening.slot,
            opened: opening.opened,
            is_asking: false,
            is_filling: true,
        },
    );
    let call = FillSlot { allocation_id, slot: opening.slot, tickets };
    blobber.outbox().push(&mut batch.draft, env, call.intent(), OutboxNote::Bid(allocation_id))
}

/// Ends a bid. What it downloaded goes, unless the slot is its own now.
fn give_up(
    blobber: &Blobber,
    batch: &mut WriteBatch,
    env: Env<'_>,
    id: AllocationId,
) -> Result<()> {
    ACTIVE_BIDS.delete(&mut batch.draft, &id);
    let has_won = env
        .peers
        .sharder()?
        .allocation(id)?
        .slots
        .iter()
        .any(|slot| slot.blobber_id == blobber.id());
    if has_won { Ok(()) } else { upkeep::forget(batch, id) }
}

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
            versions::redeemed(batch, env, id, sequence, confirmation)?;
            ACTIVE_BIDS.delete(&mut batch.draft, &id);
        }
        (false, false) => give_up(blobber, batch, env, id)?,
        // After a refused fill the slot may still be open, with other content.
        _ => ACTIVE_BIDS.put(
            &mut batch.draft,
            &id,
            &ActiveBid { is_asking: false, is_filling: false, ..bid },
        ),
    }
    Ok(())
}
