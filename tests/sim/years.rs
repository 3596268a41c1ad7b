//! Skipping time, and small versions of the studies that need it.

use crate::{column, mean, measured, outcome, sim};

#[test]
fn a_quiet_year_and_a_steady_outage_take_few_blocks() {
    let text = "
duration: 365d
block_time: 5s
skip: true
network: { miners: 1, blobbers: 3 }
settings: { storagesc.time_unit: 400d, storagesc.health_check_period: 10m, auditor.outage: 1d }
workload: { allocations: [{ data: 1, parity: 1 }] }
timeline: [{ at: 100d, node: blobber01, fault: offline, for: 73d }]
";
    let [blocks, repairs, seconds, uptime] =
        measured(text, ["blocks", "repairs", "repair_seconds", "blobber01.uptime"]);
    assert!(blocks < 1500.0 && repairs == 1.0, "{blocks} blocks, {repairs} repairs");
    // It is noticed within a health period, and evicted a day after that.
    assert!((86_400.0..86_400.0 + 900.0).contains(&seconds), "{seconds}");
    assert!((uptime - 0.8).abs() < 1e-4, "{uptime}");
}

#[test]
fn skipping_changes_neither_loss_nor_repair_time_nor_income() {
    let text = include_str!("../../studies/skipping.yaml");
    let [skipping, not] = ["skip=true", "skip=false"]
        .map(|point| sim(text, &["--point", point, "--runs", "4", "--set", "hours=3h"]).json());
    for metric in ["files_lost", "repair_seconds", "blobbers.earned", "blobbers.income"] {
        let [(a, a_error), (b, b_error)] = [&skipping, &not].map(|it| mean(&column(it, metric)));
        assert!(
            (a - b).abs() <= 3.3 * a_error.hypot(b_error),
            "{metric}: {a} ± {a_error}, {b} ± {b_error}"
        );
    }
    assert!(mean(&column(&skipping, "blocks")).0 < 0.7 * mean(&column(&not, "blocks")).0);
}

#[test]
fn a_small_version_of_each_study_meets_its_expectations() {
    for (text, smaller, flags) in [
        (
            include_str!("../../studies/yearly-loss.yaml"),
            &[("365d", "60d"), ("count: 100", "count: 4"), ("blobbers: 20", "blobbers: 4")][..],
            "--runs 1",
        ),
        (include_str!("../../studies/least-slash.yaml"), &[], "--point disk=1.5 --runs 1"),
        (
            include_str!("../../studies/nights-offline.yaml"),
            &[("7d", "1d")],
            "--point night=2h --runs 1",
        ),
        (
            include_str!("../../studies/client-bottleneck.yaml"),
            &[],
            "--point client_link=1MiB/s --runs 1",
        ),
        (include_str!("../../studies/eviction-time-out.yaml"), &[("14d", "2d")], "--runs 1"),
    ] {
        assert!(text.lines().count() <= 40);
        let text = smaller.iter().fold(text.to_owned(), |text, (from, to)| text.replace(from, to));
        let outcome = outcome(&text, &Vec::from_iter(flags.split(' ')));
        assert_eq!(outcome["passed"], true, "{}", outcome["expectations"]);
        assert_ne!(outcome["expectations"].as_array().unwrap().len(), 0);
    }
}
