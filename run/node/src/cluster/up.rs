//! Running a cluster's nodes as child processes, with a gateway in front.
//!
//! Each child stops when its standard input closes, which it does however this process ends.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread;
use std::time::{Duration, Instant};

use holdfast_base::{ClientId, Error, Result, Timestamp, Wallet, files};
use holdfast_host::server::{Capacity, Listening, Port};
use holdfast_host::{NodeId, NodeKind};
use serde::Serialize;

use super::check_built;
use super::gateway::Gateway;
use super::layout::Host;
use crate::cluster_file::{Cluster, Member};
use crate::{Ready, file_names};

/// How long the nodes have to stop before they are killed.
const STOP_TIMEOUT: Duration = Duration::from_secs(10);
/// How often a start that takes long says what it waits for.
const REMINDER: Duration = Duration::from_secs(30);
/// How much of a log's end is searched for why its node ended.
const LOG_TAIL_BYTES: u64 = 4096;

#[derive(Clone, Debug)]
pub struct Launch {
    pub directory: PathBuf,
    /// The holdfast binary.
    pub program: PathBuf,
    /// Where the gateway listens.
    pub host: String,
    pub port: u16,
    /// Of a cluster on several hosts, the one that this is.
    pub on: Option<String>,
}

#[derive(Clone, Debug, Serialize)]
pub struct RunningNode {
    pub name: String,
    pub id: ClientId,
    pub url: String,
    /// `None` for a node on another host.
    pub pid: Option<u32>,
    pub data_dir: String,
}

/// All that a script needs to use a cluster.
#[derive(Clone, Debug, Serialize)]
pub struct Running {
    pub url: String,
    pub genesis_time: Timestamp,
    pub automine: bool,
    pub miners: Vec<RunningNode>,
    pub sharders: Vec<RunningNode>,
    pub blobbers: Vec<RunningNode>,
    pub validators: Vec<RunningNode>,
    pub auditors: Vec<RunningNode>,
    /// The funded wallet's file, if this host has it, and the wallet itself.
    pub wallet: Option<String>,
    pub wallets: Vec<Wallet>,
}

enum SupervisorEvent {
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
}

impl NodeProcess {
    fn start(
        launch: &Launch,
        node: NodeId,
        index: usize,
        events: Sender<SupervisorEvent>,
    ) -> Result<Self> {
        let home = launch.directory.join(node.to_string());
        let path = home.join(file_names::LOG);
        let log =
            File::options().create(true).append(true).open(&path).map_err(Error::at(&path))?;
        let mut command = Command::new(&launch.program);
        command.args(["node", node.kind.name(), "--json", "--supervised", "--data-dir"]).arg(&home);
        // Ctrl-C reaches this process alone, which then stops the others.
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        let spawned = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(log).spawn();
        let mut child = spawned.map_err(Error::at(&launch.program))?;
        let lines = child.stdout.take().into_iter().flat_map(|pipe| BufReader::new(pipe).lines());
        thread::Builder::new().spawn(move || {
            for ready in lines.map_while(Result::ok).flat_map(|line| serde_json::from_str(&line)) {
                _ = events.send(SupervisorEvent::Ready(index, ready));
            }
            _ = events.send(SupervisorEvent::Ended(index));
        })?;
        Ok(Self { node, home, child, ready: None, has_ended: false })
    }

    /// Collects a process that has ended, and says why it did.
    fn reap(&mut self) -> String {
        self.has_ended = true;
        let status = self.child.wait().unwrap_or_default();
        let log = self.home.join(file_names::LOG);
        match last_error(&log, status) {
            Some(cause) => format!("{} stopped: {cause}", self.node),
            None => format!("{} ended with {status}; see {}", self.node, log.display()),
        }
    }
}

fn last_error(log: &Path, status: ExitStatus) -> Option<String> {
    status.code().filter(|code| *code != 0)?;
    let mut file = File::open(log).ok()?;
    let mut tail = Vec::new();
    file.seek(SeekFrom::Start(file.metadata().ok()?.len().saturating_sub(LOG_TAIL_BYTES))).ok()?;
    file.take(LOG_TAIL_BYTES).read_to_end(&mut tail).ok()?;
    let tail = String::from_utf8_lossy(&tail);
    tail.lines().rev().find_map(|line| line.strip_prefix("error: ")).map(str::to_owned)
}

/// The nodes that are this machine's to run.
fn local_nodes(cluster: &Cluster, on: Option<&str>) -> Result<Vec<NodeId>> {
    let placed = cluster.members.iter().map(|member| Ok((member.node, Host::of_url(&member.url)?)));
    let mut placed = placed.collect::<Result<Vec<_>>>()?;
    let mut names = Vec::from_iter(placed.iter().map(|(_, host)| host.name().to_owned()));
    names.sort();
    names.dedup();
    match on.map(Host::new).transpose()? {
        Some(own) => placed.retain(|(_, host)| *host == own),
        None if names.len() > 1 => placed.retain(|(_, host)| host.is_loopback()),
        None => {}
    }
    if placed.is_empty() {
        return Err(Error::usage(format!(
            "the cluster's hosts are {}; say which of them this is with --on",
            names.join(", ")
        )));
    }
    Ok(placed.into_iter().map(|(node, _)| node).collect())
}

