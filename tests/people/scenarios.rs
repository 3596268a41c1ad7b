//! `holdfast sim SCENARIO.yaml`

use serde_json::Value;

use crate::saved::{forms, sim};

const PLAIN: &str = "\
seed: 1000
blocks: 12
finalize: true
network: { miners: 1, blobbers: 2 }
settings:
  storagesc.challenge_generation_gap: 2
workload:
  allocations:
    - { data: 1, parity: 1, file_size: 2048 }
timeline:
  - { at: 3, node: blobber01, fault: flaky, fraction: 0.5 }
  - { at: 12, warp: 90m }
expect:
  - { metric: miss_rate, at_most: 0.1 }
";

fn outcome(text: impl AsRef<[u8]>) -> [Value; 2] {
    let outcome = sim(text).json();
    [outcome["runs"].clone(), outcome["expectations"].clone()]
}

#[test]
fn a_scenario_runs_the_same_however_it_was_saved() {
    let plain = outcome(PLAIN);
    assert_eq!(plain[0][0]["seed"], 1000);
    for (form, bytes) in forms(PLAIN) {
        assert_eq!(outcome(bytes), plain, "{form}");
    }
}

#[test]
fn a_scenario_runs_the_same_however_it_is_spelled() {
    let plain = outcome(PLAIN);
    let gap = "storagesc.challenge_generation_gap: 2";
    for (from, to) in [
        ("1000", "1e3"),
        ("1000", "0x3E8"),
        ("1000", "'1_000'"),
        ("true", "True"),
        ("true", "\"yes\""),
        ("2048", "2 KiB"),
        ("0.5", "50%"),
        ("0.1", "10%"),
        ("90m", "1h30m"),
        ("blobber01, fault: flaky", "Blobber01, fault: FLAKY"),
        (gap, "smart_contracts: { storagesc: { challenge_generation_gap: '2' } }"),
    ] {
        assert_eq!(outcome(PLAIN.replace(from, to)), plain, "{to}");
    }
    for (from, to) in [("true", "False"), (gap, ""), ("90m", "1h")] {
        assert_ne!(outcome(PLAIN.replace(from, to)), plain, "{from} has no effect");
    }
}

#[test]
fn what_is_unclear_in_a_scenario_is_refused_with_its_line_and_cause() {
    for (from, to, error) in [
        ("1000", "1,000", ":1: `1,000` is not a whole number: a comma could mean"),
        ("seed: 1000", "runs: 0", ":1: `runs` must be at least 1"),
        ("true", "perhaps", ":3: `perhaps` is not true or false"),
        ("storagesc.challenge_generation_gap", "minersc.max_n", ":6: unknown key `max_n`"),
        (
            "storagesc.challenge_generation_gap: 2",
            "vestingsc: { max_n: 2 }",
            ":6: unknown key `vestingsc`",
        ),
        ("    - { data", "    { data", ":9: expected a list"),
        ("90m", "90", ":12: `90` is not a duration such as 90s, 1h30m or 30d: it needs a unit"),
        ("metric: miss_rate, ", "", ":14: this needs `metric`"),
        ("finalize: true", "blocks: 13", ":3: `blocks` is given twice"),
    ] {
        sim(PLAIN.replace(from, to)).assert_refused(2, &format!("my.yaml{error}"));
    }
    sim("# nothing yet\n").assert_refused(2, "my.yaml is empty");
}
