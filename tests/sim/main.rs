//! The simulator, through the binary.
#![allow(clippy::unwrap_used, clippy::panic, clippy::float_arithmetic)]

mod costs;
mod durability;
mod numbers;
mod world;
mod years;

use std::path::Path;

use holdfast_harness::{Binary, Finished};
use serde_json::{Value, json};

const HOLDFAST: Binary = Binary(env!("CARGO_BIN_EXE_holdfast"));

fn sim(text: impl AsRef<[u8]>, flags: &[&str]) -> Finished {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("my.yaml");
    std::fs::write(&path, text).unwrap();
    HOLDFAST.run(&[&["sim", path.to_str().unwrap(), "--json"], flags].concat())
}

/// The outcome, whether it passed or not.
fn outcome(text: &str, flags: &[&str]) -> Value {
    let finished = sim(text, flags);
    serde_json::from_str(&finished.stdout).unwrap_or_else(|_| panic!("{}", finished.stderr))
}

/// These metrics of a scenario's one run, which must pass.
fn measured<const N: usize>(text: &str, names: [&str; N]) -> [f64; N] {
    let run = &sim(text, &[]).json()["runs"][0];
    names.map(|name| run["metrics"][name].as_f64().unwrap_or_else(|| panic!("no {name} in {run}")))
}

/// A metric in each run.
fn column(outcome: &Value, name: &str) -> Vec<f64> {
    outcome["runs"]
        .as_array()
        .unwrap()
        .iter()
        .filter_map(|run| run["metrics"][name].as_f64())
        .collect()
}

/// The mean, and its standard error.
fn mean(values: &[f64]) -> (f64, f64) {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
    (mean, (squares / (count - 1.0) / count).sqrt())
}

const SMALL: &str = "\
blocks: 30
workload:
  allocations: [{ data: 1, parity: 1 }]
timeline:
  - { at: 10, node: blobber01, fault: lose, fraction: 1 }
";

/// Their expectations hold the theory: detection rates, the hypergeometric rate and the weights.
#[test]
fn every_shipped_scenario_meets_its_expectations() {
    let scenarios =
        std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("scenarios")).unwrap();
    let paths: Vec<_> = scenarios.map(|entry| entry.unwrap().path()).collect();
    assert!(paths.len() >= 9);
    for path in paths {
        let outcome = HOLDFAST.run(&["sim", path.to_str().unwrap(), "--json"]).json();
        assert_eq!(outcome["passed"], true, "{path:?}");
        assert_ne!(outcome["expectations"], json!([]), "{path:?}");
    }
}

#[test]
fn a_fixed_batch_of_the_swarm_passes_and_one_seed_replays_alone() {
    let batch = HOLDFAST.run(&["sim", "--swarm", "--seed", "0", "--runs", "40", "--json"]).json();
    let runs = batch["runs"].as_array().unwrap();
    assert_eq!((&batch["passed"], runs.len()), (&json!(true), 40));
    for metric in ["failed", "expired", "writes_refused"] {
        assert!(runs.iter().any(|run| run["metrics"][metric] != 0), "no fault caused any {metric}");
    }
    assert_eq!(
        HOLDFAST.run(&["sim", "--swarm", "--seed", "17", "--json"]).json()["runs"][0],
        runs[17]
    );
}

#[test]
fn the_attack_search_finds_a_cheat_under_version_1_that_version_2_does_not_pay() {
    let search = |flags: &[&str]| HOLDFAST.run(&[&["sim", "--attack", "--json"], flags].concat());
    let found = search(&["--protocol", "1", "--seed", "8", "--runs", "3"]);
    found.assert_refused(1, "a cheat earns more than its proofs account for");
    let best = &serde_json::from_str::<Value>(&found.stdout).unwrap()["best"];
    assert_eq!((&best["seed"], &best["pays"]), (&json!(9), &json!(true)));
    let replay = best["replay"].as_str().unwrap();
    assert!(replay.contains("--protocol 1") && replay.ends_with("--seed 9 --runs 1"), "{replay}");

    let mended = search(&["--seed", "0", "--runs", "12"]).json();
    assert_eq!((&mended["paying"], &mended["broken"]), (&json!(0), &json!([])));
}

#[test]
fn the_seed_and_the_settings_decide_a_run() {
    let hash = |flags: &[&str]| sim(SMALL, flags).json()["runs"][0]["block_hash"].clone();
    assert_eq!(hash(&[]), hash(&["--runs", "3"]));
    assert_ne!(hash(&[]), hash(&["--seed", "1"]));
    let metrics = &sim(SMALL, &["--set", "storagesc.challenge_generation_gap=3"]).json()["runs"][0]
        ["metrics"];
    assert_eq!(
        (&metrics["challenges"], &metrics["blobber01.miss_rate"]),
        (&json!(10), &json!(1.0))
    );
}

#[test]
fn a_missed_expectation_exits_with_1_and_prints_the_replay() {
    for expectation in [
        "{ metric: missed, equals: 0 }",
        "{ metric: blobber02.miss_rate, near: 0.9 }",
        "{ metric: passed, at_least: 99 }",
    ] {
        let finished = sim(format!("{SMALL}expect: [{expectation}]"), &["--seed", "5"]);
        finished.assert_refused(1, "my.yaml --seed 5 --runs 1");
        assert_eq!(
            serde_json::from_str::<Value>(&finished.stdout).unwrap()["runs"][0]["passed"],
            false
        );
    }
}

