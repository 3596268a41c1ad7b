//! Stake on blobbers and validators.

use holdfast_base::Result;
use holdfast_chain::Context;
use holdfast_protocol::calls::{CollectReward, StakePoolLock, StakePoolUnlock};

use super::health::save_with_eligibility;
use crate::state::delegates;
use crate::state::providers::{self, in_service};

pub fn lock(context: &mut Context<'_>, input: StakePoolLock) -> Result<String> {
    let mut provider =
        in_service(providers::get(context, input.provider_type, input.provider_id)?)?;
    let allowed = context.settings.min_stake..=context.settings.max_stake;
    let output = delegates::lock(context, &mut provider, allowed)?;
    save_with_eligibility(context, provider).map(|()| output)
}

pub fn unlock(context: &mut Context<'_>, input: StakePoolUnlock) -> Result<String> {
    let mut provider = providers::get(context, input.provider_type, input.provider_id)?;
    let output = delegates::unlock(context, &mut provider)?;
    save_with_eligibility(context, provider).map(|()| output)
}

pub fn collect_reward(context: &mut Context<'_>, input: CollectReward) -> Result<String> {
    let mut provider = providers::get(context, input.provider_type, input.provider_id)?;
    let output = delegates::collect_reward(context, &mut provider)?;
    providers::save(context, provider).map(|()| output)
}
