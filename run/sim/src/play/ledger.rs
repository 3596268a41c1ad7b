//! What each blobber holds and moves over time, what that costs it, and the series of both.

use holdfast_base::units::GIB;
use holdfast_base::{Coin, Result, Timestamp};
use holdfast_devnet::Network;
use holdfast_host::{NodeId, NodeKind};

use super::Position;
use super::world::World;
use crate::metrics::{Measure, Metrics, tokens};
use crate::plan::Plan;

/// The time that a price of disk is for.
const MONTH: f64 = 30.0 * 86_400.0;
/// A blobber frees room by itself too, so its disk is read about once in so many seconds.
const READ_EVERY: u64 = 64;

/// One blobber at one block.
#[derive(Clone, Copy, Debug)]
pub struct ProviderRow {
    pub position: Position,
    pub blobber: NodeId,
    pub is_online: bool,
    pub bytes_held: u64,
    pub bytes_sent: u64,
    pub bytes_received: u64,
    pub earned: Coin,
    pub slashed: Coin,
}

#[derive(Clone, Copy, Default)]
struct Usage {
    bytes: u64,
    /// What it had received when `bytes` was read.
    received: u64,
    is_online: bool,
    has_left: bool,
    byte_seconds: f64,
    /// After the last block, until the allocations expire.
    later_byte_seconds: f64,
    seconds: u64,
    seconds_online: u64,
}

pub(super) struct Ledger<'a> {
    network: &'a Network,
    /// Reading a disk takes as long as it has files, so that is done only if something needs it.
    reads_disks: bool,
    blocks_between_reads: u64,
    usage: Vec<Usage>,
    counted_until: Timestamp,
    pub rows: Vec<ProviderRow>,
}

impl<'a> Ledger<'a> {
    pub fn new(plan: &Plan, network: &'a Network, keeps_series: bool) -> Self {
        let mut profiles = plan.groups.iter().filter_map(|group| group.profile).chain([plan.usual]);
        let reads_disks = keeps_series
            || profiles.any(|profile| profile.disk_price > Coin::ZERO)
            || plan.named().any(|name| name.ends_with(".bytes_held"));
        let counted_until = network.now().time;
        let blocks_between_reads = (READ_EVERY / plan.clock.block_time.0).max(1);
        Self {
            network,
            reads_disks,
            blocks_between_reads,
            usage: Vec::new(),
            counted_until,
            rows: Vec::new(),
        }
    }

    /// Counts the time up to `until` as things stood at the last reading.
    fn count_time(&mut self, until: Timestamp) {
        let seconds = until.since(self.counted_until).0;
        self.counted_until = self.counted_until.max(until);
        for usage in self.usage.iter_mut().filter(|usage| !usage.has_left) {
            usage.byte_seconds += usage.bytes as f64 * seconds as f64;
            usage.seconds += seconds;
            usage.seconds_online += if usage.is_online { seconds } else { 0 };
        }
    }

    /// Its means are over the time until now.
    pub fn note_left(&mut self, node: NodeId) {
        let usage = self.usage.get_mut(node.index).filter(|_| node.kind == NodeKind::Blobber);
        usage.into_iter().for_each(|usage| usage.has_left = true);
    }

    /// Pay that is settled at expiry is for the time until then, so its disk costs until then too.
    pub fn hold_until(&mut self, expiry: Timestamp) {
        let seconds = expiry.since(self.counted_until).0 as f64;
        self.usage.iter_mut().for_each(|it| it.later_byte_seconds = it.bytes as f64 * seconds);
    }

    pub fn read(&mut self, is_all_new: bool) -> Result<()> {
        let network = self.network;
        self.count_time(network.now().time);
        self.usage.resize(network.nodes.blobbers.len(), Usage::default());
        for (index, usage) in self.usage.iter_mut().enumerate() {
            let node = NodeKind::Blobber.at(index);
            usage.is_online = !network.is_unreachable(node);
            if !self.reads_disks {
                continue;
            }
            let received = network.transferred(node).received;
            let has_turn =
                (network.now().round.0 + index as u64).is_multiple_of(self.blocks_between_reads);
            if std::mem::replace(&mut usage.received, received) != received
                || is_all_new
                || has_turn
            {
                usage.bytes = network.bytes_held(node)?;
            }
        }
        Ok(())
    }

    pub fn add_rows(&mut self, position: Position) -> Result<()> {
        let sharder = self.network.best_sharder()?;
        for ((blobber, id), usage) in self.network.nodes.of(NodeKind::Blobber).zip(&self.usage) {
            // One that has just joined may not be on a sharder yet.
            let Ok(provider) = sharder.provider(None, id) else { continue };
            let moved = self.network.transferred(blobber);
            self.rows.push(ProviderRow {
                position,
                blobber,
                is_online: usage.is_online,
                bytes_held: usage.bytes,
                bytes_sent: moved.sent,
                bytes_received: moved.received,
                earned: provider.total_rewards,
                slashed: provider.total_penalty,
            });
        }
        Ok(())
    }

    /// The metrics of traffic, which must be read before the run's last downloads.
    pub fn measure_traffic(&self, metrics: &mut Metrics) {
        metrics.insert(
            "client_bytes".into(),
            Measure::Count(self.network.transferred(NodeId::CLIENT).sent),
        );
        for (node, _) in self.network.nodes.of(NodeKind::Blobber) {
            let moved = self.network.transferred(node);
            metrics.insert(format!("{node}.bytes_sent"), Measure::Count(moved.sent));
            metrics.insert(format!("{node}.bytes_received"), Measure::Count(moved.received));
        }
    }

    /// Adds costs and profit to the metrics of traffic and income.
    pub fn measure_costs(&self, world: &World<'_>, metrics: &mut Metrics) {
        for (index, usage) in self.usage.iter().enumerate() {
            let node = NodeKind::Blobber.at(index);
            let known =
                |name: &str| metrics.get(&format!("{node}.{name}")).map_or(0.0, |it| it.value());
            let profile = world.profile(node);
            let byte_seconds = usage.byte_seconds + usage.later_byte_seconds;
            let disk = byte_seconds / MONTH / GIB as f64 * tokens(profile.disk_price);
            let moved = known("bytes_sent") + known("bytes_received");
            let traffic = moved / GIB as f64 * tokens(profile.traffic_price);
            let mean = |total: f64| (usage.seconds > 0).then(|| total / usage.seconds as f64);
            for (name, value) in [
                ("bytes_held", mean(usage.byte_seconds).filter(|_| self.reads_disks)),
                ("uptime", mean(usage.seconds_online as f64)),
                ("disk_cost", Some(disk)),
                ("traffic_cost", Some(traffic)),
                ("profit", Some(known("income") - disk - traffic)),
            ] {
                metrics
                    .extend(value.map(|value| (format!("{node}.{name}"), Measure::Number(value))));
            }
        }
    }
}
