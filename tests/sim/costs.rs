//! Links that take time, and disk and traffic that have a price.

use crate::{column, measured, outcome};

#[test]
fn an_upload_takes_as_long_as_its_bytes_need_on_the_slowest_link() {
    let seconds = |links: &str| {
        let text = format!(
            "blocks: 1\nworkload: {{ allocations: [{{ file_size: 200KiB }}] }}\nlinks: {links}"
        );
        measured(&text, ["upload_seconds"])[0]
    };
    // Four shards of 100 KiB. The blocks before the first byte is sent come on top.
    for (links, least) in [
        ("{ client: 4KiB/s }", 100.0),
        ("{ bandwidth: 2KiB/s, client: 1GiB/s }", 50.0),
        ("{ client: 4KiB/s, latency: 10s }", 120.0),
    ] {
        assert!((least..least + 6.0).contains(&seconds(links)), "{links}: {}", seconds(links));
    }
}

#[test]
fn repairs_take_time_and_share_the_auditors_link() {
    let text = "
blocks: 600
network: { miners: 1, blobbers: 3 }
groups: [{ name: ring, auditors: 1, bandwidth: $link }]
settings: { marketsc.fill_time: 10m, marketsc.repair_expiry: 1s }
workload: { allocations: [{ count: $count, data: 1, parity: 1, file_size: 100KiB }] }
timeline: [{ node: blobber01, fault: wipe }]
proofs: challenges
sweep: { link+count: [1GiB/s+1, 1KiB/s+1, 1KiB/s+3] }
";
    let outcome = outcome(text, &[]);
    assert_eq!(column(&outcome, "repairs"), [1.0, 1.0, 2.0]);
    let [fast, slow, shared] = column(&outcome, "repair_seconds")[..] else { panic!("{outcome}") };
    assert!(fast < 60.0 && slow > fast + 95.0 && shared > slow + 50.0, "{fast} {slow} {shared}");
}

#[test]
fn profit_is_income_less_the_price_of_bytes_held_and_moved() {
    let text = "
blocks: 20
block_time: 1m
proofs: none
network: { miners: 1, blobbers: 2 }
costs: { disk: 2160, traffic: 1 }
workload: { allocations: [{ data: 1, parity: 1, file_size: 1MiB }] }
timeline: [{ at: 5, node: blobber01, fault: lose, fraction: 0.5 }]
";
    let names = [
        "blobber01.bytes_held",
        "blobber02.disk_cost",
        "blobber02.traffic_cost",
        "blobber02.profit",
    ];
    // Twenty minutes are a 2,160th of 30 days, and a MiB is a 1,024th of a GiB.
    let expected = [0.625 * 1_048_576.0, 1.0 / 1024.0, 1.0 / 1024.0, -2.0 / 1024.0];
    for (found, expected) in measured(text, names).into_iter().zip(expected) {
        assert!((found / expected - 1.0).abs() < 1e-9, "{found} is not {expected}");
    }
}
