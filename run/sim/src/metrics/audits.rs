//! Metrics of spot checks, audits, reputation, evictions and repairs.

use std::collections::BTreeMap;

use holdfast_base::{BlobberId, Coin, LiveTime, Result, Round};
use holdfast_client::Client;
use holdfast_devnet::Network;
use holdfast_host::NodeId;
use holdfast_protocol::audit::AuditView;
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::repair::{Cause, Repair, RepairState};
use holdfast_protocol::reputation::{Reputation, Standing};

use super::spot_checks::{SpotCheckTracker, SpotHistory, failures};
use super::{FirstFaults, Measure, Metrics, tokens};

type Readings = Vec<(&'static str, Measure)>;

/// Adds these metrics to those of challenges.
pub(crate) fn measure(
    network: &Network,
    client: Client<'_>,
    spot_checks: &SpotCheckTracker<'_>,
    first_faults: &FirstFaults,
    metrics: &mut Metrics,
) -> Result<()> {
    let log = AuditLog::after(spot_checks.start, client)?;
    let sharder = network.link().live_sharder()?;
    let mut sums = BTreeMap::new();
    for (&node, history) in &spot_checks.blobbers {
        let id = network.nodes.blobbers[node.index].id();
        let first_fault = first_faults.get(&node).copied();
        let reputation = sharder.blobber(id)?.reputation;
        let blobber = AuditedBlobber { node, id, first_fault, reputation, history, log: &log };
        for (name, count) in blobber.share_of_sums() {
            *sums.entry(name).or_default() += count;
        }
        blobber.record(network.now().live, metrics);
    }
    sums.extend(log.sums());
    sums.insert("ring_size", sharder.ring()?.size as u64);
    metrics.extend(sums.into_iter().map(|(name, sum)| (name.to_owned(), Measure::Count(sum))));
    Ok(())
}

/// The audits and repairs of one run.
struct AuditLog {
    audits: Vec<AuditView>,
    repairs: Vec<Repair>,
}

impl AuditLog {
    fn after(start: Round, client: Client<'_>) -> Result<Self> {
        let mut audits = client.audits(None)?;
        let mut repairs = client.repairs(None)?;
        audits.retain(|audit| audit.round > start);
        repairs.retain(|repair| repair.began > start);
        Ok(Self { audits, repairs })
    }

    fn sums(&self) -> [(&'static str, u64); 8] {
        let of_audits = |field: fn(&AuditView) -> u64| self.audits.iter().map(field).sum();
        let of_repairs = |field: fn(&Repair) -> u64| self.repairs.iter().map(field).sum();
        [
            ("audits", self.audits.len() as u64),
            ("audits_incomplete", of_audits(|audit| (!audit.result.complete).into())),
            ("groups_failed", of_audits(|audit| audit.result.groups_failed.len() as u64)),
            ("audit_bytes", of_audits(|audit| audit.result.bytes)),
            ("evictions", of_repairs(|repair| is_eviction(repair).into())),
            ("repairs", of_repairs(|repair| (repair.state == RepairState::Done).into())),
            (
                "repairs_unfinished",
                of_repairs(|it| matches!(it.state, RepairState::Open | RepairState::Lost).into()),
            ),
            ("repair_bytes", of_repairs(|repair| repair.effort.bytes_downloaded)),
        ]
    }
}

pub(crate) fn is_eviction(repair: &Repair) -> bool {
    !matches!(repair.cause, Cause::MissedWrites | Cause::WalkedAway)
}

/// All that is known of one blobber at the end of a run.
struct AuditedBlobber<'a> {
    node: NodeId,
    id: BlobberId,
    first_fault: Option<Round>,
    reputation: Reputation,
    history: &'a SpotHistory,
    log: &'a AuditLog,
}

impl AuditedBlobber<'_> {
    fn lost_audits(&self) -> impl Iterator<Item = &AuditView> {
        self.log.audits.iter().filter(|audit| audit.result.has_lost(self.id))
    }

    fn evictions(&self) -> impl Iterator<Item = &Repair> {
        self.log.repairs.iter().filter(|repair| repair.from == self.id && is_eviction(repair))
    }

    /// What it adds to the metrics of the run.
    fn share_of_sums(&self) -> [(&'static str, u64); 7] {
        let count = |sum| self.history.in_run(self.reputation.spot_checks, sum);
        let if_honest = |count| if self.first_fault.is_none() { count } else { 0 };
        let lost = self.lost_audits().count() as u64;
        [
            ("spot_checks", count(|totals| totals.checks)),
            ("spot_failures", count(failures)),
            ("false_positives", if_honest(count(failures))),
            ("false_alarms", count(|totals| totals.false_alarms)),
            ("spot_bytes", count(|totals| totals.bytes)),
            ("audits_lost", lost),
            ("false_convictions", if_honest(lost)),
        ]
    }

    /// Adds the metrics that have its name before them.
    fn record(&self, now: LiveTime, metrics: &mut Metrics) {
        let node = self.node;
        let mut readings = [self.spot_checks(), self.standing(now), self.outcomes()].concat();
        if let Some(since) = self.first_fault {
            let blocks = metrics.get(&format!("{node}.blocks_to_detection"));
            let by_challenge = blocks.map(|blocks| Round(since.0 + blocks.value() as u64));
            readings.extend(self.delays(since, by_challenge));
        }
        metrics.extend(readings.into_iter().map(|(name, found)| (format!("{node}.{name}"), found)));
    }

    /// Counted from its first fault, if it had one.
    fn spot_checks(&self) -> Readings {
        let on_chain = self.reputation.spot_checks;
        let count = |sum| match self.first_fault {
            None => self.history.in_run(on_chain, sum),
            Some(_) => self.history.since_fault(on_chain, sum),
        };
        let checks = count(|totals| totals.checks);
        let passed = count(|totals| totals.passed);
        let mut readings =
            vec![("spot_checks", Measure::Count(checks)), ("spot_passed", Measure::Count(passed))];
        if checks > 0 {
            readings.push(("spot_failure_rate", Measure::Rate(checks - passed, checks)));
        }
        readings
    }

    fn standing(&self, now: LiveTime) -> Readings {
        let standing = self.reputation.standing(now);
        vec![
            ("trusted", Measure::Count((standing == Standing::Trusted).into())),
            ("excluded", Measure::Count((standing == Standing::Excluded).into())),
            ("flagged_slow", Measure::Count(self.reputation.flagged_slow.into())),
        ]
    }

    fn outcomes(&self) -> Readings {
        let audits = &self.log.audits;
        let won = audits.iter().filter(|audit| audit.result.winners.contains(&self.id));
        let rewards = audits.iter().flat_map(|audit| &audit.pay).flat_map(|pay| &pay.rewards);
        let pay: u64 =
            rewards.filter(|(winner, _)| *winner == self.id).map(|(_, reward)| reward.0).sum();
        vec![
            ("audits_won", Measure::Count(won.count() as u64)),
            ("audits_lost", Measure::Count(self.lost_audits().count() as u64)),
            ("audit_pay", Measure::Number(tokens(Coin(pay)))),
            ("evictions", Measure::Count(self.evictions().count() as u64)),
        ]
    }

    /// The blocks from its first fault to each thing that has followed from it.
    fn delays(&self, since: Round, by_challenge: Option<Round>) -> Readings {
        let by_spot_check = self.history.first_failure;
        let by_audit = self.lost_audits().map(|audit| audit.round).find(|round| *round > since);
        let by_any = [by_challenge, by_spot_check, by_audit].into_iter().flatten().min();
        let eviction = self.evictions().find(|repair| repair.began > since);
        let repaired = eviction.filter(|repair| repair.state == RepairState::Done);
        [
            ("blocks_to_spot_failure", by_spot_check),
            ("blocks_to_lost_audit", by_audit),
            ("blocks_to_any_detection", by_any),
            ("blocks_to_eviction", eviction.map(|repair| repair.began)),
            ("blocks_to_repair", repaired.and_then(|repair| repair.ended)),
        ]
        .into_iter()
        .filter_map(|(name, round)| Some((name, Measure::Count(round?.0 - since.0))))
        .collect()
    }
}
