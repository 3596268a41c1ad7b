//! Metrics of challenges and of what blobbers earn, all read from a sharder.

use std::collections::BTreeMap;

use holdfast_base::{BlobberId, Coin, Result, Round};
use holdfast_devnet::Network;
use holdfast_host::{NodeId, NodeKind};
use holdfast_protocol::challenge::{ChallengeState, ChallengeView, Outcome};

use super::{FirstFaults, Measure, Metrics, has_own_metrics, history_marks};

pub(crate) const OF_A_RUN: &[&str] =
    &["challenges", "passed", "failed", "expired", "open", "missed", "miss_rate"];
pub(crate) const OF_A_BLOBBER: &[&str] = &[
    "challenges",
    "draw_rate",
    "passed",
    "missed",
    "miss_rate",
    "blocks_to_detection",
    "earned",
    "slashed",
    "income",
    "relative_income",
];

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
    let honest_income = mean_honest_income(&incomes, first_faults);
    for (node, income) in incomes.iter().filter(|(node, _)| has_own_metrics(**node, first_faults)) {
        let prefix = format!("{node}.");
        let first_fault = first_faults.get(node).copied();
        record(&mut metrics, &prefix, of_blobber(income.blobber, challenges, first_fault));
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
fn of_blobber(blobber: BlobberId, all: &[ChallengeView], first_fault: Option<Round>) -> Readings {
    let own: Vec<_> = all.iter().filter(|view| view.challenge.blobber_id == blobber).collect();
    let draw_rate = (!all.is_empty()).then_some(Measure::Rate(own.len() as u64, all.len() as u64));
    let detection = first_fault.and_then(|since| blocks_to_first_miss(&own, since));
    let mut readings = outcomes(&own, first_fault.unwrap_or_default());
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
    let tokens = |coin: Coin| coin.0 as f64 / Coin::TOKEN.0 as f64;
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

/// Blocks since `start`, with the challenges that had been passed and missed by then.
pub(crate) fn history(challenges: &[ChallengeView], start: Round, end: Round) -> Vec<[u64; 3]> {
    let ended_by = |round: Round, result| {
        let has_ended = |view: &&ChallengeView| {
            view.ending.as_ref().is_some_and(|ending| ending.round <= round)
        };
        challenges.iter().filter(has_ended).filter(|view| passed(view) == Some(result)).count()
            as u64
    };
    let row = |blocks| {
        let round = Round(start.0 + blocks);
        [blocks, ended_by(round, true), ended_by(round, false)]
    };
    history_marks(start, end).into_iter().map(row).collect()
}
