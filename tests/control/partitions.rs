//! Cut links, and clearing one kind of fault.

use holdfast::{ChallengeState, Fault, Result};
use holdfast_protocol::peers::SharderApi;
use serde_json::{Value, json};

use crate::album::{Album, builder, photo};
use crate::script::{Script, devnet};

#[test]
fn a_blobber_that_is_cut_off_from_two_validators_misses_only_what_needs_them() {
    let net = devnet(&["--auditors", "0", "--set", "storagesc.max_challenge_completion_time=20s"]);
    net.store_pets();
    let cut = json!({ "node": "blobber01", "kind": "partition", "peers": ["validator01", "validator02"] });
    assert_eq!(net.post("/dev/fault", &cut), cut);
    let state = |blobber, validators: [u8; 3]| {
        let validators = validators.map(|number| format!("validator0{number}"));
        net.post("/dev/challenge", &json!({ "blobber": blobber, "validators": validators }))["state"].clone()
    };
    assert_eq!(state("blobber01", [1, 2, 3]), "expired");
    assert_eq!(state("blobber01", [1, 3, 4]), "passed");
    assert_eq!(state("blobber02", [1, 2, 3]), "passed");
    net.assert_sound();

    // A link is cut both ways, so either end joins it again.
    net.cli(&["fault", "validator01", "clear", "partition"]).json();
    assert_eq!(
        net.get("/dev/controls")["faults"][0]["condition"],
        json!({ "partition": ["validator02"] })
    );
    assert_eq!(state("blobber01", [1, 2, 3]), "passed");
    net.assert_sound();
}

#[test]
fn one_kind_is_cleared_and_the_others_stay() {
    let net = devnet(&[]);
    net.cli(&["fault", "blobber01", "partition", "--peers", "client"]).json();
    net.cli(&["fault", "blobber01", "refuse_commits"]).json();
    net.cli(&["fault", "blobber01", "guess"]).json();
    let status = || net.call("GET", "/blobber01/challengetimings", &Value::Null).0;
    let left = |kind: &str| {
        assert_eq!(
            net.call("DELETE", "/dev/fault", &json!({ "node": "blobber01", "kind": kind })).0,
            200
        );
        net.get("/dev/controls")["faults"][0]["condition"].clone()
    };
    assert_eq!(status(), 503);
    assert_eq!(left("partition"), json!({ "refuses_commits": true, "trick": "Guess" }));
    assert_eq!(status(), 200);
    assert_eq!(left("lying_helper"), json!({ "refuses_commits": true, "trick": "Guess" }));
    assert_eq!(left("guess"), json!({ "refuses_commits": true }));
    assert_eq!(left("clear"), Value::Null);

    let peers = ["validator01", "validator02"];
    net.post("/dev/fault", &json!({ "node": "blobber01", "kind": "partition", "peers": peers }));
    net.call("DELETE", "/dev/fault?node=blobber01", &json!({ "peers": ["validator01"] }));
    assert_eq!(left("offline"), json!({ "partition": ["validator02"] }));

    let misnamed = json!({ "node": "blobber01", "knd": "offline" });
    net.assert_refused("DELETE", "/dev/fault", misnamed, "did you mean `kind`");
    net.assert_refused(
        "DELETE",
        "/dev/fault",
        json!({ "node": "blobber01", "kind": "ofline" }),
        "did you mean `offline`",
    );
    for (peers, cause) in [
        (Value::Null, "needs `peers`"),
        (json!([]), "at least one"),
        (json!(["blobber01"]), "from itself"),
        (json!(["validator09"]), "it has 4 validators"),
    ] {
        net.assert_refused(
            "POST",
            "/dev/fault",
            json!({ "node": "blobber01", "kind": "partition", "peers": peers }),
            cause,
        );
    }
}

#[test]
fn a_miner_and_a_sharder_that_are_cut_off_fall_behind_while_the_rest_go_on() -> Result<()> {
    let mut album = Album::on(builder().sharders(2))?;
    album.net.partition("miner01", ["miner02", "miner03"])?;
    album.net.partition("sharder01", ["miner02", "miner03"])?;
    let cut = album.net.status().round;
    let (path, bytes) = photo(9);
    album.net.upload(&album.photos, &path, bytes)?;
    assert!(album.play(30)?.iter().all(|challenge| challenge.state == ChallengeState::Passed));
    let rounds = |album: &Album| {
        let nodes = &album.net.network().nodes;
        [nodes.miners[0].head().unwrap().round, nodes.sharders[0].head().unwrap().round]
    };
    assert_eq!(rounds(&album), [cut; 2]);
    album.net.check_invariants()?;

    // With the other two gone, the first miner is the largest group, and goes on from the same chain.
    album.net.inject("miner02", Fault::Offline)?;
    album.net.inject("miner03", Fault::Offline)?;
    let last = album.net.mine(3)?.round;
    assert_eq!(rounds(&album), [last; 2]);
    album.net.check_invariants()
}
