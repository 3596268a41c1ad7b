//! Rows for providers and their rewards, and the indexes by load, role, URL and delegate.

use holdfast_base::{ClientId, Hash, Result};
use holdfast_protocol::provider::{Provider, Role};
use holdfast_protocol::reward::Reward;
use holdfast_store::Draft;

use super::trouble;
use crate::tables::*;

pub fn save(tables: &mut Draft, provider: &Provider) -> Result<()> {
    let old = PROVIDERS.get(tables, &provider.id)?;
    PROVIDERS.put(tables, &provider.id, provider);
    trouble::update_provider(tables, old.as_ref(), provider)?;
    if let Some(old) = &old {
        if is_indexed_alike(old, provider) {
            return Ok(());
        }
        remove_from_indexes(tables, old);
    }
    add_to_indexes(tables, provider);
    Ok(())
}

pub fn add_reward(tables: &mut Draft, reward: &Reward) -> Result<()> {
    let key =
        (reward.provider_id, reward.reward_type.into(), reward.allocation_id.unwrap_or_default());
    let mut sum = REWARDS.get(tables, &key)?.unwrap_or_else(|| reward.zero());
    sum.add(reward);
    REWARDS.put(tables, &key, &sum);
    Ok(())
}

fn delegates(provider: &Provider) -> impl Iterator<Item = ClientId> {
    provider.delegates.iter().map(|delegate| delegate.delegate_id)
}

fn is_indexed_alike(old: &Provider, new: &Provider) -> bool {
    old.storage.allocated == new.storage.allocated
        && old.url == new.url
        && delegates(old).eq(delegates(new))
}

fn remove_from_indexes(tables: &mut Draft, provider: &Provider) {
    if provider.role == Role::Blobber {
        BY_LOAD.delete(tables, &(provider.storage.allocated, provider.index));
    }
    BY_URL.delete(tables, &Hash::of(&provider.url));
    for delegate in delegates(provider) {
        STAKES.delete(tables, &(delegate, provider.id));
    }
}

fn add_to_indexes(tables: &mut Draft, provider: &Provider) {
    let id = provider.id;
    if provider.role == Role::Blobber {
        BY_LOAD.put(tables, &(provider.storage.allocated, provider.index), &id);
    }
    BY_ROLE.put(tables, &(provider.role.into(), provider.index), &id);
    BY_URL.put(tables, &Hash::of(&provider.url), &id);
    for delegate in delegates(provider) {
        STAKES.put(tables, &(delegate, id), &id);
    }
}
