//! The chance of losing a file, as a model, for losses too rare to see in a run.
//!
//! A file's shards sit in failure domains. Each shard fails by itself, each domain fails as a whole, and each failure
//! is mended after a time of its own. The file is lost when more shards are down than it has parity. With failures
//! that come independently, the share of time that a part is down depends only on the mean time to mend it.

use holdfast_base::{Error, Result};

const YEAR: f64 = 365.0 * 86_400.0;
const MAX_SHARDS: u64 = 256;

#[derive(Clone, Copy)]
pub struct Durability {
    pub data: u64,
    pub parity: u64,
    /// How often one shard fails in a year, for any cause.
    pub failure_rate: f64,
    pub repair_seconds: f64,
    /// The share of a shard's failures that take its whole domain.
    pub correlated_share: f64,
    /// The shards in one domain.
    pub domain_size: u64,
}

/// The chance of each sum of two independent counts.
fn convolve(first: &[f64], second: &[f64]) -> Vec<f64> {
    let mut sum = vec![0.0; first.len() + second.len() - 1];
    for (a, chance) in first.iter().enumerate() {
        second.iter().enumerate().for_each(|(b, other)| sum[a + b] += chance * other);
    }
    sum
}

impl Durability {
    pub fn check(&self) -> Result<()> {
        let refusal = if self.data == 0 || self.data.saturating_add(self.parity) > MAX_SHARDS {
            "a file has at least 1 data shard, and 256 shards at most"
        } else if !(0.0..=1e6).contains(&self.failure_rate) {
            "the failure rate is from 0 to 1,000,000 a year"
        } else if !(0.0..=1.0).contains(&self.correlated_share) {
            "the correlated share is from 0 to 1"
        } else if !(1..=(self.data + self.parity).max(2)).contains(&self.domain_size) {
            "a domain has from one of the file's shards to all of them"
        } else {
            return Ok(());
        };
        Err(Error::usage(refusal))
    }

    fn rates(&self) -> [f64; 2] {
        [1.0 - self.correlated_share, self.correlated_share].map(|share| share * self.failure_rate)
    }

    /// The chance of each number of shards being down in a domain of this size.
    fn shards_down(&self, size: u64) -> Vec<f64> {
        let [alone, together] = self.rates().map(|rate| {
            let exposure = rate * self.repair_seconds / YEAR;
            exposure / (1.0 + exposure)
        });
        let up =
            (0..size).fold(vec![1.0 - together], |sum, _| convolve(&sum, &[1.0 - alone, alone]));
        up.iter()
            .zip(0..)
            .map(|(chance, down)| chance + if down == size { together } else { 0.0 })
            .collect()
    }

    /// The chance that one given file is lost within a year.
    pub fn annual_loss(&self) -> f64 {
        let shards = self.data + self.parity;
        let starts = (0..shards).step_by(self.domain_size.min(shards) as usize);
        let sizes = Vec::from_iter(starts.map(|start| self.domain_size.min(shards - start)));
        let domains = Vec::from_iter(sizes.iter().map(|size| self.shards_down(*size)));
        let [alone, together] = self.rates();
        let parity = self.parity as usize;
        let mut losses = 0.0;
        for (place, own) in domains.iter().enumerate() {
            let others = domains.iter().enumerate().filter(|(other, _)| *other != place);
            let elsewhere = others.fold(vec![1.0], |sum, (_, other)| convolve(&sum, other));
            let size = own.len() - 1;
            for (outside, chance) in elsewhere.iter().enumerate().take(parity + 1) {
                for (inside, own) in own.iter().enumerate().take(parity + 1 - outside) {
                    let one_more = if outside + inside == parity {
                        (size - inside) as f64 * alone
                    } else {
                        0.0
                    };
                    let the_domain = if outside + size > parity { together } else { 0.0 };
                    losses += chance * own * (one_more + the_domain);
                }
            }
        }
        let all = domains.iter().fold(vec![1.0], |sum, domain| convolve(&sum, domain));
        let intact: f64 = all.iter().take(parity + 1).sum();
        if intact > 0.0 { -(-losses / intact).exp_m1() } else { 1.0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FOUR_AND_TWO: Durability = Durability {
        data: 4,
        parity: 2,
        failure_rate: 0.1,
        repair_seconds: 86_400.0,
        correlated_share: 0.0,
        domain_size: 1,
    };

    fn assert_near(model: Durability, expected: f64) {
        let found = model.annual_loss();
        assert!((found / expected - 1.0).abs() < 0.005, "{found} is not {expected}");
    }

    #[test]
    fn independent_failures_give_the_closed_form() {
        // Any of 6 fails while two of the other 5 are down: 6 × 0.1 × 10 × (0.1 / 365)².
        assert_near(FOUR_AND_TWO, 4.5e-7);
        assert_near(Durability { domain_size: 4, ..FOUR_AND_TWO }, 4.5e-7);
        // With no parity, the first failure of any of 4 loses it: 1 − e^−0.4.
        assert_near(Durability { parity: 0, ..FOUR_AND_TWO }, 0.32968);
    }

    #[test]
    fn shards_that_always_fail_together_are_as_one() {
        let together = Durability { correlated_share: 1.0, ..FOUR_AND_TWO };
        // Any of 3 pairs fails while one of the other 2 is down: 3 × 0.1 × 2 × 0.1 / 365.
        assert_near(Durability { domain_size: 2, ..together }, 1.644e-4);
        // Either half is more than the parity: 1 − e^−0.2.
        assert_near(Durability { domain_size: 3, ..together }, 0.18127);
    }
}
