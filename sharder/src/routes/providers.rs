//! Blobbers, validators and their stake pools.

use std::collections::BTreeMap;

use holdfast_base::units::GIB;
use holdfast_base::wire::OrBlank;
use holdfast_base::{BlobberId, ClientId, Coin, Error, Hash, Page, Result};
use holdfast_http::{Json, Reply, object};
use holdfast_protocol::merkle::BLOCK_BYTES;
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::provider::{Delegate, Provider, Role, Storage, full_url};

use super::{Query, nodes};
use crate::paging;
use crate::tables::{BLOCK_REWARDS, BY_ROLE, BY_URL, HOLDINGS, LATEST_READS, STAKES};

/// The most validators in one reply. The SDK asks for them all at once.
const VALIDATORS_PER_PAGE: usize = 10_000;

fn common_view(query: &Query<'_>, provider: &Provider) -> Result<impl Json + use<>> {
    Ok(object! {
        id: provider.id,
        url: full_url(query.base, &provider.url),
        stake_pool_settings: provider.settings,
        total_stake: provider.stake(),
        total_rewards: provider.total_rewards,
        total_penalty: provider.total_penalty,
        total_service_charge: provider.total_service_charge,
        uncollected_service_charge: provider.uncollected_service_charge,
        last_health_check: provider.last_health_check,
        is_healthy: provider.is_healthy(query.sharder.head()?.live_time),
        is_killed: provider.is_killed,
        is_shutdown: provider.is_shutdown,
    })
}

fn validator_view(query: &Query<'_>, provider: Provider) -> Result<impl Json> {
    Ok(object! {
        validator_id: provider.id,
        public_key: OrBlank(&query.sharder.public_key(provider.id)?).to_string(),
        stake_total: provider.stake(),
        ..common: common_view(query, &provider)?,
        ..settings: provider.settings,
    })
}

fn blobber_view(query: &Query<'_>, provider: Provider) -> Result<impl Json> {
    let id = provider.id.into();
    let counts = query.sharder.challenge_counts(None, Some(id))?;
    Ok(object! {
        used_allocation: provider.storage.saved_data,
        standing: provider.reputation.standing(query.sharder.head()?.live_time),
        reputation: provider.reputation,
        total_challenges: counts.total,
        open_challenges: counts.open,
        challenges_passed: counts.passed,
        challenges_completed: counts.passed + counts.failed,
        total_block_rewards: BLOCK_REWARDS.get_or_default(&query.sharder.space, &id)?,
        ..common: common_view(query, &provider)?,
        ..storage: provider.storage,
    })
}

/// A page of the providers that pass the `active` and `stakable` filters.
fn list(query: &Query<'_>, role: Role, page: Page) -> Result<Vec<Provider>> {
    let active: bool = query.fields.or_default("active")?;
    let stakable: bool = query.fields.or_default("stakable")?;
    let now = query.sharder.head()?.live_time;
    let mut found = Vec::new();
    let mut skip = page.offset;
    // Without a filter the offset is an index, and need not be walked.
    let first = if active || stakable { 0 } else { std::mem::take(&mut skip) as u64 };
    let scan = BY_ROLE.from(&u64::from(role), &first);
    query.sharder.visit_providers(&BY_ROLE, scan, |provider| {
        if (!active || provider.is_healthy(now))
            && (!stakable || provider.has_room_for_a_delegate())
        {
            match skip.checked_sub(1) {
                Some(rest) => skip = rest,
                None => found.push(provider),
            }
        }
        found.len() < page.limit
    })?;
    Ok(found)
}

pub fn blobbers(query: &Query<'_>) -> Result<impl Reply> {
    let page = query.fields.page()?;
    let found = match query.fields.bytes("blobber_ids") {
        None => list(query, Role::Blobber, page)?,
        Some(_) => {
            let ids = query.fields.json::<Vec<_>>("blobber_ids")?.into_iter();
            let on_page = ids.skip(page.offset).take(page.limit);
            on_page
                .map(|id| query.sharder.provider(Some(Role::Blobber), id))
                .collect::<Result<_>>()?
        }
    };
    let views = found.into_iter().map(|blobber| blobber_view(query, blobber));
    Ok(object! { Nodes: views.collect::<Result<Vec<_>>>()? })
}

pub fn validators(query: &Query<'_>) -> Result<impl Reply> {
    let mut page = query.fields.page()?;
    if query.fields.bytes("limit").is_none() {
        page.limit = VALIDATORS_PER_PAGE;
    }
    let found = list(query, Role::Validator, page)?.into_iter();
    found.map(|validator| validator_view(query, validator)).collect::<Result<Vec<_>>>()
}

pub fn blobber(query: &Query<'_>) -> Result<impl Reply> {
    let id = query.fields.required("blobber_id")?;
    let view = blobber_view(query, query.sharder.provider(Some(Role::Blobber), id)?)?;
    Ok(object! { read_data: bytes_read(query, id.into())?, ..view: view })
}