fn describe(
    launch: &Launch,
    cluster: &Cluster,
    url: &str,
    processes: &[NodeProcess],
) -> Result<Running> {
    let node = |member: &Member| {
        let own =
            processes.iter().find(|it| it.node == member.node).and_then(|it| it.ready.as_ref());
        RunningNode {
            name: member.node.to_string(),
            id: own.map_or(member.id, |ready| ready.id),
            url: own.map_or(&member.url, |ready| &ready.url).clone(),
            pid: own.map(|ready| ready.pid),
            data_dir: launch.directory.join(member.node.to_string()).display().to_string(),
        }
    };
    let of = |kind| cluster.of(kind).map(node).collect();
    let wallet = Some(launch.directory.join(file_names::WALLET)).filter(|path| path.exists());
    Ok(Running {
        url: url.to_owned(),
        genesis_time: cluster.genesis.time,
        automine: false,
        miners: of(NodeKind::Miner),
        sharders: of(NodeKind::Sharder),
        blobbers: of(NodeKind::Blobber),
        validators: of(NodeKind::Validator),
        auditors: of(NodeKind::Auditor),
        wallets: Vec::from_iter(wallet.as_deref().map(files::read_wallet).transpose()?),
        wallet: wallet.map(|path| path.display().to_string()),
    })
}

/// Returns false if it is told to stop first. A node that ends meanwhile is an error.
fn wait_until_ready(
    processes: &mut [NodeProcess],
    inbox: &Receiver<SupervisorEvent>,
) -> Result<bool> {
    while processes.iter().any(|process| process.ready.is_none()) {
        match inbox.recv_timeout(REMINDER) {
            Ok(SupervisorEvent::Ready(index, ready)) => processes[index].ready = Some(ready),
            Ok(SupervisorEvent::Ended(index)) => {
                return Err(Error::invalid("node_failed", processes[index].reap()));
            }
            Err(RecvTimeoutError::Timeout) => {
                let late = processes.iter().filter(|process| process.ready.is_none());
                let names = Vec::from_iter(late.map(|process| process.node.to_string()));
                tracing::warn!(
                    "still waiting for {}; each has a {}",
                    names.join(", "),
                    file_names::LOG
                );
            }
            _ => return Ok(false),
        }
    }
    Ok(true)
}

/// A node that dies stays dead, and the others go on, as they would on separate machines.
fn watch(processes: &mut [NodeProcess], inbox: &Receiver<SupervisorEvent>) {
    while let Ok(SupervisorEvent::Ended(index)) = inbox.recv() {
        let cause = processes[index].reap();
        tracing::warn!("{cause}");
    }
}

fn stop(processes: &mut [NodeProcess], inbox: &Receiver<SupervisorEvent>) {
    processes.iter_mut().for_each(|process| drop(process.child.stdin.take()));
    let deadline = Instant::now() + STOP_TIMEOUT;
    while processes.iter().any(|process| !process.has_ended)
        && let Ok(event) = inbox.recv_timeout(deadline.saturating_duration_since(Instant::now()))
    {
        if let SupervisorEvent::Ended(index) = event {
            processes[index].reap();
        }
    }
    for process in processes.iter_mut().filter(|process| !process.has_ended) {
        tracing::warn!("{} did not stop within {STOP_TIMEOUT:?}, and is killed", process.node);
        _ = process.child.kill();
        process.reap();
    }
}

/// Runs the nodes until Ctrl-C or a request to terminate, and returns when all have ended. `ready` is
/// called once every one of them is ready.
pub fn up(launch: &Launch, ready: impl FnOnce(&Running) -> Result<()>) -> Result<()> {
    check_built()?;
    let path = launch.directory.join(file_names::CLUSTER);
    if !path.exists() {
        return Err(Error::usage(format!(
            "there is no {}; `holdfast cluster init` writes a cluster",
            path.display()
        )));
    }
    let cluster = Cluster::read(&path)?;
    let nodes = local_nodes(&cluster, launch.on.as_deref())?;
    let listening = Listening::on(&launch.host, launch.port)?;
    let url = listening.url();
    let port = Port::serve(listening, Gateway::start(&cluster, url.clone())?, Capacity::default())?;
    let (events, inbox) = mpsc::channel();
    let mut processes = Vec::new();
    thread::scope(|scope| {
        let serving = scope.spawn(|| {
            let served = port.run_until_signal(|| {
                events.send(SupervisorEvent::Listening).map_err(Error::internal)
            });
            _ = events.send(SupervisorEvent::Stop);
            served
        });
        let supervise = || {
            if !matches!(inbox.recv(), Ok(SupervisorEvent::Listening)) {
                return Ok(());
            }
            for (index, node) in nodes.into_iter().enumerate() {
                processes.push(NodeProcess::start(launch, node, index, events.clone())?);
            }
            if wait_until_ready(&mut processes, &inbox)? {
                ready(&describe(launch, &cluster, &url, &processes)?)?;
                watch(&mut processes, &inbox);
            }
            Ok(())
        };
        let supervised: Result<()> = supervise();
        port.stopper().stop();
        stop(&mut processes, &inbox);
        let served = serving.join().map_err(|_| Error::internal("the gateway stopped"));
        supervised.and(served.flatten())
    })
}
