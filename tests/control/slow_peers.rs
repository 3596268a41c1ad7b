//! The command line against a devnet's slow providers. A client that waited for one would outlast the test.

use holdfast_harness::{Running, noise};
use serde_json::{Value, json};

use crate::HOLDFAST;

struct Vault {
    net: Running,
    made: Value,
    folder: tempfile::TempDir,
}

impl Vault {
    fn new(parity: &str) -> Self {
        let net = HOLDFAST.devnet(&["--automine"]);
        let made = net.cli(&["allocation", "new", "--data", "2", "--parity", parity]).json();
        Self { net, made, folder: tempfile::tempdir().unwrap() }
    }

    fn inject(&self, slot: usize, fault: &[&str]) {
        self.net
            .cli(&[&["fault", self.made["blobbers"][slot].as_str().unwrap()], fault].concat())
            .json();
    }

    /// Returns its warnings.
    fn upload(&self, seed: u64) -> String {
        let local = self.folder.path().join("file").display().to_string();
        std::fs::write(&local, noise(300_000, seed)).unwrap();
        let done = self.net.cli(&["upload", self.made["id"].as_str().unwrap(), &local]);
        assert_eq!(done.code, Some(0), "{done:?}");
        done.stderr
    }

    fn assert_has(&self, seed: u64) {
        let copy = self.folder.path().join("copy").display().to_string();
        self.net.cli(&["download", self.made["id"].as_str().unwrap(), "/file", &copy]).json();
        assert!(std::fs::read(copy).unwrap() == noise(300_000, seed));
    }
}

#[test]
fn slow_holders_and_a_slow_auditor_are_left_out_while_k_others_answer() {
    let vault = Vault::new("2");
    vault.upload(1);
    [0, 3].into_iter().for_each(|slot| vault.inject(slot, &["slow", "--ms", "600000"]));
    vault.net.cli(&["fault", "auditor01", "slow", "--ms", "600000"]).json();
    vault.assert_has(1);
    assert_eq!(vault.upload(2).matches("written without shard").count(), 2);
    vault.assert_has(2);

    vault.net.post("/dev/fault", &json!({ "node": "validator01", "kind": "offline" }));
    let nodes = vault.net.get("/v1/nodes/health");
    let down = nodes.as_array().unwrap().iter().filter(|node| node["state"] != "up");
    assert_eq!(Vec::from_iter(down.map(|node| node["name"].clone())), ["validator01"]);
}

#[test]
fn a_slow_holder_is_waited_for_when_the_others_are_too_few_or_lack_the_data() {
    let vault = Vault::new("1");
    vault.upload(1);
    vault.inject(0, &["slow", "--ms", "700"]);
    vault.inject(1, &["offline"]);
    vault.assert_has(1);

    vault.inject(1, &["clear"]);
    vault.inject(1, &["lose", "--fraction", "1"]);
    vault.assert_has(1);
}

#[test]
fn an_upload_waits_for_a_slow_holder_that_it_cannot_do_without() {
    let vault = Vault::new("1");
    vault.inject(0, &["slow", "--ms", "700"]);
    vault.inject(1, &["offline"]);
    vault.upload(1);
    vault.assert_has(1);
}