#[test]
fn an_expectation_with_when_is_judged_at_its_own_points_only() {
    let text = format!(
        "{SMALL}sweep: {{ a: [1, 2] }}\nexpect: [{{ metric: missed, equals: 0, when: {{ a: 2 }} }}]"
    );
    let outcome: Value = serde_json::from_str(&sim(text, &[]).stdout).unwrap();
    assert_eq!([&outcome["runs"][0]["passed"], &outcome["runs"][1]["passed"]], [true, false]);
}

#[test]
fn a_blobbers_spot_checks_are_counted_from_its_first_fault() {
    let text = "\
blocks: 20
proofs: spot_checks
settings: { auditor.spot_checks.interval: 1 }
workload:
  allocations: [{ data: 1, parity: 1 }]
timeline:
  - { at: 5, check: 3 }
  - { at: 10, node: blobber01, fault: guess }
  - { at: 15, node: blobber01, check: 4 }
";
    let metrics = &sim(text, &[]).json()["runs"][0]["metrics"];
    // A block records the checks of the one before, so of ten blocks with the fault, nine show it.
    for (name, count) in [
        ("spot_checks", 2 * 20 + 2 * 3 + 4),
        ("spot_failures", 9 + 4),
        ("blobber01.spot_checks", 9 + 4),
        ("blobber01.blocks_to_spot_failure", 2),
        ("blobber02.spot_passed", 20 + 3),
        ("challenges", 0),
        ("audits", 0),
    ] {
        assert_eq!(metrics[name], count, "{name}");
    }
}

#[test]
fn a_broken_invariant_fails_a_run_that_expects_nothing() {
    let flags = [
        "--set",
        "storagesc.max_challenge_completion_time=1s",
        "--set",
        "blobber.challenge_response.pause=20s",
    ];
    sim(SMALL, &flags).assert_refused(1, "honest_blobbers_pass");
}

#[test]
fn mistakes_are_reported_with_their_line_and_a_suggestion() {
    for (from, to, error) in [
        ("workload", "worklaod", "my.yaml:2: unknown key `worklaod`; did you mean `workload`?"),
        ("parity", "party", "my.yaml:3: unknown key `party`; did you mean `parity`?"),
        ("lose", "loose", "my.yaml:5: unknown fault `loose`; did you mean `lose`?"),
        ("blobber01", "blobber09", "my.yaml:5: the network has no node `blobber09`"),
        ("blobber01", "validator01", "my.yaml:5: that fault is for a blobber"),
        (", fraction: 1", "", "my.yaml:5: the fault `lose` needs `fraction`"),
        ("fraction: 1", "fraction: 2", "my.yaml:5: `2` is not a share from 0 to 1"),
        ("fraction: 1", "fraction: $loss", "my.yaml:5: the sweep has no variable `loss`"),
        ("at: 10", "at: 31", "my.yaml:5: 31 is over the limit of 30 blocks"),
        ("data: 1", "data: 6", "my.yaml:3: 6 data + 1 parity shards need 7 blobbers"),
        (
            "timeline",
            "expect: [{ metric: mised, equals: 0 }]\ntimeline",
            "my.yaml:4: unknown metric `mised`; did you mean `missed`?",
        ),
        (
            "timeline",
            "settings: { storagesc.time_unt: 1h }\ntimeline",
            "my.yaml:4: unknown key `time_unt` in `storagesc`; did you mean `time_unit`?",
        ),
        ("timeline", "proofs: spot\ntimeline", "my.yaml:4: `spot` is not one of all, none,"),
        ("blobber01, fault: lose, fraction: 1", "miner01, check: 5", "my.yaml:5: each entry has"),
        (
            "timeline",
            "expect: [{ metric: cpu_us_per_block, at_most: 9 }]\ntimeline",
            "my.yaml:4: `cpu_us_per_block` differs between replays",
        ),
        (
            "timeline",
            "sweep: { a: [1] }\nexpect: [{ metric: missed, equals: 0, when: { a: 2 } }]\ntimeline",
            "my.yaml:5: the sweep never makes `a` `2`",
        ),
        ("blocks: 30", "", "a scenario needs `blocks`"),
    ] {
        sim(SMALL.replace(from, to), &[]).assert_refused(2, error);
    }
}

#[test]
fn a_file_saved_on_windows_gives_the_same_run() {
    let utf16: Vec<u8> = format!("\u{feff}{}", SMALL.replace('\n', "\r\n"))
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    assert_eq!(sim(utf16, &[]).json()["runs"], sim(SMALL, &[]).json()["runs"]);
}

#[test]
fn a_report_stands_alone_and_keeps_text_as_text() {
    let directory = tempfile::tempdir().unwrap();
    let text = format!(
        "{SMALL}name: <script>x</script>\nsweep:\n  storagesc.challenge_generation_gap: [1, 3]\n  label: ['=a,b']\n"
    );
    sim(text, &["--report", directory.path().to_str().unwrap()]).json();
    let read = |name: &str| std::fs::read_to_string(directory.path().join(name)).unwrap();
    let page = read("index.html");
    assert!(page.contains("&lt;script&gt;x") && page.contains("<svg"));
    assert!(!page.contains("<script") && !page.contains("http") && !page.contains("NaN"));
    assert_eq!(read("runs.csv").lines().count(), 3);
    assert!(read("summary.csv").contains("\n3,\"'=a,b\",challenges,10,10,10\n"));
    assert!(
        read("history.csv")
            .starts_with("storagesc.challenge_generation_gap,label,seed,blocks,passed,missed\n")
    );
}
