//! The order of syncs, judged by cutting the power at the worst moment.

use holdfast::StoreKind;
use holdfast_base::units::KIB;
use holdfast_base::{Coin, KeyPair, Timestamp};
use holdfast_harness::Running;
use holdfast_protocol::calls::{Call, Pour};
use holdfast_protocol::peers::{Peers, SharderApi};
use serde_json::json;

use crate::owner::Owner;
use crate::process::{Process, start_in};
use crate::trace::Traced;

/// Saving the state reads every shard that a row names.
#[track_caller]
fn assert_every_row_has_its_bytes(net: &Running) {
    let (status, reply) = net.request("GET", "/dev/state", &[], b"");
    assert_eq!(status, 200, "{}", String::from_utf8_lossy(&reply));
}

fn a_transaction_is_synced_before_any_client_sees_it_confirmed(store: StoreKind) {
    for mode in [&["--automine"][..], &["--block-time", "100ms"]] {
        let directory = tempfile::tempdir().unwrap();
        let traced = Traced::start(store, directory.path(), mode);
        let sender = traced.net.connect();
        let watcher = traced.net.connect();
        let pour = Pour {}.intent().sign(&KeyPair::derive(0, "x"), 1, Coin::ZERO, Timestamp(1));
        let seen = std::thread::scope(|scope| {
            scope.spawn(|| sender.submit(&pour).unwrap());
            std::iter::repeat_with(|| watcher.confirmation(pour.hash).unwrap()).flatten().next()
        });
        let block = seen.unwrap().block_hash;
        let trace = traced.kill();
        let told = trace.0.iter().find(|call| call.is_reply() && call.text.contains("tree_path"));
        let moment = told.unwrap().began;

        let left = trace.cut(directory.path(), moment, trace.synced(moment));
        let net = start_in(store, left.path());
        let found = net.connect().confirmation(pour.hash).unwrap();
        assert_eq!(found.map(|found| found.block_hash), Some(block), "{mode:?}");
        net.assert_invariants();
    }
}

fn no_reply_leaves_while_a_row_is_unsynced(store: StoreKind) {
    let directory = tempfile::tempdir().unwrap();
    let traced = Traced::start(store, directory.path(), &["--automine"]);
    let network = traced.net.connect();
    // With one shard the client sends one request at a time, so every write is its own.
    let mut owner = Owner::with_shards(&network, 1, 1, 0).unwrap();
    owner.upload(&network, "/kept", 200 * KIB).unwrap();
    owner.upload(&network, "/gone", 10).unwrap();
    owner.delete(&network, "/gone").unwrap();
    owner.assert_nothing_lost(&network);
    let trace = traced.kill();

    let replies: Vec<_> = trace.0.iter().filter(|call| call.is_reply()).collect();
    for reply in &replies {
        assert_eq!(trace.synced(reply.began), trace.written(reply.began), "{}", reply.text);
    }
    let last = replies.last().unwrap().began;
    let left = trace.cut(directory.path(), last, trace.synced(last));
    let net = start_in(store, left.path());
    owner.assert_nothing_lost(&net.connect());
    net.assert_invariants();
}

fn a_shard_is_synced_before_a_row_names_it(store: StoreKind) {
    let directory = tempfile::tempdir().unwrap();
    let traced = Traced::start(store, directory.path(), &["--automine"]);
    let network = traced.net.connect();
    Owner::new(&network, 1).unwrap().upload(&network, "/file", 200 * KIB).unwrap();
    let trace = traced.kill();

    // The worst case: every row that was written reached the disk, and no unsynced shard did.
    let syncs = trace.0.iter().filter(|call| call.is_sync() && call.file().contains("/shards"));
    let moments: Vec<_> = syncs.map(|sync| sync.ended).chain([usize::MAX]).collect();
    assert!(moments.len() > 8);
    for moment in moments {
        let left = trace.cut(directory.path(), moment, trace.written(moment));
        assert_every_row_has_its_bytes(&start_in(store, left.path()));
    }
}

fn a_row_is_gone_from_the_disk_before_its_shard_is(store: StoreKind) {
    let directory = tempfile::tempdir().unwrap();
    let traced = Traced::start(store, directory.path(), &["--automine", "--blobbers", "1"]);
    let network = traced.net.connect();
    let mut owner = Owner::with_shards(&network, 1, 1, 0).unwrap();
    traced.net.post("/dev/fault", &json!({ "node": "blobber01", "kind": "refuse_commits" }));
    owner.upload(&network, "/abandoned", 200 * KIB).unwrap_err();
    let trace = traced.kill();

    let removal = trace.0.iter().rfind(|call| call.is("unlink") && call.text.contains("/shards/"));
    let moment = removal.unwrap().began;
    let left = trace.cut(directory.path(), moment, trace.synced(moment));
    assert_every_row_has_its_bytes(&start_in(store, left.path()));
}

holdfast_harness::on_each_store!(
    a_transaction_is_synced_before_any_client_sees_it_confirmed,
    no_reply_leaves_while_a_row_is_unsynced,
    a_shard_is_synced_before_a_row_names_it,
    a_row_is_gone_from_the_disk_before_its_shard_is,
);
