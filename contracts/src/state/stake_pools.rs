//! How rewards and penalties fall on a provider's delegates.

use holdfast_base::{AllocationId, ClientId, Coin, Result};
use holdfast_chain::Context;
use holdfast_protocol::event::Event;
use holdfast_protocol::provider::Provider;
use holdfast_protocol::reward::{Reward, RewardType};
use holdfast_protocol::slot::Slot;

/// Shares out a reward by stake after the service charge, which also keeps what rounding leaves.
pub fn reward(
    context: &mut Context<'_>,
    provider: &mut Provider,
    amount: Coin,
    reward_type: RewardType,
    allocation_id: Option<AllocationId>,
) -> Result<()> {
    let stake = provider.stake();
    let for_delegates = amount.minus(amount.times(provider.settings.service_charge))?;
    let mut charge = amount;
    let mut delegates = Vec::new();
    for delegate in provider.delegates.iter_mut().filter(|delegate| delegate.balance > Coin::ZERO) {
        let share = for_delegates.share(delegate.balance.0, stake.0);
        delegate.rewards.credit(share)?;
        delegate.total_reward.tally(share);
        charge.debit(share)?;
        delegates.extend((share > Coin::ZERO).then_some((delegate.delegate_id, share)));
    }
    provider.uncollected_service_charge.credit(charge)?;
    provider.total_service_charge.tally(charge);
    provider.total_rewards.tally(amount);
    if context.rules.reports_rewards && amount > Coin::ZERO {
        let provider_id = provider.id;
        let reward = Reward { provider_id, reward_type, allocation_id, amount: charge, delegates };
        let event = if provider.role.makes_the_chain() { Event::FeeReward } else { Event::Reward };
        context.emit(event(reward.into()));
    }
    Ok(())
}

/// Rewards the holder of a slot, or keeps the pay in the slot until its request finishes.
pub fn pay_holder(
    context: &mut Context<'_>,
    slot: &mut Slot,
    holder: &mut Provider,
    amount: Coin,
    reward_type: RewardType,
) -> Result<()> {
    if slot.holds_pay {
        return slot.held_pay.credit(amount);
    }
    reward(context, holder, amount, reward_type, Some(slot.allocation_id))
}

/// What each delegate lost in one slash.
pub type Losses = Vec<(ClientId, Coin)>;

pub fn total(losses: &Losses) -> Result<Coin> {
    Coin::sum(losses.iter().map(|(_, lost)| *lost))
}

/// Takes `amount` from the delegates by stake, or all they have, and returns what it took.
pub fn slash(provider: &mut Provider, amount: Coin) -> Result<Coin> {
    total(&slash_each(provider, amount)?)
}

/// The same, by delegate. What rounding leaves falls on the later ones.
pub fn slash_each(provider: &mut Provider, amount: Coin) -> Result<Losses> {
    let mut stake = provider.stake();
    let taken = amount.min(stake);
    let mut owed = taken;
    let mut losses = Losses::new();
    for delegate in &mut provider.delegates {
        let share = owed.share(delegate.balance.0, stake.0);
        stake.debit(delegate.balance)?;
        owed.debit(share)?;
        delegate.balance.debit(share)?;
        delegate.total_penalty.tally(share);
        losses.extend((share > Coin::ZERO).then_some((delegate.delegate_id, share)));
    }
    provider.total_penalty.tally(taken);
    Ok(losses)
}

/// Undoes a slash. Returns the losses of the delegates that have left since.
pub fn restore(provider: &mut Provider, losses: Losses) -> Result<Losses> {
    let mut departed = Losses::new();
    for (id, lost) in losses {
        provider.total_penalty = provider.total_penalty.saturating_minus(lost);
        match provider.delegates.iter_mut().find(|delegate| delegate.delegate_id == id) {
            Some(delegate) => {
                delegate.balance.credit(lost)?;
                delegate.total_penalty = delegate.total_penalty.saturating_minus(lost);
            }
            None => departed.push((id, lost)),
        }
    }
    Ok(departed)
}
