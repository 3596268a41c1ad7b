//! Challenges and claims, their counts and what they paid.

use std::collections::BTreeMap;

use holdfast_base::{
    AllocationId, BlobberId, ChallengeId, ClientId, Coin, Error, Result, Round, Timestamp, ensure,
};
use holdfast_http::{Reply, object};
use holdfast_protocol::challenge::{Challenge, ChallengeView};
use holdfast_protocol::claim::Claim;
use holdfast_protocol::peers::{ChallengeFilter, SharderApi};
use holdfast_protocol::provider::{Role, full_url};
use holdfast_protocol::reward::RewardType;
use schemars::JsonSchema;
use serde::Serialize;

use super::Query;
use super::condition::Condition;
use crate::tables::EARNINGS;

/// The most that `chain.screst.list_all_challenges` lets one reply have.
const ALL_CHALLENGES: usize = 100_000;

/// A challenge with the fields that Züs's lists have as well.
#[derive(Serialize, JsonSchema)]
struct ListedChallenge {
    #[serde(flatten)]
    view: ChallengeView,
    challenge_id: ChallengeId,
    created_at: Timestamp,
    /// With commas between.
    validators_id: String,
    /// The round in which it ended, or 0.
    round_responded: Round,
}

fn listed(query: &Query<'_>, views: Vec<ChallengeView>) -> Vec<ListedChallenge> {
    let listed = |view: ChallengeView| ListedChallenge {
        challenge_id: view.challenge.id,
        created_at: view.challenge.created,
        validators_id: Vec::from_iter(view.validator_ids.iter().map(ToString::to_string)).join(","),
        round_responded: view.ending.as_ref().map(|ending| ending.round).unwrap_or_default(),
        view,
    };
    with_full_urls(query, views).into_iter().map(listed).collect()
}

pub fn with_full_urls(query: &Query<'_>, mut views: Vec<ChallengeView>) -> Vec<ChallengeView> {
    views.iter_mut().for_each(|view| complete_urls(query, &mut view.challenge));
    views
}

fn claims_with_full_urls(query: &Query<'_>, mut claims: Vec<Claim>) -> Vec<Claim> {
    claims.iter_mut().for_each(|claim| complete_urls(query, &mut claim.challenge));
    claims
}

fn complete_urls(query: &Query<'_>, challenge: &mut Challenge) {
    for validator in &mut challenge.validators {
        validator.url = full_url(query.base, &validator.url);
    }
}

fn known_blobber(query: &Query<'_>, field: &str) -> Result<BlobberId> {
    Ok(query.sharder.provider(Some(Role::Blobber), query.fields.required(field)?)?.id.into())
}

fn known_allocation(query: &Query<'_>) -> Result<AllocationId> {
    Ok(query.sharder.allocation(query.fields.required("allocation_id")?)?.allocation.id)
}

/// A field that is either absent or names something that exists.
fn if_given<T>(
    query: &Query<'_>,
    field: &str,
    known: impl FnOnce() -> Result<T>,
) -> Result<Option<T>> {
    query.fields.bytes(field).map(|_| known()).transpose()
}

fn filter(query: &Query<'_>, blobber_field: &str) -> Result<ChallengeFilter> {
    Ok(ChallengeFilter {
        allocation: if_given(query, "allocation_id", || known_allocation(query))?,
        blobber: if_given(query, blobber_field, || known_blobber(query, blobber_field))?,
        after: Round(query.fields.or_default("from")?),
        through: query.fields.optional("to")?.map(Round),
    })
}

pub fn open(query: &Query<'_>) -> Result<impl Reply> {
    let blobber_id = known_blobber(query, "blobber")?;
    let after = Round(query.fields.or_default("from")?);
    let open = query.sharder.open_challenges(blobber_id, after, query.fields.page()?)?;
    Ok(object! { blobber_id: blobber_id, challenges: listed(query, open) })
}

pub fn one(query: &Query<'_>) -> Result<impl Reply> {
    let view = query.sharder.challenge(query.fields.required("challenge")?)?;
    if let Some(blobber) = query.fields.optional::<BlobberId>("blobber")?
        && blobber != view.challenge.blobber_id
    {
        return Err(Error::not_found(format!(
            "blobber {blobber} has no challenge {}",
            view.challenge.id
        )));
    }
    Ok(with_full_urls(query, vec![view]).pop())
}

