//! Settling slots and allocations for good.

use holdfast_base::{Coin, Rate, Result};
use holdfast_chain::Context;
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::claim::ClaimKind;
use holdfast_protocol::provider::Role;
use holdfast_protocol::reward::RewardType;
use holdfast_protocol::slot::{Slot, shared_version};

use crate::formulas;
use crate::state::allocations::{self, EXPIRIES};
use crate::state::{markers, pools, providers, slots, stake_pools};
use crate::storage::challenge;

/// Ends a holder's work on a slot. It gets any pay that was held, and its collateral is free again.
/// What has accrued, and `charge` from the write pool, are its to earn. The rest of the slot's pool
/// goes back to the write pool.
pub fn release(
    context: &mut Context<'_>,
    allocation: &mut Allocation,
    slot: &mut Slot,
    charge: Coin,
) -> Result<()> {
    if slot.vacant {
        return Ok(());
    }
    pools::accrue(slot, allocation.expiration_date, context.now().time)?;
    slot.final_reward = if context.rules.pays_on_proof {
        claim_the_rest(context, allocation, slot, charge)?
    } else {
        pay_by_pass_rate(context, allocation, slot, charge)?
    };
    let held = std::mem::take(&mut slot.held_pay);
    let mut holder = providers::get(context, Role::Blobber, slot.blobber_id)?;
    let due = slot.final_reward.plus(held)?;
    stake_pools::reward(context, &mut holder, due, RewardType::Settlement, Some(allocation.id))?;
    holder.storage.collateral.debit(std::mem::take(&mut slot.collateral))?;
    slots::set_used(context, slot, &mut holder, 0)?;
    holder.storage.allocated -= slot.size;
    holder.storage.total_offers.debit(slot.offer()?)?;
    providers::save(context, holder)
}

/// Empties what a slot has accrued and has yet to, and returns its holder's pay: `standard`, unless the
/// network has a formula of its own.
fn take_pay(
    context: &mut Context<'_>,
    allocation: &mut Allocation,
    slot: &mut Slot,
    standard: Coin,
) -> Result<Coin> {
    let holder = providers::get(context, Role::Blobber, slot.blobber_id)?;
    let wanted = formulas::pay(context, standard, slot, &holder);
    let taken = std::mem::take(&mut slot.accrued).plus(std::mem::take(&mut slot.unaccrued))?;
    pools::adjust_pay(allocation, slot, taken, wanted)
}

/// Returns what has accrued and the charge, both × the pass rate, which is 1 if no challenge has ended.
fn pay_by_pass_rate(
    context: &mut Context<'_>,
    allocation: &mut Allocation,
    slot: &mut Slot,
    charge: Coin,
) -> Result<Coin> {
    challenge::drop_open(context, slot)?;
    let (passed, judged) = (slot.passed, slot.passed + slot.missed);
    let pay = take_pay(context, allocation, slot, slot.accrued.share(passed, judged))?;
    let charge = charge.share(passed, judged).min(allocation.write_pool);
    allocation.write_pool.debit(charge)?;
    pay.plus(charge)
}

/// Makes claims of what has accrued and of the charge. Returns what needs no proof, since the slot is empty.
///
/// The charge is cut into a share for each of the slot's challenges and one for the closing proof. A miss
/// loses its share whether it comes before the end or after, so that silence saves nothing. For a slot that was
/// emptied, the proof of what it held last is the closing proof.
fn claim_the_rest(
    context: &mut Context<'_>,
    allocation: &mut Allocation,
    slot: &mut Slot,
    charge: Coin,
) -> Result<Coin> {
    let pay = take_pay(context, allocation, slot, slot.accrued)?;
    let open = slot.open_rounds.len() as u64;
    let unmissed = slot.passed + open + 1;
    let charge = charge.share(unmissed, unmissed + slot.missed).min(allocation.write_pool);
    allocation.write_pool.debit(charge)?;
    let for_open = charge.share(1, unmissed);
    let for_closing = charge.minus(for_open.scaled(open.into(), 1)?)?;
    challenge::detach_open(context, slot, for_open, true)?;
    if slot.used_size == 0 {
        let Some(last_claim) = slot.tenure.unproved else { return pay.plus(for_closing) };
        if !challenge::claim_again(context, last_claim, for_closing)? {
            allocation.write_pool.credit(for_closing)?;
        }
        return Ok(pay);
    }
    challenge::claim_pay(context, ClaimKind::Closing, (allocation, slot), pay, for_closing)?;
    Ok(Coin::ZERO)
}

/// The bytes that a slot holds if it has the allocation's version. With no such version the fullest slot
/// counts, or a holder could earn the charge by never redeeming a write.
fn bytes_due(allocation: &Allocation, slots: &[Slot]) -> u64 {
    let version = shared_version(slots, allocation.data_shards);
    let current = slots.iter().filter(|slot| version.is_none() || slot.version() == version);
    current.map(|slot| slot.used_size).max().unwrap_or(0)
}

/// What each holder is to earn from the write pool as its allocation closes.
#[derive(Clone, Copy)]
pub struct Charge {
    /// Of its slot's price.
    pub share: Rate,
    pub flat: Coin,
}

/// Releases every holder and refunds the owner. This is the last step of
/// `market::close_allocation`, through which every allocation closes.
pub fn settle(
    context: &mut Context<'_>,
    mut allocation: Allocation,
    charge: Charge,
) -> Result<String> {
    let slots = slots::of_allocation(context, allocation.id)?;
    let due = if context.rules.pays_on_proof { bytes_due(&allocation, &slots) } else { 0 };
    for mut slot in slots {
        let full = slot.offer()?.times(charge.share).plus(charge.flat)?;
        let earned = full.share(slot.used_size.min(due), due);
        release(context, &mut allocation, &mut slot, earned)?;
        slots::save(context, slot);
    }
    let refund = pools::refund(context, &mut allocation)?;
    EXPIRIES.delete(context.state, &(allocation.expiration_date, allocation.id));
    markers::note_closed(context, allocation.id);
    allocations::save(context, Allocation { finalized: true, ..allocation });
    Ok(format!("the allocation is closed, and {refund} tokens are refunded"))
}
