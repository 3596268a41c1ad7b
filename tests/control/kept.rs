//! Snapshots, resets, state files, data directories and recordings keep all that the controls change.

use holdfast::{Devnet, MIB, Result, Shards};
use holdfast_base::KeyPair;
use holdfast_base::wire::Base64;
use holdfast_client::{Client, Recipient};
use holdfast_harness::{Running, noise};
use holdfast_protocol::custody::Parcel;
use serde_json::{Value, json};

use crate::HOLDFAST;
use crate::script::{Script, TOKEN, devnet, stranger};

fn use_every_control(net: &Running) {
    net.post("/dev/nodes", &json!({ "kind": "blobber", "settings": { "write_price": 2 } }));
    net.post("/dev/set", &json!({ "auditsc.epoch": 15, "auditor.spot_checks.interval": 3 }));
    net.store_pets();
    net.store_pets();
    for (path, body) in [
        ("/dev/balance", json!({ "account": stranger(), "balance": TOKEN })),
        ("/dev/fault", json!({ "node": "blobber07", "kind": "corrupt", "path": "/cat" })),
        (
            "/dev/fault",
            json!({ "node": "blobber01", "kind": "partition", "peers": ["validator01"] }),
        ),
        ("/dev/mining", json!({ "mode": "manual", "block_time": "2s" })),
        ("/dev/call", json!({ "from": stranger(), "to": "blobber02", "value": 5, "wait": false })),
        ("/dev/challenge", json!({ "blobber": "blobber07", "path": "/dog", "wait": false })),
    ] {
        net.post(path, &body);
    }
}

/// What it shows now, and the chain that it goes on to make.
fn course(net: &Running) -> Value {
    let now = ["/dev/mining", "/dev/mempool", "/v1/nodes", "/dev/status"].map(|path| net.get(path));
    json!([
        now,
        net.get("/dev/controls")["faults"],
        net.post("/dev/mine", &json!({ "blocks": 30 }))
    ])
}

#[test]
fn a_revert_goes_to_either_side_of_them_and_a_reset_to_a_new_network() {
    let new = course(&devnet(&[]));
    let net = devnet(&[]);
    let before = net.post("/dev/snapshot", &Value::Null);
    use_every_control(&net);
    let after = net.post("/dev/snapshot", &Value::Null);
    let changed = course(&net);

    net.post("/dev/revert", &before);
    assert_eq!(net.call("GET", "/blobber07/challengetimings", &Value::Null).0, 404);
    assert_eq!(course(&net), new);
    net.post("/dev/revert", &after);
    assert_eq!(course(&net), changed);
    net.cli(&["reset"]).json();
    assert_eq!(course(&net), new);
    net.assert_sound();
    net.post("/dev/revert", &after);
    assert_eq!(course(&net), changed);
    net.assert_sound();
}

#[test]
fn a_state_file_carries_them_and_is_what_a_reset_goes_back_to() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("net.state");
    let file = file.to_str().unwrap();
    let net = devnet(&[]);
    use_every_control(&net);
    net.cli(&["state", file]).json();
    let expected = course(&net);

    let loaded = HOLDFAST.devnet(&["--load-state", file]);
    assert_eq!(course(&loaded), expected);
    loaded.post("/dev/nodes", &json!({ "kind": "blobber" }));
    loaded.post("/dev/reset", &Value::Null);
    assert_eq!(course(&loaded), expected);
    loaded.assert_sound();
    assert_eq!(
        HOLDFAST.devnet(&["--load-state", file, "--automine"]).get("/dev/mining")["mode"],
        "auto"
    );
}

#[test]
fn a_data_directory_keeps_them_through_a_kill() {
    let twin = devnet(&[]);
    use_every_control(&twin);
    let folder = tempfile::tempdir().unwrap();
    let flags = ["--data-dir", folder.path().to_str().unwrap()];
    use_every_control(&devnet(&flags));

    let again = HOLDFAST.devnet(&flags);
    assert_eq!(course(&again), course(&twin));
    again.assert_sound();
    again.post("/dev/reset", &Value::Null);
    assert_eq!(again.get("/dev/mining"), json!({ "mode": "interval", "block_time": "1s" }));
    again.post("/dev/mining", &json!({ "mode": "manual" }));
    drop(again);
    let again = devnet(&flags);
    again.post("/dev/reset", &Value::Null);
    drop(again);
    assert_eq!(course(&devnet(&flags)), course(&devnet(&[])));
}

