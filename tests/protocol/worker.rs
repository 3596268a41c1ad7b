//! The blobber's challenge worker, seen through its timings.

use std::collections::BTreeMap;

use holdfast::{Builder, ChallengeState, Devnet, Fault, Hash, Result, Timestamp};
use holdfast_blobber::Timing;
use serde_json::{Value, json};

use crate::{Inside, one_holder};

fn timings(net: &Devnet) -> Result<Vec<Timing>> {
    net.challenges()?
        .iter()
        .map(|challenge| net.blobber(challenge.blobber).timing(challenge.id))
        .collect()
}

/// A blobber that comes back to 120 open challenges.
fn backlog(builder: Builder) -> Result<Devnet> {
    let (mut net, allocation) = one_holder(builder)?;
    net.inject(allocation.blobbers[0], Fault::Offline)?;
    net.mine(120)?;
    net.clear(allocation.blobbers[0])?;
    Ok(net)
}

/// The most challenges that reached a stage in one block.
fn most_at_once(net: &Devnet, stage: fn(&Timing) -> Timestamp) -> Result<usize> {
    let mut counts = BTreeMap::new();
    for time in timings(net)?.iter().map(stage).filter(|time| time.0 > 0) {
        *counts.entry(time).or_insert(0) += 1;
    }
    Ok(counts.into_values().max().unwrap())
}

#[test]
fn a_backlog_of_several_pages_is_fetched_at_once_and_each_challenge_answered_once() -> Result<()> {
    let mut net = backlog(Devnet::builder())?;
    let start = net.mine(1)?.round;
    assert_eq!(timings(&net)?.len(), 121);

    let end = net.mine(39)?.round;
    assert_eq!((net.count(ChallengeState::Passed), net.count(ChallengeState::Open)), (159, 1));
    let sent = (start.0..=end.0)
        .flat_map(|round| net.sharder().block(holdfast::Round(round)).unwrap().transactions);
    assert_eq!(sent.filter(|sent| sent.data.contains("challenge_response")).count(), 159);
    assert_eq!(most_at_once(&net, |timing| timing.txn_submission)?, 5);
    net.check_invariants()
}

#[test]
fn num_workers_bounds_the_proofs_and_batch_size_the_answers_of_one_block() -> Result<()> {
    let builder = Devnet::builder().set("blobber.challenge_response.num_workers", 7);
    let mut net = backlog(builder.set("blobber.challenge_response.batch_size", 3))?;
    net.mine(10)?;
    assert_eq!(most_at_once(&net, |timing| timing.complete_validation)?, 7);
    assert_eq!(most_at_once(&net, |timing| timing.txn_submission)?, 3);
    Ok(())
}

#[test]
fn a_worker_that_finds_nothing_to_send_rests_for_the_pause() -> Result<()> {
    let builder = Devnet::builder().set("storagesc.challenge_generation_gap", 5);
    let (mut net, _) = one_holder(builder.set("blobber.challenge_response.pause", "10s"))?;
    net.mine(20)?;
    let sent: Vec<_> = timings(&net)?.iter().map(|timing| timing.txn_submission.0).collect();
    // It finds nothing one block after the first answer. Two challenges come during the pause.
    assert_eq!(sent[1..3], [sent[0] + 11; 2]);
    Ok(())
}

#[test]
fn the_timing_routes_show_each_stage_and_that_a_proof_reads_a_1024th_of_the_shard() -> Result<()> {
    let (mut net, _) = one_holder(Devnet::builder().blobbers(1))?;
    let first = net.next_challenge();
    net.mine(9)?;
    let node = net.in_the_binary();
    let at = first.created.0;

    let by_id = "/blobber01/challenge-timings-by-challengeId?challenge_id=";
    let timing = node.get(&format!("{by_id}{}", first.id));
    let expected = json!({
        "status": "committed", "passed": true, "file_size": 1_048_576, "proof_size": 1024,
        "created_at_chain": at, "created_at_blobber": at, "complete_validation": at,
        "txn_submission": at, "txn_verification": at + 1, "closed": at + 1, "cancelled": 0,
    });
    for (field, value) in expected.as_object().unwrap() {
        assert_eq!(&timing[field], value, "{field}");
    }
    assert_eq!(node.call("GET", &format!("{by_id}{}", Hash::of("none")), &Value::Null).0, 404);

    let ids = |query: &str| -> Vec<Value> {
        let page = node.get(&format!("/blobber01/challengetimings?{query}"));
        page.as_array().unwrap().iter().map(|timing| timing["id"].clone()).collect()
    };
    let all: Vec<_> = net.challenges()?.iter().map(|challenge| json!(challenge.id)).collect();
    assert_eq!(ids(""), all);
    assert_eq!(ids(&format!("from={}&offset=2&limit=3", first.round_created_at)), all[3..6]);
    assert_eq!(ids("sort=desc&limit=1"), all[9..]);
    Ok(())
}

#[test]
fn a_pause_longer_than_the_deadline_in_rounds_lets_nothing_expire() -> Result<()> {
    let builder = Devnet::builder()
        .set("blobber.challenge_response.pause", "5m")
        .set("storagesc.max_challenge_completion_rounds", 40);
    let (mut net, _) = one_holder(builder)?;
    net.mine(120)?;
    let challenges = net.challenges()?;
    assert!(challenges[..100].iter().all(|challenge| challenge.state == ChallengeState::Passed));
    Ok(())
}

#[test]
fn health_checks_do_not_pile_up_while_no_miner_takes_them() -> Result<()> {
    let mut net = Devnet::builder().miners(1).set("storagesc.health_check_period", "9s").start()?;
    net.inject("miner01", Fault::Flaky(holdfast::Rate::ONE))?;
    net.mine(100)?;
    // Its registration, its stake and one check.
    assert_eq!(net.blobber(net.blobbers()[0]).last_nonce()?, 3);
    net.clear("miner01")?;
    net.mine(10)?;
    assert!(net.blobber(net.blobbers()[0]).last_nonce()? > 3);
    Ok(())
}
