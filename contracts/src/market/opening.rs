//! Putting a slot on offer, widening its window block by block, and taking it off again.

use holdfast_base::units::MIB;
use holdfast_base::{
    AllocationId, BlobberId, Error, Hash, LiveTime, Rate, Result, Seconds, ensure,
};
use holdfast_chain::Context;
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::event::Event;
use holdfast_protocol::market::{
    Content, Mechanism, Opening, Posted, Request, RequestState, Reservation, Window,
};
use holdfast_protocol::provider::Role;
use holdfast_protocol::slot::Slot;
use holdfast_store::Table;

use super::collateral;
use crate::state::registry::REGISTERED;
use crate::state::ring;
use crate::storage::health::draw_validators;

/// Slots that are on offer, and how many there are.
pub const OPENINGS: Table<(AllocationId, u64), Opening> = Table::new(0x52);
pub const OPENING_COUNT: Table<(), u64> = Table::new(0x53);
/// Who has asked for each of them.
pub const BIDDERS: Table<(AllocationId, u64, BlobberId), ()> = Table::new(0x54);
/// When a slot of each allocation was last filled under a reservation.
const LAST_FILLS: Table<AllocationId, LiveTime> = Table::new(0x56);

/// A slot gets one more second for each this many bytes that must reach its next holder.
const BYTES_PER_SECOND: u64 = 16 * MIB;

pub fn get(context: &Context<'_>, id: AllocationId, slot: u64) -> Result<Opening> {
    let opening = OPENINGS.get(context.state, &(id, slot))?;
    opening.ok_or_else(|| {
        Error::invalid("slot_not_open", format!("slot {slot} of allocation {id} is not on offer"))
    })
}

pub fn save(context: &mut Context<'_>, opening: Opening) {
    OPENINGS.put(context.state, &(opening.allocation_id, opening.slot), &opening);
    context.emit(Event::Opening(opening.into()));
}

/// An opening for a vacant slot that is to hold about `bytes`. The caller saves it.
pub fn open(
    context: &mut Context<'_>,
    slot: &Slot,
    request: Option<&Request>,
    bytes: u64,
) -> Result<Opening> {
    let settings = context.settings;
    let now = context.now();
    let unstarted = request.filter(|request| request.state == RequestState::Open);
    let expiry = if unstarted.is_some() { settings.request_expiry } else { settings.repair_expiry };
    let transfer = bytes / BYTES_PER_SECOND;
    let window = new_window(context, slot, request)?;
    OPENING_COUNT.update(context.state, &(), |count| *count += 1)?;
    Ok(Opening {
        allocation_id: slot.allocation_id,
        slot: slot.index,
        sequence: slot.sequence + 1,
        mechanism: unstarted.map_or(settings.repair_mechanism, |request| request.mechanism),
        opened: now.round,
        opened_at: now.live,
        expiry,
        closes_at: now.live.after(expiry).after(settings.fill_time).after(Seconds(transfer)),
        reservation_time: Seconds(settings.reservation_expiry.0 + transfer),
        attempt: 0,
        price: request.map(|request| request.price),
        collateral: request.map_or(settings.min_collateral, |request| request.collateral),
        window,
        advanced_at: now.live,
        reservations: Vec::new(),
        last_reserver: None,
        bids: 0,
        posted: None,
        closed: None,
        filled: None,
    })
}

fn new_window(context: &Context<'_>, slot: &Slot, request: Option<&Request>) -> Result<Window> {
    let settings = context.settings;
    let seed = context.header.round_random_seed;
    let blobbers = REGISTERED.get_or_default(context.state, &Role::Blobber.into())?;
    Ok(Window {
        // The allocation's id is the request's nonce.
        source: Hash::sha256(&[
            &slot.allocation_id.0,
            &slot.index.to_be_bytes(),
            &seed.to_be_bytes(),
        ]),
        curve: settings.curve,
        dispersal: request.map_or(settings.dispersal, |request| request.dispersal),
        floor: Rate::ratio(settings.least_providers, blobbers.max(1)),
        progress: 0,
        interval: 0,
    })
}

