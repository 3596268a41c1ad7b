//! Calls as anyone, and balances.

use holdfast::contract::{Function, Value as Json};
use holdfast::{ClientId, Coin, Devnet, Result};
use holdfast_base::{Signature, Timestamp, Wallet};
use holdfast_protocol::challenge::Ticket;
use holdfast_protocol::transaction::Intent;
use serde_json::{Value, json};

use crate::script::{FEE, Script, TOKEN, devnet, list, stranger, text};

fn stake(from: &Value, tokens: u64) -> Value {
    let input = json!({ "provider_type": 3, "provider_id": "blobber02" });
    json!({ "from": from, "function": "stake_pool_lock", "input": input, "value": tokens * TOKEN })
}

#[test]
fn a_stranger_with_no_key_stakes_and_its_receipt_has_the_events() {
    let net = devnet(&[]);
    net.post("/dev/balance", &json!({ "account": stranger(), "balance": 7 * TOKEN }));
    let receipt = net.post("/dev/call", &stake(&json!(stranger()), 5));

    assert_eq!((&receipt["state"], &receipt["success"]), (&json!("confirmed"), &json!(true)));
    assert_eq!(net.balance(&stranger()), 2 * TOKEN - FEE);
    let event = &receipt["events"][0];
    assert_eq!(
        (&event["tag"], &event["transaction"]),
        (&json!("TagUpdateProvider"), &receipt["hash"])
    );
    let delegate = list(&event["data"]["delegates"]).last().unwrap();
    assert_eq!(
        (text(&delegate["delegate_id"]), &delegate["balance"]),
        (&*stranger(), &json!(5 * TOKEN))
    );
    assert_eq!(net.get(&format!("/v1/receipt?hash={}", text(&receipt["hash"]))), receipt);
    net.assert_sound();
}

#[test]
fn a_call_that_fails_is_a_receipt_and_one_who_cannot_pay_pays_no_fee() {
    let net = devnet(&[]);
    let failed = net.post("/dev/call", &stake(&json!(stranger()), 5));
    assert_eq!(failed["success"], false);
    assert!(text(&failed["output"]).starts_with("insufficient_funds"), "{failed}");

    net.post("/dev/balance", &json!({ "account": 4, "balance": 5 * TOKEN }));
    assert_eq!(net.post("/dev/call", &stake(&json!(4), 5))["success"], true);
    assert_eq!(net.balance(text(&net.ready["wallets"][4]["client_id"])), 0);
    net.assert_sound();
}

#[test]
fn a_balance_comes_from_the_reserve_and_goes_back_to_it() {
    let net = devnet(&[]);
    let reserve = || net.balance(&"ee".repeat(32));
    let before = reserve();
    // Too many digits for a double, and so given as text.
    net.post("/dev/balance", &json!({ "account": stranger(), "balance": "9007199254740993" }));
    assert_eq!(
        (net.balance(&stranger()), reserve()),
        (9_007_199_254_740_993, before - 9_007_199_254_740_993)
    );
    net.cli(&["set-balance", &stranger(), "1"]).json();
    assert_eq!((net.balance(&stranger()), reserve()), (TOKEN, before - TOKEN));

    let set = |account: &str, balance: Value| json!({ "account": account, "balance": balance });
    net.assert_refused(
        "POST",
        "/dev/balance",
        set("blobber01", json!(before + 2 * TOKEN)),
        "the reserve",
    );
    net.assert_refused("POST", "/dev/balance", set("blobber01", json!(1.5)), "base units");
    net.assert_refused("POST", "/dev/balance", set("blobber01", json!(-1)), "base units");
    let storage = holdfast_protocol::calls::STORAGE.to_string();
    net.assert_refused("POST", "/dev/balance", set(&storage, json!(1)), "the storage contract");
    let by_hand = json!({ "contract": "protocol", "function": "set_balance", "input": { "client_id": stranger(), "balance": 1 } });
    assert!(
        text(&net.post("/dev/call", &by_hand)["output"]).contains("only a devnet sets a balance")
    );
    net.assert_sound();
}

#[test]
fn a_bad_call_is_refused_by_name_and_makes_no_block() {
    let net = devnet(&[]);
    let round = net.round();
    for (body, cause) in [
        (json!({}), "give `function`"),
        (json!({ "function": "stake_pool_lok" }), "did you mean `stake_pool_lock`"),
        (json!({ "function": "pour", "contract": "fawcet" }), "did you mean `faucet`"),
        (json!({ "function": "generate_challenge" }), "only a block's miner"),
        (json!({ "function": "new_read_pool", "from": 10 }), "the wallets are 0 to 9"),
        (json!({ "function": "new_read_pool", "from": "blobber99" }), "it has 6 blobbers"),
        (json!({ "function": "new_read_pool", "sender": 1 }), "unknown field `sender`"),
        (json!({ "function": "new_read_pool", "wait": "no" }), "wait: "),
        (json!({ "function": "new_read_pool", "value": "lots" }), "value: `lots`"),
        (
            json!({ "function": "kill_blobber", "input": { "providerid": "blobber01" } }),
            "did you mean `provider_id`",
        ),
        (
            json!({ "function": "kill_blobber", "input": { "provider_id": "blobber77" } }),
            "provider_id: ",
        ),
    ] {
        net.assert_refused("POST", "/dev/call", body, cause);
    }
    assert_eq!((net.round(), net.get("/dev/mempool")), (round, json!([])));
}

