//! `holdfast claims`

use holdfast_base::{AllocationId, BlobberId, ChallengeId, Coin, Result, Round};
use holdfast_protocol::challenge::{ChallengeState, ChallengeView};
use holdfast_protocol::claim::{Claim, ClaimKind};
use holdfast_protocol::peers::ChallengeFilter;
use serde::Serialize;

use super::challenges::Filter;
use super::output::{Output, table};
use super::session::Session;

#[derive(Serialize)]
struct ListedClaim {
    number: u64,
    kind: ClaimKind,
    challenge: ChallengeId,
    round: Round,
    allocation: AllocationId,
    blobber: BlobberId,
    amount: Coin,
    state: ChallengeState,
    reason: String,
}

impl From<Claim> for ListedClaim {
    fn from(claim: Claim) -> Self {
        let ChallengeView { challenge, state, reason, .. } =
            ChallengeView::new(claim.challenge, claim.ending);
        Self {
            number: claim.number,
            kind: claim.kind,
            challenge: challenge.id,
            round: challenge.round_created_at,
            allocation: challenge.allocation_id,
            blobber: challenge.blobber_id,
            amount: claim.amount,
            state,
            reason,
        }
    }
}

pub fn run(filter: &Filter, session: &Session, out: Output) -> Result<()> {
    let ChallengeFilter { allocation, blobber, .. } = filter.resolve(session)?;
    let found = session.anonymous_client().claims(allocation)?;
    let mut found = Vec::from_iter(found.into_iter().map(ListedClaim::from));
    found.retain(|claim| blobber.is_none_or(|blobber| blobber == claim.blobber));
    let row = |claim: &ListedClaim| {
        [
            claim.challenge.short(),
            claim.round.to_string(),
            claim.kind.to_string(),
            claim.allocation.short(),
            session.name_of(claim.blobber),
            claim.amount.to_string(),
            claim.state.to_string(),
            claim.reason.clone(),
        ]
    };
    out.show(&found, || match found.len() {
        0 => "No claims. One is made when a slot ends, or a challenge expires.".into(),
        _ => table(
            [
                "challenge",
                ">drawn in",
                "kind",
                "allocation",
                "blobber",
                ">tokens",
                "state",
                "reason",
            ],
            found.iter().map(row),
        ),
    })
}
