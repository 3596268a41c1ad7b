//! A metric pooled over several runs, and how its numbers are shown.

use std::fmt::{self, Display};

use super::Measure;
use crate::Run;

/// Half the width of a 99.9% interval, in standard deviations.
const Z: f64 = 3.2905;

/// A number to four significant digits, or all its whole digits.
pub fn show(number: f64) -> String {
    let decimals = if number == 0.0 {
        0
    } else {
        let magnitude = number.abs().log10().floor();
        (3.0 - magnitude).clamp(0.0, 12.0) as usize
    };
    let text = format!("{number:.decimals$}");
    if decimals == 0 { text } else { text.trim_end_matches('0').trim_end_matches('.').to_owned() }
}

/// A metric over several runs: for a rate, the pooled rate and its 99.9% Wilson interval; for
/// anything else, the mean, the least and the most.
#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    pub value: f64,
    pub low: f64,
    pub high: f64,
    pub is_interval: bool,
}

impl Estimate {
    pub fn of(runs: &[Run], metric: &str) -> Option<Self> {
        let measures: Vec<Measure> =
            runs.iter().filter_map(|run| run.metrics.get(metric).copied()).collect();
        if let Measure::Rate(..) = measures.first()? {
            let mut hits = 0;
            let mut trials = 0;
            for measure in &measures {
                if let Measure::Rate(own_hits, own_trials) = measure {
                    hits += own_hits;
                    trials += own_trials;
                }
            }
            return Some(Self::wilson(hits, trials));
        }
        let values = || measures.iter().map(|measure| measure.value());
        Some(Self {
            value: values().sum::<f64>() / measures.len() as f64,
            low: values().reduce(f64::min)?,
            high: values().reduce(f64::max)?,
            is_interval: false,
        })
    }

    fn wilson(hits: u64, trials: u64) -> Self {
        let n = trials as f64;
        let value = hits as f64 / trials as f64;
        let centre = value + Z * Z / (2.0 * n);
        let spread = Z * (value * (1.0 - value) / n + Z * Z / (4.0 * n * n)).sqrt();
        let end = |sign: f64| (centre + sign * spread) / (1.0 + Z * Z / n);
        Self {
            value,
            low: if hits == 0 { 0.0 } else { end(-1.0) },
            high: if hits == trials { 1.0 } else { end(1.0) },
            is_interval: true,
        }
    }
}

impl Display for Estimate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [value, low, high] = [self.value, self.low, self.high].map(show);
        match self.is_interval {
            _ if low == high => f.write_str(&value),
            true => write!(f, "{value} (99.9% interval {low} to {high})"),
            false => write!(f, "{value} (least {low}, most {high})"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_interval_is_wilsons() {
        // By hand: z² = 10.827, so the centre is 0.25414 / 1.10827 and the spread 0.14232 / 1.10827.
        assert_eq!(Estimate::wilson(20, 100).to_string(), "0.2 (99.9% interval 0.1009 to 0.3577)");
        assert_eq!(Estimate::wilson(0, 10).low, 0.0);
        assert_eq!(Estimate::wilson(10, 10).high, 1.0);
    }
}