/// Checks what a supplier says that a slot is to hold, and draws who will judge the proofs of it.
/// The supplier is the sender.
pub fn post(
    context: &Context<'_>,
    allocation: &Allocation,
    slot: &Slot,
    content: Content,
    signs_deliveries: bool,
) -> Result<Posted> {
    const CODE: &str = "invalid_content";
    if let Some(marker) = &content.marker {
        ring::verify_marker(context, marker, allocation)?;
        ensure!(slot.is_or_was_held_by(marker.blobber_id), CODE, "the marker is for another slot");
    }
    let room = slot.size;
    ensure!(
        content.size <= room,
        CODE,
        "the content is {} bytes, and the slot holds {room}",
        content.size
    );
    let purpose = format!("trial of {} {}", allocation.id, slot.index);
    let validators = draw_validators(context, &purpose)?;
    if content.size > 0 {
        ensure!(content.root().and(content.size_root).is_some(), CODE, "the content lacks a root");
        ensure!(
            !validators.is_empty(),
            "no_validators",
            "no validator is healthy, so no proof could fill the slot"
        );
    }
    Ok(Posted {
        attested: content.marker.as_ref().is_some_and(|marker| marker.is_attested(allocation)),
        content,
        round: context.now().round,
        seed: context.header.round_random_seed,
        validators,
        supplier: (signs_deliveries && context.rules.draws_trials_on_delivery)
            .then(|| context.sender_key())
            .transpose()?,
    })
}

pub fn note_fill(context: &mut Context<'_>, opening: &Opening) {
    if context.rules.forfeits_only_beside_fills && opening.mechanism == Mechanism::Reservations {
        LAST_FILLS.put(context.state, &opening.allocation_id, &context.now().live);
    }
}

pub fn forget_fills(context: &mut Context<'_>, id: AllocationId) -> Result<()> {
    if LAST_FILLS.contains(context.state, &id)? {
        LAST_FILLS.delete(context.state, &id);
    }
    Ok(())
}

/// Reservations that have not run out get their collateral back.
pub fn close(context: &mut Context<'_>, mut opening: Opening) -> Result<()> {
    let key = (opening.allocation_id, opening.slot);
    for reservation in std::mem::take(&mut opening.reservations) {
        collateral::end_reservation(context, &reservation, false)?;
    }
    BIDDERS.clear(context.state, BIDDERS.under(&key))?;
    OPENINGS.delete(context.state, &key);
    OPENING_COUNT.update(context.state, &(), |count| *count -= 1)?;
    opening.closed = Some(context.now().round);
    context.emit(Event::Opening(opening.into()));
    Ok(())
}

/// Moves every opening on by one block. Returns the allocations of those that have run out.
pub fn advance_all(context: &mut Context<'_>) -> Result<Vec<AllocationId>> {
    let mut expired = Vec::new();
    if OPENING_COUNT.get_or_default(context.state, &())? == 0 {
        return Ok(expired);
    }
    for mut opening in OPENINGS.values(context.state, OPENINGS.all())? {
        expire_reservations(context, &mut opening)?;
        if context.now().live >= opening.closes_at {
            expired.push(opening.allocation_id);
            close(context, opening)?;
        } else if opening.mechanism != Mechanism::Race {
            widen_window(context, &mut opening);
            save(context, opening);
        }
    }
    Ok(expired)
}

fn expire_reservations(context: &mut Context<'_>, opening: &mut Opening) -> Result<()> {
    let now = context.now().live;
    let (expired, running) =
        opening.reservations.iter().partition(|reservation| reservation.expires <= now);
    opening.reservations = running;
    for reservation in &expired {
        let is_forfeited = could_have_filled(context, opening, reservation)?;
        collateral::end_reservation(context, reservation, is_forfeited)?;
    }
    Ok(())
}

/// Nobody can fill a slot before its content is posted, nor while its supplier or the validators are away.
/// The chain sees that they were at work only if another bidder got through.
fn could_have_filled(
    context: &Context<'_>,
    opening: &Opening,
    reservation: &Reservation,
) -> Result<bool> {
    if opening.posted.is_none() || !context.rules.forfeits_only_beside_fills {
        return Ok(opening.posted.is_some());
    }
    let last_fill = LAST_FILLS.get(context.state, &opening.allocation_id)?;
    Ok(last_fill.is_some_and(|fill| fill.after(opening.reservation_time) > reservation.expires))
}

fn widen_window(context: &Context<'_>, opening: &mut Opening) {
    let now = context.now().live;
    let settings = context.settings;
    let mut draw = context.draw(&format!("r of {} {}", opening.allocation_id, opening.slot));
    let r = settings.min_r.0 + draw.below(settings.max_r.0 - settings.min_r.0 + 1);
    let step = now.since(opening.advanced_at);
    let elapsed = now.since(opening.opened_at);
    opening.window.advance(step, r, elapsed, opening.expiry);
    opening.advanced_at = now;
}
