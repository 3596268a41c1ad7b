//! Metrics of spot checks, audits, reputation, evictions and repairs.

use std::collections::BTreeMap;

use holdfast_base::{AllocationId, BlobberId, ClientId, Coin, Draw, Result, Round};
use holdfast_client::{Client, Inspection};
use holdfast_devnet::Network;
use holdfast_host::{NodeId, NodeKind};
use holdfast_protocol::audit::AuditView;
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::repair::{Cause, Repair, RepairState};
use holdfast_protocol::reputation::Standing;
use holdfast_protocol::spot::{SpotOutcome, SpotTotals};

use crate::metrics::{BLOBBERS_MEASURED, Measure};

pub(crate) const OF_A_RUN: &[&str] = &[
    "spot_checks",
    "spot_failures",
    "false_positives",
    "false_alarms",
    "spot_bytes",
    "audits",
    "audits_incomplete",
    "groups_failed",
    "audits_lost",
    "false_convictions",
    "audit_bytes",
    "ring_size",
    "evictions",
    "repairs",
    "repair_bytes",
];
pub(crate) const OF_A_BLOBBER: &[&str] = &[
    "spot_checks",
    "spot_passed",
    "spot_failure_rate",
    "audits_won",
    "audits_lost",
    "audit_pay",
    "trusted",
    "excluded",
    "flagged_slow",
    "evictions",
    "blocks_to_spot_failure",
    "blocks_to_lost_audit",
    "blocks_to_any_detection",
    "blocks_to_eviction",
    "blocks_to_repair",
];

type Metrics = BTreeMap<String, Measure>;

/// One blobber's spot checks. The chain keeps only their sums, so earlier sums are noted on the way.
#[derive(Default)]
struct Checked {
    at_start: SpotTotals,
    before_fault: Option<SpotTotals>,
    by_owner: SpotTotals,
    by_owner_before_fault: SpotTotals,
    first_failure: Option<Round>,
}

/// Follows one run from the end of its set-up.
pub(crate) struct Oversight<'a> {
    network: &'a Network,
    start: Round,
    blobbers: BTreeMap<NodeId, Checked>,
}

fn failures(totals: SpotTotals) -> u64 {
    totals.checks - totals.passed
}

impl<'a> Oversight<'a> {
    pub fn begin(network: &'a Network) -> Result<Self> {
        let sharder = network.link().live_sharder()?;
        let start = network.now().round;
        let checked = |(node, id): (NodeId, ClientId)| {
            let at_start = sharder.blobber(id.into())?.reputation.spot_checks;
            Ok((node, Checked { at_start, ..Checked::default() }))
        };
        let blobbers = network.nodes.of(NodeKind::Blobber).map(checked).collect::<Result<_>>()?;
        Ok(Self { network, start, blobbers })
    }

    fn id(&self, node: NodeId) -> BlobberId {
        self.network.nodes.blobbers[node.index].id()
    }

    /// To be called after each block. The block after a fault brings checks made before it.
    pub fn watch(&mut self, first_faults: &BTreeMap<NodeId, Round>) {
        let round = self.network.now().round;
        for (node, _) in first_faults.iter().filter(|(_, since)| **since < round) {
            let Some(checked) = self.blobbers.get_mut(node) else { continue };
            // Asking through a link would use up a flaky sharder's draws.
            let id = self.network.nodes.blobbers[node.index].id();
            let Ok(blobber) = self.network.nodes.sharders[0].blobber(id) else { continue };
            let now = blobber.reputation.spot_checks;
            if failures(now) > failures(*checked.before_fault.get_or_insert(now)) {
                checked.first_failure.get_or_insert(round);
            }
        }
    }

    /// The owner checks one holder of an allocation, or all, on so many random chunks.
    pub fn check(
        &mut self,
        owner: Client<'_>,
        allocation: AllocationId,
        (only, chunks): (Option<NodeId>, u64),
        first_faults: &BTreeMap<NodeId, Round>,
        draw: &mut Draw,
    ) -> Result<()> {
        let view = owner.allocation(allocation)?;
        let now = self.network.now();
        if view.check_active(now.time).is_err() {
            return Ok(());
        }
        let mut inspection = Inspection::new(owner, view)?;
        let holder = |slot: usize| {
            let node = self.network.nodes.with_account(inspection.view.slots[slot].blobber_id)?;
            only.is_none_or(|only| only == node).then_some((slot, node))
        };
        let holders = Vec::from_iter(inspection.keepers().into_iter().filter_map(holder));
        for _ in (0..chunks).take_while(|_| !holders.is_empty()) {
            let Ok(chunk) = inspection.draw_chunk(draw) else { break };
            for (slot, node) in &holders {
                let Some(check) = inspection.spot_check(*slot, &chunk, now.time, draw)? else {
                    continue;
                };
                let checked = self.blobbers.entry(*node).or_default();
                checked.by_owner.add(&check.result);
                if !first_faults.contains_key(node) {
                    checked.by_owner_before_fault = checked.by_owner;
                } else if check.result.outcome != SpotOutcome::Passed {
                    checked.first_failure.get_or_insert(now.round);
                }
            }
        }
        Ok(())
    }

