//! Private keys go only into the files and the JSON that are asked for.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use serde_json::Value;

use crate::HOLDFAST;
use crate::folders::Scratch;
use crate::watched::Watched;

fn mode(path: String) -> u32 {
    fs::metadata(path).unwrap().permissions().mode() & 0o777
}

#[test]
fn only_its_owner_can_read_a_wallet_whatever_the_umask() {
    let disk = Scratch::with(&[("theirs", "keep"), ("link", "-> elsewhere")]);
    let made = Command::new("sh")
        .args(["-c", "umask 0 && exec \"$0\" wallet new \"$1\"", HOLDFAST.0, &disk.at("mine")])
        .output();
    assert!(made.unwrap().status.success());
    assert_eq!(mode(disk.at("mine")), 0o600);

    for taken in ["theirs", "link"] {
        HOLDFAST.run(&["wallet", "new", &disk.at(taken)]).assert_refused(1, "exists");
    }
    assert_eq!(fs::read_to_string(disk.at("theirs")).unwrap(), "keep");

    for _ in 0..2 {
        Watched::start(&["--export-config", &disk.at("sdk")], None);
        assert_eq!(mode(disk.at("sdk/wallet.json")), 0o600);
        fs::set_permissions(disk.at("sdk/wallet.json"), fs::Permissions::from_mode(0o644)).unwrap();
    }
}

/// The secret half of a wallet's key in hex and as Rust shows bytes, and the start of its words.
fn secrets(wallet: &Value) -> [String; 3] {
    let hex = &wallet["keys"][0]["private_key"].as_str().unwrap()[..16];
    let bytes = u64::from_str_radix(hex, 16).unwrap().to_be_bytes();
    let words = &wallet["mnemonics"].as_str().unwrap()[..30];
    [hex.to_owned(), format!("{bytes:?}").replace(']', ""), words.to_owned()]
}

#[test]
fn no_key_is_logged_or_recorded_even_at_trace_level() {
    let disk = Scratch::with(&[("file", "some bytes")]);
    let wallet = disk.at("wallet");
    let recording = disk.at("recording");
    let devnet = Watched::start(&["--record", &recording], Some("trace"));
    let mut printed = String::new();
    let mut run = |exit, arguments: &[&str]| {
        let finished = devnet.run(arguments);
        assert_eq!(finished.code, Some(exit), "{finished:?}");
        printed += &(finished.stdout + &finished.stderr);
    };

    let allocation = devnet.allocate("2", "2");
    run(0, &["wallet", "new", &wallet]);
    let mine: Value = serde_json::from_slice(&fs::read(&wallet).unwrap()).unwrap();
    let words = mine["mnemonics"].as_str().unwrap();
    run(0, &["wallet", "new", &disk.at("again"), "--mnemonic", words]);
    run(2, &["wallet", "new", "--mnemonic", &format!("{words} typo")]);
    run(0, &["wallet", "show", "--wallet", &wallet]);
    run(0, &["faucet", "--wallet", &wallet]);
    run(1, &["upload", &allocation, &disk.at("file"), "--wallet", &wallet]);
    run(0, &["upload", &allocation, &disk.at("file")]);
    run(0, &["download", &allocation, "/file", &disk.at("copy")]);
    run(2, &["sim", &wallet]);
    run(2, &["devnet", "--port", "0", "--miners", "0", "--config", &wallet]);
    run(0, &["sim", "--swarm"]);
    assert!(printed.contains("DEBUG"), "nothing was logged: {printed}");

    let logs = printed + &devnet.log();
    for wallet in devnet.ready["wallets"].as_array().unwrap().iter().chain([&mine]) {
        secrets(wallet).iter().for_each(|secret| assert!(!logs.contains(secret), "{secret}"));
    }
    // A recording names its seed, so only a wallet made elsewhere can be a secret from it.
    let recorded = fs::read_to_string(recording).unwrap();
    assert!(recorded.contains(mine["client_key"].as_str().unwrap()));
    secrets(&mine).iter().for_each(|secret| assert!(!recorded.contains(secret), "{secret}"));
}
