//! Starting, watching and stopping the child processes of a cluster.
//!
//! Each child stops when its standard input closes, which it does however this process ends.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread;
use std::time::{Duration, Instant};

use holdfast_base::{Error, Result};
use holdfast_host::NodeId;

use super::logs;
use crate::file_names;
use crate::lifecycle::Ready;

/// How long the nodes have to stop before they are killed.
const STOP_TIMEOUT: Duration = Duration::from_secs(10);
/// How often a start that takes long says what it waits for.
const REMINDER: Duration = Duration::from_secs(30);
/// Before a dead node is started again.
const FIRST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(60);

/// A process is named by its place among the supervisor's.
pub(super) enum SupervisorEvent {
    Listening,
    Ready(usize, Ready),
    Ended(usize),
    Stop,
}

struct NodeProcess {
    node: NodeId,
    home: PathBuf,
    child: Child,
    ready: Option<Ready>,
    has_ended: bool,
    started: Instant,
    /// How long it was left dead the last time, and when it is to be started again.
    pause: Duration,
    restart_at: Option<Instant>,
}

/// The pause doubles for a node that keeps dying.
fn next_pause(last: Duration, lived: Duration) -> Duration {
    if lived >= LONGEST_PAUSE { FIRST_PAUSE } else { (2 * last).clamp(FIRST_PAUSE, LONGEST_PAUSE) }
}

#[expect(clippy::disallowed_methods, reason = "child processes run in real time")]
fn now() -> Instant {
    Instant::now()
}

impl NodeProcess {
    fn start(program: &Path, directory: &Path, node: NodeId) -> Result<Self> {
        let home = directory.join(node.to_string());
        let path = home.join(file_names::LOG);
        let log =
            File::options().create(true).append(true).open(&path).map_err(Error::at(&path))?;
        let mut command = Command::new(program);
        command.args(["node", node.kind.name(), "--json", "--supervised", "--data-dir"]).arg(&home);
        // Ctrl-C reaches this process alone, which then stops the others.
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        let spawned = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(log).spawn();
        let child = spawned.map_err(Error::at(program))?;
        Ok(Self {
            node,
            home,
            child,
            ready: None,
            has_ended: false,
            started: now(),
            pause: Duration::ZERO,
            restart_at: None,
        })
    }

    fn schedule_restart(&mut self, cause: &str) {
        self.pause = next_pause(self.pause, now() - self.started);
        self.restart_at = Some(now() + self.pause);
        tracing::warn!("{cause}; it starts again in {:?}", self.pause);
    }

    /// Collects a process that has ended, and says why it did.
    fn reap(&mut self) -> String {
        self.has_ended = true;
        let status = self.child.wait().unwrap_or_default();
        let log = self.home.join(file_names::LOG);
        match logs::last_error(&log, status) {
            Some(cause) => format!("{} stopped: {cause}", self.node),
            None => format!("{} ended with {status}; see {}", self.node, log.display()),
        }
    }
}

/// Turns a child's output into events, until it closes.
fn report_output(output: Option<ChildStdout>, index: usize, events: &Sender<SupervisorEvent>) {
    let lines = output.into_iter().flat_map(|pipe| BufReader::new(pipe).lines());
    for ready in lines.map_while(Result::ok).flat_map(|line| serde_json::from_str(&line)) {
        _ = events.send(SupervisorEvent::Ready(index, ready));
    }
    _ = events.send(SupervisorEvent::Ended(index));
}

pub(super) struct Supervisor {
    program: PathBuf,
    directory: PathBuf,
    processes: Vec<NodeProcess>,
    events: Sender<SupervisorEvent>,
    inbox: Receiver<SupervisorEvent>,
}

impl Supervisor {
    pub fn new(program: PathBuf, directory: PathBuf) -> Self {
        let (events, inbox) = mpsc::channel();
        Self { program, directory, processes: Vec::new(), events, inbox }
    }

    pub fn events(&self) -> Sender<SupervisorEvent> {
        self.events.clone()
    }

    /// What a node said when it was ready, if it runs here.
    pub fn ready_line(&self, node: NodeId) -> Option<&Ready> {
        self.processes.iter().find(|process| process.node == node)?.ready.as_ref()
    }

    /// Returns false if it is told to stop first.
    pub fn wait_until_listening(&self) -> bool {
        matches!(self.inbox.recv(), Ok(SupervisorEvent::Listening))
    }

