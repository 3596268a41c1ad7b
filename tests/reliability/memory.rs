//! `--max-memory`, under a cap that the devnet would pass without it.

use holdfast::StoreKind;
use holdfast_base::units::MIB;
use serde_json::{Value, json};

use crate::owner::Owner;
use crate::process::{Process, capped};

#[test]
fn uploads_stop_at_the_limit_and_deleting_makes_room() {
    let net = capped(&["--automine", "--max-memory", "48MiB"]);
    let network = net.connect();
    let mut owner = Owner::new(&network, 1).unwrap();
    owner.upload(&network, "/first", 15 * MIB).unwrap();

    let error = owner.upload(&network, "/second", 15 * MIB).unwrap_err();
    assert_eq!(error.code(), "limit_exceeded");
    assert!(error.to_string().contains("limit of 48 MiB in memory"), "{error}");

    // A blobber keeps the version before the last, and each for a minute.
    owner.delete(&network, "/first").unwrap();
    owner.upload(&network, "/note", 10).unwrap();
    net.mine(130);
    owner.upload(&network, "/second", 15 * MIB).unwrap();
    owner.assert_nothing_lost(&network);
    net.assert_invariants();
}

#[test]
fn a_full_devnet_makes_no_block_serves_reads_and_goes_on_from_its_state() {
    let net = capped(&["--automine", "--max-memory", "2MiB"]);
    let mut owner = Owner::new(&net.connect(), 1).unwrap();
    owner.upload(&net.connect(), "/file", 1000).unwrap();

    for command in [&["mine", "1000000"][..], &["snapshot"], &["faucet"]] {
        net.cli(command)
            .assert_refused(1, "limit of 2 MiB in memory; start it again with a larger");
    }
    owner.assert_nothing_lost(&net.connect());
    net.assert_invariants();

    let file = tempfile::NamedTempFile::new().unwrap();
    let file = file.path().to_str().unwrap();
    net.cli(&["state", file]).json();
    let roomier = capped(&["--automine", "--load-state", file]);
    owner.pay(&roomier.connect()).unwrap();
    owner.assert_nothing_lost(&roomier.connect());
}

#[test]
fn a_revert_to_the_last_snapshot_gives_back_what_was_mined_since() {
    let net = capped(&["--automine", "--max-memory", "1MiB"]);
    let snapshot = net.post("/dev/snapshot", &Value::Null);
    let fill = || {
        net.cli(&["mine", "1000000"]).assert_refused(1, "--max-memory");
        let reached = net.round();
        (reached, net.post("/dev/revert", &json!(snapshot))["round"].as_u64().unwrap())
    };
    let (reached, start) = fill();
    assert!(reached > start);
    assert_eq!(fill(), (reached, start));
}

fn on_disk_only_what_snapshots_keep_counts(store: StoreKind) {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().to_str().unwrap();
    let net = capped(&[
        "--automine",
        "--max-memory",
        "1MiB",
        "--data-dir",
        path,
        "--store",
        &store.to_string(),
    ]);
    let mut owner = Owner::new(&net.connect(), 1).unwrap();
    owner.upload(&net.connect(), "/file", 2 * MIB).unwrap();

    net.post("/dev/snapshot", &Value::Null);
    net.cli(&["mine", "1000000"]).assert_refused(1, "limit of 1 MiB in memory");
}

#[test]
fn the_snapshots_of_a_network_are_counted() {
    let mut net = holdfast::Devnet::builder().start().unwrap();
    let (taken, error) = (0..).find_map(|taken| Some((taken, net.snapshot().err()?))).unwrap();
    assert_eq!((taken, error.code()), (100_000, "limit_exceeded"));
    assert!(error.to_string().contains("100000 snapshots at most"), "{error}");
}

holdfast_harness::on_each_store!(on_disk_only_what_snapshots_keep_counts,);
