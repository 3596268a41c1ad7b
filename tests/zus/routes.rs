//! The routes and fields of miners and sharders that only Züs's suite reads.

use holdfast_base::Coin;
use holdfast_protocol::calls::{ABSENT, FAUCET, MINER, STORAGE};
use holdfast_protocol::transaction::Intent;
use serde_json::{Value, json};

use crate::net::{
    FEE, Net, TOKEN, assert_failed, assert_ok, assert_refused, encoded, number, text,
};

fn column(rows: &Value, field: &str) -> Vec<Value> {
    rows.as_array().unwrap().iter().map(|row| row[field].clone()).collect()
}

#[test]
fn a_call_to_a_contract_that_holdfast_lacks_gets_past_the_fee_table_and_fails_by_name() {
    let net = Net::new(&[]);
    let fees = net.get("/sharder01/v1/fees_table");
    assert_eq!(fees[MINER.to_string()]["addtodelegatepool"], FEE);
    for (nonce, (address, name)) in (1..).zip(ABSENT) {
        assert_eq!(fees[address.to_string()], json!({}));
        let call = Intent::call(address, "add", "{}", true).sign(
            &net.keys(1),
            nonce,
            Coin::ZERO,
            Default::default(),
        );
        let cause = format!("holdfast has no {name} contract");
        net.post("/v1/transaction/put", &json!(call));
        assert_failed(net.get(&format!("/v1/receipt?hash={}", call.hash)), &cause);
        assert_refused(net.ask(&format!("/v1/screst/{address}/anything")), 404, &cause);
    }
}

#[test]
fn a_miner_answers_the_suites_start_up() {
    let net = Net::new(&[]);
    let round = net.get("/v1/current-round");
    assert_eq!(net.get("/miner02/v1/chain/get/stats")["current_round"], round);
    assert_eq!(net.get("/miner02/v1/miner/get/stats")["last_finalized_round"], round);
    assert_eq!(net.get("/v1/sharder/get/stats")["last_finalized_round"], round);
    assert_eq!(net.post("/miner02/v1/block/get/latest_finalized", &Value::Null)["round"], round);
    assert_eq!(net.get("/v1/block/get/recent_finalized")[1]["round"], number(&round) - 1);

    let fee = |to, name| {
        let data = json!({ "name": name }).to_string();
        net.post("/v1/estimate_txn_fee", &json!({ "to_client_id": to, "transaction_data": data }))["fee"].clone()
    };
    assert_eq!([fee(FAUCET, "pour"), fee(STORAGE, "stake_pool_lock")], [0, FEE]);
    let key = net.keys(1).public();
    assert_eq!(net.post("/v1/client/put", &json!({ "public_key": key }))["id"], net.wallet(1));
    let stolen = json!({ "id": net.wallet(2), "public_key": key });
    assert_refused(net.call("POST", "/v1/client/put", &stolen), 400, "does not hash");
}

#[test]
fn a_wallets_transactions_are_found_by_round_by_search_and_by_error() {
    let net = Net::new(&["--genesis-time", "1893456000"]);
    let poured = assert_ok(net.send(1, "faucet.pour", json!({}), 3 * TOKEN));
    assert_ok(net.send(1, "faucet.pour", json!({}), TOKEN));
    let failed = net.send(1, "faucet.pour", json!({}), 999 * TOKEN);
    let [first, last] = [&poured, &failed].map(|receipt| number(&receipt["round"]));
    let wallet = net.wallet(1);

    let between = format!("transactions?client_id={wallet}&start={first}&end={last}");
    assert_eq!(column(&net.screst(&between), "transaction_value"), [3 * TOKEN, TOKEN]);
    assert_eq!(
        column(&net.screst(&format!("{between}&offset=1&sort=desc")), "transaction_value"),
        [3 * TOKEN]
    );
    let blocks = net.screst(&format!("get_blocks?start={first}&end={}&content=full", first + 2));
    assert_eq!(column(&blocks, "round"), [first, first + 1]);
    assert_eq!(blocks[0]["transactions"][1]["hash"], poured["hash"]);

    let errors = |receipt: &Value| {
        net.screst(&format!("errors?transaction_hash={}", text(&receipt["hash"])))
    };
    assert_eq!((errors(&poured), &errors(&failed)[0]["Error"]), (json!([]), &failed["output"]));
    let search = |wanted: &str| net.screst(&format!("search?searchString={wanted}"));
    assert_eq!(search(&text(&poured["hash"]))["round"], first);
    assert_eq!(search(&first.to_string()), search(&text(&blocks[0]["hash"])));
    assert_eq!(
        [&search(&wallet)["txn"], &search(&wallet)["round"]],
        [&failed["hash"], &failed["round"]]
    );

    let state = net.get(&format!("/v1/scstate/get?sc_address={FAUCET}&key={wallet}"));
    assert_eq!(state["Used"], 4 * TOKEN);
    assert!(text(&state["StartTime"]).starts_with("2030-01-01T00:00:"), "{state}");
    let before = net.balance(&FAUCET.to_string());
    assert_ok(net.send(1, "faucet.refill", json!({}), TOKEN));
    assert_eq!(net.balance(&FAUCET.to_string()), before + TOKEN);
}

