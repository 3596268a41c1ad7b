//! Rounds and the two clocks.
//!
//! Block time may jump. Live time is the sum of the gaps between blocks, each capped, so it does
//! not. Payments and expiry use the first, and every deadline uses the second.

use std::fmt::{self, Display};
use std::str::FromStr;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use time::format_description::well_known::Rfc3339;
use time::{OffsetDateTime, UtcDateTime};

use crate::text::excerpt;
use crate::{Error, Result, ensure, units};

macro_rules! counters {
    ($($(#[$doc:meta])* $name:ident;)+) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
        #[derive(Serialize, Deserialize, JsonSchema)]
        #[serde(transparent)]
        pub struct $name(pub u64);

        impl Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }
    )+};
}

counters! {
    /// The height of a block. Genesis is round 0.
    Round;
    /// Unix time in seconds.
    Timestamp;
    /// Seconds that the chain has been running.
    LiveTime;
}

impl Round {
    pub fn next(self) -> Self {
        Self(self.0.saturating_add(1))
    }
}

impl Timestamp {
    /// As RFC 3339, in UTC.
    pub fn date(self) -> Result<String> {
        let utc =
            i64::try_from(self.0).ok().and_then(|it| UtcDateTime::from_unix_timestamp(it).ok());
        let text = utc.and_then(|utc| utc.format(&Rfc3339).ok());
        text.ok_or_else(|| {
            Error::invalid("invalid_date", format!("time {self} is past the year 9999"))
        })
    }

    /// Reads Unix seconds or an RFC 3339 date, which is in UTC if it names no zone.
    pub fn from_date(text: &str) -> Result<Self> {
        let parse = |text: &str| OffsetDateTime::parse(text, &Rfc3339).ok();
        let date =
            || parse(text).or_else(|| parse(&format!("{text}Z")))?.unix_timestamp().try_into().ok();
        text.parse().ok().or_else(date).map(Self).ok_or_else(|| {
            let cause = format!(
                "`{}` is neither Unix seconds nor a date such as 2030-01-31T12:00:00Z",
                excerpt(text)
            );
            Error::invalid("invalid_date", cause)
        })
    }
}

macro_rules! clocks {
    ($($name:ident),+) => {$(
        impl $name {
            pub fn after(self, span: Seconds) -> Self {
                Self(self.0.saturating_add(span.0))
            }

            /// The time from `earlier` to this one, or nothing if it is not earlier.
            pub fn since(self, earlier: Self) -> Seconds {
                Seconds(self.0.saturating_sub(earlier.0))
            }
        }
    )+};
}
clocks!(Timestamp, LiveTime);

/// A span of chain time.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(transparent)]
pub struct Seconds(pub u64);

impl Display for Seconds {
    /// As Go prints a duration, which is how Züs tools read one.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.0 / 3600, self.0 / 60 % 60, self.0 % 60) {
            (0, 0, seconds) => write!(f, "{seconds}s"),
            (0, minutes, seconds) => write!(f, "{minutes}m{seconds}s"),
            (hours, minutes, seconds) => write!(f, "{hours}h{minutes}m{seconds}s"),
        }
    }
}

impl FromStr for Seconds {
    type Err = Error;
    fn from_str(text: &str) -> Result<Self> {
        let span = units::parse_duration(text)?;
        ensure!(span.subsec_nanos() == 0, "invalid_duration", "`{text}` is not whole seconds");
        Ok(Self(span.as_secs()))
    }
}

/// The chain's latest round and its time on both clocks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Now {
    pub round: Round,
    pub time: Timestamp,
    pub live: LiveTime,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_date_whose_zone_carries_it_past_the_year_9999_is_read() {
        // The year 10000 begins at 253,402,300,800.
        assert_eq!(Timestamp::from_date("9999-12-31T23:00:00-01:00").unwrap().0, 253_402_300_800);
    }
}
