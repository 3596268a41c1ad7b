//! One node's process, from its directory and its port to its end.

use std::net::{SocketAddr, ToSocketAddrs};
use std::sync::Arc;

use holdfast_base::{Error, Result};
use holdfast_chain::Contracts;
use holdfast_host::NodeKind;
use holdfast_host::server::{LatestRound, Listening, drop_here_or_never};
use holdfast_store::{Space, Store};

use crate::cluster_file::{Cluster, Member};
use crate::config::{Config, NetworkSource, NodeOptions};
use crate::context::NodeContext;
use crate::home::Home;
use crate::lifecycle::{Lifecycle, Ready};
use crate::remote::Remote;
use crate::role::Role;
use crate::site::NodeSite;
use crate::{cluster, file_names, provider};

/// Runs a node until Ctrl-C, a request to terminate or a failure, which it returns. The process should
/// end then. `ready` is called once the node is of use: for a provider, registered and staked.
pub fn run(options: NodeOptions, ready: impl FnOnce(&Ready) -> Result<()> + Send) -> Result<()> {
    let kind = options.role;
    if !kind.is_provider() {
        cluster::check_built()?;
    }
    let mut config = Config::load(&options)?;
    let (cluster, remote) = find_network(&options, &config)?;
    // Before the directory is opened, so that a program which lacks a contract changes nothing.
    let in_cluster = cluster.as_ref().filter(|_| !kind.is_provider());
    let contracts = in_cluster.map(|cluster| cluster.contracts(&options.extensions)).transpose()?;
    let home = Home::open(&options.home, kind)?;
    let listening = Listening::on(&config.host, config.port)?;
    config.port = listening.port();
    let member = find_member(cluster.as_ref(), kind, &home)?;
    let node = new_context(&config, &home, member, &listening, remote)?;
    let role = match in_cluster.zip(contracts) {
        Some((cluster, contracts)) => start_in_cluster(&node, &config, cluster, contracts)?,
        None => provider::start(&node, &home.directory, config, options.wallet.as_deref())?,
    };
    let site = Arc::new(NodeSite { node, role, requests: Default::default() });
    let ending = site.serve(listening, options.supervised, ready);
    site.role.stop();
    let closed = home.store.close();
    drop(site);
    drop_here_or_never(home.store);
    ending.and(closed.map_err(Error::from))
}

/// The other nodes, and the cluster's file if that is where they are listed.
fn find_network(options: &NodeOptions, config: &Config) -> Result<(Option<Cluster>, Remote)> {
    match &config.source {
        NetworkSource::Cluster(path) => {
            let cluster = Cluster::read(&options.home.join(path))?;
            let remote = Remote::of_cluster(&cluster, config.call_out)?;
            Ok((Some(cluster), remote))
        }
        NetworkSource::Join(url) if options.role.is_provider() => {
            Ok((None, Remote::join(url, options.token.clone(), config.call_out)?))
        }
        NetworkSource::Join(_) => Err(Error::usage(format!(
            "a {} cannot join a network; it is one of a cluster's from `holdfast cluster init`",
            options.role.name()
        ))),
    }
}

/// The node's entry in the cluster's file. Only a provider may have none.
fn find_member<'a>(
    cluster: Option<&'a Cluster>,
    kind: NodeKind,
    home: &Home,
) -> Result<Option<&'a Member>> {
    let id = home.keys.id();
    let member = cluster.and_then(|cluster| cluster.of(kind).find(|member| member.id == id));
    if member.is_none() && !kind.is_provider() {
        return Err(Error::usage(format!(
            "{} is not the key of any {} of this cluster",
            home.path.join(file_names::KEY).display(),
            kind.name()
        )));
    }
    Ok(member)
}

fn new_context(
    config: &Config,
    home: &Home,
    member: Option<&Member>,
    listening: &Listening,
    remote: Remote,
) -> Result<NodeContext> {
    let kind = config.role;
    let remote = remote.spread_by(home.keys.id());
    Ok(NodeContext {
        kind,
        name: member.map_or(kind.name().into(), |member| member.node.to_string()),
        keys: home.keys.clone(),
        url: config.public_url.clone().unwrap_or_else(|| listening.url()),
        home: home.path.clone(),
        data: home.data.clone(),
        store: home.store.clone(),
        space: Space::new(home.store.clone(), kind.name()),
        p2p_listen: p2p_listen(&config.host, member)?,
        remote: if kind.is_provider() { remote.syncing(home.store.clone()) } else { remote },
        latest_round: LatestRound::default(),
        lifecycle: Lifecycle::default(),
    })
}

/// A miner's second port is the one that the cluster knows, on the host that it serves HTTP on.
fn p2p_listen(host: &str, member: Option<&Member>) -> Result<Option<SocketAddr>> {
    let Some(port) = member.and_then(Member::p2p_port) else { return Ok(None) };
    let found = (host.trim_matches(['[', ']']), port).to_socket_addrs();
    Ok(found.map_err(|error| Error::usage(error).about(host))?.next())
}

#[cfg(feature = "cluster")]
fn start_in_cluster(
    node: &NodeContext,
    config: &Config,
    cluster: &Cluster,
    contracts: Contracts,
) -> Result<Box<dyn Role>> {
    match node.kind {
        NodeKind::Miner => crate::miner::start(node, config, cluster, &contracts),
        NodeKind::Sharder => crate::sharder::start(node, config, cluster, contracts),
        NodeKind::Blobber | NodeKind::Validator | NodeKind::Auditor | NodeKind::Client => {
            Err(Error::internal(format!("{} is neither a miner nor a sharder", node.name)))
        }
    }
}

#[cfg(not(feature = "cluster"))]
fn start_in_cluster(
    _: &NodeContext,
    _: &Config,
    _: &Cluster,
    _: Contracts,
) -> Result<Box<dyn Role>> {
    Err(cluster::not_built())
}
