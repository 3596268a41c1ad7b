//! A sender's stake in a pool: adding to it, taking it back, and collecting its rewards. Each returns the
//! call's output, and leaves the pool to be saved.

use std::ops::RangeInclusive;

use holdfast_base::{ClientId, Coin, Error, Now, Result, ensure};
use holdfast_chain::Context;
use holdfast_protocol::provider::{Delegate, Provider};
use serde_json::json;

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

pub fn lock(
    context: &mut Context<'_>,
    provider: &mut Provider,
    allowed: RangeInclusive<Coin>,
) -> Result<String> {
    let sender = context.sender();
    let amount = context.collect()?;
    let index = match delegate_index(provider, sender) {
        Some(index) => index,
        None => add_delegate(provider, sender, context.now())?,
    };
    let balance = &mut provider.delegates[index].balance;
    balance.credit(amount)?;
    let least = Coin(1).max(*allowed.start());
    let most = *allowed.end();
    ensure!(
        amount >= least && *balance <= most,
        "invalid_stake",
        "a stake must add at least {least} tokens and come to {most} at most"
    );
    Ok(receipt(sender, provider, amount))
}

/// Returns a delegate's whole stake, with its rewards.
pub fn unlock(context: &mut Context<'_>, provider: &mut Provider) -> Result<String> {
    let sender = context.sender();
    let index = delegate_index(provider, sender)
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
    Ok(receipt(sender, provider, amount))
}

/// Pays a delegate its rewards, and the delegate wallet the service charge.
pub fn collect_reward(context: &mut Context<'_>, provider: &mut Provider) -> Result<String> {
    let sender = context.sender();
    let own = delegate_index(provider, sender)
        .map(|index| std::mem::take(&mut provider.delegates[index].rewards));
    let charge = (sender == provider.settings.delegate_wallet)
        .then(|| std::mem::take(&mut provider.uncollected_service_charge));
    if own.or(charge).is_none() {
        return Err(Error::not_found(format!("{sender} has no stake on {}", provider.id)));
    }
    let amount = Coin::sum(own.into_iter().chain(charge))?;
    context.pay(sender, amount)?;
    Ok(receipt(sender, provider, amount))
}
