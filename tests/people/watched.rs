//! A devnet whose log a test can read.

use std::io::{BufRead, BufReader, Read};
use std::process::{Child, Command, Stdio};

use serde_json::Value;
use tempfile::NamedTempFile;

use crate::HOLDFAST;

pub struct Watched {
    child: Child,
    log: NamedTempFile,
    pub ready: Value,
}

impl Watched {
    /// `level` is `RUST_LOG`, which is otherwise unset.
    pub fn start(flags: &[&str], level: Option<&str>) -> Self {
        let log = NamedTempFile::new().unwrap();
        let child = Command::new(HOLDFAST.0)
            .args(["devnet", "--port", "0", "--automine", "--json"])
            .args(flags)
            .env_remove("RUST_LOG")
            .env_remove("HOLDFAST_TOKEN")
            .envs(level.map(|level| ("RUST_LOG", level)))
            .stdout(Stdio::piped())
            .stderr(log.reopen().unwrap())
            .spawn()
            .unwrap();
        let (mut devnet, mut line) = (Self { child, log, ready: Value::Null }, String::new());
        BufReader::new(devnet.child.stdout.take().unwrap()).read_line(&mut line).unwrap();
        devnet.ready = serde_json::from_str(&line).unwrap_or_else(|_| panic!("{}", devnet.log()));
        devnet
    }

    pub fn log(&self) -> String {
        let mut log = String::new();
        self.log.reopen().unwrap().read_to_string(&mut log).unwrap();
        log
    }
}

impl Drop for Watched {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}
