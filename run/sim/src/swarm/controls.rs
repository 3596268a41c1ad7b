//! What a test script does to a swarm's network through the controls.

use holdfast_base::{ClientId, Coin, Draw, Rate, Result, ensure};
use holdfast_devnet::{ChallengeAim, Fault, FaultAim, MiningMode, Until};
use holdfast_host::{NodeId, NodeKind};
use holdfast_protocol::calls::{Call, StakePoolLock};
use holdfast_protocol::provider::Role;
use holdfast_protocol::receipt::TransactionState;
use holdfast_protocol::transaction::Intent;

use super::Swarm;
use super::draws::draw_change;
use crate::run::pick;
use crate::workload::{TrackedAllocation, tolerate};

type Control = fn(&mut Swarm<'_>, &mut Draw) -> Result<()>;

const CONTROLS: &[(&str, Control)] = &[
    ("call", |swarm, draw| swarm.stake_as_a_stranger(draw)),
    ("call_as_node", |swarm, draw| swarm.spend_a_nodes_nonce(draw)),
    ("order", |swarm, draw| swarm.order_and_drop(draw)),
    ("challenge", |swarm, draw| swarm.aim_a_challenge(draw)),
    ("aimed_fault", |swarm, draw| swarm.aim_a_fault(draw)),
    ("partition", |swarm, draw| swarm.partition(draw)),
    ("clear_kind", |swarm, draw| swarm.clear_one_kind(draw)),
    ("set", |swarm, draw| swarm.change_a_setting(draw)),
    ("add_node", |swarm, draw| swarm.add_a_provider(draw)),
    ("until", |swarm, draw| swarm.mine_until(draw)),
    ("mining", |swarm, draw| swarm.change_the_mode(draw)),
];

impl Swarm<'_> {
    /// A fault may have a control refused, but none may fail with an internal error or break an invariant.
    pub(super) fn control(&mut self, draw: &mut Draw) -> Result<()> {
        let (name, control) = pick(draw, CONTROLS);
        tracing::debug!("round {}: the control {name}", self.network.now().round);
        match control(self, draw) {
            Err(error) if error.code() == "invariant_broken" => return Err(error),
            result if tolerate(result.clone())?.is_none() => tracing::debug!("{result:?}"),
            _ => *self.state.drawn.entry(format!("controls.{name}")).or_default() += 1,
        }
        Ok(())
    }

    fn any_node(&self, draw: &mut Draw, kinds: &[NodeKind]) -> NodeId {
        let present =
            Vec::from_iter(kinds.iter().copied().filter(|kind| !self.nodes(*kind).is_empty()));
        let kind = pick(draw, &present);
        pick(draw, &self.nodes(kind))
    }

    fn any_files(&self, draw: &mut Draw) -> Result<FaultAim> {
        let owned = self.state.owned.get(draw.below(self.state.owned.len() as u64 + 1) as usize);
        let path = (draw.below(2) == 0).then(|| TrackedAllocation::path(draw.below(4)));
        Ok(FaultAim { allocation: owned.map(|owned| owned.id), path: path.transpose()? })
    }

    fn stake_as_a_stranger(&self, draw: &mut Draw) -> Result<()> {
        let stranger = ClientId(draw.array());
        let blobber = self.any_node(draw, &[NodeKind::Blobber]);
        let stake = StakePoolLock {
            provider_type: Role::Blobber,
            provider_id: self.network.keys_of(blobber).id(),
        };
        self.network.set_balance(stranger, Coin::tokens(pick(draw, &[1, 5, 6])))?;
        self.network.call_as(stranger, stake.intent().paying(Coin::tokens(5))).map(drop)
    }

    fn spend_a_nodes_nonce(&self, draw: &mut Draw) -> Result<()> {
        let node =
            self.any_node(draw, &[NodeKind::Blobber, NodeKind::Validator, NodeKind::Auditor]);
        let nothing = Intent::transfer(ClientId(draw.array()), Coin::ZERO);
        self.network.call_as(self.network.keys_of(node).id(), nothing).map(drop)
    }

    /// Of three waiting transactions, one is dropped and two are mined in the other order.
    fn order_and_drop(&self, draw: &mut Draw) -> Result<()> {
        let network = self.network;
        let send = |wallet: usize| {
            network.submit_as(
                network.wallets[wallet].id(),
                Intent::transfer(ClientId([7; 32]), Coin(1)),
            )
        };
        let [first, second, dropped] = [send(1)?, send(2)?, send(3)?];
        network.drop_transactions(Some(dropped))?;
        if draw.below(4) == 0 {
            return network.drop_transactions(None).map(drop);
        }
        network.mine_transactions(&[second, first])?;
        let state = network.receipt(dropped)?.map(|receipt| receipt.state);
        ensure!(
            state != Some(TransactionState::Confirmed),
            "invariant_broken",
            "a dropped transaction was mined"
        );
        Ok(())
    }

    fn aim_a_challenge(&self, draw: &mut Draw) -> Result<()> {
        let blobber = self.network.keys_of(self.any_node(draw, &[NodeKind::Blobber])).id().into();
        let validators = self.network.nodes.of(NodeKind::Validator).map(|(_, id)| id.into());
        let validators = validators.take(draw.below(3) as usize).collect();
        let aim = ChallengeAim { blobber, files: self.any_files(draw)?, validators };
        self.network.mining_run(None).challenge(&aim, draw.below(2) == 0).map(drop)
    }

    fn aim_a_fault(&self, draw: &mut Draw) -> Result<()> {
        let blobber = self.any_node(draw, &[NodeKind::Blobber]);
        let fault = pick(
            draw,
            &[
                Fault::Lose(Rate::ONE),
                Fault::Corrupt(Rate::percent(50)),
                Fault::Bitrot,
                Fault::Wipe,
            ],
        );
        self.network.inject_at(blobber, fault, &self.any_files(draw)?)
    }

    fn partition(&mut self, draw: &mut Draw) -> Result<()> {
        let node = self.any_node(draw, &NodeKind::ROLES);
        let kind = self.any_node(draw, &NodeKind::ROLES).kind;
        let mut peers = self.nodes(kind);
        peers.retain(|peer| *peer != node && draw.below(3) > 0);
        tracing::debug!("{node} is cut off from {peers:?}");
        self.state.faulty.insert(node);
        self.network.partition(node, &peers)
    }

    fn clear_one_kind(&self, draw: &mut Draw) -> Result<()> {
        let node = self.any_node(draw, &NodeKind::ROLES);
        let faulty = Vec::from_iter(self.state.faulty.iter().copied().chain([node]));
        self.network.clear_kind(pick(draw, &faulty), pick(draw, &["offline", "slow", "partition"]))
    }

    fn change_a_setting(&self, draw: &mut Draw) -> Result<()> {
        let change = draw_change(draw);
        let own = NodeKind::ROLES
            .into_iter()
            .find(|kind| change.0.starts_with(&format!("{}.", kind.name())));
        let node = own.and_then(|kind| self.nodes(kind).pop()).filter(|_| draw.below(2) == 0);
        tracing::debug!("{change:?} is set for {node:?}");
        self.network.set(node, &[change]).map(drop)
    }

    fn add_a_provider(&self, draw: &mut Draw) -> Result<()> {
        let kind = pick(
            draw,
            &[NodeKind::Blobber, NodeKind::Blobber, NodeKind::Validator, NodeKind::Auditor],
        );
        let price = ("write_price".to_owned(), pick(draw, &["0.001", "2"]).to_owned());
        let own = Vec::from_iter((kind == NodeKind::Blobber).then_some(price));
        self.network.add_provider(kind, &own).map(drop)
    }

    fn mine_until(&self, draw: &mut Draw) -> Result<()> {
        let all = [Until::Repaired, Until::ChallengeFailed, Until::Evicted, Until::Audited];
        self.network.mining_run(None).until(&all[draw.below(4) as usize], 20).map(drop)
    }

    fn change_the_mode(&self, draw: &mut Draw) -> Result<()> {
        self.network.set_mining(pick(draw, &[MiningMode::Auto, MiningMode::Manual]), None).map(drop)
    }
}
