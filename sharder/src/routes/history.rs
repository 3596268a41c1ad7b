//! The chain's recent past, summed up. Each reply reads a bounded number of rows.

use std::collections::BTreeMap;

use holdfast_base::{BlobberId, Page, Result, Round, ensure, limits};
use holdfast_http::Reply;
use holdfast_protocol::block::{Block, Header};
use holdfast_protocol::challenge::{ChallengeState, ChallengeView, Outcome};
use holdfast_protocol::peers::{ChallengeFilter, SharderApi};
use schemars::JsonSchema;
use serde::Serialize;

use super::Query;
use crate::tables::{ALLOCATIONS, HOLDINGS};

/// The most challenges that one request looks at.
const CHALLENGES_READ: u64 = 3000;
const BUCKETS: u64 = 60;

#[derive(Serialize, JsonSchema)]
struct BlockSummary {
    #[serde(flatten)]
    header: Header,
    /// How often users called each function. The call that opens the block is left out.
    calls: BTreeMap<String, u64>,
    failed: usize,
}

fn summary(block: Block) -> BlockSummary {
    let mut calls = BTreeMap::new();
    for transaction in block.transactions.iter().skip(1) {
        *calls.entry(transaction.function()).or_default() += 1;
    }
    let failed = block.receipts.iter().filter(|receipt| !receipt.succeeded).count();
    BlockSummary { header: block.header, calls, failed }
}

/// The round in the field `to`, or the latest if that is earlier.
fn last_round(query: &Query<'_>) -> Result<Round> {
    let head = query.sharder.head()?.round;
    Ok(query.fields.optional("to")?.map_or(head, |to| head.min(Round(to))))
}

/// Newest first.
pub fn blocks(query: &Query<'_>) -> Result<impl Reply> {
    let rounds = query.sharder.oldest_listed()?.0..=last_round(query)?.0;
    let rounds = rounds.rev().take(query.fields.page()?.limit);
    let blocks = rounds.map(|round| query.sharder.block(Round(round)).map(summary));
    blocks.collect::<Result<Vec<_>>>()
}

fn filter(query: &Query<'_>) -> Result<ChallengeFilter> {
    let allocation = query.fields.optional("allocation_id")?;
    let blobber = query.fields.optional("blobber_id")?;
    allocation.map(|id| query.sharder.allocation(id)).transpose()?;
    blobber.map(|id| query.sharder.blobber(id)).transpose()?;
    Ok(ChallengeFilter { allocation, blobber, after: Round(0), through: Some(last_round(query)?) })
}

/// Shows `visit` the challenges of each round, newest first, until it returns false or enough have been read.
/// Returns the round to go on from, unless none are left.
fn visit_back(
    query: &Query<'_>,
    mut filter: ChallengeFilter,
    mut visit: impl FnMut(&[ChallengeView]) -> bool,
) -> Result<Option<Round>> {
    // One more than a round can have, so that the first round on a page is whole.
    let limit = limits::CHALLENGES_PER_BLOCK as usize + 1;
    let page = Page { newest_first: true, offset: 0, limit };
    let mut read = 0;
    while read < CHALLENGES_READ {
        let views = query.sharder.challenges(filter, page)?;
        let is_last = views.len() < limit;
        let round = |view: &ChallengeView| view.challenge.round_created_at;
        let mut rounds = Vec::from_iter(views.chunk_by(|one, other| round(one) == round(other)));
        if !is_last && rounds.len() > 1 {
            rounds.pop();
        }
        for views in rounds {
            if !visit(views) {
                return Ok(Some(round(&views[0])));
            }
            filter.through = Some(Round(round(&views[0]).0.saturating_sub(1)));
            read += views.len() as u64;
        }
        if is_last {
            return Ok(None);
        }
    }
    Ok(filter.through)
}

/// Whether a challenge's end is held against its blobber.
fn is_missed(view: &ChallengeView) -> bool {
    let outcome = view.ending.as_ref().map(|ending| ending.outcome);
    matches!(outcome, Some(Outcome::Failed | Outcome::Late | Outcome::Expired))
}

#[derive(Serialize, JsonSchema)]
struct RecentChallenges {
    challenges: Vec<ChallengeView>,
    /// The `to` of the next page. A page may be short, or empty, and still have a next. It ends with a whole
    /// round, and so may pass `limit`.
    next: Option<Round>,
}

