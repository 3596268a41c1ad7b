//! Restricted blobbers, their counts and URLs, and the routes that only Züs's suite asks them.

use holdfast_base::Hash;
use serde_json::{Value, json};

use crate::net::{
    FILE_BYTES, Net, TOKEN, assert_failed, assert_ok, assert_refused, encoded, number, text,
};

const SIGNED: &[&str] = &["x-app-client-signature-v2"];

#[test]
fn a_restricted_blobber_takes_a_slot_only_with_its_ticket_for_that_owner() {
    let net = Net::new(&["--blobbers", "2"]);
    let [open, restricted] = ["blobber01", "blobber02"].map(|name| net.node(name));
    assert_ok(net.send(
        0,
        "storage.update_blobber_settings",
        json!({ "id": restricted, "is_restricted": true }),
        0,
    ));
    assert_eq!(net.screst("getBlobber?blobber_id=blobber02")["is_restricted"], true);
    net.cli(&["allocation", "new", "--data", "1", "--parity", "1"])
        .assert_refused(1, "it is restricted");

    let ticket = |signer, owner| {
        let keys = net.keys(signer);
        format!(
            "{}:{}",
            keys.public(),
            keys.sign(&Hash::of(format!("{restricted}:{}", net.wallet(owner))).0)
        )
    };
    let allocate = |parity: u64, ticket: &str| {
        let input = json!({
            "data_shards": 1, "parity_shards": parity, "size": 1 << 20,
            "blobbers": [open, restricted], "blobber_auth_tickets": ["", ticket],
        });
        net.send(1, "storage.new_allocation_request", input, TOKEN)
    };
    assert_failed(allocate(1, ""), "only with its auth ticket");
    for wrong in [ticket(1, 1), ticket(0, 2), "a:b".into()] {
        assert_failed(allocate(1, &wrong), "is not its own");
    }
    assert_ok(allocate(1, &ticket(0, 1)));

    let id = assert_ok(allocate(0, ""))["hash"].clone();
    let add = |ticket: &str| {
        let input =
            json!({ "id": id, "add_blobber_id": restricted, "add_blobber_auth_ticket": ticket });
        net.send(1, "storage.update_allocation_request", input, 0)
    };
    assert_failed(add(""), "only with its auth ticket");
    assert_ok(add(&ticket(0, 1)));
    assert_eq!(net.screst("getBlobber?blobber_id=blobber02")["is_restricted"], true);
    net.assert_sound();
}

#[test]
fn a_blobbers_counts_can_be_reset_only_to_those_of_its_slots() {
    let net = Net::new(&[]);
    let slot = net.allocation(&net.with_file())["blobber_details"][0].clone();
    let reset = |from, saved: u64| {
        let input = json!({
            "blobber_id": slot["blobber_id"], "prev_allocated": slot["size"], "new_allocated": slot["size"],
            "prev_saved_data": FILE_BYTES / 2, "new_saved_data": saved,
        });
        net.send(from, "storage.reset_blobber_stats", input, 0)
    };
    assert_failed(reset(1, FILE_BYTES / 2), "only the contract's owner");
    assert_failed(reset(0, 0), "150000 saved");
    assert_ok(reset(0, FILE_BYTES / 2));
}

#[test]
fn a_url_is_taken_however_it_is_spelt() {
    let net = Net::new(&[]);
    let register = |from: usize, url: &str| {
        let settings =
            json!({ "delegate_wallet": net.wallet(0), "num_delegates": 1, "service_charge": 0 });
        let terms = json!({ "read_price": 0, "write_price": TOKEN });
        let input = json!({ "url": url, "terms": terms, "capacity": 1u64 << 40, "stake_pool_settings": settings });
        net.call(
            "POST",
            "/dev/call",
            &json!({ "from": from, "function": "add_blobber", "input": input }),
        )
    };
    let port = net.url.rsplit(':').next().unwrap();
    for url in [
        format!("{}/blobber01", net.url),
        format!("http://LOCALHOST:{port}/Blobber1/"),
        format!("http://127.1:{port}/x/../blobber01"),
        "/blobber001".into(),
    ] {
        assert_refused(register(1, &url), 400, "it is blobber01's");
    }
    assert_ok(register(1, "http://localhost:1/mine/").1);
    assert_failed(register(2, "http://127.0.0.1:1/mine").1, "another provider has the url");
    let own = json!({ "id": "blobber01", "url": format!("{}/blobber01", net.url) });
    assert_ok(net.send(0, "storage.update_blobber_settings", own, 0));
}

#[test]
fn refs_are_filtered_and_paged_by_date() {
    let net = Net::new(&["--genesis-time", "1893456000"]);
    let id = net.with_file();
    net.cli(&["warp", "2d"]).json();
    net.upload(0, &id, "early-in-the-alphabet").json();
    let refs = |fields: &[(&str, &str)]| {
        let query = encoded(&[&[("path", "/"), ("fileType", "f")], fields].concat());
        let (status, reply) = net.at_holder(&id, "/v1/file/refs/", &query, SIGNED);
        (status, serde_json::from_slice::<Value>(&reply).unwrap())
    };
    let paths = |fields| {
        Vec::from_iter(
            refs(fields).1["refs"].as_array().unwrap().iter().map(|it| text(&it["path"])),
        )
    };
    assert_eq!(paths(&[]), ["/early-in-the-alphabet", "/file"]);
    assert_eq!(paths(&[("refType", "updated")]), ["/file", "/early-in-the-alphabet"]);
    // The genesis is at the start of 2030.
    assert_eq!(paths(&[("updatedDate", "2030-01-02 00:00:00.5")]), ["/early-in-the-alphabet"]);
    assert_eq!(paths(&[("updatedDate", "2030-01-04T00:00:00Z")]), [""; 0]);
    assert_refused(refs(&[("updatedDate", "yesterday")]), 400, "updatedDate: `yesterday`");

    let (_, first) = refs(&[("refType", "updated"), ("pageLimit", "1")]);
    assert_eq!(first["refs"][0]["num_blocks"], 3);
    assert_eq!(
        first["latest_write_marker"],
        net.allocation(&id)["blobber_details"][0]["last_write_marker"]
    );
    let (date, path) = (text(&first["offset_date"]), text(&first["offset_path"]));
    let (_, second) = refs(&[("refType", "updated"), ("offsetDate", &date), ("offsetPath", &path)]);
    assert_eq!(second["refs"][0]["path"], "/early-in-the-alphabet");
    assert_ne!(number(&first["refs"][0]["id"]), number(&second["refs"][0]["id"]));
}

#[test]
fn a_blobber_shows_its_whole_tree_and_its_totals() {
    let net = Net::new(&["--blobbers", "4"]);
    let id = net.with_file();
    let root: Value =
        serde_json::from_slice(&net.at_holder(&id, "/v1/hashnode/root/", "", SIGNED).1).unwrap();
    let file = &root["children"][0];
    assert_eq!(
        [&root["path"], &file["path"], &file["actual_file_size"]],
        [&json!("/"), &json!("/file"), &json!(FILE_BYTES)]
    );
    let stats = net.get("/blobber01/_stats");
    assert_eq!(
        [&stats["client_id"], &stats["used_size"]],
        [&json!(net.node("blobber01")), &json!(FILE_BYTES / 2)]
    );
}
