//! What a program adds to holdfast: contracts, formulas and behaviours.

use std::fmt::{self, Debug};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use holdfast_base::text::excerpt;
use holdfast_base::{Error, Result};
use holdfast_chain::contract::{Contract, Contracts, ExtensionNames};
use holdfast_contracts::{Formulas, built_in};

use crate::NodeKind;
use crate::behaviour::{BlobberBehaviour, ValidatorBehaviour};

#[derive(Clone)]
pub enum Behaviour {
    Blobber(Arc<dyn BlobberBehaviour>),
    Validator(Arc<dyn ValidatorBehaviour>),
}

impl Behaviour {
    pub fn role(&self) -> NodeKind {
        match self {
            Self::Blobber(_) => NodeKind::Blobber,
            Self::Validator(_) => NodeKind::Validator,
        }
    }
}

/// Your own contracts, formulas and behaviours, for an embedded network, a scenario or a command line.
#[derive(Clone, Default)]
#[must_use]
pub struct Extensions {
    contracts: Vec<Contract>,
    formulas: Option<(&'static str, Arc<dyn Formulas>)>,
    /// The name of formulas that were given before those.
    earlier_formulas: Option<&'static str>,
    behaviours: Vec<(&'static str, Behaviour)>,
}

// They keep no state, so a panic leaves none half changed.
impl UnwindSafe for Extensions {}
impl RefUnwindSafe for Extensions {}

impl Debug for Extensions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let behaviours = Vec::from_iter(self.behaviours.iter().map(|(name, _)| name));
        f.debug_tuple("Extensions").field(&self.names()).field(&behaviours).finish()
    }
}

impl Extensions {
    pub fn new() -> Self {
        Self::default()
    }

    /// A new network has it from its genesis on.
    pub fn contract(mut self, contract: Contract) -> Self {
        self.contracts.push(contract);
        self
    }

    /// Replaces the storage contract's formulas. A stored network opens only with formulas of the same
    /// `name`, so give changed ones another.
    pub fn formulas(self, name: &'static str, formulas: impl Formulas) -> Self {
        let earlier_formulas = self.formulas.as_ref().map(|(name, _)| *name);
        Self { earlier_formulas, formulas: Some((name, Arc::new(formulas))), ..self }
    }

    /// A behaviour that a blobber can be given as it is given a fault, by this `name`.
    pub fn blobber(mut self, name: &'static str, behaviour: impl BlobberBehaviour) -> Self {
        self.behaviours.push((name, Behaviour::Blobber(Arc::new(behaviour))));
        self
    }

    /// The same for a validator.
    pub fn validator(mut self, name: &'static str, behaviour: impl ValidatorBehaviour) -> Self {
        self.behaviours.push((name, Behaviour::Validator(Arc::new(behaviour))));
        self
    }
}

#[doc(hidden)]
impl Extensions {
    pub fn names(&self) -> ExtensionNames {
        ExtensionNames {
            contracts: self.contracts.iter().map(|contract| contract.0.name.into()).collect(),
            formulas: self.formulas.as_ref().map(|(name, _)| name.to_string()),
        }
    }

    pub fn behaviours(&self) -> &[(&'static str, Behaviour)] {
        &self.behaviours
    }

    /// The behaviour with this name.
    pub fn behaviour(&self, name: &str) -> Option<&Behaviour> {
        self.behaviours.iter().find(|(known, _)| *known == name).map(|(_, behaviour)| behaviour)
    }

    /// Without the contracts and formulas that a network which began with `names` lacks.
    pub fn only(&self, names: &ExtensionNames) -> Result<Self> {
        if let Some(earlier) = self.earlier_formulas {
            let cause = "a network has one set, so put all the methods in one type";
            return Err(Error::usage(format!(
                "more formulas were added after `{earlier}`; {cause}"
            )));
        }
        self.check_has(names)?;
        let mut kept = self.clone();
        kept.contracts.retain(|contract| names.contracts.contains(contract.0.name));
        kept.formulas.take_if(|_| names.formulas.is_none());
        Ok(kept)
    }

    /// The contracts of a network that began with `names`. They are in the order of their names, so
    /// that the order in which a program adds them changes no block.
    pub fn contracts_of(&self, names: &ExtensionNames) -> Result<Contracts> {
        let Self { mut contracts, formulas, .. } = self.only(names)?;
        contracts.sort_by_key(|contract| contract.0.name);
        Contracts::new(
            built_in(formulas.map(|(_, formulas)| formulas)).into_iter().chain(contracts),
        )
    }

    fn check_has(&self, needed: &ExtensionNames) -> Result<()> {
        let own = self.names();
        let contracts = needed.contracts.difference(&own.contracts);
        let contracts = contracts.map(|name| format!("the contract `{}`", excerpt(name)));
        let formulas = needed.formulas.iter().filter(|_| needed.formulas != own.formulas);
        let formulas = formulas.map(|name| format!("the formulas `{}`", excerpt(name)));
        let lacking = Vec::from_iter(contracts.chain(formulas)).join(" and ");
        if lacking.is_empty() {
            return Ok(());
        }
        Err(missing(&lacking))
    }

    /// Says which of its contracts and formulas a stored network goes on without.
    pub fn warn_of_unused(&self, stored: &ExtensionNames) {
        let own = self.names();
        for name in own.contracts.difference(&stored.contracts) {
            tracing::warn!(
                "the stored network began without the contract `{name}`, so it does not have it"
            );
        }
        if let Some(name) = own.formulas.filter(|_| stored.formulas.is_none()) {
            tracing::warn!(
                "the stored network began without the formulas `{name}`, so it keeps the standard ones"
            );
        }
    }
}

/// The error for stored data that needs `what`.
pub fn missing(what: &str) -> Error {
    Error::invalid(
        "missing_extension",
        format!(
            "the stored network needs {what}, which this program lacks; open it with the program that made it"
        ),
    )
}
