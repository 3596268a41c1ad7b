//! The miner contract.

use serde_json::{Value, json};

use crate::HOLDFAST;
use crate::net::{
    FEE, Net, TOKEN, assert_failed, assert_ok, assert_refused, encoded, number, text,
};

fn pool(role: u64, id: &str) -> Value {
    json!({ "provider_type": role, "provider_id": id })
}

#[test]
fn the_lists_and_the_magic_block_have_every_node_at_its_address() {
    let net = Net::new(&["--sharders", "2"]);
    let port: u64 = net.url.rsplit(':').next().unwrap().parse().unwrap();
    let miners = net.miner_route("getMinerList?offset=1");
    let listed = Vec::from_iter(
        miners["Nodes"].as_array().unwrap().iter().map(|it| text(&it["simple_miner"]["id"])),
    );
    assert_eq!(listed, [net.node("miner02"), net.node("miner03")]);

    let magic = net.get("/v1/block/get/latest_finalized_magic_block")["magic_block"].clone();
    let id = net.node("sharder02");
    let sharder = &magic["sharders"]["nodes"][&id];
    assert_eq!(
        [&sharder["host"], &sharder["port"], &sharder["path"]],
        [&json!("127.0.0.1"), &json!(port), &json!("sharder02")]
    );
    assert_eq!(net.get("/v1/block/magic/get?magic_block_number=1")["magic_block"], magic);
    assert_refused(net.ask("/v1/block/magic/get?magic_block_number=2"), 400, "never change");

    let (_, whoami) = net.request("GET", "/sharder02/_nh/whoami", &[], b"");
    let expected = format!("s,127.0.0.1,{port},{id},{}", text(&sharder["public_key"]));
    assert_eq!(String::from_utf8(whoami).unwrap(), expected);
}

#[test]
fn a_fee_is_split_by_the_share_ratio_the_service_charge_and_the_stakes() {
    let net = Net::new(&["--miners", "1", "--set", "minersc.share_ratio=0.4"]);
    let (miner, sharder) = (net.node("miner01"), net.node("sharder01"));
    assert_ok(net.send(1, "miner.addToDelegatePool", pool(1, &miner), TOKEN));
    assert_ok(net.send(2, "miner.addToDelegatePool", pool(1, &miner), 3 * TOKEN));
    let (own, sharders) = (net.balance(&miner), net.balance(&sharder));
    let round = number(&assert_ok(net.send(3, "storage.new_read_pool", json!({}), 0))["round"]);

    // Of 10,000,000 units the miner has 4,000,000. It charges a tenth, and stakes of 1 and 3 share the rest.
    assert_eq!((net.balance(&miner), net.balance(&sharder)), (own, sharders + 6_000_000));
    let paid = |route: &str| {
        let rows = net.miner_route(&format!("{route}?start={round}&end={round}"));
        Vec::from_iter(
            rows.as_array().unwrap().iter().map(|it| (text(&it["pool_id"]), number(&it["amount"]))),
        )
    };
    assert_eq!(paid("provider-rewards"), [(miner.clone(), 400_000)]);
    assert_eq!(paid("delegate-rewards"), [(net.wallet(1), 900_000), (net.wallet(2), 2_700_000)]);

    // The first delegate had all 3,600,000 of the second's fee, and the fee for collecting is shared too.
    let before = net.balance(&net.wallet(1));
    assert_ok(net.send(1, "miner.collect_reward", pool(1, &miner), 0));
    assert_eq!(net.balance(&net.wallet(1)), before - FEE + 5_400_000);
    let collected = net.screst(&format!("collected_reward?client-id={}", net.wallet(1)));
    assert_eq!(collected["collected_reward"], 5_400_000);
    let condition = encoded(&[("query", &format!("provider_id = '{miner}' AND reward_type = 4"))]);
    let totals = net.screst(&format!("query-rewards?{condition}"));
    assert_eq!(
        [&totals["total_provider_reward"], &totals["total_reward"]],
        [1_200_000, 12_000_000]
    );

    let stakes = net.miner_route(&format!("getUserPools?client_id={}", net.wallet(2)));
    assert_eq!(stakes["pools"][&miner][0]["balance"], 3 * TOKEN);
    let before = net.balance(&net.wallet(2));
    assert_ok(net.send(2, "miner.deleteFromDelegatePool", pool(1, &miner), 0));
    assert_eq!(net.balance(&net.wallet(2)), before - FEE + 3 * TOKEN + 3 * 2_700_000);
    net.assert_sound();
}

#[test]
fn a_staked_sharder_shares_its_part_and_a_miner_without_stake_keeps_its_own() {
    let net = Net::new(&["--miners", "1", "--set", "minersc.share_ratio=0.4"]);
    let (miner, sharder) = (net.node("miner01"), net.node("sharder01"));
    assert_ok(net.send(1, "miner.addToDelegatePool", pool(2, &sharder), TOKEN));
    let before = net.balance(&miner);
    net.cli(&["send", "2", "1"]).json();
    assert_eq!(net.balance(&miner), before + 4_000_000);
    let stake = net.miner_route(&format!("nodePoolStat?id={sharder}&pool_id={}", net.wallet(1)));
    assert_eq!(stake["reward"], 5_400_000);
    let shown = net.screst(&format!("getStakePoolStat?provider_type=2&provider_id={sharder}"));
    assert_eq!([&shown["balance"], &shown["rewards"]], [TOKEN, 600_000]);
    net.assert_sound();
}

