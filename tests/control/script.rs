//! What a test script does over HTTP.

use holdfast_harness::Running;
use serde_json::{Value, json};

use crate::HOLDFAST;

pub const TOKEN: u64 = 10_000_000_000;
pub const FEE: u64 = TOKEN / 1000;

pub fn stranger() -> String {
    "ab".repeat(32)
}

pub fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

pub fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

pub fn devnet(flags: &[&str]) -> Running {
    HOLDFAST.devnet(&[&["--automine", "--genesis-time", "1800000000"], flags].concat())
}

pub trait Script {
    /// A 2 + 2 allocation on the first four blobbers, with `/cat`, `/dog` and `/docs/note`. Returns its id.
    fn store_pets(&self) -> String;
    fn balance(&self, account: &str) -> u64;
    fn round(&self) -> u64;
    fn assert_refused(&self, method: &str, path: &str, body: Value, cause: &str);
    fn assert_sound(&self);
}

impl Script for Running {
    fn store_pets(&self) -> String {
        let folder = tempfile::tempdir().unwrap();
        std::fs::create_dir(folder.path().join("docs")).unwrap();
        for (name, size) in [("cat", 3000), ("dog", 200_000), ("docs/note", 70)] {
            std::fs::write(folder.path().join(name), holdfast_harness::noise(size, size)).unwrap();
        }
        let id = text(&self.cli(&["allocation", "new"]).json()["id"]).to_owned();
        self.cli(&["upload", &id, folder.path().to_str().unwrap(), "/"]).json();
        id
    }

    fn balance(&self, account: &str) -> u64 {
        self.get(&format!("/v1/client/get/balance?client_id={account}"))["balance"]
            .as_u64()
            .unwrap()
    }

    fn round(&self) -> u64 {
        self.get("/dev/status")["round"].as_u64().unwrap()
    }

    #[track_caller]
    fn assert_refused(&self, method: &str, path: &str, body: Value, cause: &str) {
        let (status, reply) = self.call(method, path, &body);
        assert!(
            (400..500).contains(&status) && text(&reply["error"]).contains(cause),
            "{body}: {reply}"
        );
    }

    #[track_caller]
    fn assert_sound(&self) {
        let report = self.get("/dev/invariants");
        assert_eq!(report["ok"], json!(true), "{report}");
    }
}
