//! What providers and their delegates were paid.

use std::collections::{BTreeMap, BTreeSet};

use holdfast_base::wire::OrBlank;
use holdfast_base::{ClientId, Coin, Result, Round};
use holdfast_http::{Json, Reply, object};
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::provider::Role;
use holdfast_protocol::reward::{Reward, RewardType};

use super::Query;
use super::condition::Condition;

const COLUMNS: [&str; 5] =
    ["provider_id", "allocation_id", "reward_type", "block_number", "pool_id"];

/// The sum of the rewards that meet the `query` on these columns, by provider and by delegate.
fn sum(query: &Query<'_>, columns: &[&str]) -> Result<(Coin, BTreeMap<ClientId, Coin>)> {
    let condition = Condition::parse(&query.fields.required::<String>("query")?, columns)?;
    let mut own = Coin::ZERO;
    let mut delegates = BTreeMap::<_, Coin>::new();
    let mut add = |reward: &Reward| {
        if condition.takes(reward) {
            own.tally(reward.amount);
            reward
                .delegates
                .iter()
                .for_each(|(id, share)| delegates.entry(*id).or_default().tally(*share));
        }
        true
    };
    match condition.rounds.clone() {
        Some(rounds) => query.sharder.visit_rewards(rounds, |_, reward| add(reward))?,
        None => query.sharder.reward_sums(condition.provider)?.iter().for_each(|it| _ = add(it)),
    }
    delegates.retain(|id, _| condition.delegate.is_none_or(|wanted| wanted == *id));
    Ok((own, delegates))
}

pub fn totals(query: &Query<'_>) -> Result<impl Reply> {
    let (own, delegates) = sum(query, &COLUMNS[..4])?;
    let mut delegated = Coin::ZERO;
    delegates.into_values().for_each(|share| delegated.tally(share));
    Ok(object! {
        total_provider_reward: own,
        total_delegate_reward: delegated,
        total_reward: own.plus(delegated)?,
    })
}

pub fn by_delegate(query: &Query<'_>) -> Result<impl Reply> {
    Ok(sum(query, &COLUMNS)?.1)
}

/// A page of the rewards in the request's rounds, each of which has the `payees` and their amounts.
fn page(
    query: &Query<'_>,
    payees: &dyn Fn(&Reward) -> Vec<(ClientId, Coin)>,
) -> Result<Vec<impl Json + use<>>> {
    let page = query.fields.page()?;
    let mut found = Vec::new();
    let mut skip = page.offset;
    query.sharder.visit_rewards(query.rounds()?, |round, reward| {
        for (payee, amount) in payees(reward) {
            match skip.checked_sub(1) {
                Some(rest) => skip = rest,
                None => found.push(row(round, reward, payee, amount)),
            }
        }
        found.len() < page.limit
    })?;
    found.truncate(page.limit);
    Ok(found)
}

fn row(round: Round, reward: &Reward, payee: ClientId, amount: Coin) -> impl Json + use<> {
    object! {
        block_number: round,
        provider_id: reward.provider_id,
        pool_id: payee,
        reward_type: reward.reward_type,
        allocation_id: OrBlank(&reward.allocation_id).to_string(),
        amount: amount,
    }
}

pub fn of_providers(query: &Query<'_>) -> Result<impl Reply> {
    let wanted: Option<ClientId> = query.fields.optional("id")?;
    page(query, &|reward| {
        let id = reward.provider_id;
        Vec::from_iter(wanted.is_none_or(|wanted| wanted == id).then_some((id, reward.amount)))
    })
}

pub fn of_delegates(query: &Query<'_>) -> Result<impl Reply> {
    let wanted: Option<ClientId> = query.fields.optional("pool_id")?;
    page(query, &|reward| {
        let all = reward.delegates.iter().copied();
        all.filter(|(id, _)| wanted.is_none_or(|wanted| wanted == *id)).collect()
    })
}

pub fn for_reads(query: &Query<'_>) -> Result<impl Reply> {
    let view = query.sharder.allocation(query.fields.required("allocation_id")?)?;
    let holders =
        view.slots.iter().flat_map(|slot| slot.past_holders.iter().chain([&slot.blobber_id]));
    let mut rewards = BTreeMap::new();
    for id in BTreeSet::from_iter(holders.map(|id| ClientId::from(*id))) {
        let Some(sum) = query.sharder.reward_sum(id, RewardType::Read, view.allocation.id)? else {
            continue;
        };
        let shown = object! {
            amount: sum.amount,
            total: sum.amount.plus(sum.delegated())?,
            provider_type: Role::Blobber,
            delegate_rewards: BTreeMap::from_iter(sum.delegates),
        };
        rewards.insert(id, shown);
    }
    Ok(rewards)
}
