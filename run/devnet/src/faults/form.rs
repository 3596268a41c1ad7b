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
    /// With `path`, a file or a folder, it aims a fault that takes data.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub allocation: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub path: Option<String>,
    /// The nodes that a `partition` cuts it off from. `client` stands for all callers from outside.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub peers: Option<Vec<String>>,
}

/// The kind that is of links, and not of one node.
pub const PARTITION: &str = "partition";

#[derive(Clone, Copy)]
enum Kind {
    BuiltIn(&'static FaultKind),
    Behaviour(&'static str),
    Partition,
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

fn kind_named(name: &str, extensions: &Extensions) -> Result<Kind> {
    let built_in = FaultKind::ALL.iter().map(|kind| (kind.name, Kind::BuiltIn(kind)));
    let own = extensions.behaviours().iter().map(|(name, _)| (*name, Kind::Behaviour(name)));
    let all = built_in.chain([(PARTITION, Kind::Partition)]).chain(own);
    look_up(&Vec::from_iter(all), "fault", name)
}

impl Fault {
    /// Some fault of the kind with this name, or `None` for a partition.
    pub(crate) fn of_kind(name: &str, extensions: &Extensions) -> Result<Option<Self>> {
        let options = FaultOptions { ms: 0, fraction: Rate::ONE, strategy: Strategy::Steer };
        Ok(match kind_named(name, extensions)? {
            Kind::BuiltIn(kind) => Some(kind.with(options)),
            Kind::Behaviour(name) => Some(Self::Behaviour(name, Rate::ONE)),
            Kind::Partition => None,
        })
    }
}

impl FaultForm {
    /// The peers, if it is a partition.
    pub fn partition(&self, extensions: &Extensions) -> Result<Option<&[String]>> {
        let Kind::Partition = kind_named(&self.kind, extensions)? else { return Ok(None) };
        self.check_options(&["peers"], false)?;
        Ok(self.peers.as_deref())
    }

    /// The fault or the behaviour, if the form has just the fields that its kind takes.
    pub fn fault(&self, extensions: &Extensions) -> Result<Fault> {
        match kind_named(&self.kind, extensions)? {
            Kind::BuiltIn(kind) => self.built_in(kind),
            Kind::Behaviour(name) => {
                self.check_options(self.fraction.map(|_| "fraction").as_slice(), false)?;
                Ok(Fault::Behaviour(name, self.fraction.unwrap_or(Rate::ONE)))
            }
            Kind::Partition => {
                Err(Error::usage("a partition is made through /dev/fault, with `peers`"))
            }
        }
    }

    fn is_aimed(&self) -> bool {
        self.allocation.is_some() || self.path.is_some()
    }

    /// An aimed fault takes all that it is aimed at, unless it is given a fraction.
    fn built_in(&self, kind: &FaultKind) -> Result<Fault> {
        let strategy = match &self.strategy {
            Some(name) => look_up(FaultOptions::STRATEGIES, "strategy", name)?,
            None => Strategy::Steer,
        };
        let fault = kind.with(FaultOptions {
            ms: self.ms.unwrap_or_default(),
            fraction: self.fraction.unwrap_or(Rate::ONE),
            strategy,
        });
        let mut taken = kind.options();
        let can_be_aimed = fault.can_be_aimed();
        taken.retain(|it| {
            *it != "fraction" || self.fraction.is_some() || !(can_be_aimed && self.is_aimed())
        });
        self.check_options(&taken, can_be_aimed).map(|()| fault)
    }

    fn check_options(&self, taken: &[&str], can_be_aimed: bool) -> Result<()> {
        for (option, is_given) in [
            ("ms", self.ms.is_some()),
            ("fraction", self.fraction.is_some()),
            ("strategy", self.strategy.is_some()),
            ("peers", self.peers.is_some()),
            ("allocation", self.allocation.is_some() && !can_be_aimed),
            ("path", self.path.is_some() && !can_be_aimed),
        ] {
            if is_given != taken.contains(&option) {
                let verb = if is_given { "takes no" } else { "needs" };
                return Err(Error::usage(format!("the fault `{}` {verb} `{option}`", self.kind)));
            }
        }
        Ok(())
    }
}
