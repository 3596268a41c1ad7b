//! What auditors have found of a blobber, and what follows from it.

use holdfast_base::{ClientId, Hash, LiveTime, Seconds};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::spot::{SpotOutcome, SpotResult, SpotTotals};

const CHECKS_ON_PROBATION: u64 = 10;
const FAILURES_TO_EXCLUDE: u64 = 10;
/// A lost audit weighs as much as this many failed spot checks in the success rate.
const LIE_WEIGHT: u64 = 10;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Reputation {
    pub spot_checks: SpotTotals,
    pub failures_in_a_row: u64,
    /// A blobber that holds nothing cannot be checked, so exclusion also ends by itself.
    pub excluded_until: LiveTime,
    /// Whether the last answer took more than a second.
    pub flagged_slow: bool,
    pub audits_passed: u64,
    pub audits_failed: u64,
    pub awaits_admission: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Standing {
    /// It has yet to show that it keeps sample chunks, and gets no slots.
    Applicant,
    /// It has had too few checks to say, and is as eligible as a trusted one.
    Probation,
    Trusted,
    /// It gets slots only when too few others can take them.
    Low,
    Excluded,
}

impl Reputation {
    pub fn record(&mut self, result: &SpotResult, now: LiveTime, exclusion: Seconds) {
        self.spot_checks.add(result);
        if result.outcome != SpotOutcome::Silent {
            self.flagged_slow = result.is_slow();
        }
        if result.outcome == SpotOutcome::Passed {
            self.failures_in_a_row = 0;
            self.excluded_until = LiveTime::default();
            return;
        }
        self.failures_in_a_row += 1;
        if self.failures_in_a_row >= FAILURES_TO_EXCLUDE {
            self.excluded_until = now.after(exclusion);
        }
    }

    pub fn standing(&self, now: LiveTime) -> Standing {
        let checks = self.spot_checks.checks + LIE_WEIGHT * self.audits_failed;
        if self.awaits_admission {
            Standing::Applicant
        } else if now < self.excluded_until {
            Standing::Excluded
        } else if checks < CHECKS_ON_PROBATION {
            Standing::Probation
        } else if self.spot_checks.passed * 100 > checks * 95 {
            Standing::Trusted
        } else {
            Standing::Low
        }
    }

    /// Whether anything recent speaks against it.
    pub fn is_suspect(&self) -> bool {
        self.failures_in_a_row > 0 || self.flagged_slow
    }
}

/// Whether SHA-256 of the id and the nonce's eight big-endian bytes begins with `bits` zero bits.
pub fn is_work(blobber: ClientId, nonce: u64, bits: u64) -> bool {
    let hash = Hash::sha256(&[&blobber.0, &nonce.to_be_bytes()]);
    u64::from(hash.leading_word().leading_zeros()) >= bits
}

pub fn do_work(blobber: ClientId, bits: u64) -> u64 {
    (0..u64::MAX).find(|nonce| is_work(blobber, *nonce, bits)).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(runs: &[(u64, SpotOutcome)]) -> Reputation {
        let mut reputation = Reputation::default();
        for (count, outcome) in runs.iter().copied() {
            let result = SpotResult {
                blobber: Default::default(),
                outcome,
                latency_ms: 1000,
                false_alarm: false,
                bytes: 0,
            };
            (0..count).for_each(|_| reputation.record(&result, LiveTime(0), Seconds(60)));
        }
        reputation
    }

    #[test]
    fn standing_follows_the_thresholds() {
        use SpotOutcome::*;
        for (runs, standing) in [
            (&[(1, Passed)][..], Standing::Probation),
            (&[(9, Failed)], Standing::Probation),
            (&[(10, Passed)], Standing::Trusted),
            (&[(1, Failed), (19, Passed)], Standing::Low),
            (&[(1, Failed), (20, Passed)], Standing::Trusted),
            (&[(999, Passed), (9, Failed)], Standing::Trusted),
            (&[(999, Passed), (5, Failed), (5, Silent)], Standing::Excluded),
            (&[(10, Failed), (1, Passed)], Standing::Low),
        ] {
            assert_eq!(after(runs).standing(LiveTime(59)), standing, "{runs:?}");
        }
        assert_eq!(after(&[(10, Failed)]).standing(LiveTime(60)), Standing::Low);
        assert!(!after(&[(1, Passed)]).flagged_slow);
    }

    #[test]
    fn one_lost_audit_ends_the_trust_of_a_hundred_checks() {
        let trusted = after(&[(100, SpotOutcome::Passed)]);
        assert_eq!(Reputation { audits_failed: 1, ..trusted }.standing(LiveTime(0)), Standing::Low);
    }
}
