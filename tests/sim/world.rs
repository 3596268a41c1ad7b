//! Groups, and a timeline whose events repeat, arrive at random, and change who is there.

use serde_json::json;

use crate::{SMALL, column, mean, measured, outcome, sim};

const PLAIN: &str = "network: { miners: 1, blobbers: 4, auditors: 0 }\n";

#[test]
fn a_group_has_its_own_price_and_a_mean_of_its_members_metrics() {
    let text = "
blocks: 40
network: { miners: 1, auditors: 0 }
settings: { storagesc.time_unit: 60s }
groups:
  - { name: dear, blobbers: 2, settings: { write_price: 3 } }
  - { name: cheap, blobbers: 2 }
workload: { allocations: [{ file_size: 1MiB }] }
finalize: true
derive: { ratio: dear.income / cheap.income, twice: 2 * ratio }
";
    let [ratio, twice, first, second, both] =
        measured(text, ["ratio", "twice", "blobber01.passed", "blobber02.passed", "dear.passed"]);
    assert!((ratio - 3.0).abs() < 0.15, "{ratio}");
    assert_eq!((twice, both), (2.0 * ratio, (first + second) / 2.0));
}

#[test]
fn a_fault_that_repeats_lasts_as_long_as_it_says_even_where_two_overlap() {
    let text = format!(
        "{PLAIN}duration: 10m\nblock_time: 2s\ntimeline:
  - {{ node: blobber01, at: 1m, every: 2m, until: 7m, fault: offline, for: 30s }}
  - {{ node: blobber02, at: 0, every: 20s, until: 1m, fault: offline, for: 1m }}"
    );
    let found = measured(&text, ["blocks", "faults", "blobber01.uptime", "blobber02.uptime"]);
    // Four times 30 s, and from 0 to 2 minutes.
    assert_eq!(found, [300.0, 8.0, 0.8, 0.8]);
}

#[test]
fn events_at_a_rate_come_as_often_as_it_says_to_each_member_or_to_each_group() {
    let faults = |target: &str| {
        let text = format!(
            "{PLAIN}blocks: 100\nruns: 20\ngroups: [{{ name: rack, copies: 2, blobbers: 2 }}]\n\
             timeline: [{{ {target}, rate: 5%/1s, fault: offline, for_about: 2 }}]"
        );
        outcome(&text, &[])
    };
    let apart = faults("each: rack");
    let together = faults("group: rack");
    for outcome in [&apart, &together] {
        let (found, error) = mean(&column(outcome, "faults"));
        assert!((found - 4.0 * 100.0 * 0.05).abs() < 3.3 * error, "{found} ± {error}");
    }
    let uptimes =
        |outcome| ["01", "02", "03"].map(|it| column(outcome, &format!("blobber{it}.uptime")));
    assert_ne!(uptimes(&apart)[0], uptimes(&apart)[1]);
    assert_eq!(uptimes(&together)[0], uptimes(&together)[1]);
    assert_ne!(uptimes(&together)[0], uptimes(&together)[2]);
}

#[test]
fn one_who_replaces_a_provider_or_joins_takes_over_its_slot_and_its_groups_events() {
    let text = "
blocks: 400
network: { miners: 1 }
groups: [{ name: all, blobbers: 2 }]
settings: { auditor.outage: 10s, storagesc.health_check_period: 30s }
workload: { allocations: [{ data: 1, parity: 1 }] }
timeline:
  - { at: 5, node: blobber01, leave: replaced }
  - { at: 300, group: all, join: 2 }
  - { at: 350, each: all, fault: slow, ms: 1 }
";
    let names = ["left", "joined", "repairs", "files_lost", "blobber03.bytes_received", "faults"];
    assert_eq!(measured(text, names), [1.0, 3.0, 1.0, 0.0, 4096.0, 5.0]);
    assert_eq!(measured(text, ["all.uptime"]), [1.0], "one that has left is not down");
}

#[test]
fn the_timeline_changes_settings_and_aims_faults() {
    let text = format!(
        "{PLAIN}blocks: 30\nworkload: {{ allocations: [{{ count: 2, data: 3, parity: 1, files: 3 }}] }}\ntimeline:
  - {{ at: 10, set: {{ storagesc.challenge_enabled: false }} }}
  - {{ at: 20, group: blobbers, fault: lose, allocation: 2, path: /0/1 }}"
    );
    let run = &outcome(&text, &[])["runs"][0];
    assert_eq!(
        (&run["metrics"]["files_lost"], &run["lost"][0]["path"]),
        (&json!(1), &json!("/0/1"))
    );
    assert!((10..=12).contains(&run["metrics"]["challenges"].as_u64().unwrap()));
}

#[test]
fn a_blobber_that_keeps_only_large_files_drops_small_ones_that_come_later() {
    let text = "
blocks: 40
network: { miners: 1, blobbers: 2, auditors: 0 }
settings: { blobber.rollback_time: 1s }
workload:
  change_every: 5
  allocations: [{ data: 1, parity: 1, file_size: $size }]
timeline: [{ node: blobber01, keeps: { over: 64KiB } }]
sweep: { size: [64KiB, 65KiB] }
";
    assert_eq!(column(&outcome(text, &[]), "blobber01.miss_rate"), [1.0, 0.0]);
}

