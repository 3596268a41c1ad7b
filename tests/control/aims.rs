//! Challenges and faults that are aimed at a file.

use holdfast::{ChallengeState, Fault, Rate, Result};
use serde_json::{Value, json};

use crate::album::Album;
use crate::script::{Script, devnet, list, text};

#[test]
fn only_the_challenge_of_the_file_that_was_lost_fails() {
    let net = devnet(&["--auditors", "0", "--set", "storagesc.challenge_enabled=false"]);
    let id = net.store_pets();
    net.post(
        "/dev/fault",
        &json!({ "node": "blobber01", "kind": "lose", "allocation": id, "path": "/cat" }),
    );
    let challenge =
        |blobber, path| net.post("/dev/challenge", &json!({ "blobber": blobber, "path": path }));

    for (path, file, state) in
        [("/cat", "/cat", "failed"), ("/dog", "/dog", "passed"), ("/docs", "/docs/note", "passed")]
    {
        let ended = challenge("blobber01", path);
        assert_eq!(
            [&ended["path"], &ended["state"], &ended["aimed"]],
            [&json!(file), &json!(state), &json!(true)]
        );
        // The blobber's own walk down its tree ends at that file, and three validators signed.
        let story = net.get(&format!("/dev/explain?challenge={}", text(&ended["id"])));
        assert!(story["evidence"].to_string().contains(&format!("\"{file}\"")), "{story}");
        assert!(
            text(&story["draw"][0]).contains("was aimed") && list(&story["tickets"]).len() == 3
        );
    }
    assert_eq!(challenge("blobber02", "/cat")["state"], "passed");
    net.assert_sound();
}

#[test]
fn an_aimed_challenge_is_counted_apart_from_those_that_were_drawn() {
    let net = devnet(&["--auditors", "0"]);
    let id = net.store_pets();
    let aimed =
        net.cli(&["challenge", "blobber02", "--validators", "validator04,validator01"]).json();
    let validators = [3, 0].map(|index| &net.ready["validators"][index]["id"]);
    assert_eq!(aimed["validators"], json!(validators));
    net.post("/dev/mine", &json!({ "blocks": 10 }));

    let mut listed = list(&net.cli(&["challenges"]).json()).to_vec();
    let total = listed.len() as u64;
    listed.retain(|it| it["aimed"] == true);
    listed[0]["path"] = aimed["path"].clone();
    assert_eq!(listed, [aimed]);
    let count = |filter: &str| net.screst(&format!("count-challenges?{filter}"))["aimed"].clone();
    assert_eq!(
        ["", "blobber=blobber02", "blobber=blobber01", &format!("allocation={id}")].map(count),
        [1, 1, 0, 1]
    );
    let in_bucket = |it: &Value| {
        ["passed", "failed", "expired", "open"].map(|state| it[state].as_u64().unwrap())
    };
    assert_eq!(
        list(&net.screst("challenge-outcomes")).iter().flat_map(in_bucket).sum::<u64>(),
        total - 1
    );
    let events = net.screst("events?tag=TagAddChallenge");
    assert_eq!(list(&events["events"]).iter().filter(|it| it["data"]["aimed"] == true).count(), 1);
    let metrics = String::from_utf8(net.request("GET", "/metrics", &[], b"").1).unwrap();
    assert!(metrics.contains("\nholdfast_challenges_aimed_total 1\n"));
}

#[test]
fn an_aim_at_nothing_is_refused_by_name() {
    let net = devnet(&[]);
    let id = net.store_pets();
    let round = net.round();
    for (body, cause) in [
        (json!({}), "missing field `blobber`"),
        (json!({ "blobber": "validator01" }), "no blobber is named validator01"),
        (json!({ "blobber": "blobber06" }), "no bytes that blobber06 holds"),
        (json!({ "blobber": "blobber01", "path": "/cow" }), "holds at /cow"),
        (json!({ "blobber": "blobber01", "path": "/../cat" }), "path: "),
        (json!({ "blobber": "blobber01", "validators": ["blobber02"] }), "no validator is named"),
        (
            json!({ "blobber": "blobber01", "validators": ["validator01", "validator01"] }),
            "named twice",
        ),
        (json!({ "blobber": "blobber01", "validators": [] }), "is empty"),
    ] {
        net.assert_refused("POST", "/dev/challenge", body, cause);
    }
    for (body, cause) in [
        (json!({ "node": "blobber01", "kind": "lose", "path": "/cow" }), "holds no bytes at /cow"),
        (
            json!({ "node": "blobber06", "kind": "wipe", "allocation": id }),
            "holds no bytes in allocation",
        ),
        (json!({ "node": "blobber01", "kind": "offline", "path": "/cat" }), "takes no `path`"),
        (json!({ "node": "blobber01", "kind": "lose" }), "needs `fraction`"),
    ] {
        net.assert_refused("POST", "/dev/fault", body, cause);
    }
    assert_eq!((net.round(), &net.get("/dev/controls")["faults"]), (round, &json!([])));
}

#[test]
fn each_fault_that_is_aimed_spares_the_other_files() -> Result<()> {
    let mut album = Album::new()?;
    let start = album.net.snapshot()?;
    let cheat = Fault::Cheat(holdfast::Strategy::Steer, Rate::ONE);
    for fault in [Fault::Lose(Rate::ONE), Fault::Corrupt(Rate::ONE), Fault::Wipe, cheat] {
        album.net.revert(start)?;
        album.net.inject_at(album.holder, fault, &album.photos, "/2.jpg")?;
        for (path, state) in [
            ("/1.jpg", ChallengeState::Passed),
            ("/2.jpg", ChallengeState::Failed),
            ("/3.jpg", ChallengeState::Passed),
        ] {
            let ended = album.net.challenge(album.holder).at(&album.photos, path).run()?;
            assert_eq!((ended.path.as_deref(), ended.state), (Some(path), state), "{fault}");
        }
        album.net.check_invariants()?;
    }
    Ok(())
}

#[test]
fn a_blobber_that_has_lost_its_tree_is_challenged_on_the_file_all_the_same() -> Result<()> {
    let mut album = Album::new()?;
    album.net.inject(album.holder, Fault::Wipe)?;
    let open = album.net.challenge(album.holder).at(&album.photos, "/3.jpg").open()?;
    assert_eq!((open.path.as_deref(), open.state), (Some("/3.jpg"), ChallengeState::Open));
    album.net.mine(5)?;
    let ended = album.net.challenges()?.into_iter().find(|it| it.id == open.id).unwrap();
    assert_eq!((ended.aimed, ended.state), (true, ChallengeState::Failed));
    Ok(())
}