pub fn of_blobber(query: &Query<'_>) -> Result<impl Reply> {
    let filter =
        ChallengeFilter { blobber: Some(known_blobber(query, "id")?), ..filter(query, "id")? };
    Ok(listed(query, query.sharder.challenges(filter, query.fields.page()?)?))
}

pub fn all(query: &Query<'_>) -> Result<impl Reply> {
    let mut page = query.fields.page()?;
    if query.fields.bytes("limit").is_none() && query.sharder.settings()?.list_all_challenges {
        page.limit = ALL_CHALLENGES;
    }
    Ok(listed(query, query.sharder.challenges(filter(query, "blobber_id")?, page)?))
}

pub fn claims(query: &Query<'_>) -> Result<impl Reply> {
    let allocation = if_given(query, "allocation_id", || known_allocation(query))?;
    Ok(claims_with_full_urls(query, query.sharder.claims(allocation, query.fields.page()?)?))
}

pub fn open_claims(query: &Query<'_>) -> Result<impl Reply> {
    let blobber = known_blobber(query, "blobber")?;
    let open = query.sharder.open_claims(blobber, query.fields.or_default("after")?)?;
    Ok(claims_with_full_urls(query, open))
}

fn with_condition(filter: ChallengeFilter, text: &str) -> Result<ChallengeFilter> {
    let Condition { allocation, provider, .. } =
        Condition::parse(text, &["allocation_id", "blobber_id"])?;
    let blobber = provider.map(BlobberId::from);
    ensure!(
        filter.allocation.and(allocation).is_none() && filter.blobber.and(blobber).is_none(),
        "invalid_parameter",
        "`query` gives an id in place of its parameter, and not beside it"
    );
    let allocation = allocation.or(filter.allocation);
    Ok(ChallengeFilter { allocation, blobber: blobber.or(filter.blobber), ..filter })
}

pub fn count(query: &Query<'_>) -> Result<impl Reply> {
    let filter = filter(query, "blobber_id")?;
    let ChallengeFilter { allocation, blobber, .. } =
        match query.fields.optional::<String>("query")? {
            Some(condition) => with_condition(filter, &condition)?,
            None => filter,
        };
    ensure!(
        allocation.and(blobber).is_none(),
        "invalid_parameter",
        "give allocation_id or blobber_id, not both"
    );
    let aimed = query.sharder.aimed_challenges(allocation, blobber)?;
    Ok(object! { aimed: aimed, ..tally: query.sharder.challenge_tally(allocation, blobber)? })
}

/// For each provider of a role, the allocation's passed challenges that paid it and their sum.
fn earnings(query: &Query<'_>, role: Role) -> Result<BTreeMap<ClientId, (u64, Coin)>> {
    let mut earnings = BTreeMap::new();
    for ((_, id), earned) in
        EARNINGS.rows(&query.sharder.space, EARNINGS.under(&known_allocation(query)?))?
    {
        if query.sharder.provider(None, id)?.role == role {
            earnings.insert(id, earned);
        }
    }
    Ok(earnings)
}

pub fn passed(query: &Query<'_>) -> Result<impl Reply> {
    Ok(BTreeMap::from_iter(
        earnings(query, Role::Blobber)?.into_iter().map(|(id, (count, _))| (id, count)),
    ))
}

pub fn total_rewards(query: &Query<'_>) -> Result<impl Reply> {
    let totals = |role| {
        earnings(query, role)
            .map(|all| BTreeMap::from_iter(all.into_iter().map(|(id, (_, paid))| (id, paid))))
    };
    Ok(
        object! { blobber_rewards: totals(Role::Blobber)?, validator_rewards: totals(Role::Validator)? },
    )
}

pub fn allocation_rewards(query: &Query<'_>) -> Result<impl Reply> {
    let allocation = known_allocation(query)?;
    let mut rewards = BTreeMap::new();
    for (role, kind) in
        [(Role::Blobber, RewardType::Challenge), (Role::Validator, RewardType::Validation)]
    {
        for (id, (_, paid)) in earnings(query, role)? {
            let shares = query.sharder.reward_sum(id, kind, allocation)?.map(|sum| sum.delegates);
            let shown = object! {
                amount: paid,
                total: paid,
                provider_type: role,
                delegate_rewards: BTreeMap::from_iter(shares.unwrap_or_default()),
            };
            rewards.insert(id, shown);
        }
    }
    Ok(rewards)
}
