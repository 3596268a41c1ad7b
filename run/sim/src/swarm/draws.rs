//! A swarm's network, settings and faults, drawn from its seed.

use holdfast_base::{Draw, Rate};
use holdfast_devnet::{Fault, FaultKind, FaultOptions};
use holdfast_host::{NetworkOptions, NodeKind};

use crate::run::pick;

/// Each setting that is drawn, and its values.
const SETTINGS: &[(&str, &[&str])] = &[
    ("storagesc.time_unit", &["2h", "24h", "720h"]),
    ("storagesc.challenge_generation_gap", &["1", "1", "3", "40", "100000"]),
    ("storagesc.max_challenge_completion_time", &["60s", "2m", "10m"]),
    ("storagesc.max_challenge_completion_rounds", &["50", "1200"]),
    ("storagesc.slash_return_time", &["2m", "1h", "1h"]),
    ("storagesc.health_check_period", &["45s", "1h"]),
    ("storagesc.finalize_per_block", &["0", "1", "16"]),
    ("storagesc.blobber_slash", &["0", "0.1", "1"]),
    ("storagesc.validator_reward", &["0", "0.025", "0.333"]),
    ("storagesc.num_validators_rewarded", &["0", "1", "10"]),
    ("storagesc.block_reward.block_reward", &["0", "0.07"]),
    ("chain.max_block_transactions", &["8", "1000"]),
    ("blobber.write_price", &["0.001", "1", "7"]),
    ("blobber.read_price", &["0", "0", "0", "0.5"]),
    ("blobber.challenge_response.num_workers", &["2", "5"]),
    ("blobber.challenge_response.batch_size", &["2", "5"]),
    ("blobber.challenge_response.pause", &["0s", "2s", "5s"]),
    // All of these are short, so that a run has time for several epochs and repairs.
    ("auditsc.epoch", &["16", "50"]),
    ("auditsc.exclusion_period", &["10s"]),
    ("auditsc.admission.enabled", &["false", "false", "true"]),
    ("auditsc.admission.work_bits", &["4"]),
    ("auditsc.eviction.missed_challenges", &["1", "3"]),
    ("marketsc.repair_mechanism", &["race", "window", "reservations"]),
    ("marketsc.request_expiry", &["8s", "20s"]),
    ("marketsc.repair_expiry", &["5s", "15s"]),
    ("marketsc.fill_time", &["12s"]),
    ("marketsc.window.pay2play_mode", &["fee", "collateral"]),
    ("auditor.pool_size", &["1", "3"]),
    ("auditor.spot_checks.interval", &["2", "20"]),
    ("auditor.outage", &["5s", "30s"]),
    ("auditor.lag", &["4s", "30s"]),
    ("auditor.retry", &["5s"]),
];

pub const FILE_SIZES: [u64; 8] = [0, 1, 63, 1000, 4097, 65_535, 65_537, 140_000];

pub fn draw_options(draw: &mut Draw) -> NetworkOptions {
    let validators = 1 + draw.below(6);
    let mut sets = vec![(
        "storagesc.validators_per_challenge".to_owned(),
        (1 + draw.below(validators)).to_string(),
    )];
    for (key, choices) in SETTINGS {
        sets.push((key.to_string(), pick(draw, choices).to_owned()));
    }
    let auditors = pick(draw, &[0, 1, 1, 2]);
    if auditors == 0 {
        sets.push(("auditsc.admission.enabled".into(), "false".into()));
    }
    let mut count = |least: u64, most: u64| Some((least + draw.below(most - least + 1)) as usize);
    NetworkOptions {
        miners: count(1, 4),
        sharders: count(1, 3),
        blobbers: count(2, 8),
        validators: Some(validators as usize),
        auditors: Some(auditors),
        sets,
        ..NetworkOptions::default()
    }
}

/// A key and a value for a running network. Admission stays as it began, since it needs an auditor, and so
/// does the price of reads, which needs a read pool.
pub fn draw_change(draw: &mut Draw) -> (String, String) {
    let changeable = Vec::from_iter(
        SETTINGS
            .iter()
            .filter(|(key, _)| !key.contains("admission") && *key != "blobber.read_price"),
    );
    let (key, choices) = pick(draw, &changeable);
    (key.to_string(), pick(draw, choices).to_owned())
}

/// Any fault that a node of this kind can have, with its name. Going offline is twice as likely as each of the others.
pub fn draw_fault(draw: &mut Draw, node: NodeKind) -> (&'static str, Fault) {
    let options = FaultOptions {
        fraction: Rate::percent(pick(draw, &[1, 10, 30, 50, 100])),
        ms: pick(draw, &[300, 2000, 9000]),
        strategy: pick(draw, FaultOptions::STRATEGIES).1,
    };
    let fitting = FaultKind::ALL.iter().filter(|kind| kind.target.is_none_or(|kind| kind == node));
    let faults =
        fitting.map(|kind| (kind.name, kind.with(options))).chain([("offline", Fault::Offline)]);
    pick(draw, &Vec::from_iter(faults))
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn every_fault_is_drawn_and_only_for_its_kind_of_node() {
        let mut draw = Draw::new(0, "faults");
        let mut names = BTreeSet::new();
        for node in [NodeKind::Miner, NodeKind::Blobber, NodeKind::Validator] {
            for (name, fault) in (0..200).map(|_| draw_fault(&mut draw, node)) {
                assert_eq!(fault.needs().unwrap_or(node), node, "{fault:?}");
                names.insert(name);
            }
        }
        assert_eq!(names.len(), FaultKind::ALL.len(), "{names:?}");
    }
}
