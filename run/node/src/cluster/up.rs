//! Running a cluster's nodes as child processes, with a gateway in front.

use std::path::{Path, PathBuf};
use std::sync::mpsc::Sender;
use std::thread;

use holdfast_base::text::excerpt;
use holdfast_base::{ClientId, Error, Result, Timestamp, Wallet, files};
use holdfast_host::server::{Capacity, Listening, Port};
use holdfast_host::{NodeId, NodeKind};
use serde::Serialize;

use super::check_built;
use super::gateway::Gateway;
use super::layout::Host;
use super::supervisor::{Supervisor, SupervisorEvent};
use crate::cluster_file::{Cluster, Member};
use crate::file_names;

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
    /// Whether a node that dies is started again.
    pub restart: bool,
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
        let not = on.map(|on| format!(", and not `{}`", excerpt(on))).unwrap_or_default();
        return Err(Error::usage(format!(
            "the cluster's hosts are {}{not}; say which of them this is with --on",
            names.join(", ")
        )));
    }
    Ok(placed.into_iter().map(|(node, _)| node).collect())
}

fn describe(
    launch: &Launch,
    cluster: &Cluster,
    url: &str,
    supervisor: &Supervisor,
) -> Result<Running> {
    let node = |member: &Member| {
        let own = supervisor.ready_line(member.node);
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

fn read_cluster(directory: &Path) -> Result<Cluster> {
    let path = directory.join(file_names::CLUSTER);
    if !path.exists() {
        return Err(Error::usage(format!(
            "there is no {}; `holdfast cluster init` writes a cluster",
            path.display()
        )));
    }
    Cluster::read(&path)
}

/// Serves the gateway, and tells the supervisor when that begins and ends.
fn serve(port: &Port, events: &Sender<SupervisorEvent>) -> Result<()> {
    let served =
        port.run_until_signal(|| events.send(SupervisorEvent::Listening).map_err(Error::internal));
    _ = events.send(SupervisorEvent::Stop);
    served
}

/// Runs the nodes until Ctrl-C or a request to terminate, and returns when all have ended. `ready` is
/// called once every one of them is ready.
pub fn up(launch: &Launch, ready: impl FnOnce(&Running) -> Result<()>) -> Result<()> {
    check_built()?;
    let cluster = read_cluster(&launch.directory)?;
    let nodes = local_nodes(&cluster, launch.on.as_deref())?;
    let listening = Listening::on(&launch.host, launch.port)?;
    let url = listening.url();
    let port = Port::serve(listening, Gateway::start(&cluster, url.clone())?, Capacity::default())?;
    let mut supervisor = Supervisor::new(launch.program.clone(), launch.directory.clone());
    let events = supervisor.events();
    thread::scope(|scope| {
        let serving = scope.spawn(|| serve(&port, &events));
        let supervise = || -> Result<()> {
            if !supervisor.wait_until_listening() {
                return Ok(());
            }
            supervisor.start(&nodes)?;
            if supervisor.wait_until_ready()? {
                ready(&describe(launch, &cluster, &url, &supervisor)?)?;
                supervisor.watch(launch.restart);
            }
            Ok(())
        };
        let supervised = supervise();
        port.stopper().stop();
        supervisor.stop();
        let served = serving.join().map_err(|_| Error::internal("the gateway stopped"));
        supervised.and(served.flatten())
    })
}