#[test]
fn stakes_and_terms_keep_to_the_settings_and_to_their_manager() {
    let net = Net::new(&[]);
    let miner = net.node("miner01");
    let lock = |from, input, value| net.send(from, "miner.addToDelegatePool", input, value);
    assert_failed(lock(1, pool(2, &miner), TOKEN), "no sharder has the id");
    assert_failed(lock(1, pool(3, &net.node("blobber01")), TOKEN), "the storage contract's");
    assert_failed(lock(1, pool(1, &miner), 20_001 * TOKEN), "come to 20000 at most");

    let terms = |settings| json!({ "simple_miner": { "id": miner }, "stake_pool": { "settings": settings } });
    let update = |from, settings| net.send(from, "miner.update_miner_settings", terms(settings), 0);
    assert_failed(update(1, json!({ "num_delegates": 1 })), "only its delegate wallet");
    assert_failed(update(0, json!({ "service_charge": 0.6 })), "0.5 at most");
    assert_ok(update(0, json!({ "num_delegates": 1 })));
    assert_ok(lock(1, pool(1, &miner), TOKEN));
    assert_failed(lock(2, pool(1, &miner), TOKEN), "takes 1 delegates at most");
    assert_eq!(net.miner_route("getMinerList?stakable=true")["Nodes"].as_array().unwrap().len(), 2);
    assert_failed(
        net.send(0, "miner.kill_miner", json!({ "provider_id": miner }), 0),
        "fixed at genesis",
    );
}

#[test]
fn only_the_owner_changes_the_settings_of_each_contract() {
    let net = Net::new(&[]);
    for (function, key, value, route) in [
        ("miner.update_settings", "max_delegates", "10", "miner/configs"),
        ("miner.update_globals", "server_chain.block.max_block_size", "77", "miner/globalSettings"),
        ("faucet.update-settings", "pour_amount", "5", "faucet/faucet-config"),
    ] {
        let input = json!({ "fields": { key: value } });
        assert_failed(net.send(1, function, input.clone(), 0), "only the contract's owner");
        assert_ok(net.send(0, function, input, 0));
        assert_eq!(net.get(&format!("/v1/screst/{route}"))["fields"][key], value);
        assert_failed(net.send(0, function, json!({ "fields": { "nothing": "1" } }), 0), "no such");
    }
    assert_eq!(net.screst("chain-settings")["fields"]["chain.max_block_transactions"], "77");
    assert_ok(net.send(0, "miner.add_hardfork", json!({ "fields": { "electra": "100" } }), 0));
    assert_eq!(net.miner_route("hardfork?name=electra")["round"], "100");
}

#[test]
fn a_chain_from_version_1_takes_stakes_once_its_owner_lists_the_nodes() {
    let first = Net::new(&["--protocol", "1", "--miners", "1"]);
    let (miner, sharder) = (first.node("miner01"), first.node("sharder01"));
    let call =
        json!({ "contract": "miner", "function": "addToDelegatePool", "input": pool(1, &miner) });
    assert_refused(first.call("POST", "/dev/call", &call), 400, "needs protocol version 2");
    assert_failed(first.send(0, "faucet.refill", json!({}), 1), "has no function `refill`");
    assert_failed(
        first.send(0, "storage.stake_pool_lock", pool(1, &miner), 1),
        "neither 3 (blobber) nor 4",
    );
    let state = first.local("state");
    first.cli(&["state", &state]).json();

    let net = Net::new(&["--load-state", &state]);
    net.cli(&["mine", "1"]).json();
    assert_failed(
        net.send(1, "miner.addToDelegatePool", pool(1, &miner), TOKEN),
        "set_magic_block",
    );
    let nodes = json!({ "miners": [miner], "sharders": [sharder] });
    assert_failed(
        net.send(1, "miner.set_magic_block", nodes.clone(), 0),
        "only the contract's owner",
    );
    assert_ok(net.send(0, "miner.set_magic_block", nodes.clone(), 0));
    assert_failed(net.send(0, "miner.set_magic_block", nodes, 0), "fixed at genesis");
    assert_ok(net.send(1, "miner.addToDelegatePool", pool(1, &miner), TOKEN));
    net.assert_sound();
}

#[test]
fn the_miner_contracts_settings_leave_a_genesis_of_version_1_as_it_was() {
    let genesis = |flags: &[&str]| {
        let fixed = ["--automine", "--protocol", "1", "--genesis-time", "1800000000"];
        HOLDFAST.devnet(&[&fixed, flags].concat()).get("/v1/block/get?round=0")
    };
    assert_eq!(genesis(&["--set", "minersc.share_ratio=0.16"]), genesis(&[]));
}
