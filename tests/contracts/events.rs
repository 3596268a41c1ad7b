//! Receipts and events of the built-in contracts, over HTTP and from the command line.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use holdfast::contract::{Value, json};
use holdfast::{Coin, Timestamp};
use holdfast_base::KeyPair;
use holdfast_harness::Running;
use holdfast_protocol::calls::{Call, Pour};

use crate::HOLDFAST;

fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

/// A devnet with two allocations that hold a file, and their ids.
fn busy() -> (Running, [String; 2]) {
    let devnet = HOLDFAST.devnet(&["--automine", "--blobbers", "3", "--set", "auditsc.epoch=20"]);
    let ids = [(); 2].map(|()| {
        let made = devnet.cli(&["allocation", "new", "--data", "1", "--parity", "1"]).json();
        devnet.cli(&["upload", text(&made["id"]), "LICENSE-MIT"]).json();
        text(&made["id"]).to_owned()
    });
    devnet.cli(&["fault", "blobber01", "wipe"]).json();
    devnet.cli(&["mine", "90"]).json();
    (devnet, ids)
}

/// Every page, of seven events at most.
fn paged(devnet: &Running, query: &str) -> Vec<Value> {
    let mut events = Vec::new();
    let mut after = String::new();
    loop {
        let page = devnet.screst(&format!("events?limit=7&{query}{after}"));
        events.extend_from_slice(list(&page["events"]));
        let Some(next) = page["next"].as_str() else { return events };
        after = format!("&after={next}");
    }
}

#[test]
fn each_filter_gives_what_a_search_of_all_events_does() {
    let (devnet, [_, allocation]) = busy();
    let all = devnet.cli(&["events", "--contract", "storage"]).json();
    let among = |keep: &dyn Fn(&Value) -> bool| {
        Vec::from_iter(list(&all).iter().filter(|it| keep(it)).cloned())
    };
    let blobber = &devnet.ready["blobbers"][1]["id"];
    let ended = |event: &Value| event["tag"] == "TagUpdateChallenge";
    let round = |event: &Value| event["round"].as_u64().unwrap();
    let transaction = among(&ended)[3]["transaction"].clone();

    let tag = "tag=TagUpdateChallenge";
    for (query, expected) in [
        (tag.to_owned(), among(&ended)),
        (
            format!("{tag}&allocation_id={allocation}"),
            among(&|it| ended(it) && it["data"]["allocation_id"] == allocation),
        ),
        (
            format!("{tag}&blobber_id=blobber02"),
            among(&|it| ended(it) && it["data"]["blobber_id"] == *blobber),
        ),
        (
            format!("transaction={}", text(&transaction)),
            among(&|it| it["transaction"] == transaction),
        ),
        ("from=62&to=66".into(), among(&|it| (63..=66).contains(&round(it)))),
    ] {
        assert!(expected.len() > 2, "{query}");
        assert_eq!(paged(&devnet, &query), expected, "{query}");
    }
    let challenges = devnet.cli(&["challenges"]).json();
    assert_eq!(
        among(&ended).len(),
        list(&challenges).iter().filter(|it| it["state"] != "open").count()
    );
    assert_eq!(
        devnet.cli(&["tx", &text(&transaction)[..12]]).json()["events"],
        json!(among(&|it| it["transaction"] == transaction))
    );
    devnet
        .cli(&["events", "--tag", "TagAddChalenge"])
        .assert_refused(1, "did you mean `TagAddChallenge`?");
}

#[test]
fn every_event_fits_the_schema_that_its_contract_declares() {
    let (devnet, _) = busy();
    let events = devnet.cli(&["events"]).json();
    let mut seen = 0;
    for contract in list(&devnet.get("/v1/contracts")) {
        for kind in list(&contract["events"]) {
            let mut compiler = boon::Compiler::new();
            let mut schemas = boon::Schemas::new();
            compiler.add_resource("mem:/data", kind["data"].clone()).unwrap();
            let schema = compiler.compile("mem:/data", &mut schemas).unwrap();
            for event in list(&events).iter().filter(|it| it["tag"] == kind["tag"]) {
                schemas
                    .validate(&event["data"], schema)
                    .unwrap_or_else(|error| panic!("{event}: {error:#}"));
                seen += 1;
            }
        }
    }
    assert_eq!(seen, list(&events).len());
}

#[test]
fn a_receipt_tells_pending_from_dropped_from_unknown() {
    let devnet = HOLDFAST.devnet(&["--automine"]);
    let receipt = |hash| devnet.call("GET", &format!("/v1/receipt?hash={hash}"), &Value::Null);
    // Its nonce follows a gap, so no block can take it.
    let early = Pour {}.intent().sign(&KeyPair::derive(0, "early"), 2, Coin::ZERO, Timestamp(1));
    assert_eq!(receipt(early.hash).0, 404);
    devnet.post("/v1/transaction/put", &json!(early));
    let pending = json!({ "hash": early.hash, "state": "pending", "round": null, "success": null, "output": "", "events": [] });
    assert_eq!(receipt(early.hash), (200, pending));
    devnet.post("/dev/mine", &json!({ "blocks": holdfast_base::limits::MEMPOOL_ROUNDS + 1 }));
    assert_eq!(receipt(early.hash).1["state"], "dropped");
}

#[test]
fn call_prints_the_receipt_and_exits_with_1_for_a_call_that_fails() {
    let devnet = HOLDFAST.devnet(&["--automine"]);
    let locked = devnet.cli(&["call", "read_pool_lock", "--value", "2"]).json();
    assert_eq!((&locked["state"], &locked["success"]), (&json!("confirmed"), &json!(true)));
    assert_eq!(locked["events"][0]["data"]["balance"], Coin::tokens(2).0);
    assert_eq!(devnet.cli(&["call", "faucet.pour"]).json()["success"], true);

    let failed = devnet.cli(&["call", "write_pool_lock", r#"{"allocation_id": 5}"#]);
    failed.assert_refused(1, "the call's input");
    assert_eq!(serde_json::from_str::<Value>(&failed.stdout).unwrap()["success"], false);
    devnet.cli(&["call", "pour"]).assert_refused(2, "try faucet.pour");
    devnet.cli(&["call", "read_pool_lock", r#"{}, "name": "x""#]).assert_refused(2, "the input");
}

#[test]
fn follow_prints_old_events_and_then_each_new_one() {
    let devnet = HOLDFAST.devnet(&["--automine"]);
    let lock = || devnet.cli(&["call", "read_pool_lock", "--value", "1"]).json()["hash"].clone();
    let first = lock();
    let arguments =
        ["--json", "--url", &devnet.url, "events", "--follow", "--tag", "TagUpdateReadPool"];
    let mut child =
        Command::new(HOLDFAST.0).args(arguments).stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    let mut next = || {
        serde_json::from_str::<Value>(&lines.next().unwrap().unwrap()).unwrap()["transaction"]
            .clone()
    };
    assert_eq!(next(), first);
    let second = lock();
    assert_eq!(next(), second);

    drop(lines);
    lock();
    assert!(child.wait().unwrap().success(), "it ends when nobody reads");
}
