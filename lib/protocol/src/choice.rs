//! Enums that people choose from by name, in settings, flags and JSON.

use holdfast_base::text::{excerpt, suggestion};
use holdfast_base::{Error, Result};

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
                $crate::choice::choose(text, &[$(($text, Self::$variant)),+])
            }
        }
    };
}

pub(crate) use choices;
