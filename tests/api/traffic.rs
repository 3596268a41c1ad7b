//! Sends every route a request that succeeds, and checks each reply against the document.

use std::collections::BTreeMap;
use std::path::Path;

use holdfast_base::wire::to_json;
use holdfast_base::{Coin, Timestamp, Wallet};
use holdfast_devnet::http::recording::Replay;
use holdfast_harness::{Running, noise};
use holdfast_protocol::calls::{FAUCET, STORAGE};
use holdfast_protocol::transaction::Intent;
use serde_json::{Value, json};

use crate::reference::Reference;
use crate::routes::ROUTES;
use crate::world::World;
use crate::{Attempt, HOLDFAST};

/// The explorer's tests read the stream, which has no end.
const STREAM: (&str, &str) = ("get", "/v1/events");

fn replay(recording: &Path, reference: &mut Reference) {
    let mut replay = Replay::open(recording).unwrap();
    while let Some((_, sent, reply)) = replay.step().unwrap() {
        let request = (sent.method.as_str(), sent.path.as_str(), &sent.body.bytes()[..]);
        reference.check(request, (reply.status, &reply.body)).unwrap();
    }
}

fn send(
    devnet: &Running,
    reference: &mut Reference,
    method: &str,
    path: &str,
    body: &Value,
) -> u16 {
    let body = if body.is_null() { String::new() } else { body.to_string() };
    let (status, reply) = devnet.request(method, path, &[], body.as_bytes());
    reference.check((method, path, body.as_bytes()), (status, &reply)).unwrap();
    status
}

