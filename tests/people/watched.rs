//! The binary as a client, and as a devnet whose log a test can read.

use std::io::{BufRead, BufReader, Read};
use std::ops::Deref;
use std::process::{Child, Command, Stdio};

use holdfast_harness::Finished;
use serde_json::Value;
use tempfile::NamedTempFile;

use crate::HOLDFAST;

fn holdfast(level: Option<&str>) -> Command {
    let mut command = Command::new(HOLDFAST.0);
    command.env_remove("RUST_LOG").env_remove("HOLDFAST_TOKEN").stdin(Stdio::null());
    command.envs(level.map(|level| ("RUST_LOG", level)));
    command
}

pub struct Cli {
    pub url: String,
    /// `RUST_LOG`, which is otherwise unset.
    pub level: Option<&'static str>,
}

impl Cli {
    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = holdfast(self.level);
        command.args(["--url", &self.url]).args(arguments);
        command
    }

    pub fn run(&self, arguments: &[&str]) -> Finished {
        let output = self.command(arguments).output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Finished {
            code: output.status.code(),
            stdout: text(output.stdout),
            stderr: text(output.stderr),
        }
    }

    #[track_caller]
    pub fn json(&self, arguments: &[&str]) -> Value {
        self.run(&[&["--json"], arguments].concat()).json()
    }

    pub fn allocate(&self, data: &str, parity: &str) -> String {
        let made = self.json(&["allocation", "new", "--data", data, "--parity", parity]);
        made["id"].as_str().unwrap().to_owned()
    }
}

pub struct Watched {
    child: Child,
    log: NamedTempFile,
    cli: Cli,
    pub ready: Value,
}

impl Watched {
    pub fn start(flags: &[&str], level: Option<&'static str>) -> Self {
        let log = NamedTempFile::new().unwrap();
        let child = holdfast(level)
            .args(["devnet", "--port", "0", "--automine", "--json"])
            .args(flags)
            .stdout(Stdio::piped())
            .stderr(log.reopen().unwrap())
            .spawn()
            .unwrap();
        let cli = Cli { url: String::new(), level };
        let mut devnet = Self { child, log, cli, ready: Value::Null };
        let mut line = String::new();
        BufReader::new(devnet.child.stdout.take().unwrap()).read_line(&mut line).unwrap();
        devnet.ready = serde_json::from_str(&line).unwrap_or_else(|_| panic!("{}", devnet.log()));
        devnet.cli.url = devnet.ready["url"].as_str().unwrap().to_owned();
        devnet
    }

    pub fn log(&self) -> String {
        let mut log = String::new();
        self.log.reopen().unwrap().read_to_string(&mut log).unwrap();
        log
    }
}

impl Deref for Watched {
    type Target = Cli;
    fn deref(&self) -> &Cli {
        &self.cli
    }
}

impl Drop for Watched {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}
