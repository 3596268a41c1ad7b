//! Tells luck from an edge, by betting on each trial that the cheat beats its bound.
//!
//! If its expected income is within the bound, no such bet gains on average. So by Ville's inequality the
//! chance that the stake ever grows a millionfold is at most one in a million, whenever the betting stops.

/// Rounding, and audits from before the cheat drops its data, may make up this much of an honest income.
const TOLERANCE: f64 = 0.03;
/// The stake is split evenly among these, each the share of its part that is bet on a trial. A bold bet shows
/// a sure gain soon, and a careful one survives the losses of a gamble.
const BETS: [f64; 2] = [0.9, 0.4];
const ODDS_AGAINST_LUCK: f64 = 1e6;
/// The growth of the stake's logarithm per trial, below which more trials are not worth their time.
const PROMISING: f64 = 0.06;
/// How far that logarithm may fall behind, so that two unlucky trials do not end a run.
const SLACK: f64 = 1.2;

/// A cheat's income in one trial, and the most that it is promised, as shares of its twin's.
#[derive(Clone, Copy, Default)]
pub struct Observation {
    pub income: f64,
    pub bound: f64,
}

#[derive(Default)]
pub struct Evidence {
    log_stakes: [f64; BETS.len()],
    total: Observation,
    pub trials: u64,
}

impl Evidence {
    pub fn add(&mut self, Observation { income, bound }: Observation) {
        for (log_stake, bet) in self.log_stakes.iter_mut().zip(BETS) {
            *log_stake += (1.0 - bet + bet * income.max(0.0) / (bound + TOLERANCE)).ln();
        }
        self.total.income += income;
        self.total.bound += bound;
        self.trials += 1;
    }

    pub fn mean(&self) -> Observation {
        let trials = self.trials.max(1) as f64;
        Observation { income: self.total.income / trials, bound: self.total.bound / trials }
    }

    /// The logarithm of how much the best part has grown.
    fn log_growth(&self) -> f64 {
        self.log_stakes.into_iter().fold(f64::MIN, f64::max)
    }

    /// The bet counts a loss of stake as no income, so the mean must bear it out.
    pub fn shows_edge(&self) -> bool {
        self.log_growth() >= (ODDS_AGAINST_LUCK * BETS.len() as f64).ln()
            && self.total.income > self.total.bound
    }

    pub fn is_open(&self) -> bool {
        !self.shows_edge() && self.log_growth() + SLACK >= PROMISING * self.trials as f64
    }
}

#[cfg(test)]
mod tests {
    use holdfast_base::{Draw, Rate};

    use super::*;

    /// How many of 2,000 cheats are reported, when each trial pays all with this chance and otherwise nothing.
    fn reported(bound: f64, percent: u8) -> usize {
        let is_reported = |seed: &u64| {
            let mut draw = Draw::new(*seed, "luck");
            let mut evidence = Evidence::default();
            while evidence.is_open() && evidence.trials < 200 {
                let income = f64::from(u8::from(draw.chance(Rate::percent(percent))));
                evidence.add(Observation { income, bound });
            }
            evidence.shows_edge()
        };
        (0..2000).filter(is_reported).count()
    }

    #[test]
    fn a_fair_gamble_is_never_reported_and_a_sure_gain_always_is() {
        assert_eq!([reported(0.5, 50), reported(0.9, 90), reported(0.1, 10)], [0, 0, 0]);
        assert_eq!([reported(0.0, 100), reported(0.5, 100), reported(0.85, 100)], [2000; 3]);
    }

    #[test]
    fn a_gamble_that_pays_four_times_its_bound_is_mostly_reported() {
        assert!(reported(0.15, 60) > 1600);
    }

    #[test]
    fn a_full_income_for_no_data_takes_five_trials_to_show() {
        // Each multiplies the stake by 0.1 + 0.9 / 0.03 = 30.1, and 30.1⁴ < 2 × 10⁶ < 30.1⁵.
        let mut evidence = Evidence::default();
        let shown = [(); 5].map(|()| {
            evidence.add(Observation { income: 1.0, bound: 0.0 });
            evidence.shows_edge()
        });
        assert_eq!(shown, [false, false, false, false, true]);
    }
}
