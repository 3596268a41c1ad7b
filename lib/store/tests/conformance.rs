//! One suite for every store, each checked against a plain map or vector.
#![allow(clippy::unwrap_used)]

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use holdfast_store::*;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

type Model = BTreeMap<Vec<u8>, Bytes>;

fn config() -> Config {
    Config {
        cases: 48,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}

fn key() -> impl Strategy<Value = Vec<u8>> {
    (0..3u8, vec(prop_oneof![Just(0), Just(1), Just(255)], 0..3))
        .prop_map(|(first, rest)| [vec![first], rest].concat())
}

fn batch() -> impl Strategy<Value = Batch> {
    vec((key(), proptest::option::of(vec(any::<u8>(), 0..4).prop_map(Bytes::from))), 0..12)
}

fn apply(model: &mut Model, batch: &Batch) {
    for (key, value) in batch.clone() {
        match value {
            Some(value) => model.insert(key, value),
            None => model.remove(&key),
        };
    }
}

fn assert_holds(view: &dyn View, model: &Model) {
    for prefix in [vec![], vec![0], vec![1], vec![1, 255], vec![2, 0], vec![9]] {
        assert_eq!(view.get(&prefix).unwrap().as_ref(), model.get(&prefix));
        let mut rows: Vec<_> =
            model.clone().into_iter().filter(|(key, _)| key.starts_with(&prefix)).collect();
        for order in [Order::Ascending, Order::Descending] {
            for limit in [0, 1, 3, usize::MAX] {
                let scan = Scan::prefix(prefix.clone()).order(order).limit(limit);
                assert_eq!(view.scan(&scan).unwrap(), rows[..limit.min(rows.len())]);
            }
            rows.reverse();
        }
    }
}

fn stores(directory: &tempfile::TempDir) -> Vec<Box<dyn Store>> {
    vec![
        Box::new(MemoryStore::default()),
        Box::new(RedbStore::open(&directory.path().join("rows")).unwrap()),
        #[cfg(feature = "rocksdb")]
        Box::new(RocksStore::open(&directory.path().join("db")).unwrap()),
    ]
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn a_store_is_an_ordered_map_and_any_snapshot_that_is_kept_comes_back(
        batches in vec(batch(), 1..6),
        reverts in vec((any::<usize>(), any::<Option<usize>>()), 1..6),
    ) {
        let directory = tempfile::tempdir().unwrap();
        for store in stores(&directory) {
            let store = Journal::new(store);
            let mut model = Model::new();
            let mut marks = Vec::new();
            for batch in &batches {
                marks.push((store.snapshot(), model.clone()));
                store.write(batch.clone()).unwrap();
                apply(&mut model, batch);
                assert_holds(&store, &model);
            }
            for (choice, released) in &reverts {
                if let Some(released) = released.filter(|_| marks.len() > 1) {
                    let (mark, _) = marks.remove(released % marks.len());
                    store.release(mark).unwrap();
                    prop_assert!(store.revert(mark).is_err());
                }
                let (mark, then) = &marks[choice % marks.len()];
                store.revert(*mark).unwrap();
                assert_holds(&store, then);
                store.write(batches[choice % batches.len()].clone()).unwrap();
            }
        }
    }

    #[test]
    fn a_draft_shows_its_writes_and_forgets_those_rolled_back(
        stored in batch(), kept in batch(), undone in batch(),
    ) {
        let store = Arc::new(MemoryStore::default());
        let space = Space::new(store.clone(), "a");
        let neighbour = Space::new(store, "a0");
        let mut model = Model::new();
        for batch in [stored, kept] {
            let mut draft = space.draft();
            batch.iter().for_each(|(key, value)| draft.set(key.clone(), value.clone()));
            let savepoint = draft.savepoint();
            undone.iter().for_each(|(key, value)| draft.set(key.clone(), value.clone()));
            draft.roll_back(savepoint);
            assert_holds(&space, &model);
            apply(&mut model, &batch);
            assert_holds(&draft, &model);
            draft.commit().unwrap();
        }
        assert_holds(&space, &model);
        assert_holds(&neighbour, &Model::new());
    }

    #[test]
    fn a_shard_is_its_pieces_with_later_ones_on_top(
        pieces in vec((0..40usize, vec(any::<u8>(), 0..24)), 0..8),
    ) {
        let directory = tempfile::tempdir().unwrap();
        let disk = DiskShards::new(directory.path().join("shards"));
        for shards in [&MemoryShards::default() as &dyn ShardStore, &disk] {
            let mut model = vec![7; 64];
            shards.stage(&[1; 32], 0, model.clone().into()).unwrap();
            for (offset, bytes) in &pieces {
                shards.stage(&[1; 32], *offset as u64, bytes.clone().into()).unwrap();
                model[*offset..][..bytes.len()].copy_from_slice(bytes);
            }
            shards.seal(&[1; 32], &[2; 32]).unwrap();
            assert_eq!(shards.names().unwrap(), [[2; 32]]);
            let mut shard = shards.open(&[2; 32]).unwrap();
            let mut read = [0; 61];
            shard.read_at(3, &mut read).unwrap();
            assert_eq!(read, model[3..]);
            assert!(shard.read_at(4, &mut read).is_err());
            shards.remove(&[2; 32]).unwrap();
            shards.remove(&[2; 32]).unwrap();
            assert!(shards.open(&[2; 32]).is_err());
        }
    }
}

#[cfg(feature = "rocksdb")]
#[test]
fn rocksdb_keeps_its_rows_and_refuses_a_second_user() {
    let directory = tempfile::tempdir().unwrap();
    let store = RocksStore::open(directory.path()).unwrap();
    store.write(vec![(vec![1], Some(Bytes::from("one")))]).unwrap();
    let refusal = RocksStore::open(directory.path()).err().unwrap();
    assert!(refusal.0.ends_with("another holdfast is using it"), "{refusal}");
    drop(store);
    assert_eq!(RocksStore::open(directory.path()).unwrap().get(&[1]).unwrap().unwrap(), "one");
}

#[test]
fn redb_keeps_what_was_synced_and_refuses_a_second_user() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("rows");
    let crashed = directory.path().join("crashed");
    let store = RedbStore::open(&path).unwrap();
    store.write(vec![(vec![1], Some(Bytes::from("one")))]).unwrap();
    store.sync().unwrap();
    let refusal = RedbStore::open(&path).err().unwrap();
    assert!(refusal.0.ends_with("another holdfast is using it"), "{refusal}");

    // A copy of an open file is what a killed process leaves.
    std::fs::copy(&path, &crashed).unwrap();
    assert_eq!(RedbStore::open(&crashed).unwrap().get(&[1]).unwrap().unwrap(), "one");
}

#[test]
fn redb_refuses_a_file_that_is_cut_short_or_not_its_own() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("rows");
    drop(RedbStore::open(&path).unwrap());
    let whole = std::fs::read(&path).unwrap();
    for bytes in [&whole[..whole.len() / 2], &whole[..100], b"some notes"] {
        std::fs::write(&path, bytes).unwrap();
        let refusal = RedbStore::open(&path).err().unwrap();
        assert!(refusal.0.starts_with("cannot open"), "{refusal}");
    }
}

#[test]
fn redb_refuses_a_file_with_another_programs_table() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("theirs");
    let db = redb::Database::create(&path).unwrap();
    let writing = db.begin_write().unwrap();
    writing.open_table(redb::TableDefinition::<u8, u8>::new("users")).unwrap();
    writing.commit().unwrap();
    drop(db);
    let refusal = RedbStore::open(&path).err().unwrap();
    assert!(refusal.0.ends_with("it is not one that holdfast made"), "{refusal}");
}
