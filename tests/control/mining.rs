//! Mining modes, the mempool, mining until something happens, and stopping.

use std::io::Write;
use std::net::TcpStream;

use holdfast::contract::{Function, Value as Json};
use holdfast::{Devnet, Fault, MiningMode, Result, TransactionState, Until};
use holdfast_base::{Coin, Timestamp, Wallet};
use holdfast_harness::Running;
use holdfast_protocol::transaction::Intent;
use serde_json::{Value, json};

use crate::album::{Album, builder};
use crate::script::{FEE, Script, devnet, list, stranger, text};

fn manual() -> Running {
    let net = devnet(&[]);
    assert_eq!(
        net.post("/dev/mining", &json!({ "mode": "manual" })),
        json!({ "mode": "manual", "block_time": "1s" })
    );
    net
}

fn send(net: &Running, from: u64) -> Value {
    let sent =
        net.post("/dev/call", &json!({ "from": from, "function": "new_read_pool", "wait": false }));
    assert_eq!(sent.as_object().unwrap().len(), 1);
    sent["hash"].clone()
}

fn state(net: &Running, hash: &Value) -> Value {
    net.get(&format!("/v1/receipt?hash={}", text(hash)))["state"].clone()
}

/// Returns once a run of mining that began at `round` has made a block.
fn await_a_block(net: &Running, round: u64) {
    while net.get(&format!("/dev/follow?seen={round}"))["round"] == round {}
}

#[test]
fn two_waiting_transactions_go_into_one_block_in_a_chosen_order() {
    let net = manual();
    let [first, second, third] = [1, 2, 3].map(|from| send(&net, from));
    let from = &net.ready["wallets"][1]["client_id"];
    assert_eq!(
        net.get("/dev/mempool")[0],
        json!({ "hash": first, "from": from, "nonce": 1, "function": "new_read_pool" })
    );

    assert_eq!(net.cli(&["mempool", "--all"]).json()[0]["function"], "report_load");

    let round = &net.post("/dev/mine", &json!({ "transactions": [second, first] }))["round"];
    let block = net.screst(&format!("transactions?round={round}"));
    assert_eq!(Vec::from_iter(list(&block)[1..3].iter().map(|it| &it["hash"])), [&second, &first]);
    let own = net.screst(&format!("transactions?round={round}&client_id={}", text(from)));
    assert_eq!(Vec::from_iter(list(&own).iter().map(|it| &it["hash"])), [&first]);
    assert_eq!(net.screst(&format!("transactions?round=1&client_id={}", text(from))), json!([]));
    assert_eq!(state(&net, &third), "pending");
    net.assert_sound();
}

#[test]
fn an_order_that_cannot_run_is_refused_and_loses_nothing() {
    let net = manual();
    let [first, second] = [1, 1].map(|from| send(&net, from));
    let round = net.round();
    for (body, cause) in [
        (json!({ "transactions": [second, first] }), "its nonce is 2, and the next is 1"),
        (json!({ "transactions": [first, first] }), "named twice"),
        (json!({ "transactions": [stranger()] }), "is waiting for a block"),
        (json!({ "transactions": [first], "blocks": 2 }), "makes one block"),
    ] {
        net.assert_refused("POST", "/dev/mine", body, cause);
    }
    assert_eq!((net.round(), list(&net.get("/dev/mempool")).len()), (round, 2));
}

#[test]
fn a_control_mines_no_waiting_transaction_and_a_dropped_one_says_so() {
    let net = manual();
    let [first, second, third] = [1, 2, 3].map(|from| send(&net, from));
    net.post("/dev/balance", &json!({ "account": stranger(), "balance": 1 }));
    net.post("/dev/call", &json!({ "from": 4, "function": "new_read_pool" }));
    net.post("/dev/nodes", &json!({ "kind": "validator" }));
    assert_eq!(list(&net.get("/dev/mempool")).len(), 3);

    assert_eq!(
        net.cli(&["mempool", "--drop", &text(&first)[..8]]).json(),
        json!({ "dropped": [first] })
    );
    // A hash in the query must not be taken for none, which would drop all.
    let by_query = net.call("DELETE", &format!("/dev/mempool?hash={}", text(&second)), &json!({}));
    assert_eq!(by_query.1, json!({ "dropped": [second] }));
    net.assert_refused(
        "DELETE",
        "/dev/mempool",
        json!({ "hash": first }),
        "is waiting for a block",
    );
    net.post("/dev/mining", &json!({ "mode": "auto" }));
    assert_eq!(
        [&first, &second, &third].map(|hash| state(&net, hash)),
        ["dropped", "dropped", "confirmed"]
    );
    assert_eq!(state(&net, &send(&net, 1)), "confirmed");
}