pub fn challenges(query: &Query<'_>) -> Result<impl Reply> {
    let state = query.fields.or_default::<String>("state")?;
    let limit = query.fields.page()?.limit;
    ensure!(
        ["", "open", "passed", "failed", "expired", "missed"].contains(&state.as_str()),
        "invalid_parameter",
        "state must be open, passed, failed, expired or missed"
    );
    let is_wanted = |view: &ChallengeView| match state.as_str() {
        "" => true,
        "missed" => is_missed(view),
        state => view.state.to_string() == state,
    };
    let mut found = Vec::new();
    let next = visit_back(query, filter(query)?, |views| {
        let has_room = found.len() < limit;
        found.extend(views.iter().filter(|view| has_room && is_wanted(view)).cloned());
        has_room
    })?;
    Ok(RecentChallenges { challenges: super::challenges::with_full_urls(query, found), next })
}

/// The challenges that were drawn in a run of rounds, by how they stand now.
#[derive(Default, Serialize, JsonSchema)]
struct Bucket {
    from: u64,
    to: u64,
    passed: u64,
    failed: u64,
    expired: u64,
    open: u64,
    /// Their slots ended first, under protocol version 1.
    cut_short: u64,
}

impl Bucket {
    fn count(&mut self, view: &ChallengeView) {
        match view.state {
            ChallengeState::Expired if !is_missed(view) => self.cut_short += 1,
            ChallengeState::Open => self.open += 1,
            ChallengeState::Passed => self.passed += 1,
            ChallengeState::Failed => self.failed += 1,
            ChallengeState::Expired => self.expired += 1,
        }
    }
}

/// Buckets begin at multiples of their width, so that one keeps its rounds as the chain grows.
pub fn outcomes(query: &Query<'_>) -> Result<impl Reply> {
    let filter = filter(query)?;
    let rounds = query.fields.optional("rounds")?.unwrap_or(600);
    ensure!(
        (1..=CHALLENGES_READ).contains(&rounds),
        "invalid_parameter",
        "rounds must be 1 to {CHALLENGES_READ}"
    );
    let counts_aimed: bool = query.fields.or_default("aimed")?;
    let last = filter.through.unwrap_or_default().0;
    let width = rounds.min(last + 1).div_ceil(BUCKETS);
    let first = (last / width + 1).saturating_sub(rounds.div_ceil(width).min(BUCKETS));
    let bucket = |number| Bucket {
        from: number * width,
        to: last.min((number + 1) * width - 1),
        ..Bucket::default()
    };
    let mut buckets: Vec<_> = (first..=last / width).map(bucket).collect();
    let after = Round((first * width).saturating_sub(1));
    visit_back(query, ChallengeFilter { after, ..filter }, |views| {
        let index = (views[0].challenge.round_created_at.0 / width).checked_sub(first);
        if let Some(bucket) = index.and_then(|index| buckets.get_mut(index as usize)) {
            views.iter().filter(|view| counts_aimed || !view.aimed).for_each(|it| bucket.count(it));
        }
        true
    })?;
    Ok(buckets)
}

/// Every owner's, in order of id from the one after `after`; or the open ones that a blobber holds.
pub fn allocations(query: &Query<'_>) -> Result<impl Reply> {
    let space = &query.sharder.space;
    let limit = query.fields.page()?.limit;
    let after = query.fields.optional("after")?;
    let start = after.unwrap_or_default();
    let ids = match query.fields.optional::<BlobberId>("blobber_id")? {
        None => ALLOCATIONS.keys(space, ALLOCATIONS.from(&(), &start).limit(limit + 1))?,
        Some(blobber) => {
            query.sharder.blobber(blobber)?;
            let held = HOLDINGS.keys(space, HOLDINGS.from(&blobber, &start).limit(limit + 1))?;
            held.into_iter().map(|(_, allocation)| allocation).collect()
        }
    };
    let ids = ids.into_iter().filter(|id| Some(*id) != after).take(limit);
    let view = |id| Ok(super::allocations::with_full_urls(query, query.sharder.allocation(id)?));
    ids.map(view).collect::<Result<Vec<_>>>()
}

pub fn summary_of_one(query: &Query<'_>) -> Result<impl Reply> {
    query.sharder.summary(query.fields.required("allocation")?)
}

pub fn summaries(query: &Query<'_>) -> Result<impl Reply> {
    let ids: String = query.fields.required("ids")?;
    let most = Page::FULL.limit;
    ensure!(ids.split(',').count() <= most, "invalid_parameter", "`ids` may have {most} at most");
    ids.split(',').map(|id| query.sharder.summary(id.parse()?)).collect::<Result<Vec<_>>>()
}
