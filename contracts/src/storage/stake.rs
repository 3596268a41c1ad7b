//! Stake pools: locking and unlocking, and how rewards and penalties fall on delegates.

use holdfast_base::{ClientId, Coin, Error, Result, ensure};
use holdfast_chain::Context;
use holdfast_protocol::calls::{CollectReward, StakePoolLock, StakePoolUnlock};
use holdfast_protocol::provider::{Delegate, Provider};
use holdfast_protocol::slot::Slot;
use serde_json::json;

use super::provider::{in_service, save_and_list};
use super::records;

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

fn place_of(provider: &Provider, client: ClientId) -> Option<usize> {
    provider.delegates.iter().position(|delegate| delegate.delegate_id == client)
}

fn receipt(client: ClientId, provider: &Provider, amount: Coin) -> String {
    json!({ "client": client, "provider_id": provider.id, "provider_type": provider.role, "amount": amount })
        .to_string()
}

pub fn lock(context: &mut Context<'_>, input: StakePoolLock) -> Result<String> {
    let mut provider =
        in_service(records::provider(context, input.provider_type, input.provider_id)?)?;
    let sender = context.sender();
    let now = context.now();
    let amount = context.collect()?;
    let place = place_of(&provider, sender).unwrap_or(provider.delegates.len());
    if place == provider.delegates.len() {
        let most = provider.settings.num_delegates;
        ensure!(
            (place as u64) < most,
            "invalid_stake",
            "the provider takes {most} delegates at most"
        );
        let round_created = now.round;
        let staked_at = now.time;
        provider.delegates.push(Delegate {
            delegate_id: sender,
            round_created,
            staked_at,
            ..Delegate::default()
        });
    }
    let balance = &mut provider.delegates[place].balance;
    balance.credit(amount)?;
    let least = context.settings.min_stake.max(Coin(1));
    let most = context.settings.max_stake;
    ensure!(
        amount >= least && *balance <= most,
        "invalid_stake",
        "a stake must add at least {least} tokens and come to {most} at most"
    );
    let output = receipt(sender, &provider, amount);
    save_and_list(context, provider)?;
    Ok(output)
}

/// Returns a delegate's whole stake, with its rewards.
pub fn unlock(context: &mut Context<'_>, input: StakePoolUnlock) -> Result<String> {
    let mut provider = records::provider(context, input.provider_type, input.provider_id)?;
    let sender = context.sender();
    let place = place_of(&provider, sender)
        .ok_or_else(|| Error::not_found(format!("{sender} has no stake on {}", provider.id)))?;
    let delegate = provider.delegates.remove(place);
    let left = provider.stake();
    let offers = provider.storage.total_offers.plus(provider.storage.collateral)?;
    ensure!(
        left >= offers,
        "stake_in_use",
        "that would leave {left} tokens staked, and the blobber's slots need {offers}"
    );
    let amount = delegate.balance.plus(delegate.rewards)?;
    context.pay(sender, amount)?;
    let output = receipt(sender, &provider, amount);
    save_and_list(context, provider)?;
    Ok(output)
}

/// Pays a delegate its rewards, and the delegate wallet the service charge.
pub fn collect_reward(context: &mut Context<'_>, input: CollectReward) -> Result<String> {
    let mut provider = records::provider(context, input.provider_type, input.provider_id)?;
    let sender = context.sender();
    let own = place_of(&provider, sender)
        .map(|place| std::mem::take(&mut provider.delegates[place].rewards));
    let charge = (sender == provider.settings.delegate_wallet)
        .then(|| std::mem::take(&mut provider.uncollected_service_charge));
    if own.or(charge).is_none() {
        return Err(Error::not_found(format!("{sender} has no stake on {}", provider.id)));
    }
    let amount = Coin::sum(own.into_iter().chain(charge))?;
    context.pay(sender, amount)?;
    let output = receipt(sender, &provider, amount);
    records::save_provider(context, provider)?;
    Ok(output)
}
