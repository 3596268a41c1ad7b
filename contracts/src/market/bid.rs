//! Asking for a slot's data, with a reservation where the mechanism has them.

use holdfast_base::{Error, Result, ensure};
use holdfast_chain::Context;
use holdfast_protocol::event::Event;
use holdfast_protocol::market::{AskSlot, Bid, Mechanism, Opening, Reservation};
use holdfast_protocol::provider::{Endpoint, Provider, Role};

use super::opening::{self, BIDDERS};
use crate::state::{allocations, providers, slots};

pub fn ask(context: &mut Context<'_>, input: AskSlot) -> Result<String> {
    let AskSlot { allocation_id, slot } = input;
    let mut opening = opening::get(context, allocation_id, slot)?;
    let now = context.now();
    let blobber = providers::get(context, Role::Blobber, context.sender())?;
    let id = blobber.id.into();
    let lane = opening
        .lane_for(id, context.settings)
        .map_err(|why| Error::invalid("not_eligible", why))?;
    let allocation = allocations::get(context, allocation_id)?;
    opening.check_fit(
        &blobber,
        &allocation,
        &slots::of_allocation(context, allocation_id)?,
        (now.live, context.rules),
    )?;
    let endpoint = Endpoint { id, url: blobber.url.clone() };

    if opening.mechanism == Mechanism::Reservations {
        let reservation = opening.reserve(id, lane, now.live, context.settings);
        add_reservation(context, &mut opening, blobber, reservation)?;
    } else {
        let is_new = !BIDDERS.contains(context.state, &(allocation_id, slot, id))?;
        ensure!(is_new, "not_eligible", "it has asked for this slot already");
    }
    BIDDERS.put(context.state, &(allocation_id, slot, id), &());
    let number = opening.bids;
    let opened = opening.opened;
    let bid = Bid { allocation_id, slot, opened, number, round: now.round, blobber: endpoint };
    opening.bids += 1;
    opening::save(context, opening);
    context.emit(Event::Bid(bid.into()));
    Ok(format!("bid {number} for slot {slot} is noted"))
}

/// Sets a reservation's collateral aside from the blobber's free stake.
fn add_reservation(
    context: &mut Context<'_>,
    opening: &mut Opening,
    mut blobber: Provider,
    reservation: Reservation,
) -> Result<()> {
    let id = blobber.id.into();
    let needed = reservation.collateral;
    let free = blobber.free_stake();
    ensure!(needed <= free, "not_eligible", "a reservation needs {needed} tokens of free stake");
    blobber.storage.collateral.credit(needed)?;
    providers::save(context, blobber)?;
    opening.reservations.push(reservation);
    let in_a_row = match opening.last_reserver {
        Some((last, times)) if last == id => times + 1,
        _ => 1,
    };
    opening.last_reserver = Some((id, in_a_row));
    Ok(())
}