#[test]
fn paired_values_move_together() {
    let text = "
blocks: 0
workload: { allocations: [{ data: $data, parity: $parity, file_size: 6000 }] }
sweep: { data+parity: [1+1, 3+2] }
expect: [{ metric: client_bytes, equals: 10000, when: { data: 3 } }]
";
    assert_eq!(column(&sim(text, &[]).json(), "client_bytes"), [12_000.0, 10_000.0]);
}

#[test]
fn a_request_from_the_market_is_audited_and_repaired_on_a_timeline() {
    let text = "
blocks: 250
network: { miners: 1, blobbers: 3 }
settings: { auditsc.epoch: 40 }
market: { mechanism: race, requests: [{ data: 1, parity: 1 }] }
timeline: [{ at: 30, node: blobber01, fault: wipe }]
";
    let [started, files, lost, repairs, audits] =
        measured(text, ["started", "files", "files_lost", "repairs", "audits"]);
    assert_eq!([started, files, lost, repairs], [1.0, 1.0, 0.0, 1.0]);
    assert!(audits > 0.0);
}

#[test]
fn mistakes_in_the_world_are_reported_with_their_line() {
    for (line, error) in [
        ("  - { each: blobers, fault: wipe }", "no group `blobers`; did you mean `blobbers`?"),
        ("  - { group: validators, fault: wipe }", "that fault is for a blobber"),
        ("  - { node: blobber01, fault: wipe, for: 1h }", "a fault that can be cleared"),
        ("  - { node: blobber01, fault: offline, rate: 4 }", "is not a rate such as 4/year"),
        ("  - { node: blobber01, fault: offline, rate: 2/1s }", "from none to one in each block"),
        ("  - { node: blobber01, fault: offline, every: 0 }", "at least a block"),
        ("  - { node: blobber01, fault: offline, at: 1h }", "3600 is over the limit of 30 blocks"),
        ("  - { node: blobber01, fault: lose, allocation: 2 }", "the workload makes 1"),
        ("  - { node: blobber01, join: 1 }", "`join` a `group`"),
        ("  - { set: { storagesc.time_unt: 1h } }", "did you mean `time_unit`?"),
        (
            "groups: [{ name: blobber01, blobbers: 1 }]",
            "already names a group, a node or a contract",
        ),
        ("groups: [{ name: a, copies: 1000, blobbers: 1000 }]", "the limits are"),
        ("links: { bandwidth: 0 }", "at least a byte"),
        ("derive: { a: passed + }", "the formula ends too soon"),
        ("derive: { a: b, b: 1 }", "unknown metric `b`"),
        ("sweep: { a+b: [1] }", "each value has 2 parts"),
        ("  - { node: blobbers, fault: wipe }", "`blobbers` is a group"),
        ("plot: [profit]", "as in `blobbers.profit`"),
        ("groups: [{ name: a, blobbers: 6, settings: { chain.min_fee: 1 } }]", "is the chain's"),
        ("duration: 1h", "`blocks` or `duration`, not both"),
    ] {
        let finished = sim(format!("{SMALL}{line}"), &[]);
        finished.assert_refused(2, error);
        finished.assert_refused(2, "my.yaml:6: ");
    }
}

/// An offer is open for 9 blocks here, and a turn for each of 80 allocations would take 10.
#[test]
fn a_backlog_of_repairs_is_worked_off() {
    let text = "
blocks: 400
block_time: 10s
proofs: none
network: { miners: 1, blobbers: 3, validators: 3 }
settings: { storagesc.health_check_period: 2m, auditor.outage: 1m }
workload: { allocations: [{ count: 120, data: 1, parity: 1 }] }
timeline: [{ node: blobber01, leave: true }]
";
    assert_eq!(measured(text, ["evictions", "repairs"]), [80.0, 80.0]);
}

#[test]
fn a_fault_ends_only_when_nothing_else_keeps_it() {
    let text = format!(
        "{PLAIN}blocks: 100\nfinalize: true\ntimeline:
  - {{ at: 10, node: blobber01, fault: offline }}
  - {{ at: 20, node: blobber01, fault: offline, for: 2 }}
  - {{ at: 10, node: blobber02, fault: partition, peers: [validator01], for: 80 }}
  - {{ at: 20, node: blobber02, fault: partition, peers: [client], for: 5 }}"
    );
    assert_eq!(measured(&text, ["blobber01.uptime", "blobber02.uptime"]), [0.1, 0.95]);
}

#[test]
fn time_passes_while_the_chain_is_halted_and_a_newcomer_waits_for_its_end() {
    let text = format!(
        "{PLAIN}duration: 30d\nskip: true\ntimeline:
  - {{ at: 1d, node: miner01, fault: offline, for: 20d }}
  - {{ at: 2d, node: blobber01, leave: replaced }}"
    );
    let [seconds, halted, joined] = measured(&text, ["seconds", "halted_blocks", "joined"]);
    assert_eq!([seconds, halted, joined], [30.0 * 86_400.0, 20.0 * 86_400.0, 1.0]);
}
