//! Where contracts' rows and settings lie in the state, and how they are read.
//!
//! A row's key is [`ROWS`], its contract's name, its table's name and its own key. Its value is JSON.
//! A contract's settings are rows of the table with no name.

use std::collections::BTreeMap;

use holdfast_base::text::{excerpt, suggestion};
use holdfast_base::wire::to_json;
use holdfast_base::{Coin, Error, Result};
use holdfast_protocol::event::ROWS;
use holdfast_protocol::settings::ChainSettings;
use holdfast_store::{Draft, Key, Scan, StoreError, View};

use super::budget::Resource;
use super::invoke::catch_panic;
use super::registry::ExtensionNames;
use super::{Context, Contracts, Declaration, DeclaredTable, State};

/// Whatever tables and settings can be read from: a [`Context`], a [`State`] or a network.
pub trait Reader {
    #[doc(hidden)]
    fn with_state<T>(&self, read: impl FnOnce(&State<'_>) -> Result<T>) -> Result<T>;
}

impl Reader for State<'_> {
    fn with_state<T>(&self, read: impl FnOnce(&State<'_>) -> Result<T>) -> Result<T> {
        read(self)
    }
}

impl Reader for Context<'_> {
    fn with_state<T>(&self, read: impl FnOnce(&State<'_>) -> Result<T>) -> Result<T> {
        let state = State::of_miner(self.state, self.contracts, self.settings);
        read(&State { budget: Some(self.budget), ..state })
    }
}

pub(super) fn key_bytes(key: &impl Key) -> Vec<u8> {
    let mut bytes = Vec::new();
    key.write(&mut bytes);
    bytes
}

pub(super) fn prefix(contract: &str, table: &str) -> Vec<u8> {
    key_bytes(&([ROWS], contract.to_owned(), table.to_owned()))
}

fn setting_key(key: &str) -> Vec<u8> {
    let (contract, name) = key.split_once('.').unwrap_or_default();
    [prefix(contract, ""), key_bytes(&name.to_owned())].concat()
}

/// The names are stored too, so that nodes with other extensions have another genesis.
pub(crate) fn write_genesis(
    state: &mut Draft,
    names: &ExtensionNames,
    settings: &BTreeMap<String, String>,
) {
    if *names != ExtensionNames::default() {
        state.set(prefix("", ""), Some(to_json(names).into()));
    }
    for (key, value) in settings {
        state.set(setting_key(key), Some(value.clone().into()));
    }
}

pub(super) fn as_text(row: &[u8]) -> Result<String> {
    let damaged = |_| StoreError("a contract's stored row is damaged: it is not text".into());
    Ok(String::from_utf8(row.to_vec()).map_err(damaged)?)
}

impl Declaration {
    /// The error for a name that it does not declare.
    pub fn lacks<'a>(
        &self,
        what: &str,
        name: &str,
        known: impl IntoIterator<Item = &'a str>,
    ) -> Error {
        let hint = suggestion(name, known);
        let contract = self.name;
        Error::not_found(format!(
            "the {contract} contract declares no {what} `{}`{hint}",
            excerpt(name)
        ))
    }

    pub fn table(&self, name: &str) -> Result<&DeclaredTable> {
        let found = self.tables.iter().find(|table| table.name == name);
        found.ok_or_else(|| self.lacks("table", name, self.tables.iter().map(|table| table.name)))
    }
}

impl<'a> State<'a> {
    #[doc(hidden)]
    pub fn of_miner(
        view: &'a dyn View,
        contracts: &'a Contracts,
        settings: &'a ChainSettings,
    ) -> Self {
        Self { view, contracts, settings, has_built_in_rows: true, budget: None }
    }

    #[doc(hidden)]
    pub fn of_sharder(
        view: &'a dyn View,
        contracts: &'a Contracts,
        settings: &'a ChainSettings,
    ) -> Self {
        Self { has_built_in_rows: false, ..Self::of_miner(view, contracts, settings) }
    }

    fn charge(&self, resource: Resource, amount: usize) {
        self.budget.inspect(|budget| budget.charge(resource, amount));
    }

    fn watch<T>(&self, result: Result<T>) -> Result<T> {
        match self.budget {
            Some(budget) => budget.watch(result),
            None => result,
        }
    }

    /// Counts a read before it can fail, so that a loop of failing ones ends too.
    fn table(&self, contract: &str, table: &str) -> Result<&DeclaredTable> {
        self.charge(Resource::Reads, 1);
        let contract = self.contracts.named(contract)?;
        if contract.is_built_in && !self.has_built_in_rows {
            let cause = format!(
                "a sharder shows the {} contract's records on routes of their own",
                contract.name
            );
            return Err(Error::not_found(cause));
        }
        contract.table(table)
    }

