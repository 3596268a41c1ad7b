//! One node's process, from its directory and its port to its end.

use std::net::{SocketAddr, ToSocketAddrs};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::Arc;
use std::thread;

use holdfast_base::{Error, KeyPair, Result, Wallet, files};
use holdfast_host::NodeKind;
use holdfast_host::directory::Directory;
use holdfast_host::routes::{cross_origin, no_such_route};
use holdfast_host::server::{Capacity, Handling, LatestRound, Listening, Port, Site};
use holdfast_http::{Request, Response};
use holdfast_store::Space;

use crate::cluster_file::{Cluster, Member};
use crate::config::{Config, NetworkSource, NodeOptions};
use crate::driver_space::{self, OWNER};
use crate::entrance::NodeEntrance;
use crate::remote::Remote;
use crate::role::{Lifecycle, NodeContext, Ready, Role};
use crate::{cluster, entrance, file_names, provider};

struct NodeSite {
    node: NodeContext,
    role: Box<dyn Role>,
}

impl Site for NodeSite {
    fn receive(&self, request: &Request) -> Result<Handling> {
        let after = entrance::awaited_round(request)?.filter(|_| !self.node.kind.is_provider());
        let hold = |seen| Handling::Hold { latest_round: self.node.latest_round.clone(), seen };
        Ok(after.map_or(Handling::AT_ONCE, hold))
    }

    fn answer(&self, request: Request) -> Response {
        let Self { node, role } = self;
        cross_origin::around(Some(node.kind), request, |request| {
            let address = NodeEntrance {
                remote: &node.remote,
                url: &node.url,
                round: node.latest_round.round(),
            };
            let answer = || match address.answer(&request)? {
                Some(response) => Ok(response),
                None => {
                    role.route(node, &request)?.ok_or_else(|| no_such_route(node.kind, &request))
                }
            };
            answer().unwrap_or_else(Response::from)
        })
    }

    fn sync(&self) -> Result<()> {
        let synced = self.node.store.sync().map_err(Error::from);
        synced.inspect_err(|error| self.node.lifecycle.end(Err(error.clone())))
    }
}

/// The node's key, which is made if a provider has none, once the stored rows are seen to be its own.
fn keys(home: &Path, role: NodeKind, own: &Space) -> Result<KeyPair> {
    let path = home.join(file_names::KEY);
    let stored = OWNER.get(own, &())?;
    if stored.is_none() && role.is_provider() && !path.exists() {
        files::write_secret(&Wallet::from_entropy(&holdfast_client::random()?), &path)?;
        holdfast_store::sync_directory(home).map_err(Error::at(home))?;
    }
    let keys = files::read_wallet(&path)?.key_pair()?;
    if let Some((kind, id)) = stored.filter(|stored| *stored != (role, keys.id())) {
        return Err(Error::usage(format!(
            "{} has the data of {} {id}, and this is {} {}; give another --data-dir",
            home.display(),
            kind.name(),
            role.name(),
            keys.id()
        )));
    }
    let mut draft = own.draft();
    OWNER.put(&mut draft, &(), &(role, keys.id()));
    draft.commit()?;
    Ok(keys)
}

/// A miner's second port is the one that the cluster knows, on the host that it serves HTTP on.
fn p2p_listen(host: &str, member: Option<&Member>) -> Result<Option<SocketAddr>> {
    let Some(port) = member.and_then(Member::p2p_port) else { return Ok(None) };
    let found = (host.trim_matches(['[', ']']), port).to_socket_addrs();
    Ok(found.map_err(|error| Error::usage(error).about(host))?.next())
}

#[cfg(feature = "cluster")]
fn start_in_cluster(node: &NodeContext, cluster: &Cluster) -> Result<Box<dyn Role>> {
    match node.kind {
        NodeKind::Miner => crate::miner::start(node, cluster),
        _ => crate::sharder::start(node, cluster),
    }
}

#[cfg(not(feature = "cluster"))]
fn start_in_cluster(_: &NodeContext, _: &Cluster) -> Result<Box<dyn Role>> {
    Err(cluster::not_built())
}

