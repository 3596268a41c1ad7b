//! `bls0chain` against what the Züs SDK computed.
#![allow(clippy::unwrap_used)]

use holdfast_base::{Draw, PublicKey, Signature, SignatureScheme, Wallet, without_bls};
use serde_json::{Value, json};

fn vectors(name: &str) -> Vec<Value> {
    let all: Value = serde_json::from_str(include_str!("../../../tests/vectors/bls.json")).unwrap();
    all[name].as_array().unwrap().clone()
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

fn message(signed: &Value) -> Vec<u8> {
    const_hex::decode(text(&signed["message"])).unwrap()
}

#[test]
fn a_mnemonic_gives_the_sdks_keys_and_signatures_in_either_spelling() {
    for expected in vectors("wallets") {
        let wallet =
            Wallet::from_mnemonic(text(&expected["mnemonic"]), SignatureScheme::Bls).unwrap();
        let file = json!(wallet);
        assert_eq!(
            [&file["client_id"], &file["client_key"], &file["keys"][0]["private_key"]],
            [&expected["client_id"], &expected["public_key"], &expected["private_key"]]
        );
        let keys = wallet.key_pair().unwrap();
        assert_eq!(text(&expected["public_key_miracl"]).parse(), Ok(keys.public()));
        for signed in expected["signatures"].as_array().unwrap() {
            let signature = keys.sign(&message(signed));
            assert_eq!(json!(signature), signed["signature"]);
            assert_eq!(text(&signed["signature_miracl"]).parse(), Ok(signature));
            assert!(keys.public().verifies(&message(signed), &signature));
        }
    }
}

#[test]
fn a_split_wallet_signs_with_the_sum_of_its_keys_and_not_with_a_part() {
    for mut file in vectors("split_wallets") {
        let keys = Wallet::read("split", &file.to_string()).unwrap().key_pair().unwrap();
        assert_eq!(json!(keys.sign(&message(&file["signed"]))), file["signed"]["signature"]);
        file["keys"].as_array_mut().unwrap().pop();
        let refusal = Wallet::read("split", &file.to_string()).unwrap_err().to_string();
        assert!(refusal.contains("a split wallet needs all of its keys"), "{refusal}");
    }
}

/// The SDK refuses a key in MIRACL's form, and Züs's nodes take it. The second round meets what was remembered.
#[test]
fn each_verdict_is_the_sdks() {
    for case in [vectors("verdicts"), vectors("verdicts")].concat() {
        let key: PublicKey = text(&case["public_key"]).parse().unwrap();
        let signature = text(&case["signature"]).parse();
        let verdict = signature.is_ok_and(|signature| key.verifies(&message(&case), &signature));
        let expected = case["sdk_accepts"] == true || text(&case["name"]).starts_with("MIRACL");
        assert_eq!(verdict, expected, "{}", case["name"]);
    }
}

#[test]
fn a_key_of_another_order_is_no_key() {
    for case in vectors("small_x_keys") {
        let bytes = const_hex::decode_to_array(text(&case["public_key"])).unwrap();
        assert_eq!(holdfast_bls::VerifyingKey::from_bytes(&bytes).is_some(), case["sdk_parses"]);
    }
}

#[test]
fn no_changed_bit_and_no_other_scheme_verifies() {
    let mut draw = Draw::new(0, "bls");
    for _ in 0..20 {
        let entropy = draw.array();
        let [keys, other] = [SignatureScheme::Bls, SignatureScheme::Ed25519]
            .map(|scheme| Wallet::from_entropy(&entropy, scheme).key_pair().unwrap());
        let message = draw.bytes(40);
        let signature = keys.sign(&message);
        assert!(keys.public().verifies(&message, &signature));
        let mut flipped = |bytes: &[u8]| {
            let mut bytes = bytes.to_vec();
            let at = draw.below(bytes.len() as u64) as usize;
            bytes[at] ^= 1 << draw.below(8);
            bytes
        };
        let key = PublicKey::Bls(flipped(keys.public().as_bytes()).try_into().unwrap());
        let damaged = Signature::Bls(flipped(signature.as_bytes()).try_into().unwrap());
        assert!(!key.verifies(&message, &signature));
        assert!(!keys.public().verifies(&message, &damaged));
        assert!(!keys.public().verifies(&flipped(&message), &signature));
        assert!(!other.public().verifies(&message, &signature));
        assert!(!keys.public().verifies(&message, &other.sign(&message)));
    }
}

#[test]
fn without_bls_a_key_is_refused_in_the_first_releases_words() {
    let key = vectors("wallets")[0]["public_key"].clone();
    let refusal = |json: &Value| {
        without_bls(|| serde_json::from_value::<PublicKey>(json.clone())).unwrap_err().to_string()
    };
    assert!(refusal(&key).ends_with("` is not an ed25519 public key: expected 64 hex digits"));
    assert!(refusal(&json!(5)).ends_with("expected an ed25519 public key of 64 hex digits"));
    assert!(serde_json::from_value::<PublicKey>(key).is_ok());
}
