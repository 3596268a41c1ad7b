//! A devnet in a process of its own, and short ways to use it.

use std::ops::Deref;

use holdfast_base::{Hash, KeyPair, Wallet};
use holdfast_harness::{Running, noise};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::HOLDFAST;

pub const TOKEN: u64 = 10_000_000_000;
pub const FEE: u64 = TOKEN / 1000;
pub const FILE_BYTES: u64 = 300_000;

pub struct Net {
    devnet: Running,
    folder: TempDir,
}

impl Deref for Net {
    type Target = Running;
    fn deref(&self) -> &Running {
        &self.devnet
    }
}

pub fn text(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

pub fn number(value: &Value) -> u64 {
    value.as_u64().unwrap_or_else(|| panic!("{value} is no number"))
}

pub fn encoded(fields: &[(&str, &str)]) -> String {
    form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish()
}

#[track_caller]
pub fn assert_ok(receipt: Value) -> Value {
    assert_eq!(receipt["success"], true, "{}", receipt["output"]);
    receipt
}

#[track_caller]
pub fn assert_failed(receipt: Value, cause: &str) {
    let output = text(&receipt["output"]);
    assert!(receipt["success"] == false && output.contains(cause), "wanted `{cause}`: {output}");
}

#[track_caller]
pub fn assert_refused((status, reply): (u16, Value), wanted: u16, cause: &str) {
    assert!(
        status == wanted && text(&reply["error"]).contains(cause),
        "wanted `{cause}`: {status} {reply}"
    );
}

impl Net {
    pub fn new(flags: &[&str]) -> Self {
        let devnet = HOLDFAST.devnet(&[&["--automine"], flags].concat());
        Self { devnet, folder: tempfile::tempdir().unwrap() }
    }

    pub fn wallet(&self, number: usize) -> String {
        text(&self.ready["wallets"][number]["client_id"])
    }

    pub fn keys(&self, number: usize) -> KeyPair {
        let wallet: Wallet = serde_json::from_value(self.ready["wallets"][number].clone()).unwrap();
        wallet.key_pair().unwrap()
    }

    pub fn node(&self, name: &str) -> String {
        let nodes = self.get("/v1/nodes");
        text(&nodes.as_array().unwrap().iter().find(|node| node["name"] == name).unwrap()["id"])
    }

    pub fn local(&self, name: &str) -> String {
        self.folder.path().join(name).to_str().unwrap().to_owned()
    }

    /// The file of one of the ten wallets, for `--wallet`.
    pub fn wallet_file(&self, number: usize) -> String {
        let file = self.local(&format!("wallet{number}.json"));
        std::fs::write(&file, self.ready["wallets"][number].to_string()).unwrap();
        file
    }

    pub fn balance(&self, id: &str) -> u64 {
        number(&self.get(&format!("/v1/client/get/balance?client_id={id}"))["balance"])
    }

    /// Calls `CONTRACT.FUNCTION` from one of the ten wallets, and gives the receipt.
    pub fn send(&self, from: usize, function: &str, input: Value, value: u64) -> Value {
        let (contract, function) = function.split_once('.').unwrap();
        let call = json!({ "from": from, "contract": contract, "function": function, "input": input, "value": value });
        self.post("/dev/call", &call)
    }

    pub fn miner_route(&self, route: &str) -> Value {
        self.get(&format!("/v1/screst/miner/{route}"))
    }

    pub fn ask(&self, path: &str) -> (u16, Value) {
        self.call("GET", path, &Value::Null)
    }

    pub fn allocation(&self, id: &str) -> Value {
        self.screst(&format!("allocation?allocation={id}"))
    }

    pub fn upload(&self, wallet: usize, id: &str, name: &str) -> holdfast_harness::Finished {
        std::fs::write(self.local(name), noise(FILE_BYTES, 1)).unwrap();
        self.cli(&["--wallet", &self.wallet_file(wallet), "upload", id, &self.local(name)])
    }

    /// An allocation of the first wallet's on 2 + 2 blobbers, with `/file`.
    pub fn with_file(&self) -> String {
        let id = text(&self.cli(&["allocation", "new"]).json()["id"]);
        self.upload(0, &id, "file").json();
        id
    }

    /// Asks an allocation's first holder as its owner, with a signature in each of these headers.
    pub fn at_holder(&self, id: &str, route: &str, query: &str, signed: &[&str]) -> (u16, Vec<u8>) {
        let url = text(&self.allocation(id)["blobbers"][0]["url"]);
        let keys = self.keys(0);
        let mut headers = vec![
            ("x-app-client-id", keys.id().to_string()),
            ("x-app-client-key", keys.public().to_string()),
            ("x-path-hash", Hash::of(format!("{id}:/file")).to_string()),
        ];
        for name in signed {
            let message = if name.ends_with("v2") { format!("{id}{url}") } else { id.to_owned() };
            headers.push((name, keys.sign(&Hash::of(message).0).to_string()));
        }
        let headers = Vec::from_iter(headers.iter().map(|(name, value)| (*name, value.as_str())));
        let path = format!("{}{route}{id}?{query}", url.strip_prefix(&self.url).unwrap());
        self.request("GET", &path, &headers, b"")
    }

    #[track_caller]
    pub fn assert_sound(&self) {
        self.cli(&["invariants"]).json();
    }
}
