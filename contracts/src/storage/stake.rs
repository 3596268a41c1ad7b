//! Locking and unlocking stake, and collecting its rewards.

use holdfast_base::{ClientId, Coin, Error, Now, Result, ensure};
use holdfast_chain::Context;
use holdfast_protocol::calls::{CollectReward, StakePoolLock, StakePoolUnlock};
use holdfast_protocol::provider::{Delegate, Provider};
use serde_json::json;

use super::health::save_with_eligibility;
use crate::state::providers::{self, in_service};

fn delegate_index(provider: &Provider, client: ClientId) -> Option<usize> {
    provider.delegates.iter().position(|delegate| delegate.delegate_id == client)
}

/// Adds a delegate that has no stake yet, and returns its index.
fn add_delegate(provider: &mut Provider, client: ClientId, now: Now) -> Result<usize> {
    let index = provider.delegates.len();
    let most = provider.settings.num_delegates;
    ensure!((index as u64) < most, "invalid_stake", "the provider takes {most} delegates at most");
    provider.delegates.push(Delegate {
        delegate_id: client,
        round_created: now.round,
        staked_at: now.time,
        ..Delegate::default()
    });
    Ok(index)
}

/// The keys are in alphabetical order, as they are whichever features `serde_json` is built with.
fn receipt(client: ClientId, provider: &Provider, amount: Coin) -> String {
    json!({ "amount": amount, "client": client, "provider_id": provider.id, "provider_type": provider.role })
        .to_string()
}

pub fn lock(context: &mut Context<'_>, input: StakePoolLock) -> Result<String> {
    let mut provider =
        in_service(providers::get(context, input.provider_type, input.provider_id)?)?;
    let sender = context.sender();
    let amount = context.collect()?;
    let index = match delegate_index(&provider, sender) {
        Some(index) => index,
        None => add_delegate(&mut provider, sender, context.now())?,
    };
    let balance = &mut provider.delegates[index].balance;
    balance.credit(amount)?;
    let least = context.settings.min_stake.max(Coin(1));
    let most = context.settings.max_stake;
    ensure!(
        amount >= least && *balance <= most,
        "invalid_stake",
        "a stake must add at least {least} tokens and come to {most} at most"
    );
    let output = receipt(sender, &provider, amount);
    save_with_eligibility(context, provider)?;
    Ok(output)
}

/// Returns a delegate's whole stake, with its rewards.
pub fn unlock(context: &mut Context<'_>, input: StakePoolUnlock) -> Result<String> {
    let mut provider = providers::get(context, input.provider_type, input.provider_id)?;
    let sender = context.sender();
    let index = delegate_index(&provider, sender)
        .ok_or_else(|| Error::not_found(format!("{sender} has no stake on {}", provider.id)))?;
    let delegate = provider.delegates.remove(index);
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
    save_with_eligibility(context, provider)?;
    Ok(output)
}

/// Pays a delegate its rewards, and the delegate wallet the service charge.
pub fn collect_reward(context: &mut Context<'_>, input: CollectReward) -> Result<String> {
    let mut provider = providers::get(context, input.provider_type, input.provider_id)?;
    let sender = context.sender();
    let own = delegate_index(&provider, sender)
        .map(|index| std::mem::take(&mut provider.delegates[index].rewards));
    let charge = (sender == provider.settings.delegate_wallet)
        .then(|| std::mem::take(&mut provider.uncollected_service_charge));
    if own.or(charge).is_none() {
        return Err(Error::not_found(format!("{sender} has no stake on {}", provider.id)));
    }
    let amount = Coin::sum(own.into_iter().chain(charge))?;
    context.pay(sender, amount)?;
    let output = receipt(sender, &provider, amount);
    providers::save(context, provider)?;
    Ok(output)
}