#[test]
fn a_call_that_waits_in_a_blobbers_name_gives_way_to_its_own_answer() {
    let net = devnet(&[]);
    net.store_pets();
    net.post("/dev/mining", &json!({ "mode": "manual" }));
    let call = json!({ "from": "blobber01", "function": "new_read_pool", "wait": false });
    let waiting = net.post("/dev/call", &call);
    assert_eq!(net.post("/dev/challenge", &json!({ "blobber": "blobber01" }))["state"], "passed");
    assert_eq!(state(&net, &waiting["hash"]), "dropped");
}

#[test]
fn a_command_that_waits_for_a_manual_block_says_so() {
    let net = manual();
    let mut command = std::process::Command::new(crate::HOLDFAST.0);
    command.args(["--url", &net.url, "send", "1", "5"]).env_remove("RUST_LOG");
    let piped = std::process::Stdio::piped;
    let mut sending = command.stdout(piped()).stderr(piped()).spawn().unwrap();
    let mut lines =
        std::io::BufRead::lines(std::io::BufReader::new(sending.stderr.take().unwrap()));
    assert!(lines.next().unwrap().unwrap().contains("the devnet's mining is manual"));
    net.post("/dev/mining", &json!({ "mode": "auto" }));
    assert!(sending.wait().unwrap().success());
    let balance = net.balance(text(&net.ready["wallets"][1]["client_id"]));
    assert_eq!(balance, 100_005 * crate::script::TOKEN);
}

#[test]
fn a_timer_is_turned_on_and_off() {
    let net = devnet(&[]);
    net.assert_refused(
        "POST",
        "/dev/mining",
        json!({ "mode": "never" }),
        "`auto`, `manual`, `interval`",
    );
    net.assert_refused(
        "POST",
        "/dev/mining",
        json!({ "mode": "interval", "block_time": 0 }),
        "from 1ms to 24h",
    );
    let set = net.post("/dev/mining", &json!({ "mode": "interval", "block_time": 0.02 }));
    assert_eq!(
        (&set["block_time"], &net.get("/network")["automine"]),
        (&json!("20ms"), &json!(false))
    );
    await_a_block(&net, net.round());

    net.cli(&["mining", "manual", "--block-time", "1m"]).json();
    let before = net.get("/dev/status");
    let after = net.post("/dev/mine", &json!({ "blocks": 2 }));
    let gain = |field: &str| after[field].as_u64().unwrap() - before[field].as_u64().unwrap();
    assert_eq!((gain("round"), gain("time")), (2, 120));
}

#[test]
fn under_automine_a_transaction_behind_a_gap_is_pending_until_that_is_filled() {
    let net = devnet(&[]);
    let wallet: Wallet = serde_json::from_value(net.ready["wallets"][1].clone()).unwrap();
    let put = |nonce| {
        let transfer = Intent::transfer(stranger().parse().unwrap(), Coin(nonce));
        net.post(
            "/v1/transaction/put",
            &json!(transfer.sign(&wallet.key_pair().unwrap(), nonce, Coin(FEE), Timestamp(1))),
        )
    };
    let round = net.round();
    let early = put(2);
    assert_eq!((&early["state"], net.round()), (&json!("pending"), round));
    assert_eq!(early["reason"], "it waits for a transaction with nonce 1");
    assert_eq!(state(&net, &early["entity"]["hash"]), "pending");
    assert_eq!((put(1).get("state"), net.balance(&stranger())), (None, 3));
}

#[test]
fn mining_until_a_repair_is_done_stops_in_its_block() {
    let net = devnet(&[]);
    net.store_pets();
    net.post("/dev/fault", &json!({ "node": "blobber02", "kind": "wipe" }));
    let evicted = net.post("/dev/mine", &json!({ "until": "evicted" }));
    let repaired = net.cli(&["mine", "--until", "repaired"]).json();

    let repair = &net.screst("repairs")[0];
    assert_eq!([&repair["began"], &repair["ended"]], [&evicted["round"], &repaired["round"]]);
    assert_eq!((&repair["state"], &repaired["event"]["data"]), (&json!("done"), repair));
    let round = net.round();
    net.assert_refused(
        "POST",
        "/dev/mine",
        json!({ "until": "repaired", "blocks": 7 }),
        "did not happen in 7 blocks; the last repair, of slot 1",
    );
    assert_eq!(net.round(), round + 7);
}

