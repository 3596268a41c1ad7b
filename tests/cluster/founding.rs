//! A cluster's files, read as anyone who writes a node of their own would read them.

use std::collections::BTreeMap;
use std::time::Duration;

use holdfast_base::{ClientId, Coin, Error, Result, Round, Wallet};
use holdfast_chain::{Contracts, Genesis, Governance};
use holdfast_consensus::{Committee, Config, first_block};
use holdfast_contracts::built_in;
use holdfast_protocol::block::Header;
use holdfast_protocol::settings::Settings;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::processes::{Cluster, reach};

impl Cluster {
    /// The part of a JSON file that a pointer names.
    fn read<T: DeserializeOwned>(&self, file: &str, pointer: &str) -> Result<T> {
        let whole: Value =
            serde_json::from_slice(&std::fs::read(self.path(file))?).map_err(Error::internal)?;
        T::deserialize(whole.pointer(pointer).unwrap_or(&Value::Null)).map_err(Error::internal)
    }

    fn genesis(&self) -> Result<Genesis> {
        let mut settings = Settings::default();
        let entries: BTreeMap<String, String> = self.read("cluster.json", "/genesis/settings")?;
        entries.iter().try_for_each(|(key, value)| settings.set(key, value))?;
        let owner = self.read("cluster.json", "/genesis/owner")?;
        let balances: BTreeMap<ClientId, Coin> = self.read("cluster.json", "/genesis/balances")?;
        Ok(Genesis {
            time: self.read("cluster.json", "/genesis/time")?,
            governance: Governance { owner, settings: settings.chain },
            balances: balances.into_iter().collect(),
            protocol: self.read("cluster.json", "/genesis/protocol")?,
            magic_block: self.read("cluster.json", "/genesis/magic_block").unwrap_or_default(),
            ..Genesis::default()
        })
    }

    /// What it takes to run one of four miners inside this process.
    pub fn engine_config(&self, name: &str) -> Result<Config> {
        let wallet = std::fs::read_to_string(self.path(name).join("key.json"))?;
        Ok(Config {
            committee: self.read("cluster.json", "/committee")?,
            secret: self.read(&format!("{name}/consensus.json"), "")?,
            keys: Wallet::read(name, &wallet)?.key_pair()?,
            listen: self.field(name, "p2p").parse().map_err(Error::internal)?,
            peers: (1..=4).map(|n| self.field(&format!("miner0{n}"), "p2p").into()).collect(),
            directory: self.path(name).join("data"),
            block_time: Duration::from_millis(self.read("cluster.json", "/block_time_ms")?),
            keep_blocks: 50_000,
            genesis: self.genesis()?,
        })
    }

    /// The headers from round 0 to `last` that a miner has finalizations for, or a sharder has indexed.
    pub fn chain_of(&self, name: &str, last: Round) -> Result<Vec<Header>> {
        let node = self.at(name);
        reach(&node, last.0)?;
        if name.starts_with("sharder") {
            let header = |round| {
                let reply: Value = node.get(&format!("/v1/block/get?round={round}"))?;
                serde_json::from_value(reply["header"].clone()).map_err(Error::internal)
            };
            return (0..=last.0).map(header).collect();
        }
        let committee: Committee = self.read("cluster.json", "/committee")?;
        let mut headers =
            vec![first_block(&self.genesis()?, &Contracts::new(built_in(None))?)?.block.header];
        while let Some(head) = headers.last().filter(|head| head.round < last) {
            let after = head.round;
            let limit = last.0 - head.round.0;
            let page =
                node.get_bytes(&format!("/v1/block/finalized?after={after}&limit={limit}"))?;
            let blocks = committee.check(&page, head)?;
            assert!(!blocks.is_empty(), "{name} has no block after {after}");
            headers.extend(blocks.into_iter().map(|next| next.block.header));
        }
        Ok(headers)
    }
}