    fn row_json(&self, table: &DeclaredTable, row: &[u8]) -> Result<String> {
        self.charge(Resource::BytesRead, row.len());
        self.watch((table.row_json)(row))
    }

    pub(super) fn row(&self, contract: &str, table: &str, key: &[u8]) -> Result<Option<String>> {
        let table = self.table(contract, table)?;
        let row = self.watch(self.view.get(&[&table.prefix, key].concat()).map_err(Error::from))?;
        row.map(|row| self.row_json(table, &row)).transpose()
    }

    /// The first rows whose keys begin with `leading`, each with its own part of the key.
    pub(super) fn rows(
        &self,
        contract: &str,
        table: &str,
        leading: &[u8],
        most: usize,
    ) -> Result<Vec<(Vec<u8>, String)>> {
        let table = self.table(contract, table)?;
        let affordable = self.budget.map_or(usize::MAX, |budget| budget.left(Resource::Reads) + 1);
        self.scan(
            table,
            Scan::prefix([&table.prefix, leading].concat()).limit(most.min(affordable)),
        )
    }

    fn scan(&self, table: &DeclaredTable, scan: Scan) -> Result<Vec<(Vec<u8>, String)>> {
        let rows = self.watch(self.view.scan(&scan).map_err(Error::from))?;
        self.charge(Resource::Reads, rows.len());
        let own = |key: &[u8]| key[table.prefix.len()..].to_vec();
        rows.iter().map(|(key, row)| Ok((own(key), self.row_json(table, row)?))).collect()
    }

    /// The rows after the stored key `after`: each one's stored key, and its key and row as JSON.
    #[doc(hidden)]
    pub fn page(
        &self,
        contract: &str,
        table: &str,
        after: Option<&[u8]>,
        limit: usize,
    ) -> Result<Vec<(Vec<u8>, String, String)>> {
        let table = self.table(contract, table)?;
        let mut scan = Scan::prefix(table.prefix.clone()).limit(limit);
        scan.start.extend(after.iter().flat_map(|key| key.iter().chain(&[0])));
        let with_key = |(key, row): (Vec<u8>, String)| {
            let shown = (table.key_json)(&key).unwrap_or_else(|| "null".into());
            (key, shown, row)
        };
        Ok(self.scan(table, scan)?.into_iter().map(with_key).collect())
    }

    /// Every key of a contract's settings, with its value as text.
    pub(super) fn settings_of(&self, contract: &Declaration) -> Result<Vec<(String, String)>> {
        let is_own = |key: &str| key.split('.').next() == Some(contract.section);
        let built_in = self.settings.entries().into_iter().filter(|(key, _)| is_own(key));
        let mut all = Vec::from_iter(built_in.map(|(key, value)| (key.to_owned(), value)));
        for setting in &contract.settings {
            let stored =
                self.watch(self.view.get(&setting_key(&setting.key)).map_err(Error::from))?;
            // A setting that a contract gained after the genesis has its default.
            let value = stored.map(|text| self.watch(as_text(&text))).transpose()?;
            all.push((setting.key.clone(), value.unwrap_or_else(|| setting.default.into())));
        }
        Ok(all)
    }

    pub(super) fn setting(&self, contract: &str, name: &str) -> Result<String> {
        self.charge(Resource::Reads, 1);
        let contract = self.contracts.named(contract)?;
        let all = self.settings_of(contract)?;
        let named = || all.iter().filter_map(|(key, value)| Some((key.split_once('.')?.1, value)));
        let found = named().find(|(known, _)| *known == name).map(|(_, value)| value.clone());
        found.ok_or_else(|| contract.lacks("setting", name, named().map(|(known, _)| known)))
    }

    /// A query's answer. Both are JSON.
    #[doc(hidden)]
    pub fn ask(&self, contract: &str, query: &str, input: &str) -> Result<String> {
        self.charge(Resource::Calls, 1);
        let contract = self.contracts.named(contract)?;
        let known = || contract.queries.iter();
        let found = known().find(|known| known.name == query);
        let found =
            found.ok_or_else(|| contract.lacks("query", query, known().map(|it| it.name)))?;
        catch_panic(format_args!("the query `{query}`"), || (found.answer)(self, input))
    }

    /// The tokens that a contract's rows account for, if it declares that.
    #[doc(hidden)]
    pub fn holdings(&self, contract: &Declaration) -> Result<Option<Coin>> {
        let what = format_args!("the sum of the {} contract's tokens", contract.name);
        contract.holdings.as_ref().map(|sum| catch_panic(what, || sum(self, ""))).transpose()
    }
}
