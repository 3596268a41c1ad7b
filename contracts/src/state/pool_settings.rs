//! Who manages a stake pool, and the terms that it may set.

use holdfast_base::{Error, Result, ensure};
use holdfast_chain::Context;
use holdfast_protocol::calls::{DEVNET, StakePoolChange};
use holdfast_protocol::provider::{Provider, StakePoolSettings};
use holdfast_protocol::settings::ChainSettings;

pub fn check_manager(context: &Context<'_>, provider: &Provider) -> Result<()> {
    let wallet = provider.settings.delegate_wallet;
    if [wallet, DEVNET].contains(&context.sender()) {
        return Ok(());
    }
    Err(Error::forbidden(format!("only its delegate wallet, {wallet}, manages {}", provider.id)))
}

pub fn change(provider: &mut Provider, change: StakePoolChange) {
    let settings = &mut provider.settings;
    settings.delegate_wallet = change.delegate_wallet.unwrap_or(settings.delegate_wallet);
    settings.num_delegates = change.num_delegates.unwrap_or(settings.num_delegates);
    settings.service_charge = change.service_charge.unwrap_or(settings.service_charge);
}

pub fn check(provider: &Provider, settings: &ChainSettings) -> Result<()> {
    let StakePoolSettings { num_delegates, service_charge, delegate_wallet } = provider.settings;
    let (most, highest) = match provider.role.makes_the_chain() {
        true => (settings.node_max_delegates, settings.node_max_charge),
        false => (settings.max_delegates, settings.max_charge),
    };
    ensure!(
        (1..=most).contains(&num_delegates),
        "invalid_provider",
        "num_delegates must be from 1 to {most}"
    );
    ensure!(
        service_charge <= highest,
        "invalid_provider",
        "the service charge may be {highest} at most"
    );
    ensure!(
        settings.allow_self_delegate || delegate_wallet != provider.id,
        "invalid_provider",
        "the delegate wallet must be another account, since storagesc.allow_self_delegate is false"
    );
    Ok(())
}
