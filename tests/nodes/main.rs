//! Nodes as processes of their own: joining a devnet, restarting, and `cluster init` and `up`.
#![allow(clippy::unwrap_used)]

#[cfg(all(feature = "cluster", target_os = "linux"))]
mod clusters;
mod joining;
mod refusals;

use holdfast_harness::{Binary, Finished, Running, noise};
use serde_json::Value;
use tempfile::TempDir;

const HOLDFAST: Binary = Binary(env!("CARGO_BIN_EXE_holdfast"));

/// A folder for one test's nodes and files. It begins with `file`, which has 300 kB.
struct Desk(TempDir);

impl Desk {
    fn new() -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        std::fs::write(desk.at("file"), noise(300_000, 1)).unwrap();
        desk
    }

    fn at(&self, name: &str) -> String {
        self.0.path().join(name).to_str().unwrap().to_owned()
    }

    /// Starts the node whose directory has its role's name.
    fn try_node(&self, role: &str, flags: &[&str]) -> Result<Running, Finished> {
        let home = self.at(role);
        HOLDFAST.serve(&[&["node", role, "--data-dir", &home], flags].concat()).until_ready()
    }

    #[track_caller]
    fn node(&self, role: &str, flags: &[&str]) -> Running {
        self.try_node(role, flags).unwrap()
    }

    #[track_caller]
    fn refused(&self, role: &str, flags: &[&str]) -> Finished {
        self.try_node(role, flags).err().expect("the node does not start")
    }

    /// Makes an allocation with these shards, uploads `file` to it, and returns its id.
    fn store(&self, network: &Running, data: &str, parity: &str) -> String {
        let made = network.cli(&["allocation", "new", "--data", data, "--parity", parity]).json();
        network.cli(&["upload", text(&made["id"]), &self.at("file")]).json();
        text(&made["id"]).to_owned()
    }

    #[track_caller]
    fn assert_downloads(&self, network: &Running, allocation: &str) {
        network.cli(&["download", allocation, "/file", &self.at("copy")]).json();
        assert!(std::fs::read(self.at("copy")).unwrap() == noise(300_000, 1));
        std::fs::remove_file(self.at("copy")).unwrap();
    }
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

fn port_of(node: &Running) -> String {
    node.url.rsplit(':').next().unwrap().to_owned()
}

/// How many of the challenges that these flags of `holdfast challenges` select are in a state.
fn count(network: &Running, flags: &[&str], state: &str) -> usize {
    let all = network.cli(&[&["challenges"], flags].concat()).json();
    all.as_array().unwrap().iter().filter(|challenge| challenge["state"] == state).count()
}
