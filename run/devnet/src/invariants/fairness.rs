//! An honest, reachable blobber misses no challenge while most of that challenge's validators are
//! honest and reachable. A blobber needs a sound miner and a sound sharder to be reachable at all.
//! One that never had a fault loses no audit and is not evicted, whatever the validators do.

use std::collections::BTreeMap;

use holdfast_base::{Page, Result, Round, all_pages, ensure};
use holdfast_host::{NodeId, NodeKind};
use holdfast_protocol::challenge::Outcome;
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::repair::Cause;

use super::Subject;
use crate::faults::{FaultHistory, HISTORIES};

pub fn check(subject: &Subject<'_>) -> Result<String> {
    let nodes = &subject.network.nodes;
    let mut excused = 0;
    let records = BTreeMap::from_iter(HISTORIES.rows(&subject.network.own, HISTORIES.all())?);
    subject.each_challenge(|view| {
        let challenge = &view.challenge;
        let Some(ending) = view
            .ending
            .filter(|ending| !matches!(ending.outcome, Outcome::Passed | Outcome::Dropped))
        else {
            return Ok(());
        };
        // A provider that is not one of this network's nodes cannot be vouched for.
        let faulty = |node: Option<NodeId>| {
            node.is_none_or(|node| {
                records.get(&node).is_some_and(|record| {
                    record.was_faulty(challenge.round_created_at, ending.round)
                })
            })
        };
        let sound = challenge
            .validators
            .iter()
            .filter(|validator| !faulty(nodes.with_account(validator.id)))
            .count();
        let cut_off = [NodeKind::Miner, NodeKind::Sharder]
            .iter()
            .any(|kind| nodes.of(*kind).all(|(node, _)| faulty(Some(node))));
        ensure!(
            faulty(nodes.with_account(challenge.blobber_id))
                || sound * 2 <= challenge.validators.len()
                || cut_off,
            "invariant_broken",
            "honest blobber {} missed challenge {} of round {}: {}",
            challenge.blobber_id.short(),
            challenge.id,
            challenge.round_created_at,
            ending.reason
        );
        excused += 1;
        Ok(())
    })?;
    let blamed = check_blame(subject, &records)?;
    Ok(format!(
        "a fault explains each of the {excused} missed challenges, and of the {blamed} lost audits and evictions"
    ))
}

/// Returns how many audits were lost and holders evicted.
fn check_blame(subject: &Subject<'_>, records: &BTreeMap<NodeId, FaultHistory>) -> Result<usize> {
    let nodes = &subject.network.nodes;
    let sharder = subject.sharder;
    let mut blamed = Vec::new();
    for audit in all_pages(|known| sharder.audits(None, Page::past(known)))? {
        blamed.extend(
            audit
                .result
                .losers
                .into_iter()
                .map(|loser| (loser.blobber, audit.round, false, loser.reason)),
        );
    }
    for repair in all_pages(|known| sharder.repairs(None, Page::past(known)))? {
        if !matches!(repair.cause, Cause::ShutDown | Cause::WalkedAway | Cause::MissedWrites) {
            blamed.push((
                repair.from,
                repair.began,
                repair.cause != Cause::FailedAudit,
                format!("it was evicted as {}", repair.cause),
            ));
        }
    }
    for (blobber, round, may_be_silence, reason) in &blamed {
        let faulty = |node: NodeId| {
            records.get(&node).is_some_and(|record| record.was_faulty(Round(0), *round))
        };
        let cut_off = *may_be_silence && nodes.of(NodeKind::Sharder).all(|(node, _)| faulty(node));
        ensure!(
            nodes.with_account(*blobber).is_none_or(faulty) || cut_off,
            "invariant_broken",
            "honest blobber {} was blamed in round {round}: {reason}",
            blobber.short()
        );
    }
    Ok(blamed.len())
}
