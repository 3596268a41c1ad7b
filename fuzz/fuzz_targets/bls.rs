//! Any text, as a key or a signature, is read or refused, and nothing verifies but the one true signature.
#![no_main]

use std::sync::LazyLock;

use holdfast_base::{KeyPair, PublicKey, Signature, SignatureScheme, Wallet};

static KEYS: LazyLock<KeyPair> = LazyLock::new(|| {
    Wallet::from_entropy(&[1; 32], SignatureScheme::Bls).key_pair().expect("it is a wallet")
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let hex = String::from_iter(bytes.iter().map(|byte| format!("{byte:02x}")));
    let (x, y) = hex.split_at(hex.len() / 2);
    let signature = KEYS.sign(bytes);
    assert!(KEYS.public().verifies(bytes, &signature));
    for text in [
        String::from_utf8_lossy(bytes).into(),
        format!("04{hex}"),
        format!("({x},{y})"),
        hex.clone(),
    ] {
        if let Ok(key) = text.parse::<PublicKey>() {
            assert_eq!(key.to_string().parse(), Ok(key));
            assert_eq!(key.verifies(bytes, &signature), key == KEYS.public());
        }
        if let Ok(other) = text.parse::<Signature>() {
            assert_eq!(KEYS.public().verifies(bytes, &other), other == signature);
        }
    }
});
