//! The sharder's `screst` routes, over HTTP against the binary.

use holdfast::{Allocation, Devnet, Fault, Hash, MIB, Result, Shards};
use holdfast_harness::{Running, noise};
use holdfast_protocol::calls::STORAGE;
use serde_json::{Value, json};

use crate::Inside;

/// 150 challenges on a 1+1 allocation whose first blobber answers none.
fn history() -> Result<(Devnet, Allocation, Running)> {
    let mut net = Devnet::builder().auditors(0).start()?;
    let allocation = net.allocate(Shards::new(1, 1), 10 * MIB)?;
    net.upload(&allocation, "/file", noise(MIB, 1))?;
    net.inject(allocation.blobbers[0], Fault::Offline)?;
    net.mine(150)?;
    let node = net.in_the_binary();
    Ok((net, allocation, node))
}

fn ids(list: &Value) -> Vec<Value> {
    list.as_array().unwrap().iter().map(|row| row["id"].clone()).collect()
}

#[track_caller]
fn assert_has(reply: &Value, expected: Value) {
    for (field, value) in expected.as_object().unwrap() {
        assert_eq!(&reply[field], value, "{field} in {reply}");
    }
}

#[test]
fn the_challenge_routes_filter_and_page_as_zus_does() -> Result<()> {
    let (net, allocation, node) = history()?;
    let silent = allocation.blobbers[0];
    let honest = allocation.blobbers[1];
    let all = net.challenges()?;
    let of = |blobber| all.iter().filter(move |challenge| challenge.blobber == blobber);
    let [unanswered, answered] =
        [silent, honest].map(|id| Vec::from_iter(of(id).map(|c| json!(c.id))));
    let open = |query: &str| {
        ids(&node.screst(&format!("openchallenges?blobber={silent}{query}"))["challenges"])
    };
    assert_eq!(open(""), unanswered[..20]);
    assert_eq!(open("&limit=500"), unanswered[..50]);
    assert_eq!(
        open(&format!("&from={}&limit=3", of(silent).nth(4).unwrap().round)),
        unanswered[5..8]
    );
    assert_eq!(
        ids(&node.screst(&format!("blobber-challenges?id={honest}&limit=7"))),
        answered[..7]
    );
    let page = node.screst(&format!("all-challenges?allocation_id={}&offset=148", allocation.id));
    assert_eq!(ids(&page), [json!(all[148].id), json!(all[149].id)]);

    for (blobber, responded) in [(silent, 0), (honest, 1)] {
        let first = of(blobber).next().unwrap();
        let block = node.screst(&format!("block?round={}", first.round));
        let [draw, previous] =
            [&block["transactions"][0]["hash"], &block["prev_hash"]].map(|h| h.as_str().unwrap());
        let id = Hash::of(format!("{}1", Hash::of(format!("{draw}{previous}"))));
        let shown = node.screst(&format!("getchallenge?blobber={blobber}&challenge={id}"));
        assert_has(
            &shown,
            json!({
                "id": first.id, "created": block["creation_date"], "round_created_at": first.round,
                "allocation_id": allocation.id, "blobber_id": blobber, "responded": responded,
                "total_validators": 3, "validator_ids": ids(&shown["validators"]),
            }),
        );
        assert!(shown["validators"][0]["url"].as_str().unwrap().starts_with(&node.url));
        assert!(shown["seed"].is_i64() && shown["allocation_root"].is_string());
    }
    Ok(())
}

#[test]
fn the_other_routes_show_allocations_providers_pools_and_settings() -> Result<()> {
    let (net, allocation, node) = history()?;
    let id = allocation.id;
    let silent = allocation.blobbers[0];
    let validator = net.validators()[0];
    let shown = node.screst(&format!("allocation?allocation={id}"));
    assert_has(
        &shown,
        json!({ "id": id, "owner_id": net.wallet(), "size": 10 * MIB, "data_shards": 1, "parity_shards": 1 }),
    );
    assert_has(&shown["stats"], json!({ "used_size": MIB, "total_challenges": 150 }));
    assert_eq!(json!(ids(&shown["blobbers"])), json!(allocation.blobbers));
    assert_eq!(ids(&node.screst(&format!("allocations?client={}", net.wallet()))), [json!(id)]);

    assert_eq!(json!(ids(&node.screst("getblobbers")["Nodes"])), json!(net.blobbers()));
    assert_eq!(json!(ids(&node.screst("validators"))), json!(net.validators()));
    assert_has(
        &node.screst(&format!("getBlobber?blobber_id={silent}")),
        json!({ "id": silent, "allocated": 10 * MIB, "saved_data": MIB, "challenges_passed": 0, "total_stake": 10_240_000_000_000u64 }),
    );
    assert_has(
        &node.screst(&format!("get_validator?validator_id={validator}")),
        json!({ "validator_id": validator, "url": format!("{}/validator01", node.url) }),
    );
    assert_has(
        &node.screst(&format!("getStakePoolStat?provider_type=4&provider_id={validator}")),
        json!({ "pool_id": validator, "balance": 1_000_000_000_000u64 }),
    );
    // Each slot got 10^10 ÷ 1024 × (1 − 1 s ÷ 720 h) = 9,765,621, and passes have taken their pay.
    let passed =
        net.challenges()?.into_iter().filter(|c| c.state == holdfast::ChallengeState::Passed);
    let left = 2 * 9_765_621 - passed.map(|challenge| challenge.value.0).sum::<u64>();
    assert_has(
        &node.screst(&format!("getChallengePoolStat?allocation_id={id}")),
        json!({ "balance": left, "finalized": false }),
    );
    let head = net.status();
    assert_has(
        &node.screst(&format!("block?block_hash={}", head.block_hash)),
        json!({ "round": head.round, "state_hash": head.state_root }),
    );
    assert_has(
        &node.screst("storage-config")["fields"],
        json!({ "validators_per_challenge": "3", "validator_reward": "0.025", "time_unit": "720h0m0s" }),
    );
    Ok(())
}

#[test]
fn an_unknown_id_is_404_and_a_missing_or_malformed_one_is_400() {
    let node = crate::HOLDFAST.devnet(&["--automine"]);
    for route in [
        "openchallenges?blobber",
        "getchallenge?challenge",
        "blobber-challenges?id",
        "allocation?allocation",
        "getBlobber?blobber_id",
        "get_validator?validator_id",
        "getStakePoolStat?provider_id",
        "getChallengePoolStat?allocation_id",
        "block?block_hash",
    ] {
        let unknown = Hash::of("none").to_string();
        for (id, status, code) in [
            (&*unknown, 404, "not_found"),
            ("", 400, "missing_parameter"),
            ("xyz", 400, "invalid_parameter"),
        ] {
            let reply =
                node.call("GET", &format!("/v1/screst/{STORAGE}/{route}={id}"), &Value::Null);
            assert_eq!((reply.0, &reply.1["code"]), (status, &json!(code)), "{route}={id}");
        }
    }
}
