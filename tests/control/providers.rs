//! Settings on a running network, and providers that join it.

use holdfast::{Devnet, ProviderKind, Result};
use serde_json::json;

use crate::HOLDFAST;
use crate::script::{Script, TOKEN, devnet, list, text};

#[test]
fn the_audit_epoch_changes_on_a_running_network() {
    let net = devnet(&[]);
    let kept = net.post(
        "/dev/set",
        &json!({ "auditsc.epoch": 12, "smart_contracts.storagesc.time_unit": "120m" }),
    );
    assert_eq!(kept, json!({ "auditsc.epoch": "12", "storagesc.time_unit": "2h0m0s" }));
    let next_epoch =
        || net.post("/dev/mine", &json!({ "until": "TagUpdateRing" }))["round"].as_u64().unwrap();
    let began = next_epoch();
    assert_eq!(next_epoch() - began, 12);
    net.assert_sound();
}

#[test]
fn providers_stay_healthy_when_the_health_period_grows() -> Result<()> {
    let mut net = Devnet::builder().set("storagesc.health_check_period", "30s").start()?;
    net.set(&[("storagesc.health_check_period", "1h")])?;
    net.mine(40)?;
    net.allocate(holdfast::Shards::new(3, 3), holdfast::MIB).map(drop)
}

#[test]
fn update_settings_takes_keys_as_set_spells_them() {
    let net = devnet(&[]);
    let update = |fields| {
        net.post(
            "/dev/call",
            &json!({ "function": "update_settings", "input": { "fields": fields } }),
        )
    };
    let fields =
        json!({ "storagesc.blobber_slash": "0.5", "max_delegates": "7", "chain.min_fee": "0.002" });
    assert_eq!(update(fields)["success"], true);
    let now = &net.screst("chain-settings")["fields"];
    assert_eq!(
        ["storagesc.blobber_slash", "storagesc.max_delegates", "chain.min_fee"]
            .map(|key| &now[key]),
        ["0.5", "7", "0.002"]
    );
    assert!(
        text(&update(json!({ "auditsc.epok": "20" }))["output"])
            .contains("did you mean `auditsc.epoch`")
    );
    assert!(
        text(&update(json!({ "blobber.capacity": "1" }))["output"]).contains("a setting of nodes")
    );
}

#[test]
fn a_price_changes_for_one_blobber_or_for_all() {
    let net = devnet(&[]);
    let prices = || {
        let all = net.screst("getblobbers");
        Vec::from_iter(
            list(&all["Nodes"])
                .iter()
                .map(|it| it["terms"]["write_price"].as_u64().unwrap() / TOKEN),
        )
    };
    net.cli(&["set", "--node", "blobber02", "write_price=3"]).json();
    assert_eq!(prices(), [1, 3, 1, 1, 1, 1]);
    // The second is allowed only by the first.
    net.post("/dev/set", &json!({ "storagesc.max_write_price": 9, "blobber.write_price": 8 }));
    net.post("/dev/nodes", &json!({ "kind": "blobber" }));
    assert_eq!(prices(), [8; 7]);
    net.assert_sound();
}

#[test]
fn a_setting_that_is_not_on_the_chain_changes_what_a_node_does() {
    let net = devnet(&[]);
    net.store_pets();
    let checks_in_40_blocks = || {
        let checks = || net.screst("spot-checks")["totals"]["checks"].as_u64().unwrap();
        net.post("/dev/mine", &json!({ "blocks": 3 }));
        let before = checks();
        net.post("/dev/mine", &json!({ "blocks": 40 }));
        checks() - before
    };
    assert!(checks_in_40_blocks() > 0);
    net.post("/dev/set", &json!({ "node": "auditor01", "auditor.spot_checks.holders": 0 }));
    assert_eq!(checks_in_40_blocks(), 0);
}

