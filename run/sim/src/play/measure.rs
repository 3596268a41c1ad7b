//! The end of a run: reading the files back, settling, and the metrics.

use std::collections::BTreeMap;

use holdfast_base::{Result, Round};
use holdfast_devnet::invariants;
use holdfast_host::{NodeId, NodeKind};
use holdfast_protocol::peers::{ChallengeFilter, SharderApi};
use holdfast_protocol::repair::RepairState;

use super::Playthrough;
use crate::market::MarketResults;
use crate::metrics::{self, Measure, audits, challenges, contracts, costs, running_count};
use crate::run::{clear_all, finalize_all};
use crate::{Legend, Run};

const SLOW_REPAIRS: &str = "some repairs did not finish; one starts again if its transfers outlast the offer, \
    which marketsc.fill_time lengthens";

impl Playthrough<'_> {
    /// Faults of blobbers and validators stay, but the chain must answer for anything to be counted.
    pub(super) fn restore_chain(&mut self, run: &mut Run) -> Result<()> {
        let keeps_chain = |node: &NodeId| matches!(node.kind, NodeKind::Miner | NodeKind::Sharder);
        clear_all(self.network, self.world.first_faults.keys().copied().filter(keeps_chain))?;
        self.ledger.measure_traffic(&mut run.metrics);
        let blobbers =
            Vec::from_iter(self.network.nodes.of(NodeKind::Blobber).map(|(node, _)| node));
        self.pace.settle_all_pay(&blobbers)?;
        self.ledger.read(true)
    }

    /// Downloads the workload's files from every allocation that is still open.
    pub(super) fn read_back(&mut self) -> Result<()> {
        self.note_harm("the last block")?;
        for allocation in &self.allocations[..self.planned.len()] {
            if !self.client.allocation(allocation.id)?.allocation.finalized {
                for (path, _) in allocation.read_all(self.client)? {
                    self.losses.note_unavailable(allocation.id, path);
                }
            }
        }
        Ok(())
    }

    /// Pay is held until a request finishes, so the profit of an attack on the market is not known before that.
    pub(super) fn settle(&mut self) -> Result<()> {
        let is_attack = self.plan.market.as_ref().is_some_and(|market| market.attack.is_some());
        if !self.plan.finalize && !is_attack {
            return Ok(());
        }
        if let Some(last) = self.expiries()?.into_iter().max() {
            self.ledger.hold_until(last);
        }
        for (place, nodes) in self.agenda.take_ends() {
            self.end_spells(place, &nodes)?;
        }
        if self.plan.market.is_some() {
            self.network.warp(self.network.best_sharder()?.settings()?.time_unit)?;
        }
        if self.plan.market.is_none() || !self.planned.is_empty() {
            finalize_all(self.network, self.client)?;
        }
        Ok(())
    }

    /// A run that breaks an invariant is still measured.
    pub(super) fn check(&self, run: &mut Run) {
        if run.problems.is_empty() {
            let broken = invariants::check(self.network).into_result().err();
            run.problems.extend(broken.map(|error| error.to_string()));
        }
    }

    pub(super) fn measure(&mut self, market: Option<&MarketResults>, run: &mut Run) -> Result<()> {
        let Self { plan, network, client, .. } = *self;
        let faults = &self.world.first_faults;
        let all =
            client.challenges(ChallengeFilter { after: self.start.round, ..Default::default() })?;
        run.metrics.extend(challenges::measure(network, &all, faults)?);
        audits::measure(network, client, &self.spot_checks, faults, &mut run.metrics)?;
        self.ledger.measure_costs(&self.world, &mut run.metrics);

        let mined = self.end.round.0 - self.start.round.0;
        let blocks = if plan.clock.skips { mined } else { plan.clock.blocks };
        let per_block = |total: f64| Measure::Number(total / blocks.max(1) as f64);
        if plan.names(costs::BYTES) {
            let bytes = costs::proof_bytes(network, &all, &run.metrics)?;
            run.metrics.insert(costs::BYTES.into(), per_block(bytes));
        }
        if let Some(micros) = self.cpu_micros.filter(|_| plan.names(costs::CPU)) {
            run.metrics.insert(costs::CPU.into(), per_block(micros as f64));
        }
        run.metrics.extend(self.counts().map(|(name, count)| (name.into(), Measure::Count(count))));
        run.metrics.extend(
            self.repair_seconds()?.map(|it| ("repair_seconds".into(), Measure::Number(it))),
        );
        self.measure_groups(run);
        for (id, path, cause) in market.iter().flat_map(|market| &market.lost) {
            self.losses.note_lost(*id, path.clone(), self.end.round, cause);
        }
        self.losses.measure(&self.allocations, run);
        if market.is_some() {
            run.legend = Legend { title: "Shards sent", columns: ["downloads", "slots_filled"] };
        }
        run.history =
            self.history(market.map_or_else(|| challenges::endings(&all), MarketResults::events));
        let unfinished = run.metrics.get("repairs_unfinished").is_some_and(|it| it.value() > 0.0);
        run.warnings.extend((unfinished && network.has_slow_links()).then(|| SLOW_REPAIRS.into()));
        run.providers = std::mem::take(&mut self.ledger.rows);
        run.warnings
            .extend(self.pace.warning.map(String::from).into_iter().chain(self.warnings.clone()));
        contracts::measure(network, plan.names(contracts::HOOKS_FAILED), run)
    }

    fn counts(&self) -> [(&'static str, u64); 9] {
        [
            ("blocks", self.end.round.0 - self.start.round.0),
            ("seconds", self.end.time.since(self.start.time).0),
            ("halted_blocks", self.halted_blocks),
            ("faults", self.faults),
            ("joined", self.world.joined),
            ("left", self.world.left.len() as u64),
            ("upload_seconds", self.upload_seconds),
            ("writes", self.allocations.iter().map(|allocation| allocation.writes).sum()),
            ("writes_refused", self.allocations.iter().map(|allocation| allocation.refused).sum()),
        ]
    }

    fn measure_groups(&self, run: &mut Run) {
        let mut named = BTreeMap::<&str, Vec<NodeId>>::new();
        for (group, members) in self.plan.groups.iter().zip(&self.world.members) {
            if group.kind == NodeKind::Blobber {
                named.entry(&group.family).or_default().extend(members);
                named.entry(&group.name).or_insert_with(|| members.clone());
            }
        }
        named
            .iter()
            .for_each(|(name, members)| metrics::add_group(&mut run.metrics, name, members));
        metrics::forget_plain_blobbers(&mut run.metrics, &self.world.first_faults);
    }

    /// Each repair is timed from the earliest fault that its holder got in that slot and still had when evicted.
    fn repair_seconds(&self) -> Result<Option<f64>> {
        let sharder = self.network.best_sharder()?;
        let mut held_since = BTreeMap::new();
        let mut times = Vec::new();
        for repair in self.client.repairs(None)?.iter().filter(|it| audits::is_eviction(it)) {
            let Some(ended) = repair.ended.filter(|_| repair.state == RepairState::Done) else {
                continue;
            };
            let since =
                held_since.insert((repair.allocation, repair.slot), ended).unwrap_or_default();
            let holder = self.network.nodes.with_account(repair.from);
            let mut onsets =
                holder.and_then(|node| self.world.onsets.get(&node)).into_iter().flatten();
            let onset = onsets.find(|it| it.began.round >= since && it.explains(repair));
            let time = sharder.block(ended)?.header.creation_date;
            times.extend(onset.map(|onset| time.since(onset.began.time).0));
        }
        Ok((!times.is_empty()).then(|| times.iter().sum::<u64>() as f64 / times.len() as f64))
    }

    fn history(&self, events: [Vec<Round>; 2]) -> Vec<[u64; 3]> {
        let rounds = Vec::from_iter(self.samples.iter().map(|position| position.round));
        let [first, second] = events.map(|events| running_count(events, &rounds));
        let rows = self.samples.iter().zip(first).zip(second);
        rows.map(|((position, first), second)| [position.block, first, second]).collect()
    }
}
