//! Health checks, and the draw among the validators that are healthy.

use holdfast_base::{Coin, LiveTime, Result, ValidatorId};
use holdfast_chain::Context;
use holdfast_protocol::provider::{Endpoint, Provider, Role};
use holdfast_store::{Order, Table};

use crate::state::indexed_set::IndexedSet;
use crate::state::providers::{self, in_service};

/// When each healthy validator stops being so.
const HEALTH_QUEUE: Table<(LiveTime, ValidatorId), ()> = Table::new(0x19);
/// The staked validators that have fallen silent, by when.
const SILENT_VALIDATORS: Table<(LiveTime, ValidatorId), ()> = Table::new(0x28);
pub const HEALTHY_VALIDATORS: IndexedSet<(), ValidatorId> = IndexedSet::new(0x30);

/// Saves a provider, and keeps the validators that can be drawn up to date: healthy and staked.
pub fn save_with_eligibility(context: &mut Context<'_>, provider: Provider) -> Result<()> {
    if provider.role == Role::Validator {
        let is_eligible = provider.is_healthy(context.now().live) && provider.stake() > Coin::ZERO;
        HEALTHY_VALIDATORS.set(context.state, (), provider.id.into(), is_eligible)?;
        if provider.is_retired() || provider.stake() == Coin::ZERO {
            forget_silence(context, &provider)?;
        }
    }
    providers::save(context, provider)
}

fn forget_silence(context: &mut Context<'_>, validator: &Provider) -> Result<()> {
    let key = (validator.healthy_until, validator.id.into());
    if SILENT_VALIDATORS.contains(context.state, &key)? {
        SILENT_VALIDATORS.delete(context.state, &key);
    }
    Ok(())
}

pub fn mark_healthy(context: &mut Context<'_>, mut provider: Provider) -> Result<()> {
    let now = context.now();
    let until = now.live.after(context.settings.health_check_period);
    if provider.role == Role::Validator {
        forget_silence(context, &provider)?;
        HEALTH_QUEUE.delete(context.state, &(provider.healthy_until, provider.id.into()));
        HEALTH_QUEUE.put(context.state, &(until, provider.id.into()), &());
    }
    provider.last_health_check = now.time;
    provider.healthy_until = until;
    save_with_eligibility(context, provider)
}

pub fn health_check(context: &mut Context<'_>, role: Role) -> Result<String> {
    let provider = in_service(providers::get(context, role, context.sender())?)?;
    mark_healthy(context, provider)?;
    Ok("healthy".into())
}

pub fn drop_silent_validators(context: &mut Context<'_>) -> Result<()> {
    while let Some(((until, validator), ())) =
        HEALTH_QUEUE.first(context.state, HEALTH_QUEUE.all())?
        && until <= context.now().live
    {
        HEALTH_QUEUE.delete(context.state, &(until, validator));
        HEALTHY_VALIDATORS.set(context.state, (), validator, false)?;
        if context.rules.pays_on_proof {
            let silent = providers::get(context, Role::Validator, validator)?;
            if !silent.is_retired() && silent.stake() > Coin::ZERO {
                SILENT_VALIDATORS.put(context.state, &(until, validator), &());
            }
        }
    }
    Ok(())
}

/// As many healthy validators as a challenge has, or all that there are.
pub fn draw_validators(context: &Context<'_>, purpose: &str) -> Result<Vec<Endpoint<ValidatorId>>> {
    let healthy = HEALTHY_VALIDATORS.size(context.state, ())?;
    let positions =
        context.draw(purpose).distinct(context.settings.validators_per_challenge, healthy);
    positions.into_iter().map(|position| validator_at(context, position)).collect()
}

/// A claim cannot wait for validators as a challenge does. If none is healthy it gets those that were so
/// last, which are the likeliest to come back.
pub fn draw_for_claim(context: &Context<'_>, purpose: &str) -> Result<Vec<Endpoint<ValidatorId>>> {
    let healthy = draw_validators(context, purpose)?;
    if !healthy.is_empty() {
        return Ok(healthy);
    }
    let wanted = context.settings.validators_per_challenge as usize;
    let latest = SILENT_VALIDATORS.all().order(Order::Descending).limit(wanted);
    let silent = SILENT_VALIDATORS.keys(context.state, latest)?;
    silent.into_iter().map(|(_, id)| endpoint(context, id)).collect()
}

fn validator_at(context: &Context<'_>, position: u64) -> Result<Endpoint<ValidatorId>> {
    endpoint(context, HEALTHY_VALIDATORS.member(context.state, (), position)?)
}

pub fn endpoint(context: &Context<'_>, id: ValidatorId) -> Result<Endpoint<ValidatorId>> {
    Ok(Endpoint { id, url: providers::get(context, Role::Validator, id)?.url })
}
