//! The chain's settings, as Züs shows them.

use std::collections::BTreeMap;

use holdfast_base::text::excerpt;
use holdfast_base::{Error, Hash, Result};
use holdfast_http::{Reply, object};
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::settings::GLOBALS;

use super::Query;
use crate::tables::{HARDFORKS, SETTINGS};

/// The settings whose keys begin with `section`, as text, which is how Züs gives them.
fn config(query: &Query<'_>, section: &str) -> Result<impl Reply + use<>> {
    let (owner, settings) = SETTINGS.expect(&query.sharder.space, &())?;
    let entries = settings.entries().into_iter();
    let entries = entries.filter_map(|(key, value)| Some((key.strip_prefix(section)?, value)));
    let fields: BTreeMap<_, _> = entries.chain([("owner_id", owner.to_string())]).collect();
    Ok(object! { fields: fields })
}

pub fn storage_config(query: &Query<'_>) -> Result<impl Reply> {
    config(query, "storagesc.")
}

pub fn faucet_config(query: &Query<'_>) -> Result<impl Reply> {
    config(query, "faucetsc.")
}

pub fn all_settings(query: &Query<'_>) -> Result<impl Reply> {
    config(query, "")
}

pub fn miner_config(query: &Query<'_>) -> Result<impl Reply> {
    config(query, "minersc.")
}

pub fn globals(query: &Query<'_>) -> Result<impl Reply> {
    let own = BTreeMap::from_iter(query.sharder.settings()?.entries());
    let named = GLOBALS.iter().filter_map(|(global, key)| Some((*global, own.get(key)?.clone())));
    Ok(object! { fields: BTreeMap::from_iter(named) })
}

pub fn hardfork(query: &Query<'_>) -> Result<impl Reply> {
    let name: String = query.fields.required("name")?;
    let round = HARDFORKS.get(&query.sharder.space, &Hash::of(&name))?;
    let round = round
        .ok_or_else(|| Error::not_found(format!("no hard fork is called `{}`", excerpt(&name))))?;
    Ok(object! { round: round.to_string() })
}
