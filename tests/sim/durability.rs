//! `holdfast durability`, against the closed form and against real nodes.

use holdfast_harness::Finished;

use crate::{HOLDFAST, column, mean, outcome};

fn durability(flags: &str) -> Finished {
    HOLDFAST.run(&Vec::from_iter(["durability"].into_iter().chain(flags.split(' '))))
}

#[test]
fn it_gives_the_closed_form_and_says_that_it_is_a_model() {
    let flags = "--data 4 --parity 2 --failure-rate 0.1 --repair-time 1d";
    let text = durability(flags).stdout;
    assert!(text.starts_with("This is a model") && text.contains("4.50e-7"), "{text}");
    let figures = durability(&format!("{flags} --json")).json();
    assert_eq!(figures["repair_time"], 86_400.0);
    assert!(figures["annual_loss_correlated"].as_f64() > figures["annual_loss"].as_f64());
    for (flags, error) in [
        ("--data 0 --parity 2 --failure-rate 1 --repair-time 1d", "at least 1 data shard"),
        ("--data 4 --parity 2 --failure-rate NaN --repair-time 1d", "the failure rate is from 0"),
        ("--data 4 --parity 2 --failure-rate 1", "--repair-time"),
        (
            "--data 4 --parity 2 --failure-rate 1 --from scenarios/honest.yaml",
            "has no repair to time",
        ),
    ] {
        durability(flags).assert_refused(2, error);
    }
}

/// Each holder of a 1+1 allocation vanishes once in an hour, and its repair takes about four minutes.
#[test]
fn it_agrees_with_real_nodes_that_fail_often_enough_to_count() {
    let world = "
block_time: 5s
skip: true
network: { miners: 1, blobbers: 4, validators: 3 }
settings: { storagesc.health_check_period: 1m, auditor.outage: 2m }
proofs: none
workload: { allocations: [{ data: 1, parity: 1 }] }
";
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("one.yaml");
    let one = "duration: 1h\nruns: 8\ntimeline: [{ at: 5m, node: blobber01, leave: replaced }]";
    std::fs::write(&path, format!("{world}{one}")).unwrap();
    // A rate of 4 a year, with a year of four hours, is one an hour.
    let flags = format!("--data 1 --parity 1 --failure-rate 4 --json --from {}", path.display());
    let seconds = durability(&flags).json()["repair_time"].as_f64().unwrap();
    let scaled = (seconds * 8760.0 / 4.0).round();
    let model =
        durability(&format!("--data 1 --parity 1 --failure-rate 4 --json --repair-time {scaled}s"));
    let expected = model.json()["annual_loss"].as_f64().unwrap();

    let often =
        "duration: 4h\nruns: 60\ntimeline: [{ each: blobbers, rate: 1/hour, leave: replaced }]";
    let (found, error) = mean(&column(&outcome(&format!("{world}{often}"), &[]), "files_lost"));
    assert!((0.2..0.6).contains(&expected), "{expected} after {seconds} s");
    assert!(
        (found - expected).abs() < 3.3 * error,
        "{found} ± {error}, and the model has {expected}"
    );
}
