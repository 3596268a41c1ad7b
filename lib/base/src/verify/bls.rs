//! Checking BLS signatures, each of which takes a pairing. A client sends the same one with every request.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use holdfast_bls::VerifyingKey;

use crate::Hash;

/// Past either count, all of that kind are forgotten.
const KEYS: usize = 256;
const VALID_SIGNATURES: usize = 16_384;

struct Checked {
    /// `None` for bytes that are no key of the right order.
    keys: BTreeMap<[u8; 64], Option<Arc<VerifyingKey>>>,
    /// Hashes of a key, a signature and a message.
    valid: BTreeSet<Hash>,
}

fn checked() -> MutexGuard<'static, Checked> {
    static CHECKED: Mutex<Checked> =
        Mutex::new(Checked { keys: BTreeMap::new(), valid: BTreeSet::new() });
    CHECKED.lock().unwrap_or_else(PoisonError::into_inner)
}

fn prepared(bytes: &[u8; 64]) -> Option<Arc<VerifyingKey>> {
    if let Some(known) = checked().keys.get(bytes) {
        return known.clone();
    }
    let key = VerifyingKey::from_bytes(bytes).map(Arc::new);
    let keys = &mut checked().keys;
    if keys.len() >= KEYS {
        keys.clear();
    }
    keys.insert(*bytes, key.clone());
    key
}

pub(super) fn verifies(key: &[u8; 64], message: &[u8], signature: &[u8; 32]) -> bool {
    let all = Hash::sha256(&[key, signature, message]);
    if checked().valid.contains(&all) {
        return true;
    }
    if !prepared(key).is_some_and(|key| key.verifies(message, signature)) {
        return false;
    }
    let valid = &mut checked().valid;
    if valid.len() >= VALID_SIGNATURES {
        valid.clear();
    }
    valid.insert(all);
    true
}
