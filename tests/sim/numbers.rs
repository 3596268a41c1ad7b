//! What a run reports can be trusted, and says what it is.

use holdfast_sim::catalogue::{OF_A_BLOBBER, OF_A_RUN};
use serde_json::json;

use crate::{SMALL, column, measured, outcome, sim};

#[test]
fn a_loss_is_counted_with_its_round_and_cause_though_the_allocation_expires() {
    let text = "
blocks: 20
workload: { allocations: [{ data: 1, parity: 1, files: 5 }] }
timeline:
  - { at: 1, node: blobber01, fault: wipe }
  - { at: 3, node: blobber02, fault: wipe }
  - { at: 10, warp: 31d }
expect: [{ metric: files_lost, equals: 0 }]
";
    sim(text, &[]).assert_refused(1, "/0/4 of allocation");
    let run = &outcome(text, &[])["runs"][0];
    let metrics = ["files", "files_lost", "files_unavailable"].map(|name| &run["metrics"][name]);
    assert_eq!(json!(metrics), json!([5, 5, 0]));
    let set_up =
        outcome("blocks: 0\nworkload: { allocations: [{ data: 1, parity: 1, files: 5 }] }", &[]);
    assert_eq!(run["lost"][0]["round"], set_up["runs"][0]["rounds"].as_u64().unwrap() + 3);
    assert!(run["lost"][0]["cause"].as_str().unwrap().ends_with("`wipe` of blobber02"));
}

#[test]
fn files_whose_holders_are_offline_are_unavailable_even_if_those_return() {
    for lasts in ["", ", for: 2"] {
        let text = format!(
            "blocks: 20\nnetwork: {{ blobbers: 4 }}\ngroups: [{{ name: away, blobbers: 3 }}]\n\
             workload: {{ allocations: [{{ files: 5 }}] }}\n\
             timeline: [{{ at: 10, group: away, fault: offline{lasts} }}]"
        );
        assert_eq!(measured(&text, ["files_lost", "files_unavailable"]), [0.0, 5.0]);
    }
}

/// Each of two copies loses one of its two blocks, and the file is lost only if that is the same one.
#[test]
fn damage_in_different_stripes_loses_no_file() {
    let text = "
blocks: 1
runs: 12
network: { miners: 1, blobbers: 2, auditors: 0 }
workload: { allocations: [{ data: 1, parity: 1, file_size: 128KiB }] }
timeline: [{ each: blobbers, fault: lose, fraction: 0.5 }]
";
    let outcome = outcome(text, &[]);
    let lost: f64 = column(&outcome, "files_lost").iter().sum();
    assert!((1.0..12.0).contains(&lost), "{lost}");
    assert_eq!(column(&outcome, "files_unavailable"), [0.0; 12], "the others were downloaded");
}

#[test]
fn an_expectation_about_nothing_fails() {
    for (expectation, basis) in [("files_lost", "files"), ("missed", "challenges")] {
        sim(format!("blocks: 5\nexpect: [{{ metric: {expectation}, equals: 0 }}]"), &[])
            .assert_refused(1, &format!("nothing to count, since `{basis}` is 0"));
    }
    sim(format!("{SMALL}expect: [{{ metric: blobber05.missed, at_most: 1 }}]"), &[])
        .assert_refused(1, "`blobber05.challenges` is 0");
    sim("blocks: 5\nexpect: [{ metric: challenges, equals: 0 }]", &[]).json();
}

#[test]
fn it_warns_when_rounding_may_decide_an_income() {
    let text = format!("{SMALL}plot: [blobber02.income]");
    assert!(
        sim(&text, &[]).stderr.contains("rounding to base units may decide `blobber02.income`")
    );
    assert_eq!(sim(&text, &["--set", "storagesc.time_unit=5m"]).stderr, "");
}

#[test]
fn the_printed_command_replays_one_failed_run_alone() {
    let text = format!(
        "{}sweep: {{ loss: [0.5, 1], storagesc.challenge_generation_gap: [1, 2] }}\n\
         expect: [{{ metric: missed, equals: 0, when: {{ loss: 1, storagesc.challenge_generation_gap: 2 }} }}]",
        SMALL.replace("fraction: 1", "fraction: $loss")
    );
    let stderr = sim(&text, &["--seed", "3"]).stderr;
    let replay = stderr.lines().find_map(|line| line.split_once("my.yaml ")).unwrap().1;
    let alone = outcome(&text, &Vec::from_iter(replay.split(' ')));
    assert_eq!(alone["runs"], json!([outcome(&text, &["--seed", "3"])["runs"][3]]));
    let pinned = outcome(&text, &["--set", "loss=0.25"]);
    assert_eq!(
        pinned["runs"][1]["sweep"],
        json!([["loss", "0.25"], ["storagesc.challenge_generation_gap", "2"]])
    );
    sim(&text, &["--set", "los=1"]).assert_refused(2, "did you mean `loss`?");
    sim(&text, &["--point", "loss=7"]).assert_refused(2, "no point of the sweep has `loss=7`");
}

#[test]
fn a_report_has_titles_definitions_named_ranges_and_a_row_for_each_block_and_blobber() {
    let directory = tempfile::tempdir().unwrap();
    let read = |name: &str| std::fs::read_to_string(directory.path().join(name)).unwrap();
    let flags = ["--runs", "2", "--report", directory.path().to_str().unwrap()];
    sim(SMALL, &flags).json();
    for words in
        ["Share of challenges missed", "Challenges that failed or expired.", "(99.9% interval "]
    {
        assert!(read("index.html").contains(words), "{words}");
    }
    assert!(
        read("metrics.csv")
            .contains("\npassed,Challenges passed,Challenges that passed.,least and most\n")
    );
    assert_eq!(read("providers.csv").lines().count(), 1 + 2 * 31 * 6);
    assert!(read("providers.csv").contains("\n0,9,9,blobber01,1,4096,"));
    assert!(read("providers.csv").contains("\n0,10,10,blobber01,1,0,"));
    sim(format!("{SMALL}sample_every: 10"), &flags).json();
    assert_eq!(read("history.csv").lines().count(), 1 + 2 * 4);
}

#[test]
fn the_manual_defines_every_metric_as_reports_do() {
    let manual = include_str!("../../docs/metrics.md");
    for metric in OF_A_RUN.iter().chain(OF_A_BLOBBER) {
        let row = format!("| `{}` | {} |", metric.name, metric.definition);
        assert!(manual.contains(&row), "{row}");
    }
    let text = format!("{SMALL}market: {{ mechanism: race, requests: [{{}}] }}");
    for name in outcome(&text, &[])["runs"][0]["metrics"].as_object().unwrap().keys() {
        let (list, name) =
            name.split_once('.').map_or((OF_A_RUN, &**name), |(_, own)| (OF_A_BLOBBER, own));
        assert!(list.iter().any(|metric| metric.name == name), "{name}");
    }
}

#[test]
fn it_warns_of_a_fault_that_could_lose_nothing() {
    for (entry, warning) in [
        ("{ at: 40d, each: blobbers, fault: wipe }", "after an allocation had closed"),
        ("{ group: blobbers, fault: lose, path: /typo }", "hit nobody"),
    ] {
        let text = format!(
            "duration: 41d\nskip: true\nworkload: {{ allocations: [{{}}] }}\ntimeline: [{entry}]"
        );
        assert!(sim(text, &[]).stderr.contains(warning), "{entry}");
    }
}