/// Gives the network a request, audits, failed challenges and a repair. Returns a value for each
/// query field that some route requires.
fn live_a_little(devnet: &Running, file: &str) -> BTreeMap<&'static str, String> {
    let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    let made = devnet.cli(&["allocation", "new", "--market", "window"]).json();
    let id = text(&made["id"]);
    devnet.cli(&["upload", &id, file]).json();
    devnet.cli(&["check", &id, "--chunks", "1"]).json();
    devnet.cli(&["read-pool", "1"]).json();
    devnet.cli(&["download", &id, "/file", &format!("{file}.copy")]).json();
    let holders = devnet.cli(&["allocation", "show", &id]).json()["blobbers"].clone();
    devnet.cli(&["fault", &text(&holders[0]), "corrupt", "--fraction", "1"]).json();
    devnet.cli(&["mine", "90"]).json();
    assert_ne!(devnet.screst("repairs"), json!([]));
    assert_ne!(devnet.screst("audits"), json!([]));

    let challenge = &devnet.screst(&format!("blobber-challenges?id={}", text(&holders[1])))[0];
    let offer = &devnet.screst(&format!("offers?allocation_id={id}"))[0];
    let sent = devnet.cli(&["faucet"]).json();
    let stake = r#"{"provider_type": 1, "provider_id": "miner01"}"#;
    devnet.cli(&["call", "--contract", "miner", "--value", "1", "addToDelegatePool", stake]).json();
    devnet
        .cli(&["call", "--contract", "miner", "add_hardfork", r#"{"fields": {"electra": "9"}}"#])
        .json();
    let range = json!({ "min": 0, "max": u32::MAX });
    let demand = json!({
        "data_shards": 1, "parity_shards": 1, "size": 1 << 20,
        "read_price_range": range, "write_price_range": { "min": 0, "max": 1u64 << 40 },
    });
    let nodes = devnet.get("/v1/nodes");
    let holder = nodes.as_array().unwrap().iter().find(|node| node["id"] == holders[1]).unwrap();
    let values = [
        ("allocation allocation_id q ids", id.clone()),
        ("path", "/file".into()),
        ("blobber blobber_id provider_id id", text(&holders[1])),
        ("{blobber}", text(&holder["name"])),
        ("validator_id node account", "validator01".into()),
        ("challenge challenge_id", text(&challenge["id"])),
        ("client client_id client-id pool_id key", text(&sent["client_id"])),
        ("hash transaction_hash", text(&sent["transaction"])),
        ("start end searchString magic_block_number", "1".into()),
        ("sc_address", FAUCET.to_string()),
        ("query", "reward_type = 8".into()),
        ("name", "electra".into()),
        ("slot", text(&offer["slot"])),
        ("opened", text(&offer["opened"])),
        ("allocation_data", to_json(&demand)),
        ("data", to_json(&json!({ "id": id, "extend": true }))),
        ("blobber_urls", to_json(&[&devnet.ready["blobbers"][0]["url"]])),
    ];
    values
        .iter()
        .flat_map(|(names, value)| names.split(' ').map(|name| (name, value.clone())))
        .collect()
}

/// Asks each GET route with just what the document requires, and then with each of that left out.
fn ask_as_documented(devnet: &Running, reference: &mut Reference, values: &BTreeMap<&str, String>) {
    for (template, methods) in reference.document["paths"].as_object().unwrap().clone() {
        let Some(parameters) = methods["get"]["parameters"].as_array() else { continue };
        if template.ends_with("{allocation}") || template == STREAM.1 {
            continue;
        }
        let required = parameters.iter().filter(|it| it["required"] == true && it["in"] == "query");
        let required = Vec::from_iter(required.map(|it| it["name"].as_str().unwrap()));
        let mut ask = |left_out: &str| {
            let mut query = form_urlencoded::Serializer::new(String::new());
            for name in required.iter().filter(|name| **name != left_out) {
                let is_allocation = template == "/{blobber}/allocation";
                let value = &values[if is_allocation { "allocation" } else { *name }];
                let is_node = *name == "id" && template.contains("/node");
                query.append_pair(name, if is_node { "miner01" } else { value });
            }
            let path =
                template.replace("{blobber}", &values["{blobber}"]).replace("{miner}", "miner01");
            // A block is asked for by one of two fields, so neither is required.
            let extra = if path.contains("/block") || path.ends_with("/transactions") {
                "round=5&"
            } else {
                ""
            };
            let path = format!("{path}?{extra}{}", query.finish());
            send(devnet, reference, "GET", &path, &Value::Null)
        };
        ask("");
        for name in &required {
            assert_eq!(ask(name), 400, "{template} does not need {name}");
        }
    }
}

fn act_as_an_owner(devnet: &Running, reference: &mut Reference) {
    for close in ["/dev/cancel", "/dev/finalize"] {
        let snapshot = devnet.post("/dev/snapshot", &Value::Null);
        let id = devnet.post("/dev/allocate", &json!({ "data": 1, "parity": 1 }))["id"].clone();
        for (path, body) in [
            ("/dev/allocate", json!({ "size": "2MiB", "owner": 1, "data": 1 })),
            (&format!("/dev/upload?allocation={}&path=/note", id.as_str().unwrap()), json!("text")),
            ("/dev/remove", json!({ "allocation": id, "path": "/note" })),
            (close, json!({ "allocation": id })),
            ("/dev/revert", snapshot),
        ] {
            assert_eq!(send(devnet, reference, "POST", path, &body), 200, "{path}");
        }
    }
}

fn steer(devnet: &Running, reference: &mut Reference, blobber: &str) {
    let wallet = &devnet.ready["wallets"][0];
    for (method, path, body) in [
        ("POST", "/v1/block/get/latest_finalized", Value::Null),
        ("POST", "/v1/block/get/latest_finalized_magic_block", Value::Null),
        ("POST", "/v1/block/get/recent_finalized", Value::Null),
        (
            "POST",
            &format!(
                "/v1/scstate/get?sc_address={FAUCET}&key={}",
                wallet["client_id"].as_str().unwrap()
            ),
            Value::Null,
        ),
        ("POST", "/v1/estimate_txn_fee", json!({})),
        ("POST", "/v1/client/put", json!({ "public_key": wallet["client_key"] })),
        ("POST", "/dev/snapshot", Value::Null),
        ("POST", "/dev/mine", json!({ "blocks": 2 })),
        ("POST", "/dev/warp", json!({ "seconds": 5 })),
        ("POST", "/dev/fault", json!({ "node": "validator01", "kind": "flaky", "fraction": 0.5 })),
        ("GET", "/dev/controls", Value::Null),
        ("DELETE", "/dev/fault", json!({ "node": "validator01" })),
        ("POST", "/dev/mining", json!({ "mode": "manual", "block_time": "2s" })),
        ("POST", "/dev/balance", json!({ "account": "blobber01", "balance": 5 })),
        ("POST", "/dev/call", json!({ "from": 1, "function": "new_read_pool" })),
        ("POST", "/dev/call", json!({ "from": "blobber01", "to": 2, "value": 1, "wait": false })),
        ("GET", "/dev/mempool", Value::Null),
        ("DELETE", "/dev/mempool", json!({})),
        ("POST", "/dev/set", json!({ "auditsc.epoch": 30, "storagesc.challenge_enabled": true })),
        ("POST", "/dev/nodes", json!({ "kind": "blobber", "settings": { "write_price": 0.5 } })),
        ("POST", "/dev/challenge", json!({ "blobber": blobber })),
        ("POST", "/dev/mine", json!({ "until": { "tag": "TagAddChallenge" } })),
        ("DELETE", "/dev/mine", Value::Null),
        ("POST", "/dev/reset", Value::Null),
        ("POST", "/dev/revert", json!({ "id": 1 })),
        ("DELETE", "/dev/snapshot", json!({ "id": 1 })),
    ] {
        assert_eq!(send(devnet, reference, method, path, &body), 200, "{path}");
    }
}

/// Two routes that no client here uses: a miner's PUT, and a validator asked from outside.
fn use_the_rest(devnet: &Running, reference: &mut Reference, values: &BTreeMap<&str, String>) {
    let wallet: Wallet = serde_json::from_value(devnet.ready["wallets"][1].clone()).unwrap();
    let transfer = Intent::transfer(values["client"].parse().unwrap(), Coin(1));
    let sent = transfer.sign(&wallet.key_pair().unwrap(), 1, Coin::TOKEN, Timestamp(1));
    assert_eq!(send(devnet, reference, "PUT", "/miner03/v1/transaction/put", &json!(sent)), 200);

    let blobber = &values["blobber"];
    devnet.cli(&["fault", blobber, "offline"]).json();
    let mut drawn = (0..200).map(|_| {
        devnet.post("/dev/mine", &Value::Null);
        devnet.screst(&format!("openchallenges?blobber={blobber}"))["challenges"][0].clone()
    });
    let open = drawn.find(Value::is_object).unwrap();
    let validator =
        open["validators"][0]["url"].as_str().unwrap().strip_prefix(&devnet.url).unwrap();
    let path = format!("{validator}/v1/storage/challenge/new");
    let (status, reply) = devnet.request(
        "POST",
        &path,
        &[],
        to_json(&json!({ "challenge_id": open["id"] })).as_bytes(),
    );
    reference.check(("POST", &path, b""), (status, &reply)).unwrap();
}

#[test]
fn every_route_is_in_the_document_and_every_reply_fits_it() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("file");
    let recording = folder.path().join("run.jsonl");
    std::fs::write(&file, noise(200_000, 1)).unwrap();
    let flags = [
        "--automine",
        "--set",
        "auditsc.epoch=20",
        "--set",
        "marketsc.repair_expiry=10s",
        "--set",
        "blobber.read_price=0.1",
        "--record",
    ];
    let devnet = HOLDFAST.devnet(&[&flags[..], &[recording.to_str().unwrap()]].concat());
    let reference = &mut Reference::new(devnet.get("/openapi.json"));

    let values = live_a_little(&devnet, file.to_str().unwrap());
    replay(&recording, reference);
    ask_as_documented(&devnet, reference, &values);
    steer(&devnet, reference, &values["blobber"]);
    act_as_an_owner(&devnet, reference);
    use_the_rest(&devnet, reference, &values);

    let recordings = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/sdk/recordings");
    for name in ["wallet", "screst", "listing", "downloads", "sharing", "pools", "stake"] {
        replay(&recordings.join(format!("{name}.jsonl.gz")), reference);
    }
    let world = World::new();
    let start = world.network().snapshot().unwrap();
    for route in ROUTES {
        (route.prepare)(&world);
        let request = world.request(route, Attempt::Rightful);
        let reply = world.send(route, Attempt::Rightful);
        reference
            .check((route.method, &request.path, &request.body), (reply.status, &reply.body))
            .unwrap();
        world.network().revert(start).unwrap();
    }
    assert_eq!(
        Vec::from_iter(reference.unseen.iter().map(|(a, b)| (a.as_str(), b.as_str()))),
        [STREAM]
    );
}

