//! A fault as `/dev/fault`, the command line and scenarios spell it.

use holdfast_base::text::{excerpt, suggestion};
use holdfast_base::{Error, Rate, Result};
use holdfast_host::Extensions;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Fault, FaultKind, FaultOptions, Strategy};

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct FaultForm {
    /// A name or an id.
    pub node: String,
    pub kind: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ms: Option<u64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fraction: Option<Rate>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub strategy: Option<String>,
}

#[derive(Clone, Copy)]
enum Kind {
    BuiltIn(&'static FaultKind),
    Behaviour(&'static str),
}

fn look_up<T: Copy>(table: &[(&'static str, T)], what: &str, word: &str) -> Result<T> {
    let wanted = word.trim().to_lowercase().replace('-', "_");
    if let Some((_, value)) = table.iter().find(|(name, _)| *name == wanted) {
        return Ok(*value);
    }
    let names = Vec::from_iter(table.iter().map(|(name, _)| *name));
    let mut hint = suggestion(word, names.iter().copied());
    if hint.is_empty() {
        hint = format!("; use one of {}", names.join(", "));
    }
    Err(Error::usage(format!("unknown {what} `{}`{hint}", excerpt(word))))
}

impl FaultForm {
    /// The fault or the behaviour, if the form has just the fields that its kind takes.
    pub fn fault(&self, extensions: &Extensions) -> Result<Fault> {
        let built_in = FaultKind::ALL.iter().map(|kind| (kind.name, Kind::BuiltIn(kind)));
        let own = extensions.behaviours().iter().map(|(name, _)| (*name, Kind::Behaviour(name)));
        match look_up(&Vec::from_iter(built_in.chain(own)), "fault", &self.kind)? {
            Kind::BuiltIn(kind) => self.built_in(kind),
            Kind::Behaviour(name) => {
                self.check_options(self.fraction.map(|_| "fraction").as_slice())?;
                Ok(Fault::Behaviour(name, self.fraction.unwrap_or(Rate::ONE)))
            }
        }
    }

    fn built_in(&self, kind: &FaultKind) -> Result<Fault> {
        self.check_options(&kind.options())?;
        let strategy = match &self.strategy {
            Some(name) => look_up(FaultOptions::STRATEGIES, "strategy", name)?,
            None => Strategy::Steer,
        };
        Ok(kind.with(FaultOptions {
            ms: self.ms.unwrap_or_default(),
            fraction: self.fraction.unwrap_or_default(),
            strategy,
        }))
    }

    fn check_options(&self, taken: &[&str]) -> Result<()> {
        for (option, is_given) in [
            ("ms", self.ms.is_some()),
            ("fraction", self.fraction.is_some()),
            ("strategy", self.strategy.is_some()),
        ] {
            if is_given != taken.contains(&option) {
                let verb = if is_given { "takes no" } else { "needs" };
                return Err(Error::usage(format!("the fault `{}` {verb} `{option}`", self.kind)));
            }
        }
        Ok(())
    }
}
