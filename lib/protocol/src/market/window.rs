//! The expanding window: which addresses may go for a slot, as time passes.

use holdfast_base::{BlobberId, Hash, Rate, Seconds};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Curve;

/// The time until expiry is cut into this many intervals. The last is open to all.
pub const INTERVALS: u64 = 256;

const ONE: u128 = Rate::ONE.billionths() as u128;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Window {
    /// What distances are measured from.
    pub source: Hash,
    pub curve: Curve,
    pub dispersal: Rate,
    /// The least share that is eligible at any time.
    pub floor: Rate,
    /// The time that has passed, in nanoseconds, with each step scaled by that block's factor r.
    pub progress: u64,
    /// From 0 to 255. The distance is this plus one.
    pub interval: u64,
}

impl Window {
    /// Moves on by one block, `step` after the last, when `elapsed` of `expiry` has passed in all.
    /// `r` is in billionths. However slow the steps were, the last interval begins on time.
    pub fn advance(&mut self, step: Seconds, r: u64, elapsed: Seconds, expiry: Seconds) {
        self.progress = self.progress.saturating_add(step.0.saturating_mul(r));
        let reached =
            u128::from(self.progress) * u128::from(INTERVALS) / (u128::from(expiry.0.max(1)) * ONE);
        let is_last = elapsed.0 + expiry.0.div_ceil(INTERVALS) >= expiry.0;
        self.interval =
            if is_last { INTERVALS - 1 } else { reached.min(u128::from(INTERVALS - 1)) as u64 };
    }

    /// The share of all addresses that are eligible, in units of 2^-64.
    fn reach(&self) -> u128 {
        let distance = u128::from(self.interval + 1);
        let left = u128::from(INTERVALS) - distance;
        let share = match self.curve {
            Curve::Literal => (1 << 64) >> left.min(65),
            // h·x / (h·x + (1 − h)(1 − x)) is 0, h and 1 at the start, the middle and the end.
            Curve::Smooth => {
                let h = u128::from(self.dispersal.billionths()).clamp(1, ONE - 1);
                ((h * distance) << 64) / (h * distance + (ONE - h) * left)
            }
        };
        share.max((u128::from(self.floor.billionths()) << 64) / ONE)
    }

    pub fn share(&self) -> Rate {
        Rate::ratio((self.reach() >> 32) as u64, 1 << 32)
    }

    /// The top 64 bits of an address's XOR distance. Each reservation has its own `lane`, and with
    /// it its own source.
    pub fn distance(&self, blobber: BlobberId, lane: u64) -> u64 {
        let source = Hash::sha256(&[&self.source.0, &lane.to_be_bytes()]);
        source.leading_word() ^ Hash(blobber.0).leading_word()
    }

    pub fn holds(&self, blobber: BlobberId, lane: u64) -> bool {
        u128::from(self.distance(blobber, lane)) < self.reach()
    }
}

#[cfg(test)]
mod tests {
    use holdfast_base::Draw;

    use super::*;

    fn window(curve: Curve, interval: u64) -> Window {
        let source = Hash::of("slot");
        let dispersal = Rate::percent(25);
        Window { source, curve, dispersal, floor: Rate::ZERO, progress: 0, interval }
    }

    #[test]
    fn the_dispersal_is_the_share_eligible_at_half_time() {
        assert_eq!(window(Curve::Smooth, 127).share(), Rate::percent(25));
        let mut draw = Draw::new(1, "addresses");
        let half_time = window(Curve::Smooth, 127);
        let eligible = (0..10_000).filter(|_| half_time.holds(BlobberId(draw.array()), 0)).count();
        // 2,500 give or take 3.3 standard deviations of 43.
        assert!((2357..=2643).contains(&eligible), "{eligible}");
    }

    #[test]
    fn the_literal_curve_doubles_in_each_interval_and_both_end_open_to_all() {
        assert_eq!(window(Curve::Literal, 253).share(), Rate::percent(25));
        assert_eq!(window(Curve::Literal, 254).share(), Rate::percent(50));
        assert_eq!(window(Curve::Literal, 127).share(), Rate::ZERO);
        for curve in [Curve::Literal, Curve::Smooth] {
            assert_eq!(window(curve, 255).share(), Rate::ONE);
        }
    }

    #[test]
    fn a_window_never_shrinks_and_is_whole_in_the_last_interval() {
        for seed in 0..20 {
            let mut draw = Draw::new(seed, "r");
            let mut window = window(Curve::Smooth, 0);
            for second in 1..=510 {
                let before = window.share();
                window.advance(
                    Seconds(1),
                    draw.below(1_500_000_000),
                    Seconds(second),
                    Seconds(512),
                );
                assert!(window.share() >= before);
            }
            assert_eq!(window.share(), Rate::ONE);
        }
    }

    #[test]
    fn an_interval_is_a_256th_of_the_expiry() {
        let mut window = window(Curve::Smooth, 0);
        window.advance(Seconds(20), 1_500_000_000, Seconds(20), Seconds(512));
        assert_eq!(window.interval, 15);
    }
}
