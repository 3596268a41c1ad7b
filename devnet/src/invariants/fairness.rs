//! An honest, reachable blobber misses no challenge while most of that challenge's validators are
//! honest and reachable. A blobber needs a sound miner and a sound sharder to be reachable at all.

use std::collections::BTreeMap;

use holdfast_protocol::challenge::Outcome;
use holdfast_protocol::{Result, ensure};

use super::Subject;
use crate::storage::RECORDS;
use crate::{NodeId, NodeKind};

pub fn check(subject: &Subject<'_>) -> Result<String> {
    let (nodes, mut excused) = (&subject.network.nodes, 0);
    let records = BTreeMap::from_iter(RECORDS.rows(&subject.network.own, RECORDS.all())?);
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
    Ok(format!("a fault explains each of the {excused} missed challenges"))
}