    /// Adds its metrics to those of challenges.
    pub fn measure(
        &self,
        client: Client<'_>,
        first_faults: &BTreeMap<NodeId, Round>,
        metrics: &mut Metrics,
    ) -> Result<()> {
        let mut audits = client.audits(None)?;
        let mut repairs = client.repairs(None)?;
        audits.retain(|audit| audit.round > self.start);
        repairs.retain(|repair| repair.began > self.start);
        let sharder = self.network.link().live_sharder()?;
        let mut sums = BTreeMap::new();
        for (node, checked) in &self.blobbers {
            let id = self.id(*node);
            let since = first_faults.get(node).copied();
            let reputation = sharder.blobber(id)?.reputation;
            let count = |field: fn(SpotTotals) -> u64| {
                field(reputation.spot_checks) - field(checked.at_start) + field(checked.by_owner)
            };
            let lost = audits.iter().filter(|audit| audit.result.has_lost(id)).count() as u64;
            let is_honest = u64::from(since.is_none());
            for (name, count) in [
                ("spot_checks", count(|totals| totals.checks)),
                ("spot_failures", count(failures)),
                ("false_positives", count(failures) * is_honest),
                ("false_alarms", count(|totals| totals.false_alarms)),
                ("spot_bytes", count(|totals| totals.bytes)),
                ("audits_lost", lost),
                ("false_convictions", lost * is_honest),
            ] {
                *sums.entry(name).or_default() += count;
            }
            if node.index >= BLOBBERS_MEASURED && since.is_none() {
                continue;
            }
            let since_fault = |field: fn(SpotTotals) -> u64| match since {
                None => count(field),
                Some(_) => {
                    let before = checked.before_fault.unwrap_or(reputation.spot_checks);
                    field(reputation.spot_checks).saturating_sub(field(before))
                        + (field(checked.by_owner) - field(checked.by_owner_before_fault))
                }
            };
            let checks = since_fault(|it| it.checks);
            let passed = since_fault(|it| it.passed);
            let standing = reputation.standing(self.network.now().live);
            let mut own = BTreeMap::from(
                [
                    ("spot_checks", checks),
                    ("spot_passed", passed),
                    ("audits_lost", lost),
                    ("trusted", (standing == Standing::Trusted).into()),
                    ("excluded", (standing == Standing::Excluded).into()),
                    ("flagged_slow", reputation.flagged_slow.into()),
                ]
                .map(|(name, count)| (name, Measure::Count(count))),
            );
            if checks > 0 {
                own.insert("spot_failure_rate", Measure::Rate(checks - passed, checks));
            }
            own.extend(outcomes(id, &audits, &repairs));
            if let Some(since) = since {
                let by_challenge = metrics.get(&format!("{node}.blocks_to_detection"));
                let by_challenge =
                    by_challenge.map(|blocks| Round(since.0 + blocks.value() as u64));
                own.extend(delays(
                    id,
                    since,
                    [by_challenge, checked.first_failure],
                    &audits,
                    &repairs,
                ));
            }
            metrics.extend(own.into_iter().map(|(name, found)| (format!("{node}.{name}"), found)));
        }
        let of_audits = |field: fn(&AuditView) -> u64| audits.iter().map(field).sum();
        let of_repairs = |field: fn(&Repair) -> u64| repairs.iter().map(field).sum();
        sums.extend([
            ("audits", audits.len() as u64),
            ("audits_incomplete", of_audits(|audit| (!audit.result.complete).into())),
            ("groups_failed", of_audits(|audit| audit.result.groups_failed.len() as u64)),
            ("audit_bytes", of_audits(|audit| audit.result.bytes)),
            ("ring_size", sharder.ring()?.size as u64),
            ("evictions", of_repairs(|repair| is_eviction(repair).into())),
            ("repairs", of_repairs(|repair| (repair.state == RepairState::Done).into())),
            ("repair_bytes", of_repairs(|repair| repair.effort.bytes_downloaded)),
        ]);
        metrics.extend(sums.into_iter().map(|(name, sum)| (name.to_owned(), Measure::Count(sum))));
        Ok(())
    }
}

fn is_eviction(repair: &Repair) -> bool {
    !matches!(repair.cause, Cause::MissedWrites | Cause::WalkedAway)
}

fn outcomes(
    id: BlobberId,
    audits: &[AuditView],
    repairs: &[Repair],
) -> [(&'static str, Measure); 3] {
    let won = audits.iter().filter(|audit| audit.result.winners.contains(&id));
    let rewards = audits.iter().flat_map(|audit| &audit.pay).flat_map(|pay| &pay.rewards);
    let pay: u64 = rewards.filter(|(winner, _)| *winner == id).map(|(_, reward)| reward.0).sum();
    let evictions = repairs.iter().filter(|repair| repair.from == id && is_eviction(repair));
    [
        ("audits_won", Measure::Count(won.count() as u64)),
        ("audit_pay", Measure::Number(pay as f64 / Coin::TOKEN.0 as f64)),
        ("evictions", Measure::Count(evictions.count() as u64)),
    ]
}

/// The blocks from a blobber's first fault to each thing that has followed from it.
fn delays(
    id: BlobberId,
    since: Round,
    [by_challenge, by_spot_check]: [Option<Round>; 2],
    audits: &[AuditView],
    repairs: &[Repair],
) -> impl Iterator<Item = (&'static str, Measure)> {
    let lost = audits.iter().find(|audit| audit.round > since && audit.result.has_lost(id));
    let by_audit = lost.map(|audit| audit.round);
    let eviction = repairs
        .iter()
        .find(|repair| repair.from == id && repair.began > since && is_eviction(repair));
    let repaired = eviction.filter(|repair| repair.state == RepairState::Done);
    [
        ("blocks_to_spot_failure", by_spot_check),
        ("blocks_to_lost_audit", by_audit),
        (
            "blocks_to_any_detection",
            [by_challenge, by_spot_check, by_audit].into_iter().flatten().min(),
        ),
        ("blocks_to_eviction", eviction.map(|repair| repair.began)),
        ("blocks_to_repair", repaired.and_then(|repair| repair.ended)),
    ]
    .into_iter()
    .filter_map(move |(name, round)| Some((name, Measure::Count(round?.0 - since.0))))
}