#[test]
fn a_blobber_whose_nonces_were_spent_for_it_still_redeems_a_write_at_once() {
    let net = devnet(&[]);
    for _ in 0..3 {
        let sent = net.post("/dev/call", &json!({ "from": "blobber01", "to": 1, "value": 1 }));
        assert_eq!(sent["success"], true);
    }
    net.store_pets();
    net.post("/dev/mine", &json!({ "blocks": 20 }));
    assert_eq!(net.screst("count-challenges")["failed"], 0);
    net.assert_sound();
}

#[test]
fn forged_tickets_answer_a_challenge_in_one_call() {
    let net = devnet(&["--auditors", "0"]);
    net.store_pets();
    net.post("/dev/fault", &json!({ "node": "blobber01", "kind": "offline" }));
    let aim = json!({ "blobber": "blobber01", "validators": ["validator04"], "wait": false });
    let open = net.post("/dev/challenge", &aim);
    let keys = |node| {
        let wallet: Wallet =
            serde_json::from_value(net.get(&format!("/dev/keys?node={node}"))).unwrap();
        wallet.key_pair().unwrap()
    };
    let answer = |signer| {
        let mut ticket = Ticket {
            challenge_id: text(&open["id"]).parse().unwrap(),
            blobber_id: text(&open["blobber"]).parse().unwrap(),
            validator_id: keys("validator04").id().into(),
            validator_key: keys("validator04").public(),
            success: true,
            message: String::new(),
            message_code: String::new(),
            timestamp: Timestamp(1),
            signature: Signature::default(),
        };
        ticket.signature = keys(signer).sign(&ticket.hash().0);
        let input = json!({ "challenge_id": open["id"], "validation_tickets": [ticket] });
        net.post(
            "/dev/call",
            &json!({ "from": "blobber01", "function": "challenge_response", "input": input }),
        )
    };
    assert!(text(&answer("validator01")["output"]).ends_with("since its signature is not valid"));
    assert_eq!(answer("validator04")["output"], "challenge passed");
    net.assert_sound();
}

#[test]
fn the_public_route_takes_no_impersonated_transaction() {
    let net = devnet(&[]);
    let wallet: Wallet = serde_json::from_value(net.ready["wallets"][1].clone()).unwrap();
    let keys = wallet.key_pair().unwrap();
    let theft = Intent::transfer(stranger().parse().unwrap(), Coin::TOKEN);
    let theft = theft.impersonate((keys.id(), keys.public()), 1, Coin(FEE), Timestamp(1));
    net.assert_refused("POST", "/v1/transaction/put", json!(theft), "signature is not valid");
}

#[test]
fn an_account_that_was_impersonated_first_shows_its_key_once_it_signs() {
    let net = devnet(&[]);
    let keys = holdfast_base::KeyPair::from_seed(&[9; 32]);
    net.post("/dev/call", &json!({ "from": keys.id(), "function": "faucet.pour" }));
    let signed = Intent::transfer(stranger().parse().unwrap(), Coin(1));
    net.post("/v1/transaction/put", &json!(signed.sign(&keys, 2, Coin(FEE), Timestamp(1))));
    assert_eq!(
        net.get(&format!("/v1/client/get?id={}", keys.id()))["public_key"],
        json!(keys.public())
    );
}

#[test]
fn under_version_1_what_has_no_place_in_a_block_is_refused_by_name() {
    let net = devnet(&["--protocol", "1"]);
    for (path, body) in [
        ("/dev/call", stake(&json!(stranger()), 1)),
        ("/dev/balance", json!({ "account": 1, "balance": 1 })),
        ("/dev/set", json!({ "auditsc.epoch": 20 })),
        ("/dev/challenge", json!({ "blobber": "blobber01" })),
        ("/dev/nodes", json!({ "kind": "blobber" })),
    ] {
        net.assert_refused("POST", path, body, "needs protocol version 2");
    }
    assert_eq!(net.post("/dev/call", &stake(&json!(1), 1))["success"], true);
}

#[test]
fn the_command_and_the_library_call_as_anyone_too() -> Result<()> {
    let net = devnet(&[]);
    let poured = net.cli(&["call", "--as", &stranger(), "faucet.pour", "--value", "3"]).json();
    assert_eq!((&poured["success"], net.balance(&stranger())), (&json!(true), 3 * TOKEN));
    net.cli(&["call", "--as", "blobber01", "kill_blobber", r#"{"provider_id":"blobber02"}"#])
        .assert_refused(1, "only the contract's owner");

    const LOCK: Function<Json, Json> = Function::new("storage", "read_pool_lock");
    let mut net = Devnet::builder().start()?;
    let stranger = ClientId([0xab; 32]);
    net.set_balance(stranger, Coin::tokens(3))?;
    assert!(
        net.call(LOCK, &json!({})).impersonating(stranger).paying(Coin::TOKEN).receipt()?.success
    );
    assert_eq!(net.balance_of(stranger)?, Coin(2 * TOKEN - FEE));
    assert_eq!(net.query("getReadPoolStat", &[("client", "abab")])?["balance"], TOKEN);
    assert_eq!(net.wallet_of("blobber03")?.id(), net.blobbers()[2].into());
    net.check_invariants()
}
