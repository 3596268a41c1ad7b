//! Mistakes get a status or an exit code, and a message that names the cause.

use holdfast::{Coin, Timestamp};
use holdfast_base::{KeyPair, Wallet};
use holdfast_harness::Running;
use holdfast_protocol::calls::{Call, CancelAllocation};
use holdfast_protocol::files::Caller;
use holdfast_protocol::transaction::{Intent, Transaction};
use serde_json::{Value, json};

use crate::HOLDFAST;

const PUT: &str = "/v1/transaction/put";

fn keys(node: &Running, wallet: usize) -> KeyPair {
    serde_json::from_value::<Wallet>(node.ready["wallets"][wallet].clone())
        .unwrap()
        .key_pair()
        .unwrap()
}

fn transfer(node: &Running, value: u64) -> Transaction {
    Intent::transfer(keys(node, 1).id(), Coin(value)).sign(
        &keys(node, 0),
        1,
        Coin(10_000_000),
        Timestamp(1),
    )
}

#[track_caller]
fn assert_error((status, reply): (u16, Value), expected: (u16, &str), cause: &str) {
    assert_eq!((status, reply["code"].as_str().unwrap_or_default()), expected, "{reply}");
    assert!(reply["error"].as_str().unwrap().contains(cause), "{reply}");
}

fn parsed((status, body): (u16, Vec<u8>)) -> (u16, Value) {
    (status, serde_json::from_slice(&body).unwrap())
}

#[test]
fn a_transaction_that_its_sender_did_not_sign_is_refused() {
    let node = HOLDFAST.devnet(&["--automine"]);
    let real = transfer(&node, 5);
    let thief = keys(&node, 1);
    let put = |transaction: &Transaction| node.call("POST", PUT, &json!(transaction));
    let forged = Transaction { signature: thief.sign(&real.hash.0), ..real.clone() };
    assert_error(put(&forged), (400, "invalid_signature"), "signature is not valid");
    let own_key = Transaction { public_key: thief.public(), ..forged };
    assert_error(put(&own_key), (400, "invalid_public_key"), "does not hash to the client id");
    assert_error(
        put(&Transaction { value: Coin(6), ..real.clone() }),
        (400, "hash_mismatch"),
        "hash to",
    );
    assert_eq!(put(&real).0, 200);
}

#[test]
fn a_replayed_nonce_is_refused_and_pays_once() {
    let node = HOLDFAST.devnet(&["--automine"]);
    node.post(PUT, &json!(transfer(&node, 5)));
    for value in [5, 6] {
        let again = node.call("POST", PUT, &json!(transfer(&node, value)));
        assert_error(again, (400, "invalid_nonce"), "the next is 2");
    }
    let payee = node.get(&format!("/v1/client/get/balance?client_id={}", keys(&node, 1).id()));
    assert_eq!(payee["balance"], 1_000_000_000_000_005u64);
}

#[test]
fn an_amount_that_overflows_or_is_not_held_is_refused() {
    let node = HOLDFAST.devnet(&["--automine"]);
    let put = |value| node.call("POST", PUT, &json!(transfer(&node, value)));
    assert_error(put(u64::MAX), (400, "amount_overflow"), "overflow");
    assert_error(put(i64::MAX as u64), (400, "amount_overflow"), "overflow");
    assert_error(put(Coin::tokens(100_000).0), (400, "insufficient_funds"), "holds 100000 tokens");
    node.cli(&["faucet", "99999999999999999999"]).assert_refused(2, "99999999999999999999");
}

#[test]
fn malformed_json_is_refused_by_every_kind_of_node() {
    let node = HOLDFAST.devnet(&["--automine"]);
    for route in [PUT, "/dev/mine", "/dev/fault", "/validator01/v1/storage/challenge/new"] {
        for body in [&b"{\"hash\": "[..], b"\xff\xfe", b"{\"blocks\": 1} x"] {
            assert_error(
                parsed(node.request("POST", route, &[], body)),
                (400, "invalid_json"),
                "is not valid",
            );
        }
    }
}

