//! Exact amounts and rates. Every division rounds down, and the caller says who keeps the rest.

use std::fmt::{self, Display};
use std::str::FromStr;

use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::units::{format_decimal, parse_decimal};
use crate::{Error, Result};

/// An amount in base units, 10^10 to the token. It is shown and parsed as tokens, and `{:#}`
/// shows all ten decimals.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(transparent)]
#[schemars(description = "An amount in base units, 10^10 to the token.")]
pub struct Coin(pub u64);

fn overflow() -> Error {
    Error::invalid("amount_overflow", "the amount overflows 64 bits of base units")
}

impl Coin {
    pub const ZERO: Self = Self(0);
    pub const TOKEN: Self = Self(10_000_000_000);

    pub const fn tokens(count: u32) -> Self {
        Self((count as u64).saturating_mul(Self::TOKEN.0))
    }

    pub fn plus(self, other: Self) -> Result<Self> {
        self.0.checked_add(other.0).map(Self).ok_or_else(overflow)
    }

    pub fn minus(self, other: Self) -> Result<Self> {
        self.0.checked_sub(other.0).map(Self).ok_or_else(|| {
            Error::invalid("insufficient_funds", format!("{other} tokens are more than {self}"))
        })
    }

    pub fn saturating_minus(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }

    pub fn credit(&mut self, amount: Self) -> Result<()> {
        self.plus(amount).map(|sum| *self = sum)
    }

    /// Adds to a lifetime total. The same tokens can be counted again and again, so such a total
    /// stops at the most that Go can read, and never fails the payment that it records.
    pub fn tally(&mut self, amount: Self) {
        self.0 = self.0.saturating_add(amount.0).min(i64::MAX as u64);
    }

    pub fn debit(&mut self, amount: Self) -> Result<()> {
        self.minus(amount).map(|rest| *self = rest)
    }

    pub fn sum(amounts: impl IntoIterator<Item = Self>) -> Result<Self> {
        amounts.into_iter().try_fold(Self::ZERO, Self::plus)
    }

    /// `part / whole` of this amount, and all of it when `part` is at least `whole`.
    pub fn share(self, part: u64, whole: u64) -> Self {
        if part >= whole {
            return self;
        }
        Self((u128::from(self.0) * u128::from(part) / u128::from(whole)) as u64)
    }

    pub fn times(self, rate: Rate) -> Self {
        self.share(rate.0, Rate::ONE.0)
    }

    /// This amount × `numerator` ÷ `denominator`.
    pub fn scaled(self, numerator: u128, denominator: u128) -> Result<Self> {
        let scaled = u128::from(self.0).checked_mul(numerator);
        let scaled = scaled.and_then(|product| product.checked_div(denominator));
        scaled.and_then(|amount| amount.try_into().ok()).map(Self).ok_or_else(overflow)
    }
}

impl Display for Coin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if f.alternate() {
            return f.pad(&format!("{}.{:010}", self.0 / Self::TOKEN.0, self.0 % Self::TOKEN.0));
        }
        f.pad(&format_decimal(self.0, 10))
    }
}

impl FromStr for Coin {
    type Err = Error;
    fn from_str(text: &str) -> Result<Self> {
        parse_decimal(text, 10, "an amount of tokens").map(Self)
    }
}

/// An exact share from 0 to 1, in billionths.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Rate(u64);

crate::schema!(Rate: {
    "type": "number", "minimum": 0, "maximum": 1, "description": "A share, to nine decimals."
});

impl Rate {
    pub const ZERO: Self = Self(0);
    pub const ONE: Self = Self(1_000_000_000);

    /// That many hundredths, and at most [`Rate::ONE`].
    pub const fn percent(percent: u8) -> Self {
        if percent >= 100 { Self::ONE } else { Self(percent as u64 * 10_000_000) }
    }

    /// `part / whole`, rounded down, and all when `part` is at least `whole`.
    pub fn ratio(part: u64, whole: u64) -> Self {
        Self(Coin(Self::ONE.0).share(part, whole).0)
    }

    pub const fn billionths(self) -> u64 {
        self.0
    }

    /// This share of `count` things, rounded to the nearest.
    pub fn of(self, count: u64) -> u64 {
        let one = u128::from(Self::ONE.0);
        ((u128::from(count) * u128::from(self.0) + one / 2) / one) as u64
    }
}

impl Display for Rate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format_decimal(self.0, 9))
    }
}

impl FromStr for Rate {
    type Err = Error;
    fn from_str(text: &str) -> Result<Self> {
        const WHAT: &str = "a share from 0 to 1";
        let billionths = match text.trim().strip_suffix('%') {
            Some(percent) => parse_decimal(percent, 7, WHAT)?,
            None => parse_decimal(text, 9, WHAT)?,
        };
        crate::ensure!(billionths <= Self::ONE.0, "invalid_number", "`{text}` is not {WHAT}");
        Ok(Self(billionths))
    }
}

impl Serialize for Rate {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if serializer.is_human_readable() {
            // Züs sends rates as JSON numbers. Nine decimals survive the trip through a double.
            serializer.serialize_f64(self.to_string().parse().map_err(serde::ser::Error::custom)?)
        } else {
            serializer.serialize_u64(self.0)
        }
    }
}

impl<'de> Deserialize<'de> for Rate {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if deserializer.is_human_readable() {
            let rounded = format!("{:.9}", f64::deserialize(deserializer)?);
            rounded.trim_end_matches('0').trim_end_matches('.').parse().map_err(de::Error::custom)
        } else {
            Ok(Self(u64::deserialize(deserializer)?.min(Self::ONE.0)))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rates_are_exact_where_doubles_are_not() {
        // In doubles, 0.29 × 100 is 28.999999999999996.
        assert_eq!(Coin(100).times("0.29".parse().unwrap()), Coin(29));
        assert_eq!(Coin(u64::MAX).times("50%".parse().unwrap()), Coin(u64::MAX / 2));
        assert_eq!(serde_json::from_str::<Rate>("0.29").unwrap(), Rate::percent(29));
        assert_eq!(serde_json::from_str::<Rate>("0").unwrap(), Rate::ZERO);
        assert_eq!(serde_json::to_string(&Rate::percent(29)).unwrap(), "0.29");
        assert!("1.01".parse::<Rate>().is_err());
    }

    #[test]
    fn arithmetic_that_would_wrap_is_an_error() {
        assert_eq!(Coin(u64::MAX).plus(Coin(1)).unwrap_err().code(), "amount_overflow");
        assert_eq!(Coin(1).minus(Coin(2)).unwrap_err().code(), "insufficient_funds");
        assert!(Coin(u64::MAX).scaled(u128::MAX, 1).is_err());
        assert!(Coin(1).scaled(1, 0).is_err());
        let mut total = Coin(1);
        total.tally(Coin(u64::MAX));
        assert_eq!(total, Coin(9_223_372_036_854_775_807));
    }
}
