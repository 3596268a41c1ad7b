//! A cluster of `holdfast` processes on loopback. The benchmark uses it too.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use holdfast_base::{Result, Round};
use holdfast_client::HttpNetwork;
use holdfast_harness::Binary;
use holdfast_protocol::block::Header;
use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::TempDir;

pub const HOLDFAST: Binary = Binary(env!("CARGO_BIN_EXE_holdfast"));
/// Long enough for a machine that is busy with much else. No test that passes waits this long.
pub const DEADLINE: Duration = Duration::from_secs(60);

/// Of each node, for a test that fails.
const LOG_LINES: usize = 8;

/// Whatever still runs is killed when this is dropped.
pub struct Cluster {
    nodes: Vec<Value>,
    running: BTreeMap<String, Child>,
    /// Where client commands go: the first sharder, or the gateway once there is one.
    pub url: String,
    directory: TempDir,
}

impl Cluster {
    /// Runs `holdfast cluster init` with these flags, which have spaces between them.
    pub fn init(flags: &str) -> Self {
        Self::init_from(0, flags)
    }

    pub fn init_from(base_port: u16, flags: &str) -> Self {
        let directory = tempfile::tempdir().expect("there is room for a directory");
        let path = directory.path().to_string_lossy();
        let start = ["cluster", "init", &path, "--base-port", &base_port.to_string(), "--json"];
        let made = HOLDFAST.run(&Vec::from_iter(start.into_iter().chain(flags.split_whitespace())));
        let nodes = made.json()["nodes"].as_array().expect("it lists the nodes").clone();
        let mut cluster = Self { nodes, running: BTreeMap::new(), url: String::new(), directory };
        cluster.url = cluster.field("sharder01", "url").into();
        cluster
    }

    pub fn path(&self, inside: &str) -> PathBuf {
        self.directory.path().join(inside)
    }

    /// What `cluster init` said of a node.
    pub fn field(&self, name: &str, field: &str) -> &str {
        let node = self.nodes.iter().find(|node| node["name"] == name);
        node.and_then(|node| node[field].as_str()).expect("the cluster has that node")
    }

    pub fn at(&self, name: &str) -> HttpNetwork {
        HttpNetwork::new(self.field(name, "url"), None).expect("its url is valid")
    }

    /// Adds a line to the `node.yaml` of these nodes.
    pub fn configure(&self, names: &str, line: &str) {
        for path in names.split(' ').map(|name| self.path(name).join("node.yaml")) {
            let text = std::fs::read_to_string(&path).expect("the cluster has that node");
            std::fs::write(path, format!("{text}{line}\n")).expect("there is room");
        }
    }

