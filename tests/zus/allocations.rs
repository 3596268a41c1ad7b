//! Handing an allocation to another wallet, and one that a BLS key gives away.

use holdfast_base::Coin;
use holdfast_harness::noise;
use holdfast_protocol::calls::STORAGE;
use holdfast_protocol::transaction::Intent;
use serde_json::{Value, json};

use crate::net::{FEE, FILE_BYTES, Net, TOKEN, assert_failed, assert_ok, number, text};

fn transfer(net: &Net, id: &str, from: usize, to: usize) -> Value {
    let input = json!({ "id": id, "owner_public_key": net.keys(to).public() });
    net.send(from, "storage.update_allocation_request", input, 0)
}

#[test]
fn a_transferred_allocation_is_read_written_proved_and_repaired_for_its_new_owner() {
    let net = Net::new(&[]);
    let id = net.with_file();
    let extendable = json!({ "id": id, "set_third_party_extendable": true });
    assert_ok(net.send(0, "storage.update_allocation_request", extendable, 0));
    assert_failed(transfer(&net, &id, 1, 1), "belongs to another wallet");
    let mixed_up =
        json!({ "id": id, "owner_id": net.wallet(1), "owner_public_key": net.keys(2).public() });
    assert_failed(net.send(0, "storage.update_allocation_request", mixed_up, 0), "not owner_id");
    assert_ok(transfer(&net, &id, 0, 1));
    let owned = |wallet| {
        net.screst(&format!("allocations?client={}", net.wallet(wallet))).as_array().unwrap().len()
    };
    assert_eq!([owned(0), owned(1)], [0, 1]);
    net.upload(0, &id, "late").assert_refused(1, "another wallet");

    let holder = |slot: usize| text(&net.allocation(&id)["blobbers"][slot]["id"]);
    let state =
        |slot| net.post("/dev/challenge", &json!({ "blobber": holder(slot) }))["state"].clone();
    let repair = |slot| {
        net.post("/dev/fault", &json!({ "node": holder(slot), "kind": "wipe" }));
        net.post("/dev/mine", &json!({ "until": "repaired" }));
        assert_eq!(state(slot), "passed");
    };
    assert_eq!(state(0), "passed");
    repair(0);
    net.upload(1, &id, "new").json();
    assert_eq!(state(0), "passed");
    repair(1);
    for name in ["file", "new"] {
        let copy = net.local(&format!("{name}.copy"));
        net.cli(&["--wallet", &net.wallet_file(1), "download", &id, &format!("/{name}"), &copy])
            .json();
        assert!(std::fs::read(copy).unwrap() == noise(FILE_BYTES, 1));
    }
    net.assert_sound();
}

#[test]
fn a_former_owners_marker_is_redeemed_no_more() {
    let net = Net::new(&[]);
    let id = net.with_file();
    let slot = net.allocation(&id)["blobber_details"][0].clone();
    let last: holdfast_protocol::marker::WriteMarker =
        serde_json::from_value(slot["last_write_marker"].clone()).unwrap();
    let undo =
        holdfast_protocol::marker::WriteMarker { allocation_root: None, size: -last.size, ..last };
    let input = json!({ "write_marker": undo.signed(&net.keys(0)) });
    assert_ok(transfer(&net, &id, 0, 1));
    let call =
        json!({ "from": slot["blobber_id"], "function": "commit_connection", "input": input });
    assert_failed(net.post("/dev/call", &call), "belongs to another wallet");
}

#[test]
fn version_1_passes_over_the_fields_that_it_lacks_whatever_they_hold() {
    let net = Net::new(&["--protocol", "1"]);
    let id = net.with_file();
    let input = format!(r#"{{"id":"{id}","extend":true,"owner_id":1,"owner_id":[]}}"#);
    let nonce =
        number(&net.get(&format!("/v1/client/get/balance?client_id={}", net.wallet(0)))["nonce"]);
    let call =
        Intent::call(STORAGE, "update_allocation_request", &input, false).paying(Coin::TOKEN);
    let call = call.sign(&net.keys(0), nonce + 1, Coin(FEE), Default::default());
    net.post("/v1/transaction/put", &json!(call));
    assert_ok(net.get(&format!("/v1/receipt?hash={}", call.hash)));
}

#[test]
fn no_auditor_is_given_an_allocation_and_no_stranger_reprices_one() {
    let net = Net::new(&["--set", "storagesc.reprice_on_extension=true"]);
    let id = net.with_file();
    let update =
        |from, input| net.send(from, "storage.update_allocation_request", input, 10 * TOKEN);
    let auditor = net.screst("ring")["auditors"][0]["key"].clone();
    assert_failed(update(0, json!({ "id": id, "owner_public_key": auditor })), "an auditor");
    assert_ok(update(0, json!({ "id": id, "set_third_party_extendable": true })));
    net.cli(&["set", "blobber.write_price=2"]).json();
    assert_ok(update(1, json!({ "id": id, "extend": true })));
    assert_eq!(net.allocation(&id)["blobber_details"][0]["terms"]["write_price"], TOKEN);
}

#[test]
fn version_1_transfers_nothing() {
    let net = Net::new(&["--protocol", "1"]);
    assert_failed(transfer(&net, &net.with_file(), 0, 1), "cannot transfer an allocation");
}

#[test]
fn a_bls_assigners_marker_gives_a_free_allocation() {
    let net = Net::new(&["--signature-scheme", "bls0chain"]);
    let assigner = net.keys(2);
    let input = json!({ "name": "gifts", "public_key": assigner.public(), "individual_limit": 1, "total_limit": 1 });
    assert_ok(net.send(0, "storage.add_free_storage_assigner", input, 0));
    let blobbers = ["blobber01", "blobber02", "blobber03", "blobber04"].map(|name| net.node(name));
    let redeem = |signer: &holdfast_base::KeyPair| {
        let signature =
            signer.sign(format!("{}:1.000000:1:{}", net.wallet(1), blobbers.concat()).as_bytes());
        let marker = json!({
            "assigner": "gifts", "recipient": net.wallet(1), "free_tokens": 1, "nonce": 1,
            "blobbers": blobbers, "signature": signature,
        });
        let input =
            json!({ "recipient_public_key": net.keys(1).public(), "marker": marker.to_string() });
        net.send(1, "storage.free_allocation_request", input, 0)
    };
    assert_failed(redeem(&net.keys(3)), "invalid_free_marker");
    let id = text(&assert_ok(redeem(&assigner))["hash"]);
    assert_eq!(net.allocation(&id)["owner_id"], net.wallet(1));
}
