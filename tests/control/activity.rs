//! The activity log.

use std::io::{BufRead, BufReader, Read};
use std::process::{Command, Stdio};

use holdfast_client::HttpNetwork;
use holdfast_harness::Running;
use serde_json::{Value, json};

use crate::HOLDFAST;
use crate::script::{Script, devnet, text};

/// What a devnet with these flags writes to stderr for one call.
fn stderr_of(flags: &[&str], rust_log: &str) -> String {
    let mut command = Command::new(HOLDFAST.0);
    command.args(["devnet", "--port", "0", "--automine"]).args(flags).env("RUST_LOG", rust_log);
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut first = String::new();
    let mut stdout = BufReader::new(child.stdout.take().unwrap());
    stdout.read_line(&mut first).unwrap();
    let address = first.split("http://").nth(1).unwrap().split(['/', '"', '\n']).next().unwrap();
    let call = json!({ "from": 2, "contract": "faucet", "function": "pour" });
    HttpNetwork::new(address, None).unwrap().control("POST", "call", Some(&call)).unwrap();
    child.kill().unwrap();
    child.wait().unwrap();
    let mut log = String::new();
    child.stderr.unwrap().read_to_string(&mut log).unwrap();
    log
}

#[test]
fn it_is_on_stderr_unless_it_is_turned_off() {
    let log = stderr_of(&[], "");
    assert!(log.starts_with("round ") && log.lines().count() == 1, "{log}");
    assert!(
        log.contains(": wallet 2 called pour in transaction ") && log.ends_with(": ok\n"),
        "{log}"
    );
    assert_eq!([stderr_of(&["--quiet"], ""), stderr_of(&["--json"], "")], ["", ""]);
    HOLDFAST
        .run(&["devnet", "--port", "0", "--log-file", "/no/such/folder/log"])
        .assert_refused(2, "/no/such/folder/log");
}

#[test]
fn debug_shows_what_each_node_decides_and_nothing_of_a_dependency() {
    let log = stderr_of(&["--quiet"], "debug");
    assert!(log.contains("miner01 builds block 1") && log.contains("node=auditor01"), "{log}");
    assert!(log.lines().all(|line| line.contains(" holdfast")), "{log}");
}

/// A devnet with a log file, and how much of that has been read.
struct Logged {
    net: Running,
    file: tempfile::NamedTempFile,
    read: usize,
}

impl Logged {
    fn start() -> Self {
        let file = tempfile::NamedTempFile::new().unwrap();
        let net = devnet(&["--blobbers", "7", "--log-file", file.path().to_str().unwrap()]);
        Self { net, file, read: 0 }
    }

    fn news(&mut self) -> String {
        let log = std::fs::read_to_string(&self.file).unwrap();
        log[std::mem::replace(&mut self.read, log.len())..].to_owned()
    }
}

fn count(log: &str, words: &str) -> usize {
    log.lines().filter(|line| line.contains(words)).count()
}

#[test]
fn calls_and_commits_are_listed_and_passed_challenges_are_summed_up() {
    let mut logged = Logged::start();
    logged.net.store_pets();
    let log = logged.news();
    assert_eq!(count(&log, "wallet 0 called new_allocation_request"), 1, "{log}");
    assert_eq!(count(&log, ": commit by blobber"), 4, "{log}");
    logged.net.post("/dev/mine", &json!({ "blocks": 200 }));
    let passed = &logged.net.screst("count-challenges")["passed"];
    let log = logged.news();
    assert!(
        log.lines().count() == 1 && log.ends_with(&format!("blocks, {passed} challenges passed\n")),
        "{log}"
    );
}

#[test]
fn each_thing_that_goes_wrong_is_one_line() {
    let mut logged = Logged::start();
    let net = &logged.net;
    let id = &net.store_pets()[..8];
    net.post("/dev/mine", &json!({ "blocks": 30 }));
    net.post("/dev/fault", &json!({ "node": "blobber01", "kind": "wipe" }));
    let failed = net.post("/dev/challenge", &json!({ "blobber": "blobber01" }));
    net.post("/dev/mine", &json!({ "until": "evicted" }));
    net.post(
        "/dev/fault",
        &json!({ "node": "blobber02", "kind": "corrupt", "path": "/docs/note" }),
    );
    net.post("/dev/mine", &json!({ "until": "repaired" }));
    net.call("POST", "/dev/fault", &json!({ "node": "one\nround 1: two", "kind": "wipe" }));
    net.screst("getblobbers?colour=blue");
    net.screst("all-challenges?offset=1");
    net.screst("all-challenges");
    net.call("GET", "/v1/nothing", &Value::Null);
    let log = logged.news();
    for line in [
        "blobber01 has the fault wipe",
        "blobber02 has the fault corrupt --fraction 1 at /docs/note",
        &format!(
            "{} of blobber01 on allocation {id} failed: {}",
            &text(&failed["id"])[..8],
            text(&failed["reason"])
        ),
        &format!("blobber01 is evicted from slot 0 of allocation {id}"),
        "blobber02 served a bad piece for the repair of slot 0",
        &format!("slot 0 of allocation {id} is repaired, on blobber0"),
        "refused POST /dev/fault: not_found: this network has no node `one\\nround 1: two`",
        "ignored `colour`, which getblobbers does not take",
        "the list all-challenges was cut; the rest is at ?offset=20",
        "the list all-challenges was cut",
        "refused GET /v1/nothing: unsupported_route",
    ] {
        assert_eq!(count(&log, line), 1, "{line}\n{log}");
    }
}
