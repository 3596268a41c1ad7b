//! No query gets a wrong answer in silence.

use holdfast_protocol::calls::STORAGE;
use serde_json::{Value, json};

use crate::script::{Script, devnet, list, text};

fn path(route: &str) -> String {
    format!("/v1/screst/{STORAGE}/{route}")
}

#[test]
fn a_filter_is_taken_under_any_routes_spelling_and_a_near_miss_is_refused() {
    let net = devnet(&[]);
    let id = net.store_pets();
    net.post("/dev/mine", &json!({ "blocks": 30 }));
    let own = net.screst("count-challenges?blobber_id=blobber01");
    assert_eq!(net.get("/v1/screst/storage/count-challenges?blobber_id=blobber01"), own);
    assert!(own["total"].as_u64() < net.screst("count-challenges")["total"].as_u64());
    for (spelt, usual) in [
        ("count-challenges?blobber=blobber01", "count-challenges?blobber_id=blobber01"),
        ("blobber-challenges?blobber_id=blobber02", "blobber-challenges?id=blobber02"),
        ("events?blobber=blobber03", "events?blobber_id=blobber03"),
        ("getBlobber?id=blobber04", "getBlobber?blobber_id=blobber04"),
        ("getStakePoolStat?validator_id=validator01", "getStakePoolStat?provider_id=validator01"),
        (&format!("allocation?allocation_id={id}"), &format!("allocation?allocation={id}")),
    ] {
        assert_eq!(net.screst(spelt), net.screst(usual), "{spelt}");
    }
    let warned = net.cli(&["query", "all-challenges", "state=failed"]).stderr;
    assert!(warned.contains("all-challenges does not take state"), "{warned}");
    let unmatched = path("events?transaction=ffffffff");
    net.assert_refused("GET", &unmatched, Value::Null, "`ffffffff`");
    for route in
        ["count-challenges?blobberId=blobber01", "all-challenges?bloberr_id=x", "events?blober=x"]
    {
        net.assert_refused("GET", &path(route), Value::Null, "did you mean `blobber_id`");
    }
}

#[test]
fn the_filters_of_zuss_own_test_suite_narrow_their_lists() {
    let net = devnet(&[]);
    net.store_pets();
    net.post("/dev/mine", &json!({ "blocks": 30 }));
    let [second, fifth] = [1, 4].map(|index| text(&net.ready["blobbers"][index]["id"]));
    assert_eq!(
        net.screst(&format!("count-challenges?query=blobber_id+%3D+%27{second}%27")),
        net.screst("count-challenges?blobber_id=blobber02")
    );
    net.assert_refused(
        "GET",
        &path("count-challenges?query=passed%3Dtrue"),
        Value::Null,
        "`query` cannot have `passed=true`",
    );
    let chosen = net.screst(&format!("getblobbers?blobber_ids=%5B%22{fifth}%22,%22{second}%22%5D"));
    assert_eq!(
        Vec::from_iter(list(&chosen["Nodes"]).iter().map(|it| text(&it["id"]))),
        [fifth, second]
    );
}

#[test]
fn a_list_that_was_cut_links_to_the_rest_and_query_reads_it_all() {
    let net = devnet(&["--blobbers", "60"]);
    net.store_pets();
    let round = net.post("/dev/mine", &json!({ "blocks": 70 }))["round"].as_u64().unwrap();
    let client = holdfast_client::HttpNetwork::new(&net.url, None).unwrap();
    let next = |route: &str, query: &str| {
        let request = holdfast_http::Request {
            method: "GET".into(),
            path: path(route),
            query: query.into(),
            ..Default::default()
        };
        client.relay(&request).unwrap().next_page().map(str::to_owned)
    };
    assert_eq!(next("getblobbers", "").unwrap(), "offset=20");
    assert_eq!(next("getblobbers", "limit=1000").unwrap(), "limit=1000&offset=50");
    // The last page is full, and nothing follows it.
    assert_eq!([next("getblobbers", "offset=40"), next("validators", "")], [None, None]);

    let all = |words: &[&str]| net.cli(&[&["query"], words].concat()).json();
    assert_eq!(all(&["faucet/faucet-config"])["fields"]["pour_amount"], "10");
    let ids = |list: &[Value]| Vec::from_iter(list.iter().map(|it| text(&it["id"]).to_owned()));
    let mut blobbers = ids(list(&all(&["getblobbers"])["Nodes"]));
    let mut expected = ids(list(&net.ready["blobbers"]));
    blobbers.sort();
    expected.sort();
    assert_eq!(blobbers, expected);
    let total = net.screst("count-challenges")["total"].as_u64().unwrap() as usize;
    let lists = [all(&["all-challenges"]), all(&["recent-challenges"])["challenges"].take()];
    assert_eq!(lists.map(|it| list(&it).len()), [total; 2]);
    assert_eq!(list(&all(&["recent-blocks"])).len() as u64, round + 1);
    let events = all(&["events", "blobber=blobber01"]);
    assert_eq!(events["events"], net.cli(&["events", "--blobber", "blobber01"]).json());
    assert_eq!(list(&all(&["all-challenges", "limit=3"])).len(), 3);
}