#[test]
fn another_wallet_can_do_nothing_with_an_allocation() {
    let node = HOLDFAST.devnet(&["--automine"]);
    let scratch = tempfile::tempdir().unwrap();
    let paths = ["wallet.json", "copy"].map(|name| scratch.path().join(name));
    let [wallet, copy] = paths.each_ref().map(|path| path.to_str().unwrap());
    std::fs::write(wallet, node.ready["wallets"][1].to_string()).unwrap();
    let made =
        node.cli(&["allocation", "new", "--data", "4", "--parity", "2", "--size", "64MiB"]).json();
    let id = made["id"].as_str().unwrap();
    node.cli(&["upload", id, wallet, "/file"]).json();

    let commands: [&[&str]; 5] = [
        &["upload", id, wallet, "/other"],
        &["download", id, "/file", copy],
        &["ls", id],
        &["rm", id, "/file"],
        &["allocation", "cancel", id],
    ];
    for command in commands {
        node.cli(&[&["--wallet", wallet], command].concat())
            .assert_refused(1, "belongs to another wallet");
    }

    // The blobber and the contract refuse too, whatever the client checks.
    let delete = |keys: &KeyPair, signed_for: &str| {
        let caller =
            Caller::signed(keys, id.parse().unwrap(), &format!("{}/{signed_for}", node.url));
        let key = keys.public().to_string();
        let signature = caller.signature.unwrap().to_string();
        let headers = [("X-App-Client-Key", &*key), ("X-App-Client-Signature-V2", &*signature)];
        let route = format!("/blobber01/v1/file/upload/{id}?connection_id=1&path=/file");
        parsed(node.request("DELETE", &route, &headers, b""))
    };
    assert_error(
        delete(&keys(&node, 1), "blobber01"),
        (403, "forbidden"),
        "belongs to another wallet",
    );
    assert_error(delete(&keys(&node, 0), "blobber02"), (403, "forbidden"), "signature is not for");
    let cancel = CancelAllocation { allocation_id: id.parse().unwrap() }.intent();
    let cancel = cancel.sign(&keys(&node, 1), 1, Coin(10_000_000), Timestamp(1));
    node.post(PUT, &json!(cancel));
    let outcome =
        &node.get(&format!("/v1/transaction/get/confirmation?hash={}", cancel.hash))["txn"];
    assert_eq!(outcome["transaction_status"], 2);
    assert!(outcome["transaction_output"].as_str().unwrap().contains("belongs to another wallet"));
    assert_eq!(node.cli(&["ls", id]).json().as_array().unwrap().len(), 1);
}

#[test]
fn a_busy_port_is_named_with_the_way_out() {
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let port = taken.local_addr().unwrap().port().to_string();
    let cause = format!("port {port} is already in use; choose another with --port");
    HOLDFAST.run(&["devnet", "--port", &port]).assert_refused(1, &cause);
}

#[test]
fn a_mistyped_setting_is_named_with_its_line_and_the_likely_key() {
    let start = |flag, value| HOLDFAST.run(&["devnet", "--port", "0", flag, value]);
    let hint = "did you mean `validators_per_challenge`?";
    start("--set", "storagesc.validators_per_chalenge=5").assert_refused(2, hint);
    start("--set", "storagesc.blobber_slash=lots")
        .assert_refused(2, "storagesc.blobber_slash: `lots`");

    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "smart_contracts:\n  storagesc:\n    validators_per_chalenge: 5\n")
        .unwrap();
    let refused = start("--config", file.path().to_str().unwrap());
    refused.assert_refused(2, ":3: unknown key `validators_per_chalenge`");
    refused.assert_refused(2, hint);
}

#[test]
fn an_allocation_with_more_shards_than_blobbers_says_how_many_to_start() {
    HOLDFAST
        .devnet(&["--automine"])
        .cli(&["allocation", "new", "--data", "4", "--parity", "4", "--size", "64MiB"])
        .assert_refused(1, "--blobbers 8");
}
