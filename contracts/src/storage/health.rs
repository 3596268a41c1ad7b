//! Health checks, and the draw among the validators that are healthy.

use holdfast_base::{Coin, LiveTime, Result, ValidatorId};
use holdfast_chain::Context;
use holdfast_protocol::provider::{Endpoint, Provider, Role};
use holdfast_store::Table;

use crate::state::indexed_set::IndexedSet;
use crate::state::providers::{self, in_service};

/// When each healthy validator stops being so.
const HEALTH_QUEUE: Table<(LiveTime, ValidatorId), ()> = Table::new(0x19);
pub const HEALTHY_VALIDATORS: IndexedSet<(), ValidatorId> = IndexedSet::new(0x30);

/// Saves a provider, and keeps the validators that can be drawn up to date: healthy and staked.
pub fn save_with_eligibility(context: &mut Context<'_>, provider: Provider) -> Result<()> {
    if provider.role == Role::Validator {
        let is_eligible = provider.is_healthy(context.now().live) && provider.stake() > Coin::ZERO;
        HEALTHY_VALIDATORS.set(context.state, (), provider.id.into(), is_eligible)?;
    }
    providers::save(context, provider)
}

pub fn mark_healthy(context: &mut Context<'_>, mut provider: Provider) -> Result<()> {
    let now = context.now();
    let until = now.live.after(context.settings.health_check_period);
    if provider.role == Role::Validator {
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

fn validator_at(context: &Context<'_>, position: u64) -> Result<Endpoint<ValidatorId>> {
    let id = HEALTHY_VALIDATORS.member(context.state, (), position)?;
    Ok(Endpoint { id, url: providers::get(context, Role::Validator, id)?.url })
}