#[test]
fn mining_waits_for_an_event_with_given_fields_and_refuses_one_that_cannot_come() {
    let net = devnet(&["--auditors", "0"]);
    net.store_pets();
    net.post("/dev/fault", &json!({ "node": "blobber03", "kind": "corrupt", "fraction": 1 }));
    let until =
        json!({ "tag": "TagUpdateChallenge", "blobber_id": "blobber03", "outcome": "failed" });
    let data = &net.post("/dev/mine", &json!({ "until": until }))["event"]["data"];
    assert_eq!(
        (&data["blobber_id"], &data["passed"]),
        (&net.ready["blobbers"][2]["id"], &json!(false))
    );

    for (until, cause) in [
        (json!("repared"), "did you mean `repaired`"),
        (json!("TagAddChalenge"), "did you mean `TagAddChallenge`"),
        (json!({ "tag": "TagUpdateChallenge", "pased": true }), "did you mean `passed`"),
        (json!({ "tag": "TagUpdateChallenge", "outcome": "pass" }), r#"one of "passed", "failed""#),
        (json!({ "tag": "TagUpdateChallenge", "passed": "true" }), "one of true, false"),
        (json!({ "passed": true }), "needs the `tag`"),
        (json!(5), "repaired, challenge_failed, evicted, audited"),
        (json!({ "tag": "TagUpdateChallenge", "blobber_id": "blobber06" }), "did not happen"),
        (json!("audited"), "this network has no auditor"),
    ] {
        net.assert_refused("POST", "/dev/mine", json!({ "until": until, "blocks": 5 }), cause);
    }
}

#[test]
fn a_long_mine_ends_at_a_stop_a_revert_and_a_reset() {
    let net = devnet(&[]);
    let start = net.get("/dev/status");
    net.post("/dev/snapshot", &Value::Null);
    for (method, path, body) in [
        ("POST", "/dev/revert", json!({ "id": 1 })),
        ("POST", "/dev/reset", Value::Null),
        ("DELETE", "/dev/mine", Value::Null),
    ] {
        let round = net.round();
        let (stopped, (_, mined)) = std::thread::scope(|scope| {
            let mining =
                scope.spawn(|| net.call("POST", "/dev/mine", &json!({ "blocks": 1_000_000 })));
            await_a_block(&net, round);
            (net.call(method, path, &body).1, mining.join().unwrap())
        });
        assert_eq!((&mined["code"], &net.get("/dev/status")), (&json!("mining_stopped"), &stopped));
        assert_eq!(stopped == start, method == "POST");
    }
}

#[test]
fn a_long_mine_ends_when_its_caller_hangs_up() {
    let folder = tempfile::tempdir().unwrap();
    let recording = folder.path().join("run.jsonl");
    // A recorded devnet answers one request at a time, so the next is answered only once mining has ended.
    let net = devnet(&["--record", recording.to_str().unwrap()]);
    let mut socket = TcpStream::connect(net.url.strip_prefix("http://").unwrap()).unwrap();
    let mut events = TcpStream::connect(socket.peer_addr().unwrap()).unwrap();
    write!(events, "GET /v1/events HTTP/1.1\r\nhost: localhost\r\n\r\n").unwrap();
    let mut lines =
        std::io::BufRead::lines(std::io::BufReader::new(events)).map(|line| line.unwrap());
    lines.find(|line| line.starts_with("data:")).unwrap();
    let body = r#"{"blocks": 1000000}"#;
    write!(
        socket,
        "POST /dev/mine HTTP/1.1\r\nhost: localhost\r\ncontent-length: {}\r\n\r\n{body}",
        body.len()
    )
    .unwrap();
    lines.find(|line| line.starts_with("data:")).unwrap();
    drop(socket);
    assert!(net.round() < 1_000_000);

    let replayed = crate::HOLDFAST.run(&["replay", recording.to_str().unwrap()]);
    assert_eq!(replayed.code, Some(0), "{replayed:?}");
}

#[test]
fn the_library_orders_drops_and_waits_too() -> Result<()> {
    const OPEN: Function<Json, Json> = Function::new("storage", "new_read_pool");
    let mut net = Devnet::builder().start()?;
    net.set_mining(MiningMode::Manual, None)?;
    let wallet = net.wallets()?.remove(2);
    let signed = net.call(OPEN, &json!({})).from(&wallet).submit()?;
    let unsigned = net.call(OPEN, &json!({})).impersonating("validator01").submit()?;
    assert_eq!(Vec::from_iter(net.mempool()?.iter().map(|it| it.hash)), [signed, unsigned]);
    net.mine_transactions(&[unsigned])?;
    assert_eq!(net.drop_waiting(None)?, [signed]);
    assert_eq!(net.receipt(unsigned)?.unwrap().state, TransactionState::Confirmed);

    let mut album = Album::on(builder().auditors(1).set("auditsc.epoch", 20))?;
    assert_eq!(album.net.mine_until(Until::Audited)?.tag, "TagAddAudit");
    album.net.inject(album.holder, Fault::Offline)?;
    assert_eq!(album.net.mine_until(Until::ChallengeFailed)?.data["outcome"], "expired");
    Ok(())
}
