//! Every challenge ends exactly once and in time, and the counters agree with the table.

use std::collections::{BTreeMap, BTreeSet};

use holdfast_base::{AllocationId, BlobberId, ChallengeId, Result, ensure};
use holdfast_protocol::challenge::ChallengeState;
use holdfast_protocol::claim::ClaimKind;
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::view::ChallengeCounts;

use super::Subject;

/// By allocation and by blobber, where `None` stands for all.
type Counted = BTreeMap<(Option<AllocationId>, Option<BlobberId>), ChallengeCounts>;

pub fn check(subject: &Subject<'_>) -> Result<String> {
    let now = subject.sharder.head()?.now();
    let mut counted = Counted::new();
    let mut open = BTreeSet::new();
    subject.each_challenge(|view| {
        let challenge = &view.challenge;
        for key in [
            (None, None),
            (Some(challenge.allocation_id), None),
            (None, Some(challenge.blobber_id)),
        ] {
            let counts = counted.entry(key).or_default();
            counts.total += 1;
            *match view.state {
                ChallengeState::Open => &mut counts.open,
                ChallengeState::Passed => &mut counts.passed,
                _ => &mut counts.failed,
            } += 1;
        }
        if view.state == ChallengeState::Open {
            // Challenges expire in order, so after a change of settings one may wait behind an older one.
            ensure!(
                !open.is_empty() || !challenge.is_overdue(now) || subject.is_backlogged(),
                "invariant_broken",
                "challenge {} is open past its deadline",
                challenge.id
            );
            open.insert(challenge.id);
        }
        Ok(())
    })?;
    check_counters(subject, &counted)?;
    if subject.miner.head()?.round == now.round {
        check_contract_agrees(subject, &open)?;
    }
    check_claims(subject)?;
    let all = counted.get(&(None, None)).copied().unwrap_or_default();
    Ok(format!(
        "of {} challenges, {} passed, {} did not and {} are open",
        all.total, all.passed, all.failed, all.open
    ))
}

/// No claim is open past its deadline, unless the last block ended as many as one may.
fn check_claims(subject: &Subject<'_>) -> Result<()> {
    let now = subject.sharder.head()?.now();
    let claims = subject.claims()?;
    let just_ended =
        claims.iter().filter(|it| it.ending.as_ref().is_some_and(|it| it.round == now.round));
    let is_backlogged = just_ended.count() >= holdfast_base::limits::EXPIRIES_PER_BLOCK;
    for claim in claims.iter().filter(|it| it.ending.is_none() && it.kind != ClaimKind::Challenge) {
        let number = claim.number;
        ensure!(
            is_backlogged || !claim.is_overdue(now),
            "invariant_broken",
            "claim {number} is open past its deadline"
        );
    }
    Ok(())
}

fn check_counters(subject: &Subject<'_>, counted: &Counted) -> Result<()> {
    for ((allocation, blobber), counts) in counted {
        let kept = subject.sharder.challenge_counts(*allocation, *blobber)?;
        ensure!(
            kept == *counts,
            "invariant_broken",
            "a counter says {kept:?}, and the table has {counts:?}"
        );
    }
    Ok(())
}

fn check_contract_agrees(subject: &Subject<'_>, open: &BTreeSet<ChallengeId>) -> Result<()> {
    let on_chain = BTreeSet::from_iter(
        subject.contract_state()?.open_challenges.iter().map(|challenge| challenge.id),
    );
    let stray = on_chain.symmetric_difference(open).next();
    ensure!(
        stray.is_none(),
        "invariant_broken",
        "the contract and the sharder disagree on whether {stray:?} is open"
    );
    Ok(())
}

impl Subject<'_> {
    /// Whether the last block expired as many challenges as one may, and so may have left some.
    fn is_backlogged(&self) -> bool {
        let round = self.sharder.head().ok().map(|head| head.round);
        let mut ended = 0;
        let counted = self.each_challenge(|view| {
            ended += usize::from(view.ending.is_some_and(|ending| Some(ending.round) == round));
            Ok(())
        });
        counted.is_ok() && ended >= holdfast_base::limits::EXPIRIES_PER_BLOCK
    }
}
