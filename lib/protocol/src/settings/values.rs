//! The types that a setting can have.

use std::fmt::{self, Display};
use std::str::FromStr;

use holdfast_base::units::{Size, format_decimal, parse_count, parse_decimal, parse_flag};
use holdfast_base::{Coin, Error, Rate, Result, Seconds};
use serde::{Deserialize, Serialize};

use super::market::{Curve, Mechanism, Pay2Play};

pub(super) trait SettingValue: Sized {
    fn parse(text: &str) -> Result<Self>;
    fn show(&self) -> String;
}

macro_rules! values {
    ($($type:ty: $parse:expr, $show:expr;)+) => {$(
        impl SettingValue for $type {
            fn parse(text: &str) -> Result<Self> {
                $parse(text)
            }

            fn show(&self) -> String {
                $show(self)
            }
        }
    )+};
}

values! {
    u64: parse_count, u64::to_string;
    bool: parse_flag, bool::to_string;
    Coin: str::parse, Coin::to_string;
    Rate: str::parse, Rate::to_string;
    Factor: str::parse, Factor::to_string;
    Seconds: str::parse, Seconds::to_string;
    Size: str::parse, |size: &Size| size.0.to_string();
    Mechanism: str::parse, Mechanism::to_string;
    Curve: str::parse, Curve::to_string;
    Pay2Play: str::parse, Pay2Play::to_string;
}

/// An exact multiplier, in billionths. Unlike a [`Rate`], it may be above 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Factor(pub u64);

impl Factor {
    pub const fn whole(number: u64) -> Self {
        Self(number * Rate::ONE.billionths())
    }
}

impl FromStr for Factor {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        parse_decimal(text, 9, "a factor such as 1.5").map(Self)
    }
}

impl Display for Factor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format_decimal(self.0, 9))
    }
}
