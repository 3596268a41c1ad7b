//! `bls0chain` wallets beside ed25519 ones.

use holdfast::{
    ChallengeState, Devnet, Fault, MIB, Result, Shards, SignatureScheme, Until, Wallet,
};
use holdfast_harness::noise;
use serde_json::{Value, json};

use crate::HOLDFAST;

fn sdk_wallet() -> Value {
    let vectors: Value = serde_json::from_str(include_str!("../vectors/bls.json")).unwrap();
    vectors["wallets"][0].clone()
}

#[test]
fn a_bls_owners_file_passes_challenges_and_survives_a_repair_and_a_restart() -> Result<()> {
    let folder = tempfile::tempdir()?;
    let stored = Devnet::builder().data_dir(folder.path());
    let mut net = stored.clone().signature_scheme(SignatureScheme::Bls).start()?;
    let photos = net.allocate(Shards::new(2, 1), 64 * MIB)?;
    net.upload(&photos, "/cat", noise(200_000, 1))?;
    net.inject(photos.blobbers[0], Fault::Wipe)?;
    net.mine_until(Until::Repaired)?;
    drop(net);

    let mut net = stored.clone().start()?;
    net.inject(photos.blobbers[1], Fault::Offline)?;
    let heir = net.holders(&photos)?[0].unwrap();
    assert!(net.download(&photos, "/cat")? == noise(200_000, 1));
    assert_eq!(net.challenge(heir).run()?.state, ChallengeState::Passed);
    net.transfer(Wallet::named("an ed25519 friend").id(), holdfast::Coin::TOKEN)?;
    net.check_invariants()?;
    drop(net);
    let other = stored.signature_scheme(SignatureScheme::Ed25519).start().err().unwrap();
    assert!(other.to_string().contains("--signature-scheme bls0chain"), "{other}");
    Ok(())
}

#[test]
fn a_recovered_bls_wallet_pours_on_a_plain_devnet_and_is_refused_by_name_under_version_1() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("wallet.json");
    let (file, expected) = (file.to_str().unwrap(), sdk_wallet());
    let words = expected["mnemonic"].as_str().unwrap();
    HOLDFAST.run(&["wallet", "new", file, "--signature-scheme", "bls0chain", "--mnemonic", words]);

    let poured = HOLDFAST.devnet(&["--automine"]).cli(&["--wallet", file, "faucet", "3"]).json();
    assert_eq!(
        [&poured["client_id"], &poured["balance"]],
        [&expected["client_id"], &json!(30_000_000_000_u64)]
    );
    let first = HOLDFAST.devnet(&["--automine", "--protocol", "1"]);
    first.cli(&["--wallet", file, "faucet"]).assert_refused(1, "needs protocol version 2");
    HOLDFAST
        .run(&["devnet", "--port", "0", "--protocol", "1", "--signature-scheme", "bls0chain"])
        .assert_refused(2, "need protocol version 2");
}

#[test]
fn under_version_1_a_bls_key_in_a_calls_input_fails_in_the_first_releases_words() {
    let input = json!({ "name": "gifts", "public_key": sdk_wallet()["public_key"], "individual_limit": 1, "total_limit": 1 });
    let call = json!({ "function": "add_free_storage_assigner", "input": input });
    let receipt =
        |version| HOLDFAST.devnet(&["--automine", "--protocol", version]).post("/dev/call", &call);
    let refused = receipt("1")["output"].to_string();
    assert!(
        refused.contains("is not an ed25519 public key: expected 64 hex digits at line"),
        "{refused}"
    );
    assert_eq!(receipt("2")["success"], true);
}

#[test]
fn an_exported_config_names_its_wallets_scheme() {
    let folder = tempfile::tempdir().unwrap();
    let flags =
        ["--signature-scheme", "bls0chain", "--export-config", folder.path().to_str().unwrap()];
    let net = HOLDFAST.devnet(&flags);
    let read = |name| std::fs::read_to_string(folder.path().join(name)).unwrap();
    assert!(read("config.yaml").contains("\nsignature_scheme: bls0chain\n"));
    let key = net.ready["wallets"][0]["client_key"].as_str().unwrap();
    assert!(key.len() == 128 && read("wallet.json").contains(key));
}
