//! Data directories that must be refused, and stopping cleanly.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use holdfast::StoreKind;
use holdfast_base::Hash;
use holdfast_base::units::KIB;
use holdfast_harness::Finished;
use holdfast_store::{Space, Store, encode, opener};
use rustix::process::Signal;
use tempfile::TempDir;

use crate::owner::Owner;
use crate::process::{Process, database_in, files_in, launch_in, start_in};
use crate::socket::Socket;

fn used(store: StoreKind) -> (TempDir, Owner) {
    let directory = tempfile::tempdir().unwrap();
    let net = start_in(store, directory.path());
    let mut owner = Owner::new(&net.connect(), 1).unwrap();
    owner.upload(&net.connect(), "/file", 100 * KIB).unwrap();
    (directory, owner)
}

fn contents(directory: &Path) -> BTreeMap<PathBuf, Hash> {
    let hashed = |file: PathBuf| (file.clone(), Hash::of(fs::read(file).unwrap()));
    files_in(directory).into_keys().map(hashed).collect()
}

#[track_caller]
fn refusal(store: StoreKind, directory: &Path, flags: &[&str]) -> Finished {
    launch_in(store, directory, &[], flags).until_ready().err().expect("it must not start")
}

#[track_caller]
fn assert_refused_untouched(store: StoreKind, directory: &Path, cause: &str) {
    let before = contents(directory);
    refusal(store, directory, &[]).assert_refused(1, cause);
    assert_eq!(contents(directory), before);
}

#[track_caller]
fn assert_whole(store: StoreKind, directory: &Path, owner: &Owner) {
    let net = start_in(store, directory);
    owner.assert_nothing_lost(&net.connect());
    net.assert_invariants();
}

fn open_database(store: StoreKind, directory: &Path) -> Box<dyn Store> {
    opener(store).unwrap()(&database_in(store, directory)).unwrap()
}

/// Sets or deletes the row that gives the format and marks a finished genesis.
fn set_format_row(store: StoreKind, directory: &Path, format: Option<u64>) {
    let row = (Space::stored_key("devnet", &[0]), format.map(|format| encode(&format).into()));
    open_database(store, directory).write(vec![row]).unwrap();
}

fn a_second_process_is_refused_and_the_first_goes_on(store: StoreKind) {
    let (directory, mut owner) = used(store);
    let first = start_in(store, directory.path());
    let names = || files_in(directory.path()).into_keys().collect::<Vec<_>>();
    let before = names();

    refusal(store, directory.path(), &[])
        .assert_refused(1, "another holdfast is using it; stop that one");
    assert_eq!(names(), before);
    owner.upload(&first.connect(), "/more", 1000).unwrap();
    drop(first);
    assert_whole(store, directory.path(), &owner);
}

fn a_newer_format_is_refused_and_no_byte_changes(store: StoreKind) {
    let (directory, owner) = used(store);
    let mark = directory.path().join("FORMAT");
    let own = fs::read(&mark).unwrap();
    for (text, cause) in [("99\n", "it has format 99"), ("csv\n", "not one that holdfast wrote")] {
        fs::write(&mark, text).unwrap();
        assert_refused_untouched(store, directory.path(), cause);
    }
    fs::write(&mark, own).unwrap();
    assert_whole(store, directory.path(), &owner);

    set_format_row(store, directory.path(), Some(99));
    refusal(store, directory.path(), &[]).assert_refused(1, "use a newer holdfast");
}

fn another_genesis_is_refused_by_name(store: StoreKind) {
    let (directory, owner) = used(store);
    let status = start_in(store, directory.path()).get("/dev/status");
    for (flags, cause) in [
        (["--seed", "5"], "began with --seed 0, not 5"),
        (["--genesis-time", "1000"], "began with --genesis-time"),
        (["--blobbers", "9"], "began with --blobbers 6, not 9"),
        (["--set", "storagesc.validators_per_challenge=2"], "validators_per_challenge 3, not 2"),
    ] {
        refusal(store, directory.path(), &flags).assert_refused(2, cause);
    }
    assert_eq!(start_in(store, directory.path()).get("/dev/status"), status);
    assert_whole(store, directory.path(), &owner);
}

fn shards_whose_database_is_mislaid_are_not_swept_away(store: StoreKind) {
    let (directory, owner) = used(store);
    let elsewhere = tempfile::tempdir().unwrap();
    let home = database_in(store, directory.path());
    let away = elsewhere.path().join("db");
    fs::rename(&home, &away).unwrap();
    assert_refused_untouched(store, directory.path(), "put `db.redb` or `db` back");
    fs::rename(&away, &home).unwrap();
    assert_whole(store, directory.path(), &owner);
}

fn a_genesis_that_was_cut_short_leaves_nothing_to_the_next(store: StoreKind) {
    let directory = tempfile::tempdir().unwrap();
    let fresh = tempfile::tempdir().unwrap();
    drop(start_in(store, directory.path()));
    set_format_row(store, directory.path(), None);

    let state = |directory: &Path| {
        let flags = ["--automine", "--seed", "5", "--genesis-time", "1000"];
        let net = launch_in(store, directory, &[], &flags).until_ready().unwrap();
        net.request("GET", "/dev/state", &[], b"")
    };
    assert!(state(directory.path()) == state(fresh.path()));
}

fn another_programs_database_or_a_plain_file_is_refused(store: StoreKind) {
    let directory = tempfile::tempdir().unwrap();
    let open = || open_database(store, directory.path());
    open().write(vec![(b"theirs".into(), Some("row".into()))]).unwrap();
    for _ in 0..2 {
        refusal(store, directory.path(), &[]).assert_refused(1, "is not one that holdfast made");
    }
    assert_eq!(open().get(b"theirs").unwrap().unwrap(), "row");
    refusal(store, &directory.path().join("FORMAT"), &[]).assert_refused(1, "it is a file");
}

fn ctrl_c_stops_it_cleanly_in_a_long_mine_and_with_a_client_stalled(store: StoreKind) {
    let (directory, owner) = used(store);
    for signal in [Signal::INT, Signal::TERM] {
        let net = start_in(store, directory.path());
        let mut stalled = Socket::to(&net);
        let mut mining = Socket::to(&net);
        stalled.begin_post("/v1/transaction/put", 1000);
        let before = net.round();
        mining.post("/dev/mine", br#"{"blocks": 1000000}"#);
        let seen = std::iter::repeat_with(|| net.round()).find(|round| *round > before).unwrap();

        net.signal(signal);
        let end = net.wait();
        assert_eq!((end.code, end.stderr.as_str()), (Some(0), ""));
        assert!(start_in(store, directory.path()).round() >= seen);
    }
    assert_whole(store, directory.path(), &owner);
}

holdfast_harness::on_each_store!(
    a_second_process_is_refused_and_the_first_goes_on,
    a_newer_format_is_refused_and_no_byte_changes,
    another_genesis_is_refused_by_name,
    shards_whose_database_is_mislaid_are_not_swept_away,
    a_genesis_that_was_cut_short_leaves_nothing_to_the_next,
    another_programs_database_or_a_plain_file_is_refused,
    ctrl_c_stops_it_cleanly_in_a_long_mine_and_with_a_client_stalled,
);
