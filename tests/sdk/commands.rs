//! `--record`, `replay` and `--export-config`, through the binary.

use holdfast_harness::{Binary, noise};
use serde_json::{Value, json};

const HOLDFAST: Binary = Binary(env!("CARGO_BIN_EXE_holdfast"));

#[test]
fn a_recording_replays_exactly_and_a_difference_is_located() {
    let directory = tempfile::tempdir().unwrap();
    let [record, file] =
        ["bug.jsonl", "file"].map(|name| directory.path().join(name).display().to_string());
    std::fs::write(&file, noise(200_000, 1)).unwrap();
    for timing in [&["--automine"][..], &["--block-time", "20ms"]] {
        let devnet = HOLDFAST.devnet(
            &[&["--record", &record, "--seed", "3", "--set", "faucetsc.pour_amount=7"], timing]
                .concat(),
        );
        let made = devnet.cli(&["allocation", "new"]).json();
        devnet.cli(&["upload", made["id"].as_str().unwrap(), &file]).json();
        devnet.cli(&["download", made["id"].as_str().unwrap(), "/file", &file]).json();
        devnet.cli(&["faucet"]).json();
        drop(devnet);
        assert_eq!(HOLDFAST.run(&["replay", &record, "--json"]).json()["differences"], json!([]));
    }

    let text = std::fs::read_to_string(&record).unwrap();
    std::fs::write(
        &record,
        text.replace(r#""faucetsc.pour_amount":"7""#, r#""faucetsc.pour_amount":"8""#),
    )
    .unwrap();
    let finished = HOLDFAST.run(&["replay", &record, "--json"]);
    finished.assert_refused(1, "differ from the recording");
    let report: Value = serde_json::from_str(&finished.stdout).unwrap();
    assert!(
        report["differences"]
            .as_array()
            .unwrap()
            .iter()
            .any(|difference| difference["at"] == "body.balance")
    );
    HOLDFAST.run(&["replay", &file]).assert_refused(2, "is not a recording");
}

#[test]
fn the_exported_config_names_the_devnet_and_never_replaces_another_wallet() {
    let directory = tempfile::tempdir().unwrap();
    let folder = directory.path().to_str().unwrap();
    let wallet = directory.path().join("wallet.json");
    for seed in ["1", "2"] {
        let devnet = HOLDFAST.devnet(&["--automine", "--seed", seed, "--export-config", folder]);
        let config = std::fs::read_to_string(directory.path().join("config.yaml")).unwrap();
        assert!(
            config
                .contains(&format!("\nblock_worker: {}\nsignature_scheme: ed25519\n", devnet.url))
        );
        assert_eq!(
            serde_json::from_slice::<Value>(&std::fs::read(&wallet).unwrap()).unwrap(),
            devnet.ready["wallets"][0]
        );
    }
    std::fs::remove_file(&wallet).unwrap();
    let own = HOLDFAST.run(&["wallet", "new", wallet.to_str().unwrap(), "--json"]).json();
    HOLDFAST
        .run(&["devnet", "--port", "0", "--export-config", folder])
        .assert_refused(2, "is not from holdfast");
    assert_eq!(serde_json::from_slice::<Value>(&std::fs::read(&wallet).unwrap()).unwrap(), own);
}
