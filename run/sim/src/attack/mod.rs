//! The search for a cheat that pays. Each seed draws a blobber's strategy and a network. A trial runs that
//! network twice, with the cheat and with an honest twin in its place, and compares their incomes with the
//! share of its data that the cheat can prove. `docs/simulation.md` gives the method.

mod evidence;
mod setting;
mod strategy;
mod trial;

use std::cmp::Ordering;

use holdfast_base::{Draw, Result};
use holdfast_host::NetworkOptions;
use rayon::prelude::*;
use serde::Serialize;

use self::evidence::{Evidence, Observation};
use self::setting::Setting;
use self::strategy::Strategy;
use crate::seeds;

/// The trials that every run may have, and those that it may have if no other run has shown a cheat by then.
const FIRST_TRIALS: u64 = 30;
const MOST_TRIALS: u64 = 200;

/// What came of one strategy on one kind of network.
#[derive(Clone, Debug, Serialize)]
pub struct Attack {
    pub seed: u64,
    pub strategy: String,
    pub network: String,
    /// Its mean income as a share of its twin's, and the share of its data that it can prove in time.
    pub income: f64,
    pub bound: f64,
    /// The first less the second. A gain that luck can explain counts as 0.
    pub advantage: f64,
    pub pays: bool,
    pub trials: u64,
    /// An invariant that broke, or an error that no strategy should cause.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub problem: Option<String>,
}

impl Attack {
    /// Orders by what is shown, and then by what was seen over the most trials.
    pub fn cmp_gain(&self, other: &Self) -> Ordering {
        self.advantage.total_cmp(&other.advantage).then(self.trials.cmp(&other.trials))
    }
}

/// One seed's trials so far.
struct Investigation {
    seed: u64,
    strategy: Strategy,
    setting: Setting,
    evidence: Evidence,
    problem: Option<String>,
}

impl Investigation {
    fn new(seed: u64) -> Self {
        let mut draw = Draw::new(seed, "attack");
        let setting = Setting::draw(&mut draw);
        let strategy = Strategy::draw(&mut draw, &setting);
        Self { seed, strategy, setting, evidence: Evidence::default(), problem: None }
    }

    /// Runs trials on fresh seeds while they may yet show an edge, up to `most` in all.
    fn pursue(&mut self, given: &NetworkOptions, most: u64) {
        while self.problem.is_none() && self.evidence.trials < most && self.evidence.is_open() {
            let number = self.evidence.trials;
            let seed = Draw::new(self.seed, &format!("trial {number}")).word();
            match trial::run(given, &self.setting, &self.strategy, seed, number == 0) {
                Ok(observed) => self.evidence.add(observed),
                Err(error) => self.problem = Some(error.to_string()),
            }
        }
    }

    fn conclude(self) -> Attack {
        let pays = self.evidence.shows_edge();
        let Observation { income, bound } = self.evidence.mean();
        let gain = income - bound;
        Attack {
            seed: self.seed,
            strategy: self.strategy.to_string(),
            network: self.setting.to_string(),
            income,
            bound,
            advantage: if pays { gain } else { gain.min(0.0) },
            pays,
            trials: self.evidence.trials,
            problem: self.problem,
        }
    }
}

/// Tries `runs` seeds from `seed` on in parallel, and calls `done` as each has had its first trials. Of `given`,
/// it takes the protocol version and the extensions.
pub fn attack(
    seed: u64,
    runs: u64,
    given: &NetworkOptions,
    done: &(dyn Fn() + Sync),
) -> Result<Vec<Attack>> {
    given.identity(None)?;
    let mut all = Vec::from_iter(seeds(seed, runs, 1)?.into_iter().map(Investigation::new));
    all.par_iter_mut().with_max_len(1).for_each(|one| {
        one.pursue(given, FIRST_TRIALS);
        done();
    });
    if !all.iter().any(|one| one.evidence.shows_edge()) {
        all.par_iter_mut().with_max_len(1).for_each(|one| one.pursue(given, MOST_TRIALS));
    }
    Ok(all.into_iter().map(Investigation::conclude).collect())
}
