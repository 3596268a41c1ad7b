//! What `--preset zus` changes, beside what a plain devnet does.

use serde_json::{Value, json};

use crate::net::{Net, TOKEN, assert_failed, assert_ok, assert_refused, number, text};

const OLD: &str = "x-app-client-signature";

fn both() -> [Net; 2] {
    [Net::new(&[]), Net::new(&["--preset", "zus"])]
}

#[test]
fn the_preset_is_settings_that_set_wins_over() {
    let net = Net::new(&["--preset", "zus", "--set", "storagesc.challenge_generation_gap=2"]);
    let settings = net.screst("storage-config")["fields"].clone();
    assert_eq!(
        [&settings["challenge_generation_gap"], &settings["health_check_period"]],
        ["2", "1h30m0s"]
    );
    assert_eq!(net.screst("getBlobber?blobber_id=blobber01")["terms"]["write_price"], TOKEN / 40);
    assert_eq!(text(&net.ready["wallets"][0]["client_key"]).len(), 128);
    let chosen = Net::new(&["--preset", "zus", "--signature-scheme", "ed25519"]);
    assert_eq!(text(&chosen.ready["wallets"][0]["client_key"]).len(), 64);
}

#[test]
fn only_the_preset_takes_an_old_signature_or_a_download_with_none() {
    let statuses = both().map(|net| {
        let id = net.with_file();
        let status = |route, signed| net.at_holder(&id, route, "path=/file", signed).0;
        [
            status("/v1/file/meta/", &[OLD]),
            status("/v1/file/download/", &[]),
            status("/v1/file/meta/", &[]),
        ]
    });
    assert_eq!(statuses, [[403, 403, 403], [200, 200, 400]]);
}

#[test]
fn the_preset_refuses_a_long_page_and_lists_all_challenges() {
    let [plain, zus] = both();
    assert_eq!(plain.ask("/v1/screst/storage/getblobbers?limit=51").0, 200);
    assert_refused(zus.ask("/v1/screst/storage/getblobbers?limit=51"), 400, "50 at most");
    let [plain, zus] = [plain, zus].map(|net| {
        net.with_file();
        net.cli(&["mine", "200"]).json();
        (
            net.screst("all-challenges").as_array().unwrap().len() as u64,
            number(&net.screst("count-challenges")["total"]),
        )
    });
    assert!(plain.0 == 20 && zus.0 == zus.1 && zus.0 > 50, "{plain:?} {zus:?}");
}

#[test]
fn under_the_preset_an_extension_pays_the_present_price() {
    let prices = both().map(|net| {
        let id = net.with_file();
        net.post("/dev/set", &json!({ "blobber.write_price": 2 }));
        let input = json!({ "id": id, "extend": true });
        let query = crate::net::encoded(&[("data", &input.to_string())]);
        let lock =
            number(&net.screst(&format!("allocation-update-min-lock?{query}"))["min_lock_demand"]);
        assert_ok(net.send(0, "storage.update_allocation_request", input, lock));
        net.assert_sound();
        number(&net.allocation(&id)["blobber_details"][0]["terms"]["write_price"])
    });
    assert_eq!(prices, [TOKEN, 2 * TOKEN]);
}

#[test]
fn the_preset_refuses_to_deal_with_oneself_and_pours_the_usual_amount_for_too_much() {
    let [plain, zus] = both();
    let to_self =
        |net: &Net| net.call("POST", "/dev/call", &json!({ "from": 1, "to": 1, "value": 1 }));
    assert_eq!(to_self(&plain).0, 200);
    assert_refused(to_self(&zus), 400, "chain.allow_self_transfer");

    let register = |net: &Net| {
        let settings =
            json!({ "delegate_wallet": net.wallet(1), "num_delegates": 1, "service_charge": 0 });
        net.send(
            1,
            "storage.add_validator",
            json!({ "url": "http://127.0.0.1:1", "stake_pool_settings": settings }),
            0,
        )
    };
    assert_ok(register(&plain));
    assert_failed(register(&zus), "storagesc.allow_self_delegate");

    assert_failed(plain.send(2, "faucet.pour", json!({}), 101 * TOKEN), "100 tokens at most");
    let poured = assert_ok(zus.send(2, "faucet.pour", json!({}), 101 * TOKEN));
    assert_eq!(
        serde_json::from_str::<Value>(&text(&poured["output"])).unwrap()["amount"],
        10 * TOKEN
    );
}
