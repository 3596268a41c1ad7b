//! Miners and sharders: the magic block, and their stake pools.

use std::collections::BTreeMap;

use holdfast_base::wire::OrBlank;
use holdfast_base::{ClientId, Error, Hash, Result, Round, ensure};
use holdfast_http::{Json, Reply, object};
use holdfast_protocol::address::Address;
use holdfast_protocol::magic_block::Member;
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::provider::{Delegate, Provider, Role, full_url};

use super::Query;
use crate::tables::{NODE_POOLS, SETTINGS};

/// The number of the one magic block.
const MAGIC_BLOCK_NUMBER: u64 = 1;

fn members<'a>(query: &Query<'a>, role: Role) -> impl Iterator<Item = &'a Member> + use<'a> {
    query.sharder.members.iter().filter(move |member| member.role == role)
}

pub fn member<'a>(query: &Query<'a>, role: Option<Role>, id: ClientId) -> Result<&'a Member> {
    let mut all = query.sharder.members.iter();
    let found = all.find(|member| member.id == id && role.is_none_or(|role| role == member.role));
    let what = role.map_or("miner or sharder", Role::name);
    found.ok_or_else(|| Error::not_found(format!("no {what} has the id {id}")))
}

pub fn pool(query: &Query<'_>, member: &Member) -> Result<Provider> {
    if let Some(pool) = NODE_POOLS.get(&query.sharder.space, &member.id)? {
        return Ok(pool);
    }
    let (owner, settings) = SETTINGS.expect(&query.sharder.space, &())?;
    Ok(Provider::untouched(member.id, member.role, owner, &settings))
}

fn identity(query: &Query<'_>, member: &Member) -> impl Json + use<> {
    let url = full_url(query.base, &member.url);
    let address = Address::of(&url);
    object! {
        id: member.id,
        short_name: member.name.clone(),
        public_key: OrBlank(&member.public_key).to_string(),
        url: url,
        n2n_host: address.host.clone(),
        host: address.host.clone(),
        port: address.port,
        path: address.segments.join("/"),
    }
}

fn view(query: &Query<'_>, member: &Member) -> Result<impl Json + use<>> {
    let pool = pool(query, member)?;
    let stake = |delegate: &Delegate| {
        let Delegate { delegate_id, balance, rewards, round_created, .. } = *delegate;
        // Status 0 is active.
        let shown = object! {
            delegate_id: delegate_id,
            balance: balance,
            reward: rewards,
            status: 0,
            round_created: round_created,
        };
        (delegate_id, shown)
    };
    let simple_miner = object! {
        node_type: member.role.name(),
        total_stake: pool.stake(),
        ..identity: identity(query, member),
    };
    let stake_pool = object! {
        pools: BTreeMap::from_iter(pool.delegates.iter().map(stake)),
        rewards: pool.uncollected_service_charge,
        settings: pool.settings,
    };
    Ok(object! {
        simple_miner: simple_miner,
        stake_pool: stake_pool,
        total_reward: pool.total_rewards,
        round: query.sharder.head()?.round,
    })
}

fn list(query: &Query<'_>, role: Role) -> Result<impl Reply + use<>> {
    let page = query.fields.page()?;
    let stakable: bool = query.fields.or_default("stakable")?;
    let killed: bool = query.fields.or_default("killed")?;
    let mut found = Vec::new();
    for member in members(query, role).filter(|_| !killed) {
        if !stakable || pool(query, member)?.has_room_for_a_delegate() {
            found.push(member);
        }
    }
    let on_page = found.into_iter().skip(page.offset).take(page.limit);
    Ok(object! { Nodes: on_page.map(|member| view(query, member)).collect::<Result<Vec<_>>>()? })
}

pub fn miners(query: &Query<'_>) -> Result<impl Reply> {
    list(query, Role::Miner)
}

pub fn sharders(query: &Query<'_>) -> Result<impl Reply> {
    list(query, Role::Sharder)
}

pub fn one(query: &Query<'_>) -> Result<impl Reply> {
    view(query, member(query, None, query.fields.required("id")?)?)
}

/// A client's stake on a node, if it has one.
fn stake(
    query: &Query<'_>,
    member: &Member,
    client: ClientId,
) -> Result<Option<impl Json + use<>>> {
    let mut delegates = pool(query, member)?.delegates.into_iter();
    Ok(delegates.find(|delegate| delegate.delegate_id == client).map(|delegate| {
        object! {
            id: client,
            pool_id: client,
            provider_id: member.id,
            provider_type: member.role,
            reward: delegate.rewards,
            reward_paid: delegate.total_reward,
            status: "active",
            ..stake: delegate,
        }
    }))
}

pub fn one_stake(query: &Query<'_>) -> Result<impl Reply> {
    let member = member(query, None, query.fields.required("id")?)?;
    let client = query.fields.required("pool_id")?;
    stake(query, member, client)?
        .ok_or_else(|| Error::not_found(format!("{client} has no stake on {}", member.name)))
}

pub fn stakes_of_client(query: &Query<'_>) -> Result<impl Reply> {
    let client = query.fields.required("client_id")?;
    let mut pools = BTreeMap::new();
    for member in &query.sharder.members {
        pools.extend(stake(query, member, client)?.map(|stake| (member.id, [stake])));
    }
    Ok(object! { pools: pools })
}

/// The genesis block, with the nodes.
pub fn magic_block(query: &Query<'_>) -> Result<impl Reply> {
    let number = query.fields.optional("magic_block_number")?.unwrap_or(MAGIC_BLOCK_NUMBER);
    ensure!(
        number == MAGIC_BLOCK_NUMBER,
        "invalid_parameter",
        "holdfast's miners and sharders never change, so the only magic block is number {MAGIC_BLOCK_NUMBER}"
    );
    // Züs numbers these types from 0.
    let nodes = |role: Role| {
        let kind = u64::from(role) - 1;
        let node = |(index, member): (u64, &Member)| {
            (
                member.id,
                object! { r#type: kind, set_index: index, ..identity: identity(query, member) },
            )
        };
        object! { r#type: kind, nodes: BTreeMap::from_iter((0..).zip(members(query, role)).map(node)) }
    };
    let ids = Vec::from_iter(query.sharder.members.iter().map(|member| &member.id.0[..]));
    let magic_block = object! {
        hash: Hash::of(ids.concat()),
        magic_block_number: number,
        starting_round: 0,
        miners: nodes(Role::Miner),
        sharders: nodes(Role::Sharder),
        n: members(query, Role::Miner).count(),
    };
    Ok(object! { magic_block: magic_block, ..header: query.sharder.block(Round(0))?.header })
}
