//! `cluster.json`: all that the nodes of a cluster must agree on. It holds no secret.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Duration;

use holdfast_base::text::excerpt;
use holdfast_base::{ClientId, Coin, Error, Result, Timestamp, files};
use holdfast_chain::contract::{Contracts, ExtensionNames};
use holdfast_chain::{Genesis, Governance};
#[cfg(feature = "cluster")]
use holdfast_consensus::Committee;
use holdfast_host::{Extensions, LAST_TIME, NodeId, NodeKind};
use holdfast_protocol::magic_block::MagicBlock;
use holdfast_protocol::rules::ProtocolVersion;
use holdfast_protocol::settings::Settings;
use serde::{Deserialize, Serialize};

use crate::config::check_url;

/// Only miners and sharders read it.
#[cfg(not(feature = "cluster"))]
pub(crate) type Committee = serde_json::Value;

/// Every earlier one is read too.
pub(crate) const FORMAT: u64 = 2;
/// The most nodes in a cluster's file. More providers can join later.
pub(crate) const MAX_NODES: usize = 1000;
pub const MAX_BLOCK_TIME: Duration = Duration::from_secs(60);

#[derive(Clone, Debug)]
pub struct Member {
    pub node: NodeId,
    pub id: ClientId,
    pub url: String,
    /// Where a miner listens for other miners, as `HOST:PORT`.
    pub p2p: Option<String>,
}

impl Member {
    pub(crate) fn p2p_port(&self) -> Option<u16> {
        self.p2p.as_ref()?.rsplit_once(':')?.1.parse().ok()
    }

    fn clashes_with(&self, other: &Self) -> bool {
        self.node == other.node || self.id == other.id || self.url == other.url
    }
}

