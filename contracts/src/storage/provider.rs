//! A provider's life: registration, new settings and the end.

use holdfast_base::{ClientId, Error, Result, ensure};
use holdfast_chain::Context;
use holdfast_protocol::calls::{
    AddBlobber, AddValidator, BURN, ResetBlobberStats, StakePoolChange, UpdateBlobber,
    UpdateValidator,
};
use holdfast_protocol::provider::{Provider, Role, StakePoolSettings, Storage};
use holdfast_protocol::reputation::{Reputation, is_work};
use holdfast_protocol::settings::ChainSettings;

use super::health::{mark_healthy, save_with_eligibility};
use crate::state::providers::{self, PROVIDERS, in_service};
use crate::state::registry::{REGISTERED, set_url};
use crate::state::{pool_settings, stake_pools};

fn check(provider: &Provider, settings: &ChainSettings) -> Result<()> {
    pool_settings::check(provider, settings)?;
    match provider.role {
        Role::Blobber => check_storage(&provider.storage, settings),
        Role::Validator | Role::Miner | Role::Sharder => Ok(()),
    }
}

fn check_storage(storage: &Storage, settings: &ChainSettings) -> Result<()> {
    let Storage { terms, capacity, allocated, .. } = *storage;
    let least = settings.min_write_price;
    let most = settings.max_write_price;
    ensure!(
        (least..=most).contains(&terms.write_price),
        "invalid_provider",
        "the write price must be from {least} to {most} tokens"
    );
    let most = settings.max_read_price;
    ensure!(
        terms.read_price <= most,
        "invalid_provider",
        "the read price may be {most} tokens at most"
    );
    let least = settings.min_blobber_capacity.0.max(allocated);
    ensure!(
        (least..=i64::MAX as u64).contains(&capacity),
        "invalid_provider",
        "the capacity must be at least {least} bytes and below 2^63"
    );
    Ok(())
}

fn register(
    context: &mut Context<'_>,
    role: Role,
    url: String,
    settings: StakePoolSettings,
    storage: Storage,
    reputation: Reputation,
) -> Result<String> {
    let id = context.sender();
    // One role for each account, so that no blobber is ever its own validator.
    ensure!(
        !PROVIDERS.contains(context.state, &id)?,
        "already_registered",
        "{id} is already a provider"
    );
    let index = REGISTERED.get_or_default(context.state, &role.into())?;
    REGISTERED.put(context.state, &role.into(), &(index + 1));
    let mut provider = Provider { index, storage, reputation, ..Provider::new(id, role, settings) };
    check(&provider, context.settings)?;
    set_url(context, &mut provider, url)?;
    mark_healthy(context, provider)?;
    Ok(format!("registered {} {id}", role.name()))
}

/// The reputation that the sender begins with as a blobber.
fn initial_reputation(context: &Context<'_>, work: Option<u64>) -> Result<Reputation> {
    let enabled = context.settings.admission_enabled;
    let bits = context.settings.admission_work_bits;
    ensure!(
        !enabled || work.is_some_and(|nonce| is_work(context.sender(), nonce, bits)),
        "invalid_work",
        "a new blobber needs `work`: a nonce that makes SHA-256 of its id and the nonce begin with {bits} zero bits"
    );
    Ok(Reputation { awaits_admission: enabled, ..Reputation::default() })
}

pub fn add_blobber(context: &mut Context<'_>, input: AddBlobber) -> Result<String> {
    let storage = Storage { terms: input.terms, capacity: input.capacity, ..Storage::default() };
    let reputation = initial_reputation(context, input.work)?;
    register(context, Role::Blobber, input.url, input.stake_pool_settings, storage, reputation)
}

pub fn add_validator(context: &mut Context<'_>, input: AddValidator) -> Result<String> {
    let storage = Storage::default();
    let reputation = Reputation::default();
    register(context, Role::Validator, input.url, input.stake_pool_settings, storage, reputation)
}

fn managed_by_sender(context: &Context<'_>, role: Role, id: ClientId) -> Result<Provider> {
    let provider = in_service(providers::get(context, role, id)?)?;
    pool_settings::check_manager(context, &provider).map(|()| provider)
}

fn update(
    context: &mut Context<'_>,
    mut provider: Provider,
    url: Option<String>,
    pool: Option<StakePoolChange>,
) -> Result<String> {
    if let Some(url) = url {
        set_url(context, &mut provider, url)?;
    }
    pool_settings::change(&mut provider, pool.unwrap_or_default());
    check(&provider, context.settings)?;
    providers::save(context, provider)?;
    Ok("settings updated".into())
}

/// New prices apply to new slots only.
pub fn update_blobber(context: &mut Context<'_>, input: UpdateBlobber) -> Result<String> {
    let mut blobber = managed_by_sender(context, Role::Blobber, input.id)?;
    if input.is_restricted == Some(true) && !context.rules.restricts_blobbers {
        return Err(Error::invalid("unsupported_function", "holdfast has no restricted blobbers"));
    }
    let terms = input.terms.unwrap_or_default();
    let storage = &mut blobber.storage;
    storage.terms.read_price = terms.read_price.unwrap_or(storage.terms.read_price);
    storage.terms.write_price = terms.write_price.unwrap_or(storage.terms.write_price);
    storage.capacity = input.capacity.unwrap_or(storage.capacity);
    storage.not_available = input.not_available.unwrap_or(storage.not_available);
    storage.is_restricted = input.is_restricted.unwrap_or(storage.is_restricted);
    update(context, blobber, input.url, input.stake_pool_settings)
}

pub fn update_validator(context: &mut Context<'_>, input: UpdateValidator) -> Result<String> {
    let validator = managed_by_sender(context, Role::Validator, input.id)?;
    update(context, validator, input.url, input.stake_pool_settings)
}

/// Züs has this for counts that have drifted. Here each is the sum of the blobber's slots, and stays so.
pub fn reset_stats(context: &mut Context<'_>, input: ResetBlobberStats) -> Result<String> {
    context.check_owner()?;
    let Storage { allocated, saved_data, .. } =
        providers::get(context, Role::Blobber, input.blobber_id)?.storage;
    let previous = (input.prev_allocated, input.prev_saved_data);
    let new = (input.new_allocated, input.new_saved_data);
    ensure!(
        [previous, new] == [(allocated, saved_data); 2],
        "invalid_stats",
        "the blobber's slots come to {allocated} bytes allocated and {saved_data} saved, and it can have no other counts"
    );
    Ok("the blobber's counts are those of its slots".into())
}

/// A retired provider gets no new work. A blobber is still challenged on its slots until an auditor
/// frees them.
pub fn shut_down(context: &mut Context<'_>, role: Role, id: ClientId) -> Result<String> {
    let provider = match context.check_owner() {
        Ok(()) => in_service(providers::get(context, role, id)?)?,
        Err(_) => managed_by_sender(context, role, id)?,
    };
    save_with_eligibility(context, Provider { is_shutdown: true, ..provider })?;
    Ok(format!("{} {id} is shut down", role.name()))
}

pub fn kill(context: &mut Context<'_>, role: Role, id: ClientId) -> Result<String> {
    context.check_owner()?;
    let mut provider = providers::get(context, role, id)?;
    ensure!(!provider.is_killed, "provider_retired", "{} {id} was already killed", role.name());
    let penalty = provider.stake().times(context.settings.kill_slash);
    let burned = stake_pools::slash(&mut provider, penalty)?;
    context.pay(BURN, burned)?;
    save_with_eligibility(context, Provider { is_killed: true, ..provider })?;
    Ok(format!("{} {id} is killed, and {burned} tokens of its stake are burned", role.name()))
}
