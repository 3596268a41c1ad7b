//! The chain's clock moves only by blocks and warps.

use std::time::Duration;

use holdfast::ChallengeState::{Expired, Open, Passed};
use holdfast::{Coin, Devnet, Fault, MIB, Result, Round, Shards};
use holdfast_devnet::Network;
use holdfast_harness::Running;
use holdfast_host::NetworkOptions;
use holdfast_protocol::peers::Peers;
use serde_json::{Value, json};

use crate::HOLDFAST;
use crate::album::{Album, DAY, DEADLINE, assert_all, assert_fails, builder, count};

fn time(status: &Value) -> u64 {
    status["time"].as_u64().unwrap()
}

#[track_caller]
fn assert_goes_on_from(net: &Running, status: &Value, gap: u64) {
    assert_eq!(&net.get("/dev/status"), status);
    for blocks in 1..=2 {
        assert_eq!(time(&net.post("/dev/mine", &Value::Null)), time(status) + blocks * gap);
    }
}

#[test]
fn a_warp_is_one_block_at_least_that_much_later() -> Result<()> {
    let mut net = builder().start()?;
    for (millis, seconds) in [(0, 1), (1, 1), (1500, 2), (86_400_000, 86_400)] {
        let before = net.status();
        let after = net.warp(Duration::from_millis(millis))?;
        assert_eq!((after.round, after.time.0), (before.round.next(), before.time.0 + seconds));
        assert_eq!(net.mine(1)?.time.0, after.time.0 + 1);
    }
    Ok(())
}

#[test]
fn a_warp_off_the_calendar_is_refused_and_leaves_the_clock_alone() -> Result<()> {
    let mut net = builder().start()?;
    let before = net.status();
    assert_fails(net.warp(Duration::MAX), "year 9999");
    assert_eq!(net.mine(1)?.time.0, before.time.0 + 1);
    Ok(())
}

#[test]
fn after_a_revert_or_a_state_load_the_next_block_is_one_gap_later() -> Result<()> {
    // The real clock is far ahead of the first genesis, and far behind the second.
    for (pace, gap, genesis) in [
        (&["--automine"][..], 1, "1000"),
        (&["--block-time", "1h"], 3600, "1000"),
        (&["--block-time", "1h"], 3600, "9000000000"),
    ] {
        let net = HOLDFAST.devnet(&[pace, &["--genesis-time", genesis]].concat());
        let early = (net.get("/dev/status"), net.post("/dev/snapshot", &Value::Null));
        let warped = net.post("/dev/warp", &json!({ "seconds": 1_000_000 }));
        let late = (warped, net.post("/dev/snapshot", &Value::Null));
        net.post("/dev/warp", &json!({ "seconds": 5_000_000 }));

        for (status, snapshot) in [&late, &early, &late] {
            assert_eq!(&net.post("/dev/revert", snapshot), status);
            assert_goes_on_from(&net, status, gap);
        }
        let file = tempfile::NamedTempFile::new()?;
        let path = file.path().to_str().unwrap();
        net.cli(&["state", path]).json();
        let copy = HOLDFAST.devnet(&[pace, &["--load-state", path]].concat());
        assert_goes_on_from(&copy, &net.get("/dev/status"), gap);
    }
    Ok(())
}

#[test]
fn a_state_saved_under_automine_goes_on_at_a_timers_pace() -> Result<()> {
    let mut album = Album::new()?;
    let status = album.net.warp(DAY)?;
    assert_goes_on_from(&album.in_binary(&["--block-time", "1h"])?, &json!(status), 3600);
    Ok(())
}

#[test]
fn the_part_of_a_second_between_fast_blocks_survives_a_revert_and_a_state_load() -> Result<()> {
    let options =
        NetworkOptions { block_time: Duration::from_millis(300), ..NetworkOptions::default() };
    let network = Network::start(&options)?;
    let ten_blocks = |network: &Network| Result::from_iter((0..10).map(|_| network.mine(1)));
    // Of two blocks in a row, at least one is not on a whole second.
    for _ in 0..2 {
        network.mine(1)?;
        let start = network.status();
        let snapshot = network.snapshot()?;
        let state = network.save_state()?;
        let trail: Vec<_> = ten_blocks(&network)?;
        assert_eq!(trail[9].time.0, start.time.0 + 3);

        network.revert(snapshot)?;
        assert_eq!(ten_blocks(&network)?, trail);
        let state = Some(("the state".into(), state.into()));
        assert_eq!(
            ten_blocks(&Network::start(&NetworkOptions { state, ..options.clone() })?)?,
            trail
        );
    }
    Ok(())
}

