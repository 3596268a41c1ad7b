//! Freeing or burning the stake that a blobber put up for a reservation or a slot.

use holdfast_base::{Coin, Result};
use holdfast_chain::Context;
use holdfast_protocol::calls::BURN;
use holdfast_protocol::market::Reservation;
use holdfast_protocol::provider::{Provider, Role};

use crate::state::{providers, stake_pools};

/// Burns pledged stake, and returns how much of it the blobber still had.
pub fn burn(context: &mut Context<'_>, blobber: &mut Provider, pledge: Coin) -> Result<Coin> {
    blobber.storage.collateral.debit(pledge)?;
    let burned = stake_pools::slash(blobber, pledge)?;
    context.pay(BURN, burned).map(|()| burned)
}

pub fn end_reservation(
    context: &mut Context<'_>,
    reservation: &Reservation,
    deserted: bool,
) -> Result<()> {
    let mut blobber = providers::get(context, Role::Blobber, reservation.blobber)?;
    match deserted {
        true => drop(burn(context, &mut blobber, reservation.collateral)?),
        false => blobber.storage.collateral.debit(reservation.collateral)?,
    }
    providers::save(context, blobber)
}