    pub fn log(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name).join("node.log")).unwrap_or_default()
    }

    /// Returns its process id. `wrapper` is a command that becomes the binary, or is empty.
    fn spawn(&mut self, name: &str, wrapper: &[&str], arguments: &[&str], log: Stdio) -> u32 {
        let words = [wrapper, &[HOLDFAST.0, "--json"], arguments].concat();
        let mut command = Command::new(words[0]);
        command.args(&words[1..]).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(log);
        let child = command.spawn().expect("the binary starts");
        let pid = child.id();
        self.running.insert(name.into(), child);
        pid
    }

    pub fn spawn_up(&mut self, name: &str, wrapper: &[&str], flags: &[&str]) -> u32 {
        let directory = self.path("").display().to_string();
        self.spawn(
            name,
            wrapper,
            &[&["cluster", "up", &directory], flags].concat(),
            Stdio::inherit(),
        )
    }

    pub fn ready_line(&mut self, name: &str) -> Value {
        let stdout = self.running.get_mut(name).and_then(|child| child.stdout.take());
        let stdout = stdout.expect("it was started");
        let (sender, lines) = mpsc::channel();
        std::thread::spawn(move || {
            BufReader::new(stdout).lines().map_while(Result::ok).try_for_each(|it| sender.send(it))
        });
        let line = lines.recv_timeout(DEADLINE).unwrap_or_else(|_| panic!("{name} did not start"));
        serde_json::from_str(&line).expect("the ready line is JSON")
    }

    /// Starts these nodes, which have spaces between their names, and waits until they are ready.
    pub fn start(&mut self, names: &str) {
        for name in names.split(' ') {
            let role = name.trim_end_matches(|c: char| c.is_ascii_digit());
            let home = self.path(name);
            let log = File::options().create(true).append(true).open(home.join("node.log"));
            let arguments = ["node", role, "--supervised", "--data-dir", &home.to_string_lossy()];
            self.spawn(name, &[], &arguments, log.expect("there is room").into());
        }
        names.split(' ').for_each(|name| drop(self.ready_line(name)));
    }

    /// Runs `holdfast cluster up` as the process "up", and returns its ready line.
    pub fn up(&mut self, flags: &[&str]) -> Value {
        self.spawn_up("up", &[], &[&["--port", "0"], flags].concat());
        let ready = self.ready_line("up");
        self.url = ready["url"].as_str().expect("the ready line has a url").into();
        ready
    }

    /// Takes a process out of this one's care.
    pub fn release(&mut self, name: &str) -> Child {
        self.running.remove(name).expect("it is running")
    }

    /// With SIGKILL.
    pub fn kill(&mut self, name: &str) {
        let mut child = self.release(name);
        child.kill().and_then(|()| child.wait()).expect("it is a child of this process");
    }

    /// Runs a client command with the funded wallet, and returns what it printed.
    #[track_caller]
    pub fn cli(&self, arguments: &[&str]) -> Value {
        let wallet = self.path("wallet.json");
        let global = ["--json", "--url", &self.url, "--wallet", &wallet.to_string_lossy()];
        HOLDFAST.run(&[&global, arguments].concat()).json()
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        for child in self.running.values_mut() {
            _ = child.kill();
            _ = child.wait();
        }
        let names = self.nodes.iter().filter_map(|node| node["name"].as_str());
        for name in names.filter(|_| std::thread::panicking()) {
            let log = self.log(name);
            log.lines()
                .rev()
                .take(LOG_LINES)
                .collect::<Vec<_>>()
                .iter()
                .rev()
                .for_each(|line| println!("{name}: {line}"));
        }
    }
}

pub fn signal(pid: u64, signal: Signal) {
    let pid = Pid::from_raw(pid as i32).expect("it is a process id");
    kill_process(pid, signal).expect("the process is there");
}

/// A node's latest header once it is past `round`, or after the few seconds that a long poll lasts.
pub fn next_block(node: &HttpNetwork, round: Round) -> Result<Header> {
    node.get(&format!("/v1/block/next?after={round}"))
}

/// Asks again after each of a node's blocks, until there is an answer.
#[track_caller]
#[expect(clippy::disallowed_methods, reason = "a wait for other processes must end")]
pub fn until<T>(
    node: &HttpNetwork,
    what: &str,
    mut ask: impl FnMut(&Header) -> Result<Option<T>>,
) -> Result<T> {
    let began = Instant::now();
    let mut round = Round(0);
    loop {
        let head = next_block(node, round)?;
        if let Some(answer) = ask(&head)? {
            return Ok(answer);
        }
        round = head.round;
        assert!(began.elapsed() < DEADLINE, "waited {DEADLINE:?} until {what}, to round {round}");
    }
}

/// A node's first header to be seen that is of this round or later.
#[track_caller]
pub fn reach(node: &HttpNetwork, round: u64) -> Result<Header> {
    let what = format!("{} has round {round}", node.url());
    until(node, &what, |head| Ok((head.round.0 >= round).then(|| head.clone())))
}

/// The same for a round that is far off. In steps, since each wait has a deadline.
pub fn run_to(node: &HttpNetwork, round: u64) -> Result<()> {
    (0..round).step_by(100).chain([round]).try_for_each(|round| reach(node, round).map(drop))
}