/// Runs a node until Ctrl-C, a request to terminate or a failure, which it returns. The process should
/// end then. `ready` is called once the node is of use: for a provider, registered and staked.
pub fn run(options: NodeOptions, ready: impl FnOnce(&Ready) -> Result<()> + Send) -> Result<()> {
    let kind = options.role;
    let home = options.home.clone();
    if !kind.is_provider() {
        cluster::check_built()?;
    }
    let mut config = Config::load(&options)?;
    let (cluster, remote) = match &config.source {
        NetworkSource::Cluster(path) => {
            let cluster = Cluster::read(&home.join(path))?;
            let remote = Remote::of_cluster(&cluster, config.call_out)?;
            (Some(cluster), remote)
        }
        NetworkSource::Join(url) if kind.is_provider() => {
            (None, Remote::join(url, options.token.clone(), config.call_out)?)
        }
        NetworkSource::Join(_) => {
            return Err(Error::usage(format!(
                "a {} cannot join a network; it is one of a cluster's from `holdfast cluster init`",
                kind.name()
            )));
        }
    };
    let data = home.join(file_names::DATA);
    let (directory, store) = Directory::of_node(&data)?;
    let store = Arc::new(store);
    let keys = keys(&home, kind, &driver_space::of(store.clone()))?;
    let listening = Listening::on(&config.host, config.port)?;
    config.port = listening.port();
    let member = cluster.as_ref().and_then(|all| all.of(kind).find(|it| it.id == keys.id()));
    if member.is_none() && !kind.is_provider() {
        return Err(Error::usage(format!(
            "{} is not the key of any {} of this cluster",
            home.join(file_names::KEY).display(),
            kind.name()
        )));
    }
    let node = NodeContext {
        kind,
        name: member.map_or(kind.name().into(), |member| member.node.to_string()),
        keys,
        url: config.public_url.clone().unwrap_or_else(|| listening.url()),
        home,
        data,
        store: store.clone(),
        space: Space::new(store.clone(), kind.name()),
        p2p_listen: p2p_listen(&config.host, member)?,
        remote: if kind.is_provider() { remote.syncing(store.clone()) } else { remote },
        latest_round: LatestRound::default(),
        lifecycle: Lifecycle::default(),
    };
    let role = match &cluster {
        Some(cluster) if !kind.is_provider() => start_in_cluster(&node, cluster)?,
        _ => provider::start(&node, &directory, config, options.wallet.as_deref())?,
    };
    let site = Arc::new(NodeSite { node, role });
    let ending = serve(listening, &site, options.supervised, ready);
    site.role.stop();
    ending.and(store.close().map_err(Error::from))
}

fn serve(
    listening: Listening,
    site: &Arc<NodeSite>,
    supervised: bool,
    ready: impl FnOnce(&Ready) -> Result<()> + Send,
) -> Result<()> {
    let port = Port::serve(listening, site.clone(), Capacity::default())?;
    let lifecycle = &site.node.lifecycle;
    let detach = |task: fn(&NodeSite) -> Result<()>| {
        let site = site.clone();
        thread::Builder::new().spawn(move || {
            let stopped = |_| Error::internal("the node's work stopped; this is a bug in holdfast");
            let ending = catch_unwind(AssertUnwindSafe(|| task(&site)));
            site.node.lifecycle.end(ending.map_err(stopped).flatten());
        })
    };
    thread::scope(|scope| {
        let stopper = port.stopper();
        scope.spawn(move || {
            if lifecycle.wait_until_ready()
                && let Err(error) = ready(&site.node.ready_line())
            {
                lifecycle.end(Err(error));
            }
            _ = lifecycle.wait_until_ended();
            stopper.stop();
        });
        lifecycle.end(port.run_until_signal(|| {
            if supervised {
                // The pipe closes however the supervisor ends, so no node outlives it.
                detach(|_| {
                    _ = std::io::copy(&mut std::io::stdin(), &mut std::io::sink());
                    Ok(())
                })?;
            }
            detach(|site| site.role.work(&site.node))?;
            Ok(())
        }));
    });
    lifecycle.wait_until_ended()
}
