//! The contracts of one chain: checking what they declare, and finding them.

use std::collections::BTreeSet;

use holdfast_base::text::{excerpt, suggestion};
use holdfast_base::{ClientId, Error, Result};
use holdfast_protocol::event::Event;
use holdfast_protocol::event_data::label;
use holdfast_protocol::rules::ProtocolVersion;
use holdfast_protocol::settings::{DeclaredSetting, is_section};
use serde::{Deserialize, Serialize};

use super::{Callers, Contract, Contracts, Declaration, DeclaredFunction, Handler};

const CONTRACTS: usize = 64;
const NAME_BYTES: usize = 32;
const PART_NAME_BYTES: usize = 64;
/// The routes that every contract has under its `screst` address.
const OWN_ROUTES: [&str; 2] = ["events", "tables"];

/// What a network began with beyond what is built in. Nothing can run its blocks without them.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ExtensionNames {
    pub contracts: BTreeSet<String>,
    pub formulas: Option<String>,
}

impl ExtensionNames {
    /// Refuses a version that this build lacks, or whose genesis has no place for these.
    pub fn check_allowed_in(&self, protocol: ProtocolVersion) -> Result<()> {
        if protocol.rules().map_err(Error::usage)?.allows_extensions || *self == Self::default() {
            return Ok(());
        }
        Err(Error::usage(format!(
            "protocol version {protocol} has no place for contracts or formulas that are not built in"
        )))
    }
}

/// Names go into URLs, settings, metrics and OpenAPI as they are.
fn is_name(name: &str, most: usize) -> bool {
    name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name.len() <= most
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
}

fn check_names<'a>(what: &str, names: impl Iterator<Item = &'a str>) -> Result<(), String> {
    let mut seen = BTreeSet::new();
    for name in names {
        if !is_name(name, PART_NAME_BYTES) {
            return Err(format!(
                "the {what} `{}` needs a name of up to {PART_NAME_BYTES} letters, digits and underscores, a letter first",
                excerpt(name)
            ));
        }
        if !seen.insert(name) {
            return Err(format!("it declares the {what} `{name}` twice"));
        }
    }
    Ok(())
}

impl Declaration {
    fn check_name(&self, earlier: &[Self]) -> Result<(), String> {
        let name = self.name;
        if !is_name(name, NAME_BYTES) || name != name.to_lowercase() {
            return Err(format!(
                "its name must be up to {NAME_BYTES} lower-case letters, digits and underscores, a letter first"
            ));
        }
        if earlier.iter().any(|other| other.name == name) {
            return Err("another contract has that name".into());
        }
        if is_section(name) {
            return Err("a section of the settings has that name".into());
        }
        Ok(())
    }

    fn check_parts(&self) -> Result<(), String> {
        self.mistakes.first().cloned().map_or(Ok(()), Err)?;
        // The built-in functions have the names that Züs gave them.
        let functions = self.functions.iter().filter(|_| !self.is_built_in);
        check_names("function", functions.map(|it| it.name))?;
        check_names("table", self.tables.iter().map(|it| it.name))?;
        check_names("event", self.events.iter().map(|it| it.tag))?;
        check_names("block hook", self.block_hooks.iter().map(|(name, _)| *name))?;
        check_names("query", self.queries.iter().map(|it| it.name))?;
        if let Some(query) = self.queries.iter().find(|query| OWN_ROUTES.contains(&query.name)) {
            return Err(format!("every contract has the route `{}`, so no query may", query.name));
        }
        check_names("setting", self.settings.iter().map(|it| &it.key[self.name.len() + 1..]))?;
        self.settings.iter().try_for_each(|DeclaredSetting { key, default, normalize, .. }| {
            normalize(default).map(drop).map_err(|error| format!("the default of {key}: {error}"))
        })
    }
}

impl Contracts {
    pub fn new(contracts: impl IntoIterator<Item = Contract>) -> Result<Self> {
        let all = Self(contracts.into_iter().map(|contract| contract.0).collect());
        if all.0.len() > CONTRACTS {
            return Err(Error::usage(format!("a chain has {CONTRACTS} contracts at most")));
        }
        for (place, contract) in all.0.iter().enumerate() {
            let checked =
                contract.check_name(&all.0[..place]).and_then(|()| contract.check_parts());
            checked.and_then(|()| all.check_against_others(contract)).map_err(|cause| {
                Error::usage(format!("the contract `{}`: {cause}", excerpt(contract.name)))
            })?;
        }
        all.opening()?;
        Ok(all)
    }

    fn check_against_others(&self, contract: &Declaration) -> Result<(), String> {
        for ((emitter, tag), _) in &contract.event_hooks {
            let emitter = self.named(emitter).map_err(|error| error.to_string())?;
            if (emitter.name, *tag) == ("protocol", "TagUpdateAccount") {
                return Err(format!(
                    "`{tag}` comes after all hooks have run, so none can be on it"
                ));
            }
            let tags = || emitter.events.iter().map(|kind| kind.tag);
            if !tags().any(|known| known == *tag) {
                return Err(emitter.lacks("event", tag, tags()).to_string());
            }
        }
        // Transactions are refused by this name, whichever contract they are for.
        let (_, opening) = self.opening().map_err(|error| error.to_string())?;
        match contract.function(opening.name) {
            Ok(own) if own.callers != Callers::Miner => {
                Err(format!("`{}` is the name of the call that opens each block", opening.name))
            }
            _ => Ok(()),
        }
    }

    pub fn iter(&self) -> std::slice::Iter<'_, Declaration> {
        self.0.iter()
    }

    pub fn at(&self, address: ClientId) -> Option<&Declaration> {
        self.iter().find(|contract| contract.address == address)
    }

    /// The contract with this name or address.
    pub fn named(&self, text: &str) -> Result<&Declaration> {
        let by_name = self.iter().find(|contract| contract.name == text);
        by_name.or_else(|| self.at(text.parse().ok()?)).ok_or_else(|| {
            let mut hint = suggestion(text, self.iter().map(|contract| contract.name));
            if hint.is_empty() {
                hint = format!("; it has {}", self.names());
            }
            Error::not_found(format!("this network has no contract `{}`{hint}", excerpt(text)))
        })
    }

    pub(crate) fn names(&self) -> String {
        Vec::from_iter(self.iter().map(|contract| contract.name)).join(", ")
    }

    /// The function that a miner calls first in each block.
    pub(crate) fn opening(&self) -> Result<(&Declaration, &DeclaredFunction)> {
        let found = self.iter().find_map(|contract| {
            Some((contract, contract.functions.iter().find(|it| it.callers == Callers::Miner)?))
        });
        found.ok_or_else(|| Error::usage("no contract has a function that opens each block"))
    }

    pub(super) fn hooks_on(&self, event: &Event) -> Vec<(&Declaration, &'static str, &Handler)> {
        let mut found = Vec::new();
        for contract in self.iter() {
            let hooks = contract.event_hooks.iter().filter(|(on, _)| label(event) == Some(*on));
            found.extend(hooks.map(|((_, tag), hook)| (contract, *tag, hook)));
        }
        found
    }

    /// The keys that they add to the settings.
    pub fn settings(&self) -> Vec<DeclaredSetting> {
        self.iter().flat_map(|contract| contract.settings.clone()).collect()
    }
}