    fn spawn(&self, node: NodeId, index: usize) -> Result<NodeProcess> {
        let mut process = NodeProcess::start(&self.program, &self.directory, node)?;
        let output = process.child.stdout.take();
        let events = self.events();
        thread::Builder::new().spawn(move || report_output(output, index, &events))?;
        Ok(process)
    }

    pub fn start(&mut self, nodes: &[NodeId]) -> Result<()> {
        for node in nodes {
            self.processes.push(self.spawn(*node, self.processes.len())?);
        }
        Ok(())
    }

    /// Returns false if it is told to stop first. A node that ends meanwhile is an error.
    pub fn wait_until_ready(&mut self) -> Result<bool> {
        while self.processes.iter().any(|process| process.ready.is_none()) {
            match self.inbox.recv_timeout(REMINDER) {
                Ok(SupervisorEvent::Ready(index, ready)) => {
                    self.processes[index].ready = Some(ready)
                }
                Ok(SupervisorEvent::Ended(index)) => {
                    return Err(Error::invalid("node_failed", self.processes[index].reap()));
                }
                Err(RecvTimeoutError::Timeout) => self.log_late_nodes(),
                Ok(SupervisorEvent::Listening | SupervisorEvent::Stop)
                | Err(RecvTimeoutError::Disconnected) => return Ok(false),
            }
        }
        Ok(true)
    }

    fn log_late_nodes(&self) {
        let late = self.processes.iter().filter(|process| process.ready.is_none());
        let names = Vec::from_iter(late.map(|process| process.node.to_string()));
        tracing::warn!("still waiting for {}; each has a {}", names.join(", "), file_names::LOG);
    }

    /// Returns when it is told to stop. Without `restarts` a node that dies stays dead, and the others go on.
    pub fn watch(&mut self, restarts: bool) {
        loop {
            self.processes.iter().for_each(|it| logs::rotate(&it.home.join(file_names::LOG)));
            let next = self.processes.iter().filter_map(|process| process.restart_at).min();
            let wait = next.map_or(LONGEST_PAUSE, |at| at.saturating_duration_since(now()));
            match self.inbox.recv_timeout(wait) {
                Ok(SupervisorEvent::Ended(index)) => {
                    let cause = self.processes[index].reap();
                    match restarts {
                        true => self.processes[index].schedule_restart(&cause),
                        false => tracing::warn!("{cause}"),
                    }
                }
                Ok(SupervisorEvent::Ready(index, Ready { pid, .. })) => {
                    tracing::warn!("{} is back, as process {pid}", self.processes[index].node)
                }
                Err(RecvTimeoutError::Timeout) => self.restart_due(),
                Ok(SupervisorEvent::Listening | SupervisorEvent::Stop)
                | Err(RecvTimeoutError::Disconnected) => return,
            }
        }
    }

    fn restart_due(&mut self) {
        for index in 0..self.processes.len() {
            let NodeProcess { node, pause, restart_at, .. } = self.processes[index];
            if restart_at.is_none_or(|at| at > now()) {
                continue;
            }
            match self.spawn(node, index) {
                Ok(process) => self.processes[index] = NodeProcess { pause, ..process },
                Err(error) => {
                    self.processes[index].started = now();
                    self.processes[index]
                        .schedule_restart(&format!("{node} cannot start: {error}"));
                }
            }
        }
    }

    pub fn stop(&mut self) {
        for process in &mut self.processes {
            drop(process.child.stdin.take());
        }
        self.reap_until(now() + STOP_TIMEOUT);
        for process in self.processes.iter_mut().filter(|process| !process.has_ended) {
            tracing::warn!("{} did not stop within {STOP_TIMEOUT:?}, and is killed", process.node);
            _ = process.child.kill();
            process.reap();
        }
    }

    fn reap_until(&mut self, deadline: Instant) {
        while self.processes.iter().any(|process| !process.has_ended) {
            let time_left = deadline.saturating_duration_since(now());
            let Ok(event) = self.inbox.recv_timeout(time_left) else { return };
            if let SupervisorEvent::Ended(index) = event {
                self.processes[index].reap();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_pause_doubles_up_to_a_minute_and_begins_again_after_a_minute_of_life() {
        let dying = |pause: &Duration| Some(next_pause(*pause, Duration::from_secs(3)));
        let pauses = std::iter::successors(Some(Duration::ZERO), dying).skip(1).take(8);
        assert_eq!(Vec::from_iter(pauses.map(|it| it.as_secs())), [1, 2, 4, 8, 16, 32, 60, 60]);
        assert_eq!(next_pause(LONGEST_PAUSE, Duration::from_secs(60)), FIRST_PAUSE);
    }
}
