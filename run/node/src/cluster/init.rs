//! Writing a new cluster: its genesis, and fresh keys and a config for each node.

use std::fs;
use std::path::Path;

use holdfast_base::{Error, Result, Wallet, files};
#[cfg(feature = "cluster")]
use holdfast_consensus::deal;
use holdfast_host::{NetworkOptions, NodeKind};
use holdfast_protocol::audit::AddAuditor;

use super::check_built;
use super::layout::{Host, ports};
use crate::cluster_file::{ClusterText, FORMAT, GenesisText, MAX_NODES, Member, MemberText};
use crate::config::{AuditorWarrant, Config, NetworkSource};
use crate::file_names;

#[cfg(not(feature = "cluster"))]
fn deal(
    _: &[holdfast_base::PublicKey],
) -> Result<(crate::cluster_file::Committee, Vec<serde_json::Value>)> {
    Err(super::not_built())
}

#[derive(Clone, Debug)]
pub struct Plan {
    /// The numbers of nodes, the settings and the times, as for a devnet. Its seed plays no part.
    pub network: NetworkOptions,
    /// The nodes go to these in turn.
    pub hosts: Vec<String>,
    /// Ports are counted up from the one after this. With 0 they are any that are free here.
    pub base_port: u16,
}

fn fresh_wallet() -> Result<Wallet> {
    Ok(Wallet::from_entropy(&holdfast_client::random()?))
}

fn hosts(given: &[String]) -> Result<Vec<Host>> {
    let hosts = given.iter().map(|host| Host::new(host)).collect::<Result<Vec<_>>>();
    let hosts = hosts.map_err(|error| error.about("--hosts"))?;
    match hosts.iter().filter(|host| host.is_loopback()).count() {
        _ if hosts.is_empty() => Err(Error::usage("--hosts needs at least one host")),
        local if local == 0 || local == hosts.len() => Ok(hosts),
        _ => Err(Error::usage("--hosts mixes loopback with other hosts, which could not reach it")),
    }
}

/// Writes a cluster into a directory that is new or empty, and returns its nodes.
pub fn init(directory: &Path, plan: &Plan) -> Result<Vec<Member>> {
    check_built()?;
    let identity = plan.network.identity(None)?;
    let hosts = hosts(&plan.hosts)?;
    let counts = [
        identity.miners,
        identity.sharders,
        identity.blobbers,
        identity.validators,
        identity.auditors,
    ];
    let of_role = |(kind, count): (NodeKind, usize)| (0..count).map(move |index| kind.at(index));
    let nodes = Vec::from_iter(NodeKind::ROLES.into_iter().zip(counts).flat_map(of_role));
    if nodes.len() > MAX_NODES {
        return Err(Error::usage(format!(
            "a cluster begins with {MAX_NODES} nodes at most, not {}; more providers can --join it",
            nodes.len()
        )));
    }
    if fs::read_dir(directory).is_ok_and(|mut entries| entries.next().is_some()) {
        return Err(Error::usage(format!(
            "{} is not empty, and may hold keys; choose another directory",
            directory.display()
        )));
    }
    let ports = ports(plan.base_port, nodes.len() + identity.miners)?;
    let owner = fresh_wallet()?;
    let wallets = nodes.iter().map(|_| fresh_wallet());
    let owner_keys = owner.key_pair()?;
    let wallets = wallets.collect::<Result<Vec<_>>>()?;
    let miners = wallets[..identity.miners].iter().map(|wallet| Ok(wallet.key_pair()?.public()));
    let (committee, secrets) = deal(&miners.collect::<Result<Vec<_>>>()?)?;

    let settings = &identity.settings;
    let mut members = Vec::new();
    let mut configs = Vec::new();
    let mut stakes = Vec::new();
    for (place, (node, wallet)) in nodes.iter().zip(&wallets).enumerate() {
        let host = &hosts[place % hosts.len()];
        let port = ports[place];
        let id = wallet.id();
        let url = format!("http://{}", host.at(port));
        let mut config = Config {
            host: host.listen(),
            port,
            public_url: (host.listen() != host.name()).then(|| url.clone()),
            ..Config::new(
                node.kind,
                NetworkSource::Cluster(Path::new("..").join(file_names::CLUSTER)),
            )
        };
        match node.kind {
            NodeKind::Blobber => stakes.push((id, settings.nodes.blobber_stake)),
            NodeKind::Validator => stakes.push((id, settings.nodes.validator_stake)),
            NodeKind::Auditor => {
                let signed = AddAuditor::warranted(id, &url, &owner_keys);
                config.warrant =
                    Some(AuditorWarrant { owner_key: signed.owner_key, signature: signed.warrant });
            }
            _ => {}
        }
        if node.kind.is_provider() {
            config.delegate_wallet = config.warrant.is_none().then(|| owner.id());
            config.settings = settings.nodes.clone();
        }
        let p2p = (node.kind == NodeKind::Miner).then(|| host.at(ports[nodes.len() + place]));
        members.push(MemberText { name: node.to_string(), id, url, p2p });
        configs.push(config);
    }
    let genesis = identity.genesis(std::slice::from_ref(&owner), stakes.into_iter())?;
    let text = ClusterText {
        format: FORMAT,
        block_time_ms: plan.network.block_time.as_millis() as u64,
        nodes: members,
        committee,
        genesis: GenesisText {
            time: genesis.time,
            owner: owner.id(),
            balances: genesis.balances.into_iter().collect(),
            settings: settings
                .chain
                .entries()
                .into_iter()
                .map(|(key, it)| (key.into(), it))
                .collect(),
        },
    };
    let json = serde_json::to_string_pretty(&text).map_err(Error::internal)? + "\n";
    let members = text.check()?.members;

    for (place, (node, config)) in nodes.iter().zip(&configs).enumerate() {
        let home = directory.join(node.to_string());
        fs::create_dir_all(&home).map_err(Error::at(&home))?;
        files::write_secret(&wallets[place], &home.join(file_names::KEY))?;
        if let Some(secret) = secrets.get(place) {
            files::write_secret(secret, &home.join(file_names::CONSENSUS))?;
        }
        config.write_if_missing(&home)?;
    }
    files::write_secret(&owner, &directory.join(file_names::WALLET))?;
    // Last, so that a directory that has it has everything.
    files::write_new(&json, &directory.join(file_names::CLUSTER))?;
    Ok(members)
}
