//! What goes wrong in a swarm: faults on nodes, long outages, and writes that do not finish.

use holdfast_base::{AllocationId, Draw, Result, Seconds};
use holdfast_client::Client;
use holdfast_devnet::Fault;
use holdfast_host::{NodeId, NodeKind};

use super::Swarm;
use super::draws::{FILE_SIZES, draw_fault};
use super::dying::DyingClient;
use crate::run::{clear_all, pick, unless_halted};
use crate::workload::tolerate;

/// Blocks, and the seconds between them. 55 blocks outlast the shortest deadline in rounds, 130 the longest in
/// time, and 860 that and the hour in which a slash can come back.
const OUTAGES: [(u64, u64); 8] =
    [(15, 5), (15, 5), (15, 5), (30, 5), (30, 5), (55, 1), (130, 5), (860, 5)];
/// More requests than one write makes of one holder.
const MOST_REQUESTS: u64 = 20;

impl Swarm<'_> {
    fn count(&mut self, kind: &str) {
        *self.state.drawn.entry(format!("faults.{kind}")).or_default() += 1;
    }

    pub(super) fn nodes(&self, kind: NodeKind) -> Vec<NodeId> {
        self.network.nodes.of(kind).map(|(node, _)| node).collect()
    }

    fn holders(&self, id: AllocationId) -> Result<Vec<NodeId>> {
        let slots = tolerate(self.client.allocation(id))?.into_iter().flat_map(|view| view.slots);
        Ok(slots.filter_map(|slot| self.network.nodes.with_account(slot.blobber_id)).collect())
    }

    pub(super) fn inject(&mut self, draw: &mut Draw) -> Result<()> {
        use NodeKind::*;
        let kinds =
            [Auditor, Miner, Sharder, Blobber, Blobber, Blobber, Blobber, Validator, Validator];
        let kind = pick(draw, &kinds[usize::from(self.network.identity.auditors == 0)..]);
        let node = pick(draw, &self.nodes(kind));
        let (name, fault) = draw_fault(draw, kind);
        tracing::debug!("round {}: {node} gets {fault:?}", self.network.now().round);
        self.count(name);
        self.state.faulty.insert(node);
        self.network.inject(node, fault)
    }

    pub(super) fn wipe_a_holder(&mut self, id: AllocationId, draw: &mut Draw) -> Result<()> {
        let holders = self.holders(id)?;
        if holders.is_empty() {
            return Ok(());
        }
        let node = pick(draw, &holders);
        tracing::debug!("round {}: {node} is wiped", self.network.now().round);
        self.count("wipe");
        self.network.inject(node, Fault::Wipe)
    }

    /// Gives these nodes a fault for as long as `meanwhile` takes, which clears any others of theirs too.
    fn with_fault(
        &mut self,
        nodes: Vec<NodeId>,
        fault: Fault,
        meanwhile: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        tracing::debug!("round {}: {nodes:?} get {fault:?} for a while", self.network.now().round);
        nodes.iter().try_for_each(|node| self.network.inject(*node, fault))?;
        meanwhile(self)?;
        self.state.faulty.retain(|node| !nodes.contains(node));
        clear_all(self.network, nodes)
    }

    /// Takes every sharder or auditor offline, or most validators, or some blobbers, or all miners but one.
    pub(super) fn outage(&mut self, draw: &mut Draw) -> Result<()> {
        use NodeKind::*;
        let kind =
            pick(draw, &[Sharder, Sharder, Validator, Validator, Blobber, Blobber, Auditor, Miner]);
        let all = self.nodes(kind);
        let count = match kind {
            Miner => all.len() as u64 - 1,
            Blobber => 1 + draw.below(3),
            Validator => all.len() as u64 - draw.below(all.len().div_ceil(2) as u64),
            Sharder | Auditor | Client => all.len() as u64,
        };
        let chosen =
            draw.distinct(count, all.len() as u64).into_iter().map(|place| all[place as usize]);
        let nodes = Vec::from_iter(chosen);
        let (blocks, gap) = pick(draw, &OUTAGES);
        if nodes.is_empty() {
            return Ok(());
        }
        self.count(&format!("{}_outage", kind.name()));
        let network = self.network;
        let pass = |_| unless_halted(network.warp(Seconds(gap))).map(drop);
        self.with_fault(nodes, Fault::Offline, |_| (0..blocks).try_for_each(pass))
    }

    /// A write that some holders refuse at its commit.
    pub(super) fn write_partway(&mut self, place: usize, draw: &mut Draw) -> Result<()> {
        let mut refusing = self.holders(self.state.owned[place].id)?;
        refusing.retain(|_| draw.below(2) == 0);
        self.count("partial_write");
        self.with_fault(refusing, Fault::RefuseCommits, |swarm| {
            let size = pick(draw, &FILE_SIZES);
            swarm.state.owned[place].change(swarm.client, draw, 4, size)
        })
    }

    /// A write whose client is killed when the first holders have had one request more than the rest.
    pub(super) fn write_and_die(&mut self, place: usize, draw: &mut Draw) -> Result<()> {
        let network = self.network;
        let holders = self.holders(self.state.owned[place].id)?;
        let ahead = &holders[..draw.below(holders.len() as u64 + 1) as usize];
        let each = draw.below(MOST_REQUESTS);
        let blobbers = network.nodes.of(NodeKind::Blobber);
        let requests =
            blobbers.map(|(node, id)| (id.into(), each + u64::from(ahead.contains(&node))));
        let dying = DyingClient::new(network.link(), requests.collect());
        let keys = network.keys(0)?;
        let size = pick(draw, &FILE_SIZES);
        self.state.owned[place].change(Client::new(&dying, &keys), draw, 4, size)?;
        if dying.has_died() {
            self.count("killed_client");
        }
        Ok(())
    }
}