/// What the read markers of the allocations that it holds have paid for.
fn bytes_read(query: &Query<'_>, blobber: BlobberId) -> Result<u64> {
    let space = &query.sharder.space;
    let mut blocks = 0u64;
    for (_, allocation) in HOLDINGS.keys(space, HOLDINGS.under(&blobber))? {
        let markers = LATEST_READS.values(space, LATEST_READS.under(&(allocation, blobber)))?;
        blocks = markers.iter().fold(blocks, |sum, marker| sum.saturating_add(marker.counter));
    }
    Ok(blocks.saturating_mul(BLOCK_BYTES as u64).min(i64::MAX as u64))
}

pub fn validator(query: &Query<'_>) -> Result<impl Reply> {
    let id = query.fields.required("validator_id")?;
    validator_view(query, query.sharder.provider(Some(Role::Validator), id)?)
}

pub fn blobber_ids(query: &Query<'_>) -> Result<impl Reply> {
    let id_at = |url: String| {
        let registered =
            url.strip_prefix(query.base).filter(|path| path.starts_with('/')).unwrap_or(&url);
        let id = BY_URL.get(&query.sharder.space, &Hash::of(registered.trim_end_matches('/')))?;
        let missing =
            || Error::not_found(format!("no blobber is at {}", holdfast_base::text::excerpt(&url)));
        Ok(query.sharder.provider(Some(Role::Blobber), id.ok_or_else(missing)?)?.id)
    };
    let urls: Vec<String> = query.fields.json("blobber_urls")?;
    urls.into_iter().map(id_at).collect::<Result<Vec<_>>>()
}

fn delegate_view(provider: &Provider, delegate: &Delegate) -> impl Json + use<> {
    object! {
        id: delegate.delegate_id,
        provider_id: provider.id,
        provider_type: provider.role,
        status: "active",
        unstake: false,
        ..stake: delegate.clone(),
    }
}

pub fn stake_pool(query: &Query<'_>) -> Result<impl Reply> {
    let role = query.fields.optional::<u64>("provider_type")?.map(Role::try_from).transpose()?;
    let id = match query.fields.optional("blobber_id")? {
        Some(id) => id,
        None => query.fields.required("provider_id")?,
    };
    let provider = match role.filter(|role| role.makes_the_chain()) {
        Some(_) => nodes::pool(query, nodes::member(query, role, id)?)?,
        None => query.sharder.provider(role, id)?,
    };
    let Storage { capacity, allocated, terms, total_offers, .. } = provider.storage;
    // The bytes that its stake could still back, within its capacity.
    let backed = (u128::from(provider.free_stake().0) * u128::from(GIB))
        .checked_div(terms.write_price.0.into());
    let free = u128::from(capacity.saturating_sub(allocated)).min(backed.unwrap_or(u128::MAX));
    let delegates = provider.delegates.iter().map(|delegate| delegate_view(&provider, delegate));
    Ok(object! {
        pool_id: provider.id,
        balance: provider.stake(),
        stake_total: provider.stake(),
        delegate: delegates.collect::<Vec<_>>(),
        rewards: provider.uncollected_service_charge,
        total_rewards: provider.total_rewards,
        penalty: provider.total_penalty,
        settings: provider.settings,
        free: free as u64,
        capacity: capacity,
        write_price: terms.write_price,
        offers_total: total_offers,
    })
}

/// A client's stake on each of these providers.
fn stakes(
    query: &Query<'_>,
    client: ClientId,
    providers: Vec<ClientId>,
) -> Result<Vec<(Provider, Delegate)>> {
    let mut stakes = Vec::new();
    for id in providers {
        let provider = query.sharder.provider(None, id)?;
        let delegate =
            provider.delegates.iter().find(|delegate| delegate.delegate_id == client).cloned();
        stakes.extend(delegate.map(|delegate| (provider, delegate)));
    }
    Ok(stakes)
}

pub fn stakes_of_client(query: &Query<'_>) -> Result<impl Reply> {
    let client: ClientId = query.fields.required("client_id")?;
    let providers =
        paging::page(&STAKES, &query.sharder.space, STAKES.under(&client), query.fields.page()?)?;
    let pools = stakes(query, client, providers)?
        .into_iter()
        .map(|(provider, delegate)| (provider.id, [delegate_view(&provider, &delegate)]));
    Ok(object! { pools: BTreeMap::from_iter(pools) })
}

pub fn locked_total(query: &Query<'_>) -> Result<impl Reply> {
    let client: ClientId = query.fields.required("client_id")?;
    let stakes =
        stakes(query, client, STAKES.values(&query.sharder.space, STAKES.under(&client))?)?;
    Ok(object! { total: Coin::sum(stakes.iter().map(|(_, delegate)| delegate.balance))? })
}
