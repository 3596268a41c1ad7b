//! Checking BLS signatures. A key's order is checked once, and its side of the pairing is kept ready.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use holdfast_bls::VerifyingKey;

/// Past this count, all are forgotten.
const KEYS: usize = 256;

/// `None` for bytes that are no key of the right order.
type Keys = BTreeMap<[u8; 64], Option<Arc<VerifyingKey>>>;

fn keys() -> MutexGuard<'static, Keys> {
    static PREPARED: Mutex<Keys> = Mutex::new(BTreeMap::new());
    PREPARED.lock().unwrap_or_else(PoisonError::into_inner)
}

fn prepared(bytes: &[u8; 64]) -> Option<Arc<VerifyingKey>> {
    if let Some(known) = keys().get(bytes) {
        return known.clone();
    }
    let key = VerifyingKey::from_bytes(bytes).map(Arc::new);
    let mut keys = keys();
    if keys.len() >= KEYS {
        keys.clear();
    }
    keys.insert(*bytes, key.clone());
    key
}

pub(super) fn verifies(key: &[u8; 64], message: &[u8], signature: &[u8; 32]) -> bool {
    prepared(key).is_some_and(|key| key.verifies(message, signature))
}
