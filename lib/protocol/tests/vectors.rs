//! Values computed by the Züs Go SDK. `tests/vectors/README.md` says how.
#![allow(clippy::unwrap_used)]

use holdfast_base::{Draw, Hash, Result, Timestamp, Wallet};
use holdfast_protocol::RemotePath;
use holdfast_protocol::files::{ProvenBlocks, Ref};
use holdfast_protocol::marker::{WriteMarker, chain_hash};
use holdfast_protocol::merkle::*;
use holdfast_protocol::transaction::Transaction;
use holdfast_protocol::tree::{Kind, Label, Summary, TreeNode, TreeSource};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use serde::de::DeserializeOwned;
use serde_json::Value;

fn vectors() -> Value {
    serde_json::from_str(include_str!("../../../tests/vectors/zus.json")).unwrap()
}

fn read<T: DeserializeOwned>(value: &Value) -> T {
    serde_json::from_value(value.clone()).unwrap()
}

fn stream(size: usize) -> Vec<u8> {
    (0u64..).flat_map(|n| Hash::sha256(&[n.to_string().as_bytes()]).0).take(size).collect()
}

fn trees(shard: &[u8]) -> (FixedTree, ValidationTree) {
    let mut hasher = ShardHasher::default();
    hasher.update(shard);
    hasher.finish()
}

#[test]
fn shard_roots_match_the_sdk() {
    for case in read::<Vec<Value>>(&vectors()["shard_roots"]) {
        let (fixed, validation) = trees(&stream(read(&case["size"])));
        assert_eq!(fixed.root(), read(&case["fixed_merkle_root"]));
        assert_eq!(validation.root(), Some(read(&case["validation_root"])));
    }
}

#[test]
fn a_wallet_signs_as_the_sdk_does() {
    let vectors = vectors();
    let wallet =
        Wallet::from_mnemonic(vectors["wallet"]["mnemonics"].as_str().unwrap(), Default::default())
            .unwrap();
    let saved = serde_json::to_value(&wallet).unwrap();
    for field in ["client_id", "client_key", "keys", "mnemonics"] {
        assert_eq!(saved[field], vectors["wallet"][field]);
    }
    let keys = read::<Wallet>(&vectors["wallet"]).key_pair().unwrap();
    for mut transaction in read::<Vec<Transaction>>(&vectors["transactions"]) {
        transaction.verify().unwrap();
        assert_eq!(keys.sign(&transaction.compute_hash().0), transaction.signature);
        transaction.value.0 += 1;
        assert_eq!(transaction.verify().unwrap_err().code(), "hash_mismatch");
    }
    for case in read::<Vec<Value>>(&vectors["write_markers"]) {
        let marker: WriteMarker = read(&case["marker"]);
        assert_eq!(marker.hash(), read(&case["hash"]));
        assert_eq!(marker.clone().signed(&keys), marker);
        assert!(
            marker.chain_hash.is_none_or(|hash| hash == chain_hash(None, marker.allocation_root))
        );
    }
}

#[test]
fn transaction_paths_are_those_the_sdk_accepts() {
    let case = &vectors()["transaction_tree"];
    let leaves: Vec<Hash> = read(&case["leaves"]);
    let tree = TransactionTree::new(leaves.clone());
    assert_eq!(tree.root(), read(&case["root"]));
    assert_eq!(tree.path(2), read(&case["merkle_tree_path"]));
    for count in 0..10u8 {
        let tree = TransactionTree::new((0..count).map(|n| Hash::of([n])));
        (0..count)
            .for_each(|n| assert_eq!(tree.path(n.into()).root_from(Hash::of([n])), tree.root()));
    }
}

struct AllOpen;

impl TreeSource for AllOpen {
    fn open(&mut self, path: &RemotePath, _: &Summary) -> Result<TreeNode> {
        panic!("{path} is closed")
    }
}

#[test]
fn a_file_tree_hashes_as_the_sdk_hashes_it() {
    let case = &vectors()["tree"];
    let mut refs: Vec<Ref> = read(&case["refs"]);
    let mut root = TreeNode::default();
    root.label_mut().unwrap().file_id = refs[0].file_id.clone();
    for entry in &mut refs[1..] {
        let path: RemotePath = entry.path.parse().unwrap();
        entry.actual_file_hash_signature = Some(Default::default());
        entry.validation_root_signature = Some(Default::default());
        let label = &mut |_: &RemotePath| Ok(Label::new(entry.file_id.clone(), Timestamp(0)));
        match entry.to_node().unwrap() {
            TreeNode::File(file) => root.put_file(&path, *file, &mut AllOpen, label).unwrap(),
            _ => drop(root.make_folder(&path, &mut AllOpen, label).unwrap()),
        }
    }
    let allocation = read(&case["allocation_id"]);
    let mut seen = 0;
    let mut check = |path: &RemotePath, _: &TreeNode, summary: &Summary| {
        let entry = refs.iter().find(|entry| entry.path == path.as_str()).unwrap();
        assert_eq!(
            (Some(summary.hash), Some(summary.meta_hash)),
            (entry.hash, entry.file_meta_hash)
        );
        assert_eq!((summary.size, summary.blocks), (entry.size, entry.num_of_blocks));
        assert!(entry.kind == Kind::File || entry.lookup_hash == path.lookup_hash(allocation));
        seen += 1;
        Ok(())
    };
    root.close(allocation, &RemotePath::root(), 1, &mut check).unwrap();
    assert_eq!(seen, refs.len());
}

proptest! {
    #![proptest_config(Config {
        cases: 64, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default()
    })]

    #[test]
    fn a_leaf_proves_its_own_bytes_and_no_others(size in 1..200_000u64, pick: u64) {
        let shard = Draw::new(pick, "shard").bytes(size as usize);
        let leaf = leaf_of(pick % size);
        let tree = trees(&shard).0;
        let spans = leaf_spans(leaf, size).map(|span| &shard[span.start as usize..span.end as usize]);
        let mut data = spans.collect::<Vec<_>>().concat();
        prop_assert_eq!(fixed_root_from(leaf, &data, &tree.path(leaf)), Some(tree.root()));
        prop_assert_eq!(fixed_root_from(leaf, &data, &tree.path(leaf)[1..]), None);
        data[0] ^= 1;
        prop_assert_ne!(fixed_root_from(leaf, &data, &tree.path(leaf)), Some(tree.root()));
    }

    #[test]
    fn a_run_of_blocks_proves_only_at_its_own_place(size in 1..900_000usize, a: u64, b: u64) {
        let shard = Draw::new(a, "shard").bytes(size);
        let blocks = block_count(size as u64);
        let tree = trees(&shard).1;
        let first = (a % blocks).min(b % blocks);
        let last = (a % blocks).max(b % blocks);
        let data = &shard[first as usize * BLOCK_BYTES..size.min((last as usize + 1) * BLOCK_BYTES)];
        let proof = ProvenBlocks::new(&tree.prove(first..last + 1, blocks), Default::default()).proof();
        prop_assert_eq!(proof.root_from(data, first, blocks), tree.root());
        if first > 0 {
            prop_assert_ne!(proof.root_from(data, first - 1, blocks), tree.root());
        }
    }
}
