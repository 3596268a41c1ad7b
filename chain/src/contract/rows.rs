//! Where contracts' rows and settings lie in the state, and how they are read.
//!
//! A row's key is [`ROWS`], its contract's name, its table's name and its own key. Its value is JSON.
//! A contract's settings are rows of the table with no name.

use std::collections::BTreeMap;

use holdfast_base::text::{excerpt, suggestion};
use holdfast_base::units::MIB;
use holdfast_base::wire::to_json;
use holdfast_base::{Coin, Error, Result};
use holdfast_protocol::event::ROWS;
use holdfast_protocol::settings::ChainSettings;
use holdfast_store::{Draft, Key, Scan, StoreError, View};

use super::budget::Resource;
use super::invoke::catch_panic;
use super::registry::ExtensionNames;
use super::{Context, Contracts, Declaration, DeclaredTable, State};

/// A row can be large, so few are loaded before they are counted.
const ROWS_AT_ONCE: usize = 32;
const BYTES_PER_PAGE: usize = 8 * MIB as usize;

type TablePage = (Vec<(String, String)>, Option<Vec<u8>>);
/// Each with its own part of the key.
type JsonRows = Vec<(Vec<u8>, String)>;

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

pub(super) fn setting_key(key: &str) -> Vec<u8> {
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
                "a query cannot read the {} contract's tables, since sharders keep no copy of them",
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
    ) -> Result<JsonRows> {
        let table = self.table(contract, table)?;
        let scan = Scan::prefix([&table.prefix, leading].concat());
        Ok(self.scan(table, scan, most, usize::MAX)?.0)
    }

    /// Up to `most` rows, or as many as first come to `bytes`, and whether there may be more.
    fn scan(
        &self,
        table: &DeclaredTable,
        mut scan: Scan,
        most: usize,
        bytes: usize,
    ) -> Result<(JsonRows, bool)> {
        let mut rows = Vec::new();
        let mut read = 0;
        while rows.len() < most {
            let wanted = ROWS_AT_ONCE.min(most - rows.len());
            let batch =
                self.watch(self.view.scan(&scan.clone().limit(wanted)).map_err(Error::from))?;
            for (key, row) in &batch {
                if read >= bytes {
                    return Ok((rows, true));
                }
                read += key.len() + row.len();
                self.charge(Resource::Reads, 1);
                self.charge(Resource::BytesRead, key.len());
                rows.push((key[table.prefix.len()..].to_vec(), self.row_json(table, row)?));
            }
            match batch.last().filter(|_| batch.len() == wanted) {
                Some((last, _)) => scan.start = [last, &[0][..]].concat(),
                None => return Ok((rows, false)),
            }
        }
        Ok((rows, true))
    }

    /// The keys and rows after the stored key `after`, as JSON, and the `after` of the next page.
    #[doc(hidden)]
    pub fn page(
        &self,
        contract: &str,
        table: &str,
        after: Option<&[u8]>,
        limit: usize,
    ) -> Result<TablePage> {
        let table = self.table(contract, table)?;
        let mut scan = Scan::prefix(table.prefix.clone());
        scan.start.extend(after.iter().flat_map(|key| key.iter().chain(&[0])));
        let (mut rows, is_cut) = self.scan(table, scan, limit + 1, BYTES_PER_PAGE)?;
        rows.truncate(limit);
        let next = rows.last().filter(|_| is_cut).map(|(key, _)| key.clone());
        let shown = |(key, row): (Vec<u8>, String)| {
            ((table.key_json)(&key).unwrap_or_else(|| "null".into()), row)
        };
        Ok((rows.into_iter().map(shown).collect(), next))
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
