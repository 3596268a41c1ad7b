//! Tells a mistake from a key that only Züs has a use for.
//!
//! Züs's `sc.yaml` gains and loses keys from one release to the next, so there is no list of them.
//! A key is passed over if it stands where Züs's could, and looks like none of holdfast's.

use std::collections::BTreeSet;
use std::sync::{Mutex, PoisonError};

use holdfast_base::text::{clip, excerpt, nearest};
use holdfast_base::{Error, Hash};

use super::{CONTRACTS, MINERS, all_keys};

/// The contracts that Züs has too.
const SHARED: [&str; 2] = ["storagesc", "faucetsc"];

/// Züs's keys that look like one of holdfast's in the wrong section.
const LOOKALIKES: [&str; 2] = [
    "storagesc.stakepool.min_lock",
    "storagesc.free_allocation_settings.max_challenge_completion_time",
];

/// Room for all that a Züs file holds, several times over.
const NOTICE_CHARS: usize = 4000;

fn first_name(path: &str) -> &str {
    path.split('.').next().unwrap_or(path)
}

fn last_name(path: &str) -> &str {
    path.rsplit('.').next().unwrap_or(path)
}

/// Every key, and then every section.
fn known_paths() -> impl Iterator<Item = &'static str> {
    let sections = |key: &'static str| key.match_indices('.').map(move |(dot, _)| &key[..dot]);
    all_keys().chain(all_keys().flat_map(sections))
}

/// The one of `known` that `path` may be a typo of, or that belongs in another section.
fn likely_meant<'a>(path: &str, known: &[&'a str]) -> Option<&'a str> {
    let name = last_name(path);
    let section = &path[..path.len() - name.len()];
    let siblings = known.iter().filter_map(|known| known.strip_prefix(section));
    let elsewhere = || {
        let name = nearest(name, known.iter().map(|known| last_name(known)))?;
        known.iter().copied().find(|known| last_name(known) == name)
    };
    nearest(name, siblings.filter(|name| !name.contains('.')).chain([CONTRACTS]))
        .or_else(|| nearest(path, known.iter().copied()).filter(|known| last_name(known) == name))
        .or_else(elsewhere)
}

/// Says that `path` is no key, and which key or section it may have meant.
pub(super) fn refusal(path: &str) -> Error {
    let known: Vec<_> = known_paths().collect();
    let inside = |section: &str| {
        let below = known.iter().filter_map(|known| known.strip_prefix(section));
        Vec::from_iter(below.map(first_name).collect::<BTreeSet<_>>()).join(", ")
    };
    if known.contains(&path) {
        let keys = inside(&format!("{path}."));
        return Error::usage(format!("`{path}` is a section; its keys are {keys}"));
    }
    let (section, name) = path.rsplit_once('.').unwrap_or(("", path));
    let hint = match likely_meant(path, &known) {
        Some(key) => format!("; did you mean `{key}`?"),
        None if section.is_empty() => format!("; the sections are {}", inside("")),
        None => String::new(),
    };
    let place =
        if section.is_empty() { String::new() } else { format!(" in `{}`", excerpt(section)) };
    Error::usage(format!("unknown key `{}`{place}{hint}", excerpt(name)))
}

/// Whether `path`, which is no key, is more likely Züs's than a mistake.
pub(super) fn is_unused(path: &str) -> bool {
    let contract = first_name(path);
    if SHARED.contains(&contract) {
        let is_candidate =
            |known: &&str| SHARED.contains(&first_name(known)) || !known.contains('.');
        let candidates: Vec<_> = known_paths().filter(is_candidate).collect();
        return LOOKALIKES.contains(&path) || likely_meant(path, &candidates).is_none();
    }
    // Most of Züs's keys for miners are about its consensus, and many share a name with another section's.
    if contract == MINERS {
        return true;
    }
    // The name of every Züs contract ends so.
    let others = all_keys().map(first_name).filter(|section| *section != MINERS);
    contract.ends_with("sc") && nearest(contract, others).is_none()
}

/// Warns of a file's unused keys.
pub(super) fn warn_of_unused(file: &str, unused: &[&str]) {
    if !unused.is_empty() {
        let keys = clip(&unused.join(", "), NOTICE_CHARS);
        warn_once(&format!("{file}: holdfast does not use {keys}"));
    }
}

/// A process may read one file many times.
pub(super) fn warn_once(notice: &str) {
    static WARNED: Mutex<BTreeSet<Hash>> = Mutex::new(BTreeSet::new());
    if WARNED.lock().unwrap_or_else(PoisonError::into_inner).insert(Hash::of(notice)) {
        tracing::warn!("{notice}");
    }
}
