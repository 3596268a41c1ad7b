//! How rewards and penalties fall on a provider's delegates.

use holdfast_base::{Coin, Result};
use holdfast_protocol::provider::Provider;
use holdfast_protocol::slot::Slot;

/// Shares out a reward by stake after the service charge, which also keeps what rounding leaves.
pub fn reward(provider: &mut Provider, amount: Coin) -> Result<()> {
    let stake = provider.stake();
    let for_delegates = amount.minus(amount.times(provider.settings.service_charge))?;
    let mut charge = amount;
    for delegate in provider.delegates.iter_mut().filter(|delegate| delegate.balance > Coin::ZERO) {
        let share = for_delegates.share(delegate.balance.0, stake.0);
        delegate.rewards.credit(share)?;
        delegate.total_reward.tally(share);
        charge.debit(share)?;
    }
    provider.uncollected_service_charge.credit(charge)?;
    provider.total_service_charge.tally(charge);
    provider.total_rewards.tally(amount);
    Ok(())
}

/// Rewards the holder of a slot, or keeps the pay in the slot until its request finishes.
pub fn pay_holder(slot: &mut Slot, holder: &mut Provider, amount: Coin) -> Result<()> {
    if slot.holds_pay { slot.held_pay.credit(amount) } else { reward(holder, amount) }
}

/// Takes `amount` from the delegates by stake, or all they have, and returns what it took.
/// What rounding leaves falls on the later ones.
pub fn slash(provider: &mut Provider, amount: Coin) -> Result<Coin> {
    let mut stake = provider.stake();
    let taken = amount.min(stake);
    let mut owed = taken;
    for delegate in &mut provider.delegates {
        let share = owed.share(delegate.balance.0, stake.0);
        stake.debit(delegate.balance)?;
        owed.debit(share)?;
        delegate.balance.debit(share)?;
        delegate.total_penalty.tally(share);
    }
    provider.total_penalty.tally(taken);
    Ok(taken)
}
