//! A devnet as the operating system sees it: its signals, its limits, its memory and its files.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use holdfast::StoreKind;
use holdfast_base::units::{KIB, MIB};
use holdfast_client::HttpNetwork;
use holdfast_harness::Running;
use rustix::process::{Pid, Resource, Rlimit, Signal, kill_process, prlimit};
use serde_json::json;

use crate::HOLDFAST;

/// What a devnet may allocate in the tests of limits, the stacks of its threads included.
const MEMORY_CAP: u64 = 512 * MIB;

/// A devnet that is killed if it allocates more than [`MEMORY_CAP`].
pub fn capped(flags: &[&str]) -> Running {
    // Each thread's stack counts, so their number must not follow the machine's cores.
    let threads = ["env", "TOKIO_WORKER_THREADS=2", "RAYON_NUM_THREADS=2"];
    let cap = format!("--data={MEMORY_CAP}");
    HOLDFAST.launch(&[&threads[..], &["prlimit", &cap]].concat(), flags).until_ready().unwrap()
}

/// Starts a devnet on a data directory, and does not wait for it.
pub fn launch_in(store: StoreKind, directory: &Path, wrapper: &[&str], flags: &[&str]) -> Running {
    let place = ["--data-dir", directory.to_str().unwrap(), "--store", &store.to_string()];
    HOLDFAST.launch(wrapper, &[&place, flags].concat())
}

#[track_caller]
pub fn start_in(store: StoreKind, directory: &Path) -> Running {
    launch_in(store, directory, &[], &["--automine"]).until_ready().unwrap()
}

/// The file or folder of a data directory's database.
pub fn database_in(store: StoreKind, directory: &Path) -> PathBuf {
    directory.join(if store == StoreKind::RocksDb { "db" } else { "db.redb" })
}

/// Every file below a directory, with its size.
pub fn files_in(directory: &Path) -> BTreeMap<PathBuf, u64> {
    let mut files = BTreeMap::new();
    for entry in std::fs::read_dir(directory).unwrap().map(Result::unwrap) {
        match entry.metadata().unwrap() {
            folder if folder.is_dir() => files.extend(files_in(&entry.path())),
            file => drop(files.insert(entry.path(), file.len())),
        }
    }
    files
}

pub trait Process {
    fn signal(&self, signal: Signal);
    /// Makes every write fail that would take a file past this size.
    fn limit_files_to(&self, bytes: Option<u64>);
    /// A line of `/proc/PID/status`, such as `VmRSS`, in bytes.
    fn memory(&self, line: &str) -> u64;
    fn connect(&self) -> HttpNetwork;
    fn mine(&self, blocks: u64);
    fn round(&self) -> u64;
    fn assert_invariants(&self);
}

fn pid(net: &Running) -> Pid {
    Pid::from_raw(net.pid().cast_signed()).unwrap()
}

impl Process for Running {
    fn signal(&self, signal: Signal) {
        kill_process(pid(self), signal).unwrap();
    }

    fn limit_files_to(&self, bytes: Option<u64>) {
        prlimit(Some(pid(self)), Resource::Fsize, Rlimit { current: bytes, maximum: None })
            .unwrap();
    }

    fn memory(&self, line: &str) -> u64 {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.pid())).unwrap();
        let value = status.lines().find_map(|text| text.strip_prefix(line)).unwrap();
        value.trim_matches(|c: char| !c.is_ascii_digit()).parse::<u64>().unwrap() * KIB
    }

    fn connect(&self) -> HttpNetwork {
        HttpNetwork::new(&self.url, None).unwrap()
    }

    #[track_caller]
    fn mine(&self, blocks: u64) {
        self.post("/dev/mine", &json!({ "blocks": blocks }));
    }

    fn round(&self) -> u64 {
        self.get("/dev/status")["round"].as_u64().unwrap()
    }

    #[track_caller]
    fn assert_invariants(&self) {
        let report = self.get("/dev/invariants");
        assert_eq!(report["ok"], true, "{report:#}");
    }
}
