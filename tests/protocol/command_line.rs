//! The binary as a script uses it.

use std::path::Path;

use holdfast::Hash;
use holdfast_harness::noise;
use serde_json::{Value, json};

use crate::HOLDFAST;

/// 265,601 bytes in all.
const FILES: [(&str, u64); 5] = [
    ("empty", 0),
    ("one", 1),
    ("sub/odd name é.txt", 63),
    ("sub/deep/a", 65_537),
    ("sub/deep/b", 200_000),
];

fn folder() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir_all(folder.path().join("sub/deep")).unwrap();
    for (name, size) in FILES {
        std::fs::write(folder.path().join(name), noise(size, size)).unwrap();
    }
    folder
}

fn text(path: &Path) -> &str {
    path.to_str().unwrap()
}

#[test]
fn a_folder_goes_up_is_challenged_and_comes_back_after_two_blobbers_fail() {
    let node = HOLDFAST.devnet(&["--automine", "--auditors", "0"]);
    let source = folder();
    let scratch = tempfile::tempdir().unwrap();
    let made =
        node.cli(&["allocation", "new", "--data", "2", "--parity", "2", "--size", "64MiB"]).json();
    let id = made["id"].as_str().unwrap();
    let blobbers = made["blobbers"].as_array().unwrap();
    assert_eq!(blobbers.len(), 4);
    assert_eq!(node.cli(&["allocation", "show", id]).json()["blobbers"], made["blobbers"]);

    let sent = node.cli(&["upload", id, text(source.path()), "/backup"]).json();
    assert_eq!((&sent["files"], &sent["bytes"]), (&json!(5), &json!(265_601)));
    let listing = node.cli(&["ls", id, "/backup/sub/deep"]).json();
    assert_eq!(listing[1], json!({ "path": "/backup/sub/deep/b", "type": "f", "size": 200_000 }));

    node.post("/dev/fault", &json!({ "node": blobbers[0], "kind": "lose", "fraction": 1 }));
    node.post("/dev/fault", &json!({ "node": blobbers[1], "kind": "offline" }));
    let round = node.get("/dev/status")["round"].as_u64().unwrap();
    assert_eq!(node.cli(&["mine", "60"]).json()["round"], round + 60);
    assert_eq!(node.cli(&["status"]).json(), node.get("/dev/status"));
    let since_the_faults = |filter: &str, id: &str| -> Vec<Value> {
        let all = node.cli(&["challenges", filter, id]).json().as_array().unwrap().clone();
        all.into_iter().filter(|challenge| challenge["round"].as_u64().unwrap() > round).collect()
    };
    assert_eq!(since_the_faults("--allocation", id).len(), 60);
    for (blobber, state) in blobbers.iter().zip(["failed", "open", "passed", "passed"]) {
        let first = &since_the_faults("--blobber", blobber.as_str().unwrap())[0];
        assert_eq!(
            [&first["state"], &first["blobber"], &first["allocation"]],
            [&json!(state), blobber, &json!(id)]
        );
        assert_eq!(first["validators"].as_array().unwrap().len(), 3);
        assert!(first["id"].is_string());
        assert_eq!(first["reason"] != "", state == "failed");
    }

    let copy = scratch.path().join("copy");
    let fetched = node.cli(&["download", id, "/backup", text(&copy)]).json();
    assert_eq!((&fetched["files"], &fetched["bytes"]), (&json!(5), &json!(265_601)));
    for (name, size) in FILES {
        assert!(std::fs::read(copy.join(name)).unwrap() == noise(size, size), "{name}");
    }
    node.cli(&["rm", id, "/backup/sub"]).json();
    assert_eq!(node.cli(&["ls", id, "/backup"]).json().as_array().unwrap().len(), 2);
    node.cli(&["allocation", "cancel", id]).json();
    node.cli(&["ls", id]).assert_refused(1, "was cancelled");
    assert_eq!(node.get("/dev/invariants")["ok"], true);
}

#[test]
fn the_ready_line_names_every_node_and_ten_wallets() {
    let node = HOLDFAST.devnet(&["--automine", "--seed", "9", "--blobbers", "2"]);
    for (list, count) in
        [("miners", 3), ("sharders", 1), ("blobbers", 2), ("validators", 4), ("wallets", 10)]
    {
        assert_eq!(node.ready[list].as_array().unwrap().len(), count, "{list}");
    }
    assert_eq!(node.ready["seed"], 9);
    assert_eq!(node.ready["blobbers"][1]["name"], "blobber02");
    assert_eq!(node.ready["blobbers"][1]["url"], format!("{}/blobber02", node.url));
    assert_eq!(node.get("/dev/info"), node.ready);
}

#[test]
fn a_new_wallet_is_empty_until_the_faucet_pours() {
    let node = HOLDFAST.devnet(&["--automine"]);
    let scratch = tempfile::tempdir().unwrap();
    let wallet = scratch.path().join("wallet.json");
    node.cli(&["wallet", "new", text(&wallet)]).json();
    let run = |command: &[&str]| node.cli(&[&["--wallet", text(&wallet)], command].concat());
    assert_eq!(run(&["balance"]).json()["balance"], 0);
    run(&["faucet"]).json();
    run(&["faucet", "101"]).assert_refused(1, "100 tokens at most");
    assert_eq!(run(&["balance"]).json()["balance"], 100_000_000_000u64);
}

#[test]
fn hash_gives_the_roots_that_the_zus_sdk_computes() {
    let vectors: Value = serde_json::from_str(include_str!("../vectors/zus.json")).unwrap();
    let file = tempfile::NamedTempFile::new().unwrap();
    for case in vectors["shard_roots"].as_array().unwrap() {
        let stream = (0u64..).flat_map(|n| Hash::sha256(&[n.to_string().as_bytes()]).0);
        std::fs::write(&file, Vec::from_iter(stream.take(case["size"].as_u64().unwrap() as usize)))
            .unwrap();
        for (kind, root) in
            [("fixed-merkle", "fixed_merkle_root"), ("validation", "validation_root")]
        {
            let printed =
                HOLDFAST.run(&["hash", "--json", "--kind", kind, text(file.path())]).json();
            assert_eq!(printed["hash"], case[root], "{kind} of {} bytes", case["size"]);
        }
    }
}

#[test]
fn the_demo_stores_a_folder_and_slashes_only_the_blobber_that_lost_its_disk() {
    let source = folder();
    let report = HOLDFAST.run(&["demo", "--json", text(source.path())]).json();
    assert_eq!(
        [&report["files"], &report["bytes"], &report["intact"]],
        [&json!(5), &json!(265_601), &json!(true)]
    );
    let providers = report["providers"].as_array().unwrap();
    let slashed: Vec<_> =
        providers.iter().filter(|p| p["slashed"] != 0).map(|p| &p["id"]).collect();
    assert_eq!(slashed, [&report["careless"]]);
    // Four pieces of each of the five files.
    let repair = &report["repair"];
    assert_eq!(
        [&repair["from"], &repair["state"], &repair["pieces_downloaded"]],
        [&report["careless"], &json!("done"), &json!(20)]
    );
    assert!(providers.iter().all(|provider| provider["earned"] != 0));
}

#[test]
fn the_demo_makes_its_own_data_and_prints_who_earned_and_lost() {
    let demo = HOLDFAST.run(&["demo"]);
    assert_eq!(demo.code, Some(0), "{demo:?}");
    for words in ["intact", "tokens earned", "tokens slashed", "lost its disk", "validator04"] {
        assert!(demo.stdout.contains(words), "{words}: {}", demo.stdout);
    }
}