#[derive(Clone)]
pub(crate) struct Cluster {
    pub block_time: Duration,
    pub genesis: Genesis,
    pub committee: Committee,
    /// By role and number.
    pub members: Vec<Member>,
    pub accounts: BTreeMap<NodeId, ClientId>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ClusterText {
    pub format: u64,
    pub block_time_ms: u64,
    pub nodes: Vec<MemberText>,
    pub committee: Committee,
    pub genesis: GenesisText,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct MemberText {
    pub name: String,
    pub id: ClientId,
    pub url: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub p2p: Option<String>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct GenesisText {
    pub time: Timestamp,
    pub owner: ClientId,
    pub balances: BTreeMap<ClientId, Coin>,
    pub settings: BTreeMap<String, String>,
    #[serde(default)]
    pub protocol: ProtocolVersion,
    #[serde(default)]
    pub extensions: ExtensionNames,
    /// The settings of the contracts that are not built in.
    #[serde(default)]
    pub contract_settings: BTreeMap<String, String>,
    #[serde(default, skip_serializing_if = "MagicBlock::is_empty")]
    pub magic_block: MagicBlock,
}

impl MemberText {
    fn check(self) -> Result<Member> {
        let name = excerpt(&self.name);
        let node = NodeId::named(self.name.trim()).filter(|node| node.kind != NodeKind::Client);
        let node =
            node.ok_or_else(|| Error::usage(format!("`{name}` is not a name such as miner01")))?;
        let url = check_url(&self.url).map_err(|error| error.about(node))?;
        let member = Member { node, id: self.id, url, p2p: self.p2p.map(|p2p| p2p.trim().into()) };
        if node.kind == NodeKind::Miner && member.p2p_port().is_none_or(|port| port == 0) {
            return Err(Error::usage(format!("{node} needs `p2p`, as HOST:PORT")));
        }
        Ok(member)
    }
}

impl GenesisText {
    fn check(self) -> Result<Genesis> {
        if self.time > LAST_TIME {
            return Err(Error::usage(
                "the genesis `time` is in seconds since 1970, and ends with the year 9999",
            ));
        }
        let mut settings = Settings::default();
        self.settings.iter().try_for_each(|(key, value)| settings.set(key, value))?;
        settings.chain.check()?;
        let supply = Coin::sum(self.balances.values().copied());
        if !supply.is_ok_and(|supply| i64::try_from(supply.0).is_ok()) {
            return Err(Error::usage("the balances come to 2^63 base units or more"));
        }
        self.extensions.check_allowed_in(self.protocol)?;
        Ok(Genesis {
            time: self.time,
            governance: Governance { owner: self.owner, settings: settings.chain },
            balances: self.balances.into_iter().collect(),
            protocol: self.protocol,
            extensions: self.extensions,
            contract_settings: self.contract_settings,
            magic_block: self.magic_block,
        })
    }
}

/// The nodes by role and number, if no two of them clash.
fn check_members(nodes: Vec<MemberText>) -> Result<Vec<Member>> {
    if nodes.len() > MAX_NODES {
        return Err(Error::usage(format!("a cluster's file lists {MAX_NODES} nodes at most")));
    }
    let mut members = nodes.into_iter().map(MemberText::check).collect::<Result<Vec<_>>>()?;
    members.sort_by_key(|member| member.node);
    for (place, member) in members.iter().enumerate() {
        if let Some(other) = members[..place].iter().find(|other| other.clashes_with(member)) {
            return Err(Error::usage(format!(
                "{} and {} have the same name, id or url",
                other.node, member.node
            )));
        }
    }
    Ok(members)
}

impl ClusterText {
    pub fn check(self) -> Result<Cluster> {
        let block_time = Duration::from_millis(self.block_time_ms);
        if block_time > MAX_BLOCK_TIME {
            return Err(Error::usage(format!(
                "a cluster's block time is at most {MAX_BLOCK_TIME:?}"
            )));
        }
        let members = check_members(self.nodes)?;
        let accounts = members.iter().map(|member| (member.node, member.id)).collect();
        let genesis = self.genesis.check()?;
        let committee = self.committee;
        let cluster = Cluster { block_time, genesis, committee, members, accounts };
        cluster.check_has_miner_and_sharder()?;
        #[cfg(feature = "cluster")]
        cluster.check_committee()?;
        Ok(cluster)
    }
}

impl Cluster {
    pub fn read(path: &Path) -> Result<Self> {
        #[derive(Deserialize)]
        struct Heading {
            format: u64,
        }
        let Heading { format } = files::read_json(path)?;
        if !(1..=FORMAT).contains(&format) {
            return Err(Error::usage(format!(
                "{} has format {format}, and this holdfast reads 1 to {FORMAT}; use a newer holdfast",
                path.display()
            )));
        }
        files::read_json::<ClusterText>(path)?
            .check()
            .map_err(|error| Error::usage(error).about(path.display()))
    }

    /// The contracts that its miners run, if this program has them all.
    pub fn contracts(&self, extensions: &Extensions) -> Result<Contracts> {
        let contracts = extensions.contracts_of(&self.genesis.extensions)?;
        let declared = contracts.settings();
        for (key, value) in &self.genesis.contract_settings {
            Settings::default().set_among(key, value, &declared)?;
        }
        Ok(contracts)
    }

    pub fn of(&self, kind: NodeKind) -> impl Iterator<Item = &Member> {
        self.members.iter().filter(move |member| member.node.kind == kind)
    }

    fn check_has_miner_and_sharder(&self) -> Result<()> {
        for kind in [NodeKind::Miner, NodeKind::Sharder] {
            if self.of(kind).next().is_none() {
                return Err(Error::usage(format!("it lists no {}", kind.name())));
            }
        }
        Ok(())
    }

    #[cfg(feature = "cluster")]
    fn check_committee(&self) -> Result<()> {
        let voting = self.committee.miners().into_iter().map(|key| key.id());
        let listed = self.of(NodeKind::Miner).map(|miner| miner.id);
        if !voting.eq(listed) {
            return Err(Error::usage("the miners in `nodes` are not those of the `committee`"));
        }
        Ok(())
    }
}