#[test]
fn a_missing_route_or_a_wrong_reply_is_noticed() {
    let devnet = HOLDFAST.devnet(&["--automine"]);
    let mut reference = Reference::new(devnet.get("/openapi.json"));
    let mut check = |path: &str, reply: &Value| {
        reference.check(("GET", path, b""), (200, reply.to_string().as_bytes()))
    };
    let path = format!("/v1/screst/{STORAGE}/getblobbers");
    let mut reply = devnet.get(&path);
    assert_eq!(check(&path, &reply), Ok(()));
    assert!(check("/v1/unheard-of", &reply).unwrap_err().contains("not in the document"));
    reply["Nodes"][0]["terms"]["write_price"] = json!("free");
    assert!(check(&path, &reply).unwrap_err().contains("write_price"));
}

#[test]
fn the_page_has_every_operation_and_keeps_the_address_out_of_its_markup() {
    let devnet = HOLDFAST.devnet(&["--automine"]);
    let operations = Reference::new(devnet.get("/openapi.json")).unseen;
    let (status, page) = devnet.request("GET", "/openapi", &[], b"");
    let page = String::from_utf8(page).unwrap();
    assert_eq!((status, page.matches("<details>").count()), (200, operations.len()));
    assert!(!page.contains(&devnet.url) && !page.contains("<script"));
    for target in page.split("href=\"#").skip(1).map(|rest| rest.split('"').next().unwrap()) {
        assert!(page.contains(&format!("id=\"{target}\"")), "the link to {target} leads nowhere");
    }
}
