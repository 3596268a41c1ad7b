//! Failed writes, damaged shard files, and uploads that nobody finishes.

use std::fs::{self};
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use holdfast::StoreKind;
use holdfast_base::units::{KIB, MIB};
use holdfast_client::{Change, Client, TransferProgress};
use holdfast_harness::{Running, noise};
use rustix::process::Signal;
use serde_json::json;

use crate::owner::Owner;
use crate::process::{Process, database_in, files_in, launch_in, start_in};

pub fn with_a_file(net: &Running) -> Owner {
    let mut owner = Owner::new(&net.connect(), 1).unwrap();
    owner.upload(&net.connect(), "/first", 300 * KIB).unwrap();
    owner
}

#[track_caller]
pub fn assert_goes_on(net: &Running, owner: &mut Owner) {
    owner.upload(&net.connect(), "/next", 100 * KIB).unwrap();
    owner.assert_nothing_lost(&net.connect());
    net.assert_invariants();
}

/// Mines until the database fails. The client and the terminal are both told why.
#[track_caller]
pub fn assert_stops(net: Running, causes: &[&str]) {
    net.cli(&["mine", "100000"]).assert_refused(1, causes[0]);
    let end = net.wait();
    causes.iter().for_each(|cause| end.assert_refused(1, cause));
}

fn a_failed_write_of_a_shard_fails_that_upload_and_leaves_no_bytes(store: StoreKind) {
    let directory = tempfile::tempdir().unwrap();
    let net = start_in(store, directory.path());
    let mut owner = with_a_file(&net);
    let shards = files_in(&directory.path().join("shards"));

    net.limit_files_to(Some(3 * MIB));
    let error = owner.upload(&net.connect(), "/huge", 7 * MIB).unwrap_err().to_string();
    assert!(error.contains("cannot write the shard file blobber"), "{error}");
    assert!(error.contains("File too large"), "{error}");
    assert_eq!(files_in(&directory.path().join("shards")), shards);

    net.limit_files_to(None);
    assert_goes_on(&net, &mut owner);
}

fn a_write_that_tears_the_database_stops_the_devnet_and_loses_nothing(store: StoreKind) {
    let directory = tempfile::tempdir().unwrap();
    let net = start_in(store, directory.path());
    let mut owner = with_a_file(&net);

    let mut database = files_in(directory.path());
    database.retain(|file, _| file.starts_with(database_in(store, directory.path())));
    net.limit_files_to(Some(database.into_values().max().unwrap() + 100_001));
    assert_stops(net, &["File too large", "cannot write to the database"]);
    assert_goes_on(&start_in(store, directory.path()), &mut owner);
}

fn a_damaged_shard_file_is_named_read_around_and_mended_by_an_upload(store: StoreKind) {
    type Harm = fn(&Path) -> io::Result<()>;
    let harms: [(Harm, &str); 3] = [
        (|file| fs::write(file, noise(150 * KIB, 9)), "has changed"),
        (|file| fs::write(file, "short"), "it is cut short"),
        (|file| fs::remove_file(file), "cannot open the shard file"),
    ];
    for (harm, cause) in harms {
        let directory = tempfile::tempdir().unwrap();
        let net = launch_in(store, directory.path(), &[], &["--automine", "--auditors", "0"]);
        let net = net.until_ready().unwrap();
        let network = net.connect();
        let bytes = noise(300 * KIB, 1);
        let owner = Owner::new(&network, 1).unwrap();
        let client = Client::new(&network, &owner.keys);
        let path = "/file".parse().unwrap();
        let upload = || {
            let change = Change::bytes("/file".parse().unwrap(), &bytes);
            client.write(owner.allocation, vec![change], &()).unwrap()
        };
        let read = || client.read(owner.allocation, &path);
        upload();
        let shards: Vec<_> = files_in(&directory.path().join("shards")).into_keys().collect();

        shards[..2].iter().for_each(|shard| harm(shard).unwrap());
        net.mine(20);
        assert!(read().unwrap() == bytes);
        let challenges = net.cli(&["challenges"]).json();
        assert!(challenges.as_array().unwrap().iter().any(|one| one["state"] == "failed"));
        net.cli(&["invariants"]).assert_refused(1, cause);

        harm(&shards[2]).unwrap();
        let error = read().unwrap_err().to_string();
        assert!(error.contains("/file needs 2 good shards and has 1"), "{error}");
        upload();
        assert!(read().unwrap() == bytes);
    }
}

