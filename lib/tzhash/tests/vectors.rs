//! `vectors.json` was computed by `nspcc-dev/tzhash` at ba73031. An input of `size` bytes is the
//! start of SHA-256("0"), SHA-256("1") and so on.

use holdfast_tzhash::{Hasher, Kernel, ParseError, TzHash, concat, hash, validate};
use serde::Deserialize;
use sha2::{Digest, Sha256};

#[derive(Deserialize)]
struct Vectors {
    hashes: Vec<Whole>,
    concat: Cut,
}

#[derive(Deserialize)]
struct Whole {
    size: usize,
    hash: TzHash,
}

#[derive(Deserialize)]
struct Cut {
    cuts: Vec<usize>,
    parts: Vec<TzHash>,
    hash: TzHash,
}

fn vectors() -> Vectors {
    serde_json::from_str(include_str!("vectors.json")).expect("the vectors parse")
}

fn input(size: usize) -> Vec<u8> {
    (0u32..).flat_map(|counter| Sha256::digest(counter.to_string())).take(size).collect()
}

#[test]
fn every_kernel_gives_the_hashes_that_neofs_does() {
    for Whole { size, hash } in vectors().hashes {
        for kernel in Kernel::available() {
            let mut hasher = Hasher::with_kernel(kernel);
            hasher.update(&input(size));
            assert_eq!(hasher.finish(), hash, "{size} bytes by {}", kernel.name());
        }
    }
}

#[test]
fn parts_make_up_the_whole_only_in_order() {
    let Cut { cuts, parts, hash: whole } = vectors().concat;
    let data = input(cuts[cuts.len() - 1]);
    assert_eq!(Vec::from_iter(cuts.windows(2).map(|cut| hash(&data[cut[0]..cut[1]]))), parts);
    assert_eq!(concat(parts.clone()), whole);
    assert!(validate(whole, parts.clone()));
    assert!(!validate(whole, parts.into_iter().rev()));
}

#[test]
fn the_default_is_the_hash_of_no_bytes_and_of_no_parts() {
    assert_eq!([hash(&[]), concat([])], [TzHash::default(); 2]);
}

#[test]
fn a_hash_is_hex_in_json_and_raw_bytes_in_a_binary_format() {
    let hash = hash(&input(100));
    assert_eq!(serde_json::to_value(hash).unwrap(), const_hex::encode(hash.to_bytes()));
    let packed = rmp_serde::to_vec(&hash).unwrap();
    assert_eq!(packed[2..], hash.to_bytes());
    assert_eq!(rmp_serde::from_slice::<TzHash>(&packed).unwrap(), hash);
}

#[test]
fn what_no_data_hashes_to_is_refused() {
    let good = hash(&input(100));
    for bit in 0..512 {
        let mut bytes = good.to_bytes();
        bytes[bit / 8] ^= 0x80 >> (bit % 8);
        let error = match bit % 128 {
            0 => ParseError::OutsideField { byte: bit / 8 },
            _ => ParseError::Determinant,
        };
        assert_eq!(TzHash::from_bytes(bytes), Err(error));
        assert!(serde_json::from_value::<TzHash>(const_hex::encode(bytes).into()).is_err());
    }
    for text in [String::new(), format!("0x{good}"), format!("{good}00"), "é".repeat(64)] {
        assert_eq!(text.parse::<TzHash>(), Err(ParseError::NotHex));
    }
    assert!(rmp_serde::from_slice::<TzHash>(&[0xc4, 1, 0]).is_err());
}
