//! One result for each container and epoch. They pay in the middle of the next epoch, when all are
//! in, since a holder that is caught anywhere is paid nowhere.

use holdfast_base::text::clip;
use holdfast_base::{AllocationId, BlobberId, Coin, Error, Rate, Result, Seconds, ensure, limits};
use holdfast_chain::Context;
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::audit::{AuditPay, AuditResult, GROUPS_PER_RESULT, Ring};
use holdfast_protocol::event::Event;
use holdfast_protocol::provider::Role;
use holdfast_protocol::reward::RewardType;
use holdfast_protocol::slot::Slot;
use holdfast_store::Table;

use super::auditors;
use crate::state::{allocations, providers, ring, slots, stake_pools};

/// The winners of each result that is not paid yet.
const WINNERS: Table<(u64, AllocationId), Vec<BlobberId>> = Table::new(0x43);
/// Who was caught in each epoch that is not paid yet.
const CAUGHT: Table<(u64, BlobberId), ()> = Table::new(0x44);

const PAYMENTS_PER_BLOCK: usize = 16;

/// The first epoch whose results are still taken.
fn first_open(context: &Context<'_>, ring: &Ring) -> u64 {
    let is_early = context.now().round.0 - ring.began.0 < context.settings.epoch_blocks / 2;
    ring.epoch.saturating_sub(is_early.into())
}

/// Records that a holder could not back up its answers. If it still holds the slot, that is
/// evidence against it.
pub fn record_failed_audit(
    context: &mut Context<'_>,
    allocation: AllocationId,
    blobber: BlobberId,
) -> Result<()> {
    let slots = slots::of_allocation(context, allocation)?;
    let slot = slots.into_iter().rfind(|slot| slot.is_or_was_held_by(blobber));
    ensure!(
        slot.is_some(),
        "invalid_audit",
        "{blobber} never held a slot of allocation {allocation}"
    );
    if let Some(slot) = slots::find_held(context, allocation, blobber)? {
        slots::save(context, Slot { failed_audit: true, ..slot });
    }
    let mut holder = providers::get(context, Role::Blobber, blobber)?;
    holder.reputation.audits_failed += 1;
    providers::save(context, holder)
}

pub fn report(context: &mut Context<'_>, mut result: AuditResult) -> Result<String> {
    let ring = ring::current(context)?;
    let auditor = context.sender();
    ring.check_auditor(auditor)?;
    let epoch = result.epoch;
    let allocation = allocations::get(context, result.allocation)?;
    check_result(context, &ring, allocation.id, &result)?;
    // Merging lists each holder once, whatever was sent.
    let losers = std::mem::take(&mut result.losers);
    result.merge(AuditResult { losers, ..AuditResult::default() });
    for loser in &mut result.losers {
        loser.reason = clip(&loser.reason, limits::REASON_CHARS);
        record_failed_audit(context, allocation.id, loser.blobber)?;
        CAUGHT.put(context.state, &(epoch, loser.blobber), &());
    }
    for winner in &result.winners {
        let mut holder = providers::get(context, Role::Blobber, *winner)?;
        holder.reputation.audits_passed += 1;
        providers::save(context, holder)?;
    }
    WINNERS.put(context.state, &(epoch, allocation.id), &result.winners);
    context.emit(Event::Audit { auditor, result: result.into() });
    Ok(format!("the audit of epoch {epoch} is recorded"))
}

fn check_result(
    context: &Context<'_>,
    ring: &Ring,
    allocation: AllocationId,
    result: &AuditResult,
) -> Result<()> {
    let epoch = result.epoch;
    ensure!(
        (first_open(context, ring)..=ring.epoch).contains(&epoch),
        "invalid_audit",
        "results of epoch {epoch} are not taken now, in epoch {}",
        ring.epoch
    );
    ensure!(
        !WINNERS.contains(context.state, &(epoch, allocation))?,
        "invalid_audit",
        "allocation {allocation} has a result for epoch {epoch}"
    );
    let holders = result.winners.len() + result.losers.len() + result.silent.len();
    if result.groups_passed.len().max(result.groups_failed.len()).max(holders) > GROUPS_PER_RESULT {
        return Err(Error::too_large(format!(
            "a result may list {GROUPS_PER_RESULT} groups or holders at most"
        )));
    }
    Ok(())
}

pub fn pay_due(context: &mut Context<'_>, ring: &Ring) -> Result<()> {
    let open = first_open(context, ring);
    let oldest = WINNERS.rows(context.state, WINNERS.all().limit(PAYMENTS_PER_BLOCK))?;
    let due = oldest.into_iter().take_while(|((epoch, _), _)| *epoch < open);
    for ((epoch, allocation), winners) in due {
        let pay = pay(context, epoch, allocation, winners)?;
        context.emit(Event::AuditPaid { epoch, allocation, pay });
        WINNERS.delete(context.state, &(epoch, allocation));
        if WINNERS.first(context.state, WINNERS.under(&epoch))?.is_none() {
            CAUGHT.clear(context.state, CAUGHT.under(&epoch))?;
        }
    }
    Ok(())
}

/// `rate` of what a slot's bytes cost for an epoch of this `span`, and at least one base unit, as far
/// as the write pool goes.
fn epoch_reward(allocation: &Allocation, slot: &Slot, span: Seconds, rate: Rate) -> Result<Coin> {
    let price_of_stored = slot.offer()?.share(slot.used_size, slot.size);
    let price_for_epoch = price_of_stored.share(span.0, allocation.time_unit.0);
    let least = if rate > Rate::ZERO { Coin(1) } else { Coin::ZERO };
    Ok(price_for_epoch.times(rate).max(least).min(allocation.write_pool))
}

/// Pays each winner that still holds its slot and was not caught elsewhere in that epoch.
fn pay(
    context: &mut Context<'_>,
    epoch: u64,
    id: AllocationId,
    winners: Vec<BlobberId>,
) -> Result<AuditPay> {
    let mut allocation = allocations::get(context, id)?;
    let mut paid = AuditPay::default();
    let rate = context.settings.audit_reward;
    let span = auditors::previous_span(context)?;
    for mut slot in slots::of_allocation(context, id)? {
        let Some(winner) = slot.holder().filter(|holder| winners.contains(holder)) else {
            continue;
        };
        if CAUGHT.contains(context.state, &(epoch, winner))? {
            paid.forfeited.push(winner);
            continue;
        }
        let reward = epoch_reward(&allocation, &slot, span, rate)?;
        if reward > Coin::ZERO {
            let mut holder = providers::get(context, Role::Blobber, winner)?;
            allocation.write_pool.debit(reward)?;
            stake_pools::pay_holder(context, &mut slot, &mut holder, reward, RewardType::Audit)?;
            providers::save(context, holder)?;
            slots::save(context, slot);
            paid.rewards.push((winner, reward));
        }
    }
    allocations::save(context, allocation);
    Ok(paid)
}