#[test]
fn a_recording_of_them_replays() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("run.jsonl");
    let file = file.to_str().unwrap();
    let net = devnet(&["--record", file]);
    use_every_control(&net);
    net.post("/dev/mining", &json!({ "mode": "interval", "block_time": "5ms" }));
    let round = net.round();
    while net.round() < round + 3 {}
    net.post("/dev/mining", &json!({ "mode": "auto" }));
    course(&net);
    net.post("/dev/reset", &Value::Null);
    course(&net);
    let replayed = HOLDFAST.run(&["replay", file]);
    assert_eq!(replayed.code, Some(0), "{replayed:?}");
}

#[test]
fn freeing_a_snapshot_keeps_the_others_and_gives_its_memory_back() -> Result<()> {
    let mut net = Devnet::builder().auditors(0).start()?;
    let url = net.serve()?;
    let memory = || {
        let metrics =
            holdfast_client::HttpNetwork::new(&url, None).unwrap().get_bytes("/metrics").unwrap();
        let metrics = String::from_utf8(metrics.to_vec()).unwrap();
        metrics
            .lines()
            .find_map(|line| line.strip_prefix("holdfast_memory_bytes ")?.parse::<u64>().ok())
            .unwrap()
    };
    let photos = net.allocate(Shards::new(1, 1), 64 * MIB)?;
    let (start, at_start, used) = (net.snapshot()?, net.status(), memory());
    net.mine(3)?;
    let middle = net.snapshot()?;
    net.upload(&photos, "/large", noise(2 * MIB, 1))?;
    let (end, at_end) = (net.snapshot()?, net.status());

    net.free_snapshot(middle)?;
    assert_eq!(net.revert(middle).unwrap_err().to_string(), "snapshot 2 has been freed");
    assert_eq!(
        [net.revert(start)?, net.revert(end)?, net.revert(start)?],
        [at_start, at_end, at_start]
    );
    assert!(memory() > used + 4 * MIB);
    net.free_snapshot(end)?;
    assert!(memory() < used + MIB);
    net.free_snapshot(start)?;
    assert!(memory() <= used);
    assert_eq!(net.reset()?, Devnet::builder().auditors(0).start()?.status());
    net.check_invariants()
}

#[test]
fn freeing_the_last_snapshot_keeps_the_bytes_of_a_delivery_under_way() -> Result<()> {
    let mut net = Devnet::builder().start()?;
    let id = net.allocate(Shards::new(1, 1), 64 * MIB)?.id;
    let before = net.save_state()?.len() as u64;
    {
        let (link, auditor) = (net.network().link(), KeyPair::derive(0, "auditor01"));
        let client = Client::new(&link, &auditor);
        let mut recipient = Recipient::new(client, id, client.allocation(id)?.blobbers.remove(0));
        recipient.send(&Parcel::Bytes { offset: 0, data: Base64::copy_of(&noise(MIB, 1)) });
        recipient.status?;
    }
    let snapshot = net.snapshot()?;
    net.free_snapshot(snapshot)?;
    assert!(net.save_state()?.len() as u64 > before + MIB);
    Ok(())
}

#[test]
fn a_restart_warns_of_each_setting_that_the_stored_chain_does_not_follow() {
    let folder = tempfile::tempdir().unwrap();
    let flags = ["--automine", "--data-dir", folder.path().to_str().unwrap()];
    HOLDFAST.devnet(&flags).post("/dev/set", &json!({ "auditsc.epoch": 20 }));
    let sets = ["--set", "auditsc.epoch=300", "--set", "blobber.write_price=2"];
    let log =
        HOLDFAST.launch(&[], &[&flags[..], &sets].concat()).until_ready().unwrap().kill().stderr;
    assert!(
        log.contains("auditsc.epoch stays 20") && log.contains("blobber.write_price counts only"),
        "{log}"
    );
}