/// The rest of a file, which never comes.
struct Interruption;

impl Read for Interruption {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(io::Error::other("the file was interrupted"))
    }
}

/// Calls its function once the blobbers have taken a piece, when no other is on its way.
struct AfterAPiece<F>(F);

impl<F: Fn() + Sync> TransferProgress for AfterAPiece<F> {
    fn advance(&self, _: u64) {
        self.0();
    }
}

/// Sends the first piece of a file to every blobber, and then calls `midway`.
fn upload_half(net: &Running, owner: &Owner, midway: impl Fn() + Sync) {
    let half = || io::repeat(7).take(5 * MIB).chain(Interruption);
    let open = Box::new(|| Ok(Box::new(BufReader::new(half())) as Box<dyn BufRead>));
    let change = Change::File("/half".parse().unwrap(), open);
    Client::new(&net.connect(), &owner.keys)
        .write(owner.allocation, vec![change], &AfterAPiece(midway))
        .unwrap_err();
}

fn an_abandoned_upload_is_collected_after_an_hour_with_or_without_a_crash(store: StoreKind) {
    let directory = tempfile::tempdir().unwrap();
    let flags = ["--automine", "--auditors", "0", "--set", "chain.max_block_gap=5m"];
    let net = launch_in(store, directory.path(), &[], &flags).until_ready().unwrap();
    let mut owner = with_a_file(&net);
    let shards = || files_in(&directory.path().join("shards"));
    let committed = shards();
    let assert_collected = |net: &Running| {
        let pass = |minutes| {
            (0..minutes / 5).for_each(|_| drop(net.post("/dev/warp", &json!({ "seconds": 300 }))))
        };
        pass(55);
        assert_eq!(shards().len(), committed.len() + 4);
        pass(20);
        assert_eq!(shards(), committed);
    };

    upload_half(&net, &owner, || assert_collected(&net));
    upload_half(&net, &owner, || net.signal(Signal::KILL));
    drop(net);
    let net = start_in(store, directory.path());
    assert_collected(&net);
    owner.upload(&net.connect(), "/half", 10).unwrap();
    owner.assert_nothing_lost(&net.connect());
}

fn a_restart_sweeps_away_bytes_that_no_row_names_and_nothing_else(store: StoreKind) {
    let directory = tempfile::tempdir().unwrap();
    let mut owner = with_a_file(&start_in(store, directory.path()));
    let folder = directory.path().join("shards");
    let shard = files_in(&folder).into_keys().next().unwrap();
    fs::write(shard.with_file_name("notes.txt"), "not holdfast's").unwrap();
    let kept = files_in(&folder);
    fs::write(shard.with_file_name("ab".repeat(32)), "left by a crash").unwrap();

    let net = start_in(store, directory.path());
    assert_eq!(files_in(&folder), kept);
    assert_goes_on(&net, &mut owner);
}

holdfast_harness::on_each_store!(
    a_failed_write_of_a_shard_fails_that_upload_and_leaves_no_bytes,
    a_write_that_tears_the_database_stops_the_devnet_and_loses_nothing,
    a_damaged_shard_file_is_named_read_around_and_mended_by_an_upload,
    an_abandoned_upload_is_collected_after_an_hour_with_or_without_a_crash,
    a_restart_sweeps_away_bytes_that_no_row_names_and_nothing_else,
);
