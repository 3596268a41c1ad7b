//! The client works with blobbers that have only the first release's routes.

use serde_json::json;

use crate::folders::Scratch;
use crate::relay::Relayed;

#[test]
fn files_are_stored_and_grouped_without_the_quicker_calls() {
    let net = Relayed::lacking(&["upload_small", "packed_group", "put_packed_group"]);
    let source = Scratch::with(&[("two/a", "1"), ("two/b", "2"), ("c", "3")]);
    let allocation = net.cli.allocate("1", "1");
    net.cli.json(&["upload", &allocation, &source.at("two"), "/two"]);
    net.cli.json(&["upload", &allocation, &source.at("c"), "/two/c"]);
    let all_grouped = json!({ "groups": 1, "files": 3, "hashed": 0, "left_out": 0 });
    assert_eq!(net.cli.json(&["group", &allocation]), all_grouped);
}
