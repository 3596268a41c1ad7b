//! The types that a setting can have.

use std::fmt::{self, Display};
use std::str::FromStr;

use holdfast_base::text::{excerpt, suggestion};
use holdfast_base::units::{Size, format_decimal, parse_count, parse_decimal, parse_flag};
use holdfast_base::{Coin, Error, Rate, Result, Seconds};
use serde::{Deserialize, Serialize};

use super::market::{Curve, Mechanism, Pay2Play};

pub(super) trait Value: Sized {
    fn parse(text: &str) -> Result<Self>;
    fn show(&self) -> String;
}

macro_rules! values {
    ($($type:ty: $parse:expr, $show:expr;)+) => {$(
        impl Value for $type {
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

/// The choice that `text` names, in any case.
pub(crate) fn choose<T: Copy>(text: &str, choices: &[(&'static str, T)]) -> Result<T> {
    let found = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(text.trim()));
    found.map(|(_, choice)| *choice).ok_or_else(|| {
        let names = Vec::from_iter(choices.iter().map(|(name, _)| *name));
        let hint = suggestion(text, names.iter().copied());
        Error::usage(format!("`{}` is not one of {}{hint}", excerpt(text), names.join(", ")))
    })
}

/// Declares an enum whose variants have names for people. The first is its default.
macro_rules! choices {
    ($(#[$doc:meta])* $name:ident { $($(#[$about:meta])* $variant:ident $text:literal,)+ }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        #[derive(serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
        pub enum $name {
            $($(#[$about])* #[serde(rename = $text)] $variant,)+
        }

        impl Default for $name {
            fn default() -> Self {
                [$(Self::$variant),+][0]
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(match self { $(Self::$variant => $text,)+ })
            }
        }

        impl std::str::FromStr for $name {
            type Err = holdfast_base::Error;

            fn from_str(text: &str) -> holdfast_base::Result<Self> {
                $crate::settings::choose(text, &[$(($text, Self::$variant)),+])
            }
        }
    };
}

pub(crate) use choices;
