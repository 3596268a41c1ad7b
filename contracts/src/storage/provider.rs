//! A provider's life: registration, health, new settings and the end.

use holdfast_base::{ClientId, Coin, Error, Hash, Result, ensure, limits};
use holdfast_chain::Context;
use holdfast_protocol::calls::{
    AddBlobber, AddValidator, BURN, StakePoolChange, UpdateBlobber, UpdateValidator,
};
use holdfast_protocol::provider::{Provider, Role, StakePoolSettings, Storage};
use holdfast_protocol::reputation::Reputation;
use holdfast_protocol::settings::ChainSettings;

use super::records::{self, HEALTH_QUEUE, HEALTHY_VALIDATORS, PROVIDERS, REGISTERED, URLS};
use super::stake;

fn check(provider: &Provider, settings: &ChainSettings) -> Result<()> {
    let StakePoolSettings { num_delegates, service_charge, .. } = provider.settings;
    let most = settings.max_delegates;
    let highest = settings.max_charge;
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
    if provider.role == Role::Validator {
        return Ok(());
    }
    let Storage { terms, capacity, allocated, .. } = provider.storage;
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

pub fn check_url(url: &str) -> Result<()> {
    ensure!(
        ["/", "http://", "https://"].iter().any(|start| url.starts_with(start))
            && url.len() <= limits::URL_BYTES
            && url.bytes().all(|byte| byte.is_ascii_graphic()),
        "invalid_provider",
        "the url must begin with http:// or https:// and have at most {} printable ASCII characters",
        limits::URL_BYTES
    );
    Ok(())
}

/// Gives a provider an address that no other has. Requests are signed for one address.
fn move_to(context: &mut Context<'_>, provider: &mut Provider, url: String) -> Result<()> {
    check_url(&url)?;
    let holder = URLS.get(context.state, &Hash::of(&url))?;
    ensure!(
        holder.is_none_or(|id| id == provider.id),
        "invalid_provider",
        "another provider has the url {url}"
    );
    if !provider.url.is_empty() {
        URLS.delete(context.state, &Hash::of(&provider.url));
    }
    URLS.put(context.state, &Hash::of(&url), &provider.id);
    provider.url = url;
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
    let mut provider = Provider {
        id,
        role,
        index,
        url: String::new(),
        settings,
        delegates: Vec::new(),
        uncollected_service_charge: Coin::ZERO,
        total_service_charge: Coin::ZERO,
        total_rewards: Coin::ZERO,
        total_penalty: Coin::ZERO,
        last_health_check: Default::default(),
        healthy_until: Default::default(),
        is_killed: false,
        is_shutdown: false,
        storage,
        reputation,
    };
    check(&provider, context.settings)?;
    move_to(context, &mut provider, url)?;
    mark_healthy(context, provider)?;
    Ok(format!("registered {} {id}", role.name()))
}

pub fn add_blobber(context: &mut Context<'_>, input: AddBlobber) -> Result<String> {
    let storage = Storage { terms: input.terms, capacity: input.capacity, ..Storage::default() };
    let reputation = crate::audit::apply(context, input.work)?;
    register(context, Role::Blobber, input.url, input.stake_pool_settings, storage, reputation)
}

pub fn add_validator(context: &mut Context<'_>, input: AddValidator) -> Result<String> {
    let (storage, reputation) = Default::default();
    register(context, Role::Validator, input.url, input.stake_pool_settings, storage, reputation)
}

/// Saves a provider, and keeps the validators that can be drawn up to date: healthy and staked.
pub fn save_and_list(context: &mut Context<'_>, provider: Provider) -> Result<()> {
    if provider.role == Role::Validator {
        let fit = provider.is_healthy(context.now().live) && provider.stake() > Coin::ZERO;
        HEALTHY_VALIDATORS.set(context.state, (), provider.id.into(), fit)?;
    }
    records::save_provider(context, provider)
}

fn mark_healthy(context: &mut Context<'_>, mut provider: Provider) -> Result<()> {
    let now = context.now();
    let until = now.live.after(context.settings.health_check_period);
    if provider.role == Role::Validator {
        HEALTH_QUEUE.delete(context.state, &(provider.healthy_until, provider.id.into()));
        HEALTH_QUEUE.put(context.state, &(until, provider.id.into()), &());
    }
    provider.last_health_check = now.time;
    provider.healthy_until = until;
    save_and_list(context, provider)
}

pub fn health_check(context: &mut Context<'_>, role: Role) -> Result<String> {
    let provider = in_service(records::provider(context, role, context.sender())?)?;
    mark_healthy(context, provider)?;
    Ok("healthy".into())
}

pub fn drop_silent_validators(context: &mut Context<'_>) -> Result<()> {
    while let Some((key @ (until, validator), ())) =
        HEALTH_QUEUE.first(context.state, HEALTH_QUEUE.all())?
        && until <= context.now().live
    {
        HEALTH_QUEUE.delete(context.state, &key);
        HEALTHY_VALIDATORS.set(context.state, (), validator, false)?;
    }
    Ok(())
}

pub fn in_service(provider: Provider) -> Result<Provider> {
    let role = provider.role.name();
    let id = provider.id;
    ensure!(!provider.is_retired(), "provider_retired", "{role} {id} was shut down or killed");
    Ok(provider)
}

fn managed_by_sender(context: &Context<'_>, role: Role, id: ClientId) -> Result<Provider> {
    let provider = in_service(records::provider(context, role, id)?)?;
    let wallet = provider.settings.delegate_wallet;
    if context.sender() != wallet {
        return Err(Error::forbidden(format!("only its delegate wallet, {wallet}, manages {id}")));
    }
    Ok(provider)
}

fn update(
    context: &mut Context<'_>,
    mut provider: Provider,
    url: Option<String>,
    pool: Option<StakePoolChange>,
) -> Result<String> {
    if let Some(url) = url {
        move_to(context, &mut provider, url)?;
    }
    let pool = pool.unwrap_or_default();
    let settings = &mut provider.settings;
    settings.delegate_wallet = pool.delegate_wallet.unwrap_or(settings.delegate_wallet);
    settings.num_delegates = pool.num_delegates.unwrap_or(settings.num_delegates);
    settings.service_charge = pool.service_charge.unwrap_or(settings.service_charge);
    check(&provider, context.settings)?;
    records::save_provider(context, provider)?;
    Ok("settings updated".into())
}

/// New prices apply to new slots only.
pub fn update_blobber(context: &mut Context<'_>, input: UpdateBlobber) -> Result<String> {
    let mut blobber = managed_by_sender(context, Role::Blobber, input.id)?;
    if input.is_restricted == Some(true) {
        return Err(Error::invalid("unsupported_function", "holdfast has no restricted blobbers"));
    }
    let terms = input.terms.unwrap_or_default();
    let storage = &mut blobber.storage;
    storage.terms.read_price = terms.read_price.unwrap_or(storage.terms.read_price);
    storage.terms.write_price = terms.write_price.unwrap_or(storage.terms.write_price);
    storage.capacity = input.capacity.unwrap_or(storage.capacity);
    storage.not_available = input.not_available.unwrap_or(storage.not_available);
    update(context, blobber, input.url, input.stake_pool_settings)
}

pub fn update_validator(context: &mut Context<'_>, input: UpdateValidator) -> Result<String> {
    let validator = managed_by_sender(context, Role::Validator, input.id)?;
    update(context, validator, input.url, input.stake_pool_settings)
}

/// A retired provider gets no new work. A blobber is still challenged on its slots until an auditor
/// frees them.
pub fn shut_down(context: &mut Context<'_>, role: Role, id: ClientId) -> Result<String> {
    let provider = match context.check_owner() {
        Ok(()) => in_service(records::provider(context, role, id)?)?,
        Err(_) => managed_by_sender(context, role, id)?,
    };
    save_and_list(context, Provider { is_shutdown: true, ..provider })?;
    Ok(format!("{} {id} is shut down", role.name()))
}

pub fn kill(context: &mut Context<'_>, role: Role, id: ClientId) -> Result<String> {
    context.check_owner()?;
    let mut provider = records::provider(context, role, id)?;
    ensure!(!provider.is_killed, "provider_retired", "{} {id} was already killed", role.name());
    let penalty = provider.stake().times(context.settings.kill_slash);
    let burned = stake::slash(&mut provider, penalty)?;
    context.pay(BURN, burned)?;
    save_and_list(context, Provider { is_killed: true, ..provider })?;
    Ok(format!("{} {id} is killed, and {burned} tokens of its stake are burned", role.name()))
}
