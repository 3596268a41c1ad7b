//! A disk that is really full, and a sync that fails.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use holdfast::StoreKind;
use holdfast_base::units::MIB;
use holdfast_store::{RedbStore, Scan, Store, View};

use crate::disks::{assert_goes_on, assert_stops, with_a_file};
use crate::process::{Process, files_in, launch_in, start_in};

/// A real file system of 64 MiB, which only a process of its own has mounted.
struct SmallDisk {
    holder: Child,
    path: PathBuf,
    _mount_point: tempfile::TempDir,
}

impl SmallDisk {
    fn new() -> Self {
        let mount_point = tempfile::tempdir().unwrap();
        let script = r#"mount -t tmpfs -o size=64m tmpfs "$0" && echo mounted && exec cat"#;
        let mut command = Command::new("unshare");
        command.args(["--user", "--map-root-user", "--mount", "sh", "-c", script]);
        command.arg(mount_point.path()).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut holder = command.spawn().unwrap();
        let mut line = String::new();
        BufReader::new(holder.stdout.take().unwrap()).read_line(&mut line).unwrap();
        assert_eq!(line, "mounted\n", "this test needs user namespaces, to mount a small disk");
        let path = format!("/proc/{}/root{}", holder.id(), mount_point.path().display()).into();
        Self { holder, path, _mount_point: mount_point }
    }
}

impl Drop for SmallDisk {
    fn drop(&mut self) {
        // Waiting closes its input, which ends it.
        _ = self.holder.wait();
    }
}

fn an_upload_that_would_fill_the_disk_is_refused_and_the_chain_goes_on(store: StoreKind) {
    let disk = SmallDisk::new();
    let net = start_in(store, &disk.path);
    let mut owner = with_a_file(&net);
    let shards = files_in(&disk.path.join("shards"));

    let error = owner.upload(&net.connect(), "/huge", 40 * MIB).unwrap_err();
    assert!(error.to_string().contains("the blobber's disk is full"), "{error}");
    assert_eq!(files_in(&disk.path.join("shards")), shards);
    assert_goes_on(&net, &mut owner);
}

fn a_disk_that_something_else_fills_stops_the_devnet_until_there_is_space(store: StoreKind) {
    let disk = SmallDisk::new();
    let directory = disk.path.join("net");
    let ballast = disk.path.join("ballast");
    let net = start_in(store, &directory);
    let mut owner = with_a_file(&net);

    let fill = || {
        let mut file = File::options().create(true).append(true).open(&ballast).unwrap();
        let error = io::copy(&mut io::repeat(1), &mut file).unwrap_err();
        assert_eq!(error.kind(), io::ErrorKind::StorageFull);
    };
    fill();
    assert_stops(net, &["No space left on device", "free some space and start holdfast again"]);
    // Closing the database gave back the room that it had set aside.
    fill();
    let too_soon = launch_in(store, &directory, &[], &[]).until_ready();
    match too_soon {
        // redb goes on for as long as its own file has free pages.
        Ok(net) if store == StoreKind::Redb => assert_stops(net, &["No space left on device"]),
        refused => refused.err().unwrap().assert_refused(1, "No space left on device"),
    }

    fs::remove_file(ballast).unwrap();
    assert_goes_on(&start_in(store, &directory), &mut owner);
}

#[test]
fn a_read_that_redb_refuses_after_a_failed_write_names_the_full_disk() {
    let disk = SmallDisk::new();
    let store = RedbStore::open(&disk.path.join("db.redb")).unwrap();
    let row = |key: u16| vec![(key.to_be_bytes().to_vec(), Some(vec![1; 100_000].into()))];
    let write = |key| store.write(row(key)).and_then(|()| store.sync());
    let of_write = (0..1000).find_map(|key| write(key).err()).unwrap();
    assert!(of_write.0.contains("No space left on device"), "{of_write}");

    // More than the cache holds, so the file is needed.
    let of_read = store.scan(&Scan::prefix(vec![0])).unwrap_err();
    assert_eq!(of_read.0, of_write.0);
}

fn a_failed_sync_is_never_acknowledged_even_if_the_next_would_succeed(store: StoreKind) {
    let directory = tempfile::tempdir().unwrap();
    let mut owner = with_a_file(&start_in(store, directory.path()));
    // Each thread's twentieth sync fails, and only that one. Starting takes fewer.
    let strace = ["strace", "-Dfqq", "-o/dev/null", "-einject=fdatasync:error=EIO:when=20"];
    let net = launch_in(store, directory.path(), &strace, &["--automine"]).until_ready().unwrap();

    let network = net.connect();
    let failure = (0..1000).find_map(|_| network.control("POST", "mine", None::<&()>).err());
    assert!(failure.unwrap().to_string().contains("Input/output error"));
    assert!(network.control("GET", "status", None::<&()>).is_err());
    net.wait().assert_refused(1, "mend the disk and start holdfast again");
    assert_goes_on(&start_in(store, directory.path()), &mut owner);
}

holdfast_harness::on_each_store!(
    an_upload_that_would_fill_the_disk_is_refused_and_the_chain_goes_on,
    a_disk_that_something_else_fills_stops_the_devnet_until_there_is_space,
    a_failed_sync_is_never_acknowledged_even_if_the_next_would_succeed,
);