#[test]
fn a_bad_setting_is_refused_by_name_and_changes_nothing() {
    let net = devnet(&[]);
    let before = net.get("/dev/status");
    for (body, cause) in [
        (json!({}), "at least one key"),
        (json!({ "auditsc.epoc": 20 }), "did you mean `epoch`"),
        (json!({ "auditsc.epoch": 20, "chain.min_fee": "free" }), "chain.min_fee: `free`"),
        (json!({ "auditsc.epoch": 3 }), "from 10 to"),
        (json!({ "auditsc.epoch": 20, "blobber.write_price": 99 }), "blobber.write_price is 99"),
        (json!({ "auditsc": { "epoch": 20 } }), "a string, a number or a boolean"),
        (json!({ "blobber.stake": 5 }), "blobber.stake is fixed"),
        (json!({ "node": "blobber01", "auditsc.epoch": 20 }), "not a setting of one blobber"),
        (json!({ "node": "miner01", "chain.min_fee": 1 }), "no settings of its own"),
    ] {
        net.assert_refused("POST", "/dev/set", body, cause);
    }
    for (body, cause) in [
        (json!({ "kind": "miner" }), "fixed at the start"),
        (json!({ "kind": "disk" }), "not blobber, validator or auditor"),
        (
            json!({ "kind": "blobber", "settings": { "write_prize": 1 } }),
            "did you mean `write_price`",
        ),
        (json!({ "kind": "validator", "settings": { "stake": 0 } }), "validator.stake is 0"),
    ] {
        net.assert_refused("POST", "/dev/nodes", body, cause);
    }
    assert_eq!(net.get("/dev/status"), before);
}

#[test]
fn a_blobber_joins_with_its_own_price_and_takes_a_lost_slot() {
    let net = devnet(&["--blobbers", "4"]);
    net.store_pets();
    let added = net.post(
        "/dev/nodes",
        &json!({ "kind": "blobber", "settings": { "blobber.write_price": 0.25, "stake": 40 } }),
    );
    assert_eq!(
        (text(&added["name"]), text(&added["url"])),
        ("blobber05", &*format!("{}/blobber05", net.url))
    );
    let record = net.screst("getBlobber?blobber_id=blobber05");
    assert_eq!(
        [&record["id"], &record["terms"]["write_price"], &record["total_stake"]],
        [&added["id"], &json!(TOKEN / 4), &json!(40 * TOKEN)]
    );
    assert_eq!(net.get("/dev/info")["blobbers"][4], added);

    net.post("/dev/fault", &json!({ "node": "blobber01", "kind": "wipe" }));
    assert_eq!(
        net.post("/dev/mine", &json!({ "until": "repaired" }))["event"]["data"]["to"],
        added["id"]
    );
    assert_eq!(net.post("/dev/challenge", &json!({ "blobber": "blobber05" }))["state"], "passed");
    net.assert_sound();
}

#[test]
fn a_network_that_can_draw_no_challenge_says_so_until_a_validator_joins() {
    let started = HOLDFAST.launch(&[], &["--automine", "--validators", "2"]).until_ready().unwrap();
    started.store_pets();
    started.assert_refused(
        "POST",
        "/dev/challenge",
        json!({ "blobber": "blobber01" }),
        "2 validators are healthy",
    );
    assert_eq!(started.cli(&["add-node", "validator"]).json()["name"], "validator03");
    assert_eq!(
        started.post("/dev/challenge", &json!({ "blobber": "blobber01" }))["state"],
        "passed"
    );
    assert!(
        started
            .kill()
            .stderr
            .contains("can draw no challenge: a challenge needs 3 validators, and it has 2")
    );
    assert_eq!(HOLDFAST.launch(&[], &["--automine"]).until_ready().unwrap().kill().stderr, "");
}

#[test]
fn the_library_adds_each_kind_of_provider_and_sets_their_keys() -> Result<()> {
    let mut net = Devnet::builder().auditors(0).start()?;
    let auditor = net.add_node(ProviderKind::Auditor, &[("lag", "5s")])?;
    assert_eq!(net.query("ring", &[])?["auditors"][0]["id"], json!(auditor));
    net.set(&[("auditsc.admission.enabled", "true"), ("auditsc.admission.work_bits", "4")])?;
    let blobber = net.add_node(ProviderKind::Blobber, &[])?;
    assert_eq!((net.blobbers()[6], net.query("applicants", &[])?), (blobber.into(), json!([])));
    let validator = net.add_node(ProviderKind::Validator, &[])?;
    net.set_for(validator, &[("service_charge", "0.25")])?;
    assert_eq!(
        net.query("get_validator", &[("validator", "validator05")])?["service_charge"],
        0.25
    );
    net.check_invariants()
}
