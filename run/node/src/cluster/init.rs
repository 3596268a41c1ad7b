//! Writing a new cluster: its genesis, and fresh keys and a config for each node.

use std::fs;
use std::path::Path;

use holdfast_base::{
    ClientId, Coin, Error, KeyPair, PublicKey, Result, SignatureScheme, Wallet, files,
};
#[cfg(feature = "cluster")]
use holdfast_consensus::{Secret, deal};
use holdfast_host::{Identity, NetworkOptions, NodeId, NodeKind};
use holdfast_protocol::magic_block::MagicBlock;
use holdfast_protocol::settings::NodeSettings;

use super::check_built;
use super::layout::{Host, ports};
use crate::cluster_file::{ClusterText, FORMAT, GenesisText, MAX_NODES, Member, MemberText};
use crate::config::{AuditorWarrant, Config, NetworkSource};
use crate::file_names;

#[cfg(not(feature = "cluster"))]
type Secret = serde_json::Value;

#[cfg(not(feature = "cluster"))]
fn deal(_: &[PublicKey]) -> Result<(crate::cluster_file::Committee, Vec<Secret>)> {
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

/// Writes a cluster into a directory that is new or empty, and returns its nodes.
pub fn init(directory: &Path, plan: &Plan) -> Result<Vec<Member>> {
    check_built()?;
    #[cfg(feature = "cluster")]
    plan.network.miners.map(holdfast_consensus::check_miner_count).transpose()?;
    let identity = plan.network.identity(None)?;
    let hosts = hosts(&plan.hosts)?;
    if let Some(warning) = holdfast_host::why_no_challenges(
        &identity.settings.chain,
        identity.blobbers,
        identity.validators,
    ) {
        tracing::warn!("{warning}");
    }
    let names = node_names(&identity)?;
    check_empty(directory)?;
    let ports = ports(plan.base_port, names.len() + identity.miners)?;

    let owner = fresh_wallet(identity.signature_scheme)?;
    let owner_keys = owner.key_pair()?;
    let nodes = place_nodes(&names, &hosts, &ports)?;
    let (committee, secrets) = deal(&miner_keys(&nodes)?)?;

    let text = ClusterText {
        format: FORMAT,
        block_time_ms: plan.network.block_time.as_millis() as u64,
        nodes: nodes.iter().map(NewNode::member).collect(),
        committee,
        genesis: genesis(&identity, &owner, &nodes)?,
    };
    let json = serde_json::to_string_pretty(&text).map_err(Error::internal)? + "\n";
    let members = text.check()?.members;

    for (place, node) in nodes.iter().enumerate() {
        let config = node.config(&identity.settings.nodes, &owner_keys);
        node.write_home(directory, secrets.get(place), &config)?;
    }
    files::write_secret(&owner, &directory.join(file_names::WALLET))?;
    // Last, so that a directory that has it has everything.
    files::write_new(&json, &directory.join(file_names::CLUSTER))?;
    Ok(members)
}

#[expect(clippy::disallowed_methods, reason = "a cluster's keys must not be predictable")]
fn fresh_wallet(scheme: SignatureScheme) -> Result<Wallet> {
    Ok(Wallet::from_entropy(&holdfast_client::random()?, scheme))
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

/// Miners come first, so a miner's place is also that of its secret and its second port.
fn node_names(identity: &Identity) -> Result<Vec<NodeId>> {
    let counts = [
        (NodeKind::Miner, identity.miners),
        (NodeKind::Sharder, identity.sharders),
        (NodeKind::Blobber, identity.blobbers),
        (NodeKind::Validator, identity.validators),
        (NodeKind::Auditor, identity.auditors),
    ];
    let mut names = Vec::new();
    for (kind, count) in counts {
        names.extend((0..count).map(|index| kind.at(index)));
    }
    if names.len() > MAX_NODES {
        return Err(Error::usage(format!(
            "a cluster begins with {MAX_NODES} nodes at most, not {}; more providers can --join it",
            names.len()
        )));
    }
    Ok(names)
}

fn check_empty(directory: &Path) -> Result<()> {
    if fs::read_dir(directory).is_ok_and(|mut entries| entries.next().is_some()) {
        return Err(Error::usage(format!(
            "{} is not empty, and may hold keys; choose another directory",
            directory.display()
        )));
    }
    Ok(())
}

/// Gives each node a key, a host and a port. The ports that are left over are the miners' second ones.
fn place_nodes(names: &[NodeId], hosts: &[Host], ports: &[u16]) -> Result<Vec<NewNode>> {
    let (http_ports, p2p_ports) = ports.split_at(names.len());
    let mut nodes = Vec::new();
    for (place, name) in names.iter().enumerate() {
        nodes.push(NewNode {
            name: *name,
            wallet: fresh_wallet(SignatureScheme::Ed25519)?,
            host: hosts[place % hosts.len()].clone(),
            port: http_ports[place],
            p2p_port: p2p_ports.get(place).copied(),
        });
    }
    Ok(nodes)
}

fn miner_keys(nodes: &[NewNode]) -> Result<Vec<PublicKey>> {
    let miners = nodes.iter().filter(|node| node.name.kind == NodeKind::Miner);
    miners.map(|miner| Ok(miner.wallet.key_pair()?.public())).collect()
}

fn genesis(identity: &Identity, owner: &Wallet, nodes: &[NewNode]) -> Result<GenesisText> {
    let stakes = nodes.iter().filter_map(|node| node.stake(&identity.settings.nodes));
    let ids = |kind| {
        nodes.iter().filter(|node| node.name.kind == kind).map(|node| node.wallet.id()).collect()
    };
    let magic_block = MagicBlock { miners: ids(NodeKind::Miner), sharders: ids(NodeKind::Sharder) };
    let genesis = identity.genesis(std::slice::from_ref(owner), stakes, magic_block)?;
    let settings = identity.settings.chain.entries();
    Ok(GenesisText {
        time: genesis.time,
        owner: owner.id(),
        balances: genesis.balances.into_iter().collect(),
        settings: settings.into_iter().map(|(key, value)| (key.into(), value)).collect(),
        protocol: genesis.protocol,
        extensions: genesis.extensions,
        contract_settings: genesis.contract_settings,
        magic_block: genesis.magic_block,
    })
}

/// A node whose directory is yet to be written.
struct NewNode {
    name: NodeId,
    wallet: Wallet,
    host: Host,
    port: u16,
    p2p_port: Option<u16>,
}

impl NewNode {
    fn url(&self) -> String {
        format!("http://{}", self.host.at(self.port))
    }

    fn member(&self) -> MemberText {
        MemberText {
            name: self.name.to_string(),
            id: self.wallet.id(),
            url: self.url(),
            p2p: self.p2p_port.map(|port| self.host.at(port)),
        }
    }

    /// The account that the genesis must fund, and its stake.
    fn stake(&self, settings: &NodeSettings) -> Option<(ClientId, Coin)> {
        match self.name.kind {
            NodeKind::Blobber => Some((self.wallet.id(), settings.blobber_stake)),
            NodeKind::Validator => Some((self.wallet.id(), settings.validator_stake)),
            NodeKind::Miner | NodeKind::Sharder | NodeKind::Auditor | NodeKind::Client => None,
        }
    }

    fn config(&self, settings: &NodeSettings, owner: &KeyPair) -> Config {
        let kind = self.name.kind;
        let source = NetworkSource::Cluster(Path::new("..").join(file_names::CLUSTER));
        let config = Config {
            host: self.host.listen(),
            port: self.port,
            public_url: (self.host.listen() != self.host.name()).then(|| self.url()),
            ..Config::new(kind, source)
        };
        match kind {
            NodeKind::Blobber | NodeKind::Validator => {
                Config { delegate_wallet: Some(owner.id()), settings: settings.clone(), ..config }
            }
            NodeKind::Auditor => {
                let warrant = AuditorWarrant::sign(self.wallet.id(), &self.url(), owner);
                Config { warrant: Some(warrant), settings: settings.clone(), ..config }
            }
            NodeKind::Miner | NodeKind::Sharder | NodeKind::Client => config,
        }
    }

    fn write_home(&self, directory: &Path, secret: Option<&Secret>, config: &Config) -> Result<()> {
        let home = directory.join(self.name.to_string());
        fs::create_dir_all(&home).map_err(Error::at(&home))?;
        files::write_secret(&self.wallet, &home.join(file_names::KEY))?;
        if let Some(secret) = secret {
            files::write_secret(secret, &home.join(file_names::CONSENSUS))?;
        }
        config.write_if_missing(&home)
    }
}
