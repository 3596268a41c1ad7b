//! Metrics of challenges and of what blobbers earn, all read from a sharder.

use std::collections::BTreeMap;

use holdfast_base::{BlobberId, Result, Round};
use holdfast_devnet::Network;
use holdfast_host::{NodeId, NodeKind};
use holdfast_protocol::challenge::{ChallengeState, ChallengeView, Outcome};

use super::{FirstFaults, Measure, Metrics, tokens};

/// Metrics by name. One that is `None` has no value in this run.
type Readings = Vec<(&'static str, Option<Measure>)>;

/// What one blobber has earned and lost, in tokens.
struct Income {
    blobber: BlobberId,
    earned: f64,
    slashed: f64,
}

impl Income {
    fn net(&self) -> f64 {
        self.earned - self.slashed
    }
}

/// The metrics of those of these challenges that were drawn, for the run and for each blobber.
pub(crate) fn measure(
    network: &Network,
    challenges: &[ChallengeView],
    first_faults: &FirstFaults,
) -> Result<Metrics> {
    let challenges = &Vec::from_iter(challenges.iter().filter(|view| !view.aimed).cloned());
    let mut metrics = Metrics::new();
    record(&mut metrics, "", outcomes(&Vec::from_iter(challenges), Round(0)));
    record(&mut metrics, "", states(challenges));

    let incomes = incomes(network)?;
    let mut by_blobber = BTreeMap::<_, Vec<_>>::new();
    challenges
        .iter()
        .for_each(|it| by_blobber.entry(it.challenge.blobber_id).or_default().push(it));
    let honest_income = mean_honest_income(&incomes, first_faults);
    for (node, income) in &incomes {
        let prefix = format!("{node}.");
        let first_fault = first_faults.get(node).copied();
        let own = by_blobber.remove(&income.blobber).unwrap_or_default();
        record(&mut metrics, &prefix, of_blobber(&own, challenges, first_fault));
        record(&mut metrics, &prefix, of_income(income, honest_income));
    }
    Ok(metrics)
}

fn record(metrics: &mut Metrics, prefix: &str, readings: Readings) {
    for (name, measure) in readings {
        if let Some(measure) = measure {
            metrics.insert(format!("{prefix}{name}"), measure);
        }
    }
}

/// Whether a challenge passed, if it has been judged at all.
fn passed(view: &ChallengeView) -> Option<bool> {
    view.ending.as_ref().filter(|ending| ending.outcome != Outcome::Dropped).map(|_| view.passed)
}

/// `challenges`, `passed`, `missed` and `miss_rate`, with the rate over those made after `since`.
fn outcomes(challenges: &[&ChallengeView], since: Round) -> Readings {
    let count = |after: Round, result| {
        challenges
            .iter()
            .filter(|view| view.challenge.round_created_at > after && passed(view) == Some(result))
            .count() as u64
    };
    let missed = count(since, false);
    let judged = missed + count(since, true);
    vec![
        ("challenges", Some(Measure::Count(challenges.len() as u64))),
        ("passed", Some(Measure::Count(count(Round(0), true)))),
        ("missed", Some(Measure::Count(count(Round(0), false)))),
        ("miss_rate", (judged > 0).then_some(Measure::Rate(missed, judged))),
    ]
}

/// `failed`, `expired` and `open`. A challenge that was dropped is none of them.
fn states(challenges: &[ChallengeView]) -> Readings {
    let in_state = |state| {
        let counts = |view: &&ChallengeView| {
            view.state == state && (state == ChallengeState::Open || passed(view).is_some())
        };
        Some(Measure::Count(challenges.iter().filter(counts).count() as u64))
    };
    vec![
        ("failed", in_state(ChallengeState::Failed)),
        ("expired", in_state(ChallengeState::Expired)),
        ("open", in_state(ChallengeState::Open)),
    ]
}

/// One blobber's outcomes, its share of all challenges, and how soon a fault of its own showed.
fn of_blobber(
    own: &[&ChallengeView],
    all: &[ChallengeView],
    first_fault: Option<Round>,
) -> Readings {
    let draw_rate = (!all.is_empty()).then_some(Measure::Rate(own.len() as u64, all.len() as u64));
    let detection = first_fault.and_then(|since| blocks_to_first_miss(own, since));
    let mut readings = outcomes(own, first_fault.unwrap_or_default());
    readings.push(("draw_rate", draw_rate));
    readings.push(("blocks_to_detection", detection.map(Measure::Count)));
    readings
}

fn blocks_to_first_miss(challenges: &[&ChallengeView], since: Round) -> Option<u64> {
    let first_miss = challenges
        .iter()
        .filter(|view| passed(view) == Some(false))
        .filter_map(|view| Some(view.ending.as_ref()?.round))
        .filter(|round| *round > since)
        .min()?;
    Some(first_miss.0 - since.0)
}

fn incomes(network: &Network) -> Result<BTreeMap<NodeId, Income>> {
    let sharder = network.link().live_sharder()?;
    let mut incomes = BTreeMap::new();
    for (node, id) in network.nodes.of(NodeKind::Blobber) {
        let provider = sharder.provider(None, id)?;
        let earned = tokens(provider.total_rewards);
        let slashed = tokens(provider.total_penalty);
        incomes.insert(node, Income { blobber: id.into(), earned, slashed });
    }
    Ok(incomes)
}

/// The mean over the blobbers that had no fault and earned something.
fn mean_honest_income(
    incomes: &BTreeMap<NodeId, Income>,
    first_faults: &FirstFaults,
) -> Option<f64> {
    let honest: Vec<f64> = incomes
        .iter()
        .filter(|(node, income)| !first_faults.contains_key(node) && income.earned > 0.0)
        .map(|(_, income)| income.net())
        .collect();
    (!honest.is_empty()).then(|| honest.iter().sum::<f64>() / honest.len() as f64)
}

fn of_income(income: &Income, honest_income: Option<f64>) -> Readings {
    vec![
        ("earned", Some(Measure::Number(income.earned))),
        ("slashed", Some(Measure::Number(income.slashed))),
        ("income", Some(Measure::Number(income.net()))),
        ("relative_income", honest_income.map(|honest| Measure::Number(income.net() / honest))),
    ]
}

/// The rounds in which challenges were passed, and those in which they were missed.
pub(crate) fn endings(challenges: &[ChallengeView]) -> [Vec<Round>; 2] {
    [true, false].map(|result| {
        let ended = challenges.iter().filter(|view| !view.aimed && passed(view) == Some(result));
        ended.filter_map(|view| Some(view.ending.as_ref()?.round)).collect()
    })
}
