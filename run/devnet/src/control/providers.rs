//! Adding a provider to a running network, and giving out a node's key.

use holdfast_base::{ClientId, Coin, Error, KeyPair, Result};
use holdfast_chain::{ACCOUNTS, BlockPlan};
use holdfast_contracts::ContractState;
use holdfast_host::{NodeId, NodeKind, funds_to_stake};
use holdfast_protocol::settings::Settings;

use crate::Network;
use crate::nodes::keys_of;

/// Blocks in which a provider that has no fault registers, stakes and is admitted.
const BLOCKS_TO_JOIN: u64 = 60;

impl Network {
    pub fn keys_of(&self, node: NodeId) -> KeyPair {
        keys_of(&self.identity, node)
    }

    /// Adds a provider with the network's settings and these of its own. Returns once it is registered and
    /// staked, and admitted if auditors are at work.
    pub fn add_provider(&self, kind: NodeKind, given: &[(String, String)]) -> Result<NodeId> {
        if !kind.is_provider() {
            return Err(Error::usage(format!(
                "{}s are fixed at the start; a blobber, a validator or an auditor can be added",
                kind.name()
            )));
        }
        let _configuring = self.configuring.lock();
        let mut roster = self.roster()?;
        *roster.added.entry(kind).or_default() += 1;
        let node = kind.at(roster.count(&self.identity, kind)? - 1);
        let changes = self.read_changes(Some(node), given)?;
        changes.settings.check()?;
        self.allow_dev_calls("adding a provider")?;
        if !self.nodes.of(NodeKind::Sharder).any(|(sharder, _)| self.gets_blocks(sharder)) {
            return Err(Error::unreachable(
                "no provider can join: every sharder is offline or cut off",
            ));
        }
        let id = self.keys_of(node).id();
        self.fund(kind, id, &changes.settings)?;
        self.reconfigure(|roster| {
            *roster.added.entry(kind).or_default() += 1;
            roster.set(Some(node), changes.of_nodes);
        })?;
        self.await_joining(node, id)?;
        self.log(format_args!("{node} has joined"));
        self.sync().map(|()| node)
    }

    fn fund(
        &self,
        kind: NodeKind,
        id: ClientId,
        Settings { chain, nodes, .. }: &Settings,
    ) -> Result<()> {
        let stake = match kind {
            NodeKind::Blobber => nodes.blobber_stake,
            NodeKind::Validator => nodes.validator_stake,
            NodeKind::Auditor | NodeKind::Miner | NodeKind::Sharder | NodeKind::Client => {
                return Ok(());
            }
        };
        let held: Coin = ACCOUNTS.get_or_default(self.nodes.furthest_miner().state(), &id)?.balance;
        self.set_balance(id, held.max(funds_to_stake(stake, chain)?))
    }

    fn await_joining(&self, node: NodeId, id: ClientId) -> Result<()> {
        let is_registered = || self.nodes.provider(node).map_or(Ok(false), |it| it.is_registered());
        for _ in 0..BLOCKS_TO_JOIN {
            let round = self.round.lock();
            let provider = ContractState::provider(self.nodes.furthest_miner().state(), id)?;
            let awaits_admission = provider.is_some_and(|it| it.reputation.awaits_admission);
            if is_registered()? && (!awaits_admission || self.nodes.auditors.is_empty()) {
                return Ok(());
            }
            // Until it has stake, miners take its transactions for a user's.
            let next = ACCOUNTS.get_or_default(self.nodes.furthest_miner().state(), &id)?.nonce + 1;
            let own = self.waiting()?.into_iter().find(|it| (it.client_id, it.nonce) == (id, next));
            let own = Vec::from_iter(own);
            self.run_planned(
                round,
                &BlockPlan { transactions: Some(own), ..BlockPlan::default() },
            )?;
        }
        if is_registered()? {
            return Ok(());
        }
        Err(Error::unreachable(format!(
            "{node} was added, and has not registered in {BLOCKS_TO_JOIN} blocks; it goes on trying"
        )))
    }
}
