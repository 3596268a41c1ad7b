//! `decode` against `rmp_serde`, which writes every stored value.
#![allow(clippy::unwrap_used)]

use std::collections::BTreeMap;

use bytes::Bytes;
use holdfast_store::{decode, encode};
use proptest::collection::{btree_map, vec};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Amount(u64);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Flattened {
    flag: bool,
    #[serde(flatten)]
    rest: BTreeMap<String, u16>,
}

/// Every shape that serde has.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Shape {
    Unit,
    Newtype(Option<Amount>),
    Tuple(i64, u8, char, (), [u8; 3]),
    Struct { text: String, bytes: Bytes, wide: u128 },
    Flattened(Flattened, i8),
    List(Vec<Shape>),
    Map(BTreeMap<u32, Shape>),
}

fn shape() -> impl Strategy<Value = Shape> {
    let number = || (any::<u64>(), 0..64u32).prop_map(|(bits, shift)| bits >> shift);
    let leaf = prop_oneof![
        Just(Shape::Unit),
        proptest::option::of(number().prop_map(Amount)).prop_map(Shape::Newtype),
        (any::<(i64, u8, char, [u8; 3])>(), 0..64u32)
            .prop_map(|((a, b, c, d), shift)| Shape::Tuple(a >> shift, b, c, (), d)),
        (".{0,80}", vec(any::<u8>(), 0..300), any::<u128>())
            .prop_map(|(text, bytes, wide)| Shape::Struct { text, bytes: bytes.into(), wide }),
        (any::<bool>(), btree_map("[x-z]{1,3}", any::<u16>(), 0..3), any::<i8>())
            .prop_map(|(flag, rest, after)| Shape::Flattened(Flattened { flag, rest }, after)),
    ];
    leaf.prop_recursive(3, 60, 18, |inner| {
        prop_oneof![
            vec(inner.clone(), 0..18).prop_map(Shape::List),
            btree_map(any::<u32>(), inner, 0..18).prop_map(Shape::Map),
        ]
    })
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn whatever_rmp_serde_writes_is_read_back(value in shape()) {
        prop_assert_eq!(decode::<Shape>(&rmp_serde::to_vec(&value).unwrap()).unwrap(), value);
    }

    #[test]
    fn damaged_bytes_are_refused_or_read_as_rmp_serde_reads_them(
        value in shape(), place: usize, byte: u8,
    ) {
        let mut bytes = encode(&value);
        let place = place % bytes.len();
        prop_assert!(decode::<Shape>(&bytes[..place]).is_err());
        bytes[place] = byte;
        if let Ok(read) = decode::<Shape>(&bytes) {
            prop_assert_eq!(read, rmp_serde::from_slice::<Shape>(&bytes).unwrap());
        }
    }
}

#[test]
fn a_row_may_lack_an_appended_field_and_may_not_have_an_unknown_one() {
    #[derive(Debug, PartialEq, Deserialize)]
    struct Row {
        old: u8,
        #[serde(default)]
        appended: u8,
    }
    assert_eq!(decode::<Row>(&[0x91, 7]).unwrap(), Row { old: 7, appended: 0 });
    let refusal = decode::<Row>(&[0x93, 7, 8, 9]).unwrap_err();
    assert!(refusal.0.ends_with("it has 1 more items than its type"), "{refusal}");
}

#[test]
fn nesting_and_claimed_lengths_are_limited() {
    #[derive(Debug, Deserialize)]
    struct Nest(Vec<Nest>);
    let nested = |depth: usize| decode::<Nest>(&[vec![0x91; depth - 1], vec![0x90]].concat());
    assert_eq!(nested(1024).unwrap().0.len(), 1);
    assert!(nested(1025).unwrap_err().0.ends_with("it nests more than 1024 deep"));
    assert!(decode::<Vec<u64>>(&[0xdd, 255, 255, 255, 255, 1]).is_err());
    assert!(decode::<Bytes>(&[0xc6, 255, 255, 255, 255, 1]).unwrap_err().0.ends_with("cut short"));
}
