//! Several challenges in a block.

use std::collections::BTreeSet;

use holdfast_harness::noise;
use serde_json::{Value, json};

use crate::HOLDFAST;

fn ids(challenges: &Value) -> Vec<String> {
    challenges.as_array().unwrap().iter().map(|it| it["id"].to_string()).collect()
}

#[test]
fn each_challenge_of_a_block_has_its_own_blobber_and_no_page_skips_one() {
    // Seven in a round, so that pages of 20 and of 50 end within rounds.
    let flags = "--automine --blobbers 12 --set storagesc.challenges_per_block=7 \
        --set storagesc.max_blobber_select_for_challenge=100 --set storagesc.block_reward.block_reward=1";
    let net = HOLDFAST.devnet(&Vec::from_iter(flags.split_whitespace()));
    let made = net.cli(&["allocation", "new", "--data", "8", "--parity", "4"]).json();
    let path = format!("/dev/upload?allocation={}&path=/file", made["id"].as_str().unwrap());
    assert_eq!(net.request("POST", &path, &[], &noise(600_000, 1)).0, 200);
    net.post("/dev/fault", &json!({ "node": "blobber01", "kind": "offline" }));
    let last = net.post("/dev/mine", &json!({ "blocks": 120 }))["round"].clone();

    let all = net.cli(&["challenges"]).json();
    let of_last = all.as_array().unwrap().iter().filter(|it| it["round"] == last);
    assert_eq!(BTreeSet::from_iter(of_last.map(|it| it["blobber"].to_string())).len(), 7);
    let counts = net.screst("count-challenges");
    assert_eq!(json!(BTreeSet::from_iter(ids(&all)).len()), counts["total"]);
    assert!(counts["passed"].as_u64().unwrap() > 600, "{counts}");
    assert_eq!(ids(&net.get("/dev/challenges")), ids(&all));

    let mut newest_first = Vec::new();
    let mut to = last;
    while !to.is_null() {
        let mut page = net.screst(&format!("recent-challenges?to={to}"));
        newest_first.extend(ids(&page["challenges"]));
        to = page["next"].take();
    }
    newest_first.reverse();
    assert_eq!(newest_first, ids(&all));

    // As a blobber reads its own: each page from the last round of the one before.
    let silent = &net.ready["blobbers"][0]["id"];
    let mut open = Vec::new();
    let mut from = json!(0);
    while let page = net.screst(&format!("openchallenges?blobber=blobber01&from={from}"))
        && let Some(last) = page["challenges"].as_array().unwrap().last()
    {
        open.extend(ids(&page["challenges"]));
        from = last["round_created_at"].clone();
    }
    let owed = all
        .as_array()
        .unwrap()
        .iter()
        .filter(|it| it["blobber"] == *silent && it["state"] == "open");
    assert!(open.len() > 40 && open == ids(&Value::from_iter(owed.cloned())));
    net.cli(&["invariants"]).json();
}