#[test]
fn rewards_add_up_to_what_the_stake_pools_and_the_challenges_show() {
    let net = Net::new(&[
        "--set",
        "blobber.read_price=1",
        "--set",
        "storagesc.block_reward.block_reward=1",
    ]);
    let id = net.with_file();
    let holder = text(&net.allocation(&id)["blobbers"][0]["id"]);
    assert_ok(net.send(
        1,
        "storage.stake_pool_lock",
        json!({ "provider_type": 3, "provider_id": holder }),
        1024 * TOKEN,
    ));
    net.cli(&["read-pool", "1"]).json();
    net.cli(&["download", &id, "/file", &net.local("copy")]).json();
    net.cli(&["warp", "1d"]).json();
    net.cli(&["mine", "70"]).json();

    let ask = |route: &str, condition: &str| {
        let query = encoded(&[("query", &format!("provider_id = '{holder}'{condition}"))]);
        net.screst(&format!("{route}?{query}"))
    };
    let pool = net.screst(&format!("getStakePoolStat?provider_id={holder}"));
    let totals = ask("query-rewards", "");
    assert_eq!(
        [&totals["total_reward"], &totals["total_provider_reward"]],
        [&pool["total_rewards"], &pool["rewards"]]
    );
    assert_eq!(ask("query-rewards", " AND block_number >= 0"), totals);
    assert_eq!(
        ask("query-delegate-rewards", "")[net.wallet(1)],
        pool["delegate"][1]["total_reward"]
    );

    let challenges =
        net.screst(&format!("alloc-challenge-rewards?allocation_id={id}"))[&holder].clone();
    let of_challenges = format!(" AND reward_type = 8 AND allocation_id = '{id}'");
    assert!(number(&challenges["total"]) > 0);
    assert_eq!(ask("query-rewards", &of_challenges)["total_reward"], challenges["total"]);
    assert_eq!(ask("query-delegate-rewards", &of_challenges), challenges["delegate_rewards"]);

    // Three blocks of 64 KiB at a token for each GiB.
    let reads = net.screst(&format!("read-rewards?allocation_id={id}"));
    assert_eq!(reads[&holder]["total"], 3 * TOKEN / 16_384);
    assert_eq!(net.screst(&format!("getBlobber?blobber_id={holder}"))["read_data"], 3 * 65_536);
    assert_eq!(
        net.screst(&format!("count_readmarkers?allocation_id={id}"))["read_markers_count"],
        2
    );
}

#[test]
fn an_allocation_shows_its_name_terms_markers_and_expiry() {
    let log = tempfile::NamedTempFile::new().unwrap();
    let net = Net::new(&[
        "--set",
        "storagesc.finalize_per_block=0",
        "--log-file",
        log.path().to_str().unwrap(),
    ]);
    let blobber = net.node("blobber01");
    let input = json!({ "name": "photos", "storage_version": 1, "data_shards": 1, "size": 1 << 30, "blobbers": [blobber] });
    let id =
        text(&assert_ok(net.send(0, "storage.new_allocation_request", input, 2 * TOKEN))["hash"]);
    assert!(
        std::fs::read_to_string(&log)
            .unwrap()
            .contains("asked for storage version 1, and is served as version 0")
    );
    net.upload(0, &id, "file").json();
    let ended = net.post("/dev/challenge", &json!({ "blobber": blobber }));

    let shown = net.allocation(&id);
    assert_eq!([&shown["name"], &shown["storage_version"]], [&json!("photos"), &json!(0)]);
    let closed = net.screst(&format!(
        "getchallenge?challenge={}",
        text(&shown["stats"]["latest_closed_challenge"])
    ));
    assert!(
        closed["state"] == "passed"
            && number(&closed["round_created_at"]) >= number(&ended["round"])
    );
    assert_eq!(column(&net.screst("blobber-allocations?blobber_id=blobber01"), "id"), [json!(id)]);
    assert_eq!(
        column(&net.screst(&format!("alloc-blobber-term?allocation_id={id}")), "write_price"),
        [TOKEN]
    );
    assert_eq!(net.screst(&format!("alloc_write_marker_count?allocation_id={id}"))["count"], 1);
    assert_eq!(column(&net.screst("writemarkers"), "size"), [300_000]);
    let pool = net.screst("getStakePoolStat?provider_id=blobber01");
    assert_eq!([&pool["offers_total"], &pool["free"]], [TOKEN, 1023 << 30]);

    assert_eq!(net.screst("getExpiredAllocations?blobber_id=blobber01"), json!([]));
    net.cli(&["warp", "31d"]).json();
    assert_eq!(net.screst("getExpiredAllocations?blobber_id=blobber01"), json!([id]));
}
