//! Freeing or burning the stake that a blobber put up for a reservation or a slot.

use holdfast_base::{Coin, Result};
use holdfast_chain::Context;
use holdfast_protocol::calls::BURN;
use holdfast_protocol::market::Reservation;
use holdfast_protocol::provider::{Provider, Role};

use crate::state::{providers, stake_pools};

/// Burns collateral, and returns how much of that stake the blobber still had.
pub fn burn(context: &mut Context<'_>, blobber: &mut Provider, collateral: Coin) -> Result<Coin> {
    blobber.storage.collateral.debit(collateral)?;
    let burned = stake_pools::slash(blobber, collateral)?;
    context.pay(BURN, burned)?;
    Ok(burned)
}

pub fn end_reservation(
    context: &mut Context<'_>,
    reservation: &Reservation,
    is_forfeited: bool,
) -> Result<()> {
    let mut blobber = providers::get(context, Role::Blobber, reservation.blobber)?;
    if is_forfeited {
        burn(context, &mut blobber, reservation.collateral)?;
    } else {
        blobber.storage.collateral.debit(reservation.collateral)?;
    }
    providers::save(context, blobber)
}