#[test]
fn one_long_warp_fails_no_challenge_that_was_open() -> Result<()> {
    let mut album = Album::new()?;
    assert!(count(&album.net.challenges()?, Open) > 0);
    album.net.warp(29 * DAY)?;
    album.net.mine(DEADLINE + 5)?;
    assert_all(&album.ended_since(Round(0))?, Passed, "");
    album.net.check_invariants()
}

#[test]
fn hundreds_of_warps_in_a_row_fail_no_honest_blobber_and_stop_no_challenge() -> Result<()> {
    let mut album = Album::on(Devnet::builder().miners(1))?;
    // Enough live time passes for every provider's first health check to run out.
    for _ in 0..760 {
        album.net.warp(Duration::from_secs(3000))?;
    }
    let last = album.net.status().round;
    let ended = album.ended_since(Round(0))?;
    assert_all(&ended, Passed, "");
    assert!(ended.len() > 750 && ended.last().unwrap().round.0 + 5 > last.0);
    album.net.check_invariants()
}

#[test]
fn after_years_of_warp_the_providers_are_healthy_and_take_new_work() -> Result<()> {
    let mut album = Album::new()?;
    album.net.warp(3650 * DAY)?;
    let start = album.net.status().round;
    let notes = album.net.allocate(Shards::new(4, 2), 64 * MIB)?;
    album.net.upload(&notes, "/note.txt", "ten years on")?;
    album.net.mine(DEADLINE + 5)?;
    assert_all(&album.ended_since(start)?, Passed, "");
    album.net.check_invariants()
}

#[test]
fn a_warp_past_expiry_finalizes_the_allocation_and_pays_out() -> Result<()> {
    let mut album = Album::new()?;
    let view = |album: &Album| album.net.network().link().sharder()?.allocation(album.photos.id);
    let earned = |album: &Album| {
        let blobbers = album.net.blobbers().into_iter().map(|id| album.net.rewards_of(id));
        let validators = album.net.validators().into_iter().map(|id| album.net.rewards_of(id));
        Coin::sum(blobbers.chain(validators).collect::<Result<Vec<_>>>()?)
    };
    let open = view(&album)?;
    let owner = album.net.wallet();
    let balance = album.net.balance_of(owner)?;
    let staked = album.net.stake_of(album.holder)?;
    let earned_before = earned(&album)?;
    let promised = Coin::sum(open.slots.iter().map(|slot| slot.pool()))?;
    assert!(!open.allocation.finalized && promised > Coin::ZERO);

    album.net.warp(31 * DAY)?;

    let closed = view(&album)?;
    assert!(closed.allocation.finalized);
    assert_eq!(earned(&album)?.minus(earned_before)?, promised);
    assert_eq!(album.net.balance_of(owner)?.minus(balance)?, open.allocation.write_pool);
    assert_eq!(album.net.stake_of(album.holder)?, staked);
    assert_eq!(count(&album.net.challenges()?, Open), 0);
    assert_fails(album.net.upload(&album.photos, "/late.txt", "too late"), "expired");
    album.net.check_invariants()
}

#[test]
fn a_warp_to_the_last_second_leaves_the_allocation_open() -> Result<()> {
    let mut album = Album::new()?;
    let allocation = |album: &Album| {
        album
            .net
            .network()
            .link()
            .sharder()
            .unwrap()
            .allocation(album.photos.id)
            .unwrap()
            .allocation
    };
    let left = allocation(&album).expiration_date.since(album.net.status().time);
    album.net.warp(Duration::from_secs(left.0 - 1))?;
    assert!(!allocation(&album).finalized);
    album.net.mine(1)?;
    assert!(allocation(&album).finalized);
    Ok(())
}

#[test]
fn a_warp_is_no_way_out_for_a_blobber_that_is_offline() -> Result<()> {
    let mut album = Album::new()?;
    album.net.inject(album.holder, Fault::Offline)?;
    let start = album.net.status().round;
    for _ in 0..25 {
        album.net.warp(DAY)?;
    }
    let ended = album.ended_since(start)?;
    assert_all(ended.iter().filter(|ended| ended.blobber == album.holder), Expired, "in time");
    Ok(())
}
