//! An honest, reachable blobber misses no challenge that it had time to answer. One that never had a fault
//! loses no audit and is not evicted, whatever the other nodes do.

use std::collections::BTreeMap;

use holdfast_base::{BlobberId, Page, Result, Round, all_pages, ensure};
use holdfast_host::NodeKind;
use holdfast_protocol::challenge::{Challenge, Ending, Outcome};
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::repair::Cause;

use super::Subject;
use super::excuses::Excuses;

/// For each blobber, the rounds from and to which it owed each answer to a challenge or a claim.
pub struct Backlogs(BTreeMap<BlobberId, Vec<(Round, Option<Round>)>>);

impl Backlogs {
    pub fn read(subject: &Subject<'_>) -> Result<Self> {
        let mut owed = BTreeMap::<_, Vec<_>>::new();
        let mut add = |challenge: &Challenge, ending: &Option<Ending>| {
            let span = (challenge.round_created_at, ending.as_ref().map(|ending| ending.round));
            owed.entry(challenge.blobber_id).or_default().push(span);
        };
        subject.each_challenge(|view| {
            add(&view.challenge, &view.ending);
            Ok(())
        })?;
        subject.claims()?.iter().for_each(|claim| add(&claim.challenge, &claim.ending));
        Ok(Self(owed))
    }

    /// The rounds since which it has owed the answers that it owes in this one.
    fn at(&self, blobber: BlobberId, round: Round) -> impl Iterator<Item = Round> {
        let spans = self.0.get(&blobber).into_iter().flatten();
        let open =
            spans.filter(move |(from, to)| *from <= round && to.is_none_or(|to| to >= round));
        open.map(|(from, _)| *from)
    }
}

/// Whether a fault explains that a challenge or a claim ended so.
pub fn is_explained(
    excuses: &Excuses<'_>,
    backlogs: &Backlogs,
    challenge: &Challenge,
    ending: &Ending,
) -> bool {
    let span @ (from, to) = (challenge.round_created_at, ending.round);
    let blobber = challenge.blobber_id;
    excuses.was_faulty(blobber, from, to)
        || match ending.outcome {
            Outcome::Passed | Outcome::Dropped => true,
            Outcome::Failed => excuses.was_lied_about(challenge, to),
            Outcome::Late | Outcome::Expired => {
                let owed_since = backlogs.at(blobber, from).min().unwrap_or(from);
                let backlog = |round| backlogs.at(blobber, round).count() as u64;
                excuses.had_no_time(challenge, span, owed_since, backlog)
                    || excuses.were_blocks_full(from, to)
            }
        }
}

pub fn check(subject: &Subject<'_>) -> Result<String> {
    let excuses = Excuses::read(subject.network)?;
    let backlogs = Backlogs::read(subject)?;
    let promised_from = subject.first_round_with(|rules| rules.returns_slashes)?;
    let mut excused = 0;
    subject.each_demand(|view| {
        let challenge = &view.challenge;
        let is_miss =
            |ending: &Ending| !matches!(ending.outcome, Outcome::Passed | Outcome::Dropped);
        let Some(ending) = view.ending.filter(is_miss) else { return Ok(()) };
        let from = challenge.round_created_at;
        // The first release's blobbers gave up on validators early, and their chains are still stored.
        let gave_up = from < promised_from && excuses.was_cut_off(challenge, from, ending.round);
        ensure!(
            gave_up || is_explained(&excuses, &backlogs, challenge, &ending),
            "invariant_broken",
            "honest blobber {} missed challenge {} of round {from}: {}",
            challenge.blobber_id.short(),
            challenge.id,
            ending.reason
        );
        excused += 1;
        Ok(())
    })?;
    let blamed = check_blame(subject, &excuses, promised_from)?;
    Ok(format!(
        "a fault explains each of the {excused} missed challenges, and of the {blamed} lost audits and evictions"
    ))
}

/// Returns how many audits were lost and holders evicted.
fn check_blame(
    subject: &Subject<'_>,
    excuses: &Excuses<'_>,
    promised_from: Round,
) -> Result<usize> {
    let sharder = subject.sharder;
    let mut blamed = Vec::new();
    for audit in all_pages(|known| sharder.audits(None, Page::past(known)))? {
        let losers = audit.result.losers.into_iter();
        blamed.extend(losers.map(|loser| (loser.blobber, audit.round, false, loser.reason)));
    }
    for repair in all_pages(|known| sharder.repairs(None, Page::past(known)))? {
        let kept_slot = repair.cause == Cause::MissedWrites && repair.offers == 0;
        if !kept_slot && !matches!(repair.cause, Cause::ShutDown | Cause::WalkedAway) {
            let may_be_outage = repair.began < promised_from && repair.cause != Cause::FailedAudit;
            let reason = format!("it was evicted as {}", repair.cause);
            blamed.push((repair.from, repair.began, may_be_outage, reason));
        }
    }
    for (blobber, round, may_be_outage, reason) in &blamed {
        ensure!(
            excuses.was_faulty(*blobber, Round(0), *round)
                || (*may_be_outage && excuses.were_all_faulty(NodeKind::Sharder, Round(0), *round)),
            "invariant_broken",
            "honest blobber {} was blamed in round {round}: {reason}",
            blobber.short()
        );
    }
    Ok(blamed.len())
}
