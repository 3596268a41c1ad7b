//! Pay follows proof however a slot ends, and an outage costs an honest blobber no stake.
//!
//! As in `money.rs`, the file earns 10,000 a second from second 1, and a miss slashes a tenth.

use std::time::Duration;

use holdfast::ChallengeState::{Expired, Passed};
use holdfast::{Builder, Coin, Devnet, Fault, MIB, Rate, Result, Shards};
use holdfast_base::wire::{from_json, to_json};
use holdfast_harness::noise;
use holdfast_protocol::challenge::{ChallengeState, ChallengeView, PROOF_ROUTE, Ticket};
use holdfast_protocol::claim::ClaimKind::{self, Closing, Slash, Write};

use crate::money::{accounts, round_prices};
use crate::{Inside, one_holder};

/// Claims have 20 seconds and as many rounds, and a slash can come back for 100 seconds.
fn unchallenged() -> Builder {
    round_prices()
        .set("storagesc.challenge_enabled", false)
        .set("storagesc.cancellation_charge", 0)
        .set("storagesc.max_challenge_completion_time", "20s")
        .set("storagesc.max_challenge_completion_rounds", 20)
        .set("storagesc.slash_return_time", "100s")
}

fn claims(net: &Devnet) -> Result<Vec<(ClaimKind, u64, ChallengeState)>> {
    let all = net.sharder().all_claims()?.into_iter();
    let state = |challenge, ending| ChallengeView::new(challenge, ending).state;
    Ok(all.map(|it| (it.kind, it.amount.0, state(it.challenge, it.ending))).collect())
}

fn set_validators(net: &mut Devnet, fault: Option<Fault>) -> Result<()> {
    net.validators().into_iter().try_for_each(|validator| match fault {
        Some(fault) => net.inject(validator, fault),
        None => net.clear(validator),
    })
}

#[test]
fn a_slot_that_was_never_challenged_is_paid_only_on_its_closing_proof() -> Result<()> {
    for (fault, earned_and_slashed) in [
        (None, [100_000, 0]),
        (Some(Fault::Wipe), [0, 10_000]),
        (Some(Fault::Offline), [0, 10_000]),
    ] {
        let (mut net, allocation) = one_holder(unchallenged())?;
        net.mine(9)?;
        fault.map(|fault| net.inject("blobber01", fault)).transpose()?;
        net.cancel(&allocation)?;
        // The cancel returns with a reachable holder settled, and a silent one's pay waiting.
        let is_silent = fault == Some(Fault::Offline);
        assert_eq!(net.view(&allocation).challenge_pool.0, if is_silent { 100_000 } else { 0 });
        net.mine(125)?;
        assert_eq!(accounts(&net)?[..2], earned_and_slashed, "{fault:?}");
        net.check_invariants()?;
    }
    Ok(())
}

#[test]
fn a_delete_does_not_free_a_holder_from_proving_what_was_deleted() -> Result<()> {
    let (mut net, allocation) = one_holder(unchallenged())?;
    net.mine(9)?;
    net.inject("blobber01", Fault::Lose(Rate::ONE))?;
    net.remove(&allocation, "/file")?;
    net.mine(2)?;
    assert_eq!(claims(&net)?, [(Write, 100_000, ChallengeState::Failed)]);
    assert_eq!(accounts(&net)?[..2], [0, 10_000]);
    net.check_invariants()
}

#[test]
fn emptying_an_allocation_before_a_cancel_earns_no_charge_without_a_proof() -> Result<()> {
    // The charge is a fifth of 10 MiB × 10^7. With the validators away the write claim is open at the cancel.
    for (is_lost, is_slow, earned) in
        [(false, false, 20_100_000), (false, true, 20_100_000), (true, false, 0), (true, true, 0)]
    {
        let (mut net, allocation) =
            one_holder(unchallenged().set("storagesc.cancellation_charge", 0.2))?;
        net.mine(9)?;
        if is_lost {
            net.inject("blobber01", Fault::Lose(Rate::ONE))?;
        }
        if is_slow {
            set_validators(&mut net, Some(Fault::Offline))?;
        }
        net.remove(&allocation, "/file")?;
        net.cancel(&allocation)?;
        set_validators(&mut net, None)?;
        net.mine(10)?;
        assert_eq!(accounts(&net)?[0], earned, "{is_lost} {is_slow}");
        net.check_invariants()?;
    }
    Ok(())
}

#[test]
fn a_claim_that_passes_both_deadlines_at_once_still_has_its_slash_returned() -> Result<()> {
    let (mut net, allocation) = one_holder(unchallenged())?;
    net.mine(9)?;
    net.inject("blobber01", Fault::Offline)?;
    net.cancel(&allocation)?;
    net.mine(25)?;
    assert_eq!(accounts(&net)?[..2], [0, 10_000]);
    net.clear("blobber01")?;
    net.mine(3)?;
    assert_eq!(claims(&net)?, [(Closing, 100_000, Expired), (Slash, 10_000, Passed)]);
    assert_eq!(accounts(&net)?[..2], [0, 0]);
    net.check_invariants()
}

#[test]
fn a_claim_made_while_no_validator_is_healthy_goes_to_those_that_were_last() -> Result<()> {
    let (mut net, allocation) =
        one_holder(unchallenged().set("storagesc.health_check_period", "45s"))?;
    set_validators(&mut net, Some(Fault::Offline))?;
    net.mine(59)?;
    net.cancel(&allocation)?;
    set_validators(&mut net, None)?;
    net.mine(10)?;
    assert_eq!(claims(&net)?, [(Closing, 600_000, Passed)]);
    assert_eq!(accounts(&net)?[..2], [600_000, 0]);
    net.check_invariants()
}

#[test]
fn a_chain_with_no_validators_pays_no_claim_and_takes_no_stake() -> Result<()> {
    let (mut net, allocation) = one_holder(unchallenged().validators(0))?;
    net.mine(9)?;
    net.cancel(&allocation)?;
    net.mine(25)?;
    assert_eq!(claims(&net)?, [(Closing, 100_000, Expired)]);
    assert_eq!(accounts(&net)?[..2], [0, 0]);
    net.check_invariants()
}

#[test]
fn a_holder_that_took_no_byte_gets_no_cancellation_charge() -> Result<()> {
    // With parity the write stands. Without it, it fails and leaves one holder with the file.
    for (data, parity) in [(1, 1), (2, 0)] {
        let shards = Shards::new(data, parity);
        let mut net = round_prices().blobbers(2).auditors(0).start()?;
        let allocation = net.allocate(shards, 10 * MIB)?;
        let idle = allocation.blobbers[0];
        net.inject(idle, Fault::RefuseCommits)?;
        let written = net.upload(&allocation, "/file", noise(MIB, 1));
        assert_eq!(written.is_ok(), parity > 0);
        net.cancel(&allocation)?;
        assert_eq!(net.rewards_of(idle)?, Coin::ZERO, "{shards:?}");
        assert!(net.rewards_of(allocation.blobbers[1])? > Coin::ZERO, "{shards:?}");
        net.check_invariants()?;
    }
    Ok(())
}

#[test]
fn every_slash_of_an_outage_comes_back_and_the_pay_does_not() -> Result<()> {
    for away in [&["sharder01"][..], &["validator01", "validator02"], &["blobber01"]] {
        let (mut net, _) = one_holder(unchallenged().set("storagesc.challenge_enabled", true))?;
        away.iter().try_for_each(|node| net.inject(*node, Fault::Offline))?;
        net.mine(50)?;
        away.iter().try_for_each(|node| net.clear(*node))?;
        net.mine(60)?;
        assert!(net.count(Expired) >= 29, "{away:?}");
        assert_eq!(accounts(&net)?[..2], [9_751 * net.count(Passed) as u64, 0], "{away:?}");
        let blobber = net.sharder().provider(None, net.blobbers()[0].into())?;
        assert_eq!(blobber.total_penalty, Coin::ZERO);
        net.check_invariants()?;
    }
    Ok(())
}

#[test]
fn a_closing_proof_does_not_wait_behind_the_slashes_of_an_outage() -> Result<()> {
    // With blocks this small, a blobber proves one claim in each.
    let crowded = unchallenged()
        .set("storagesc.challenge_enabled", true)
        .set("storagesc.slash_return_time", "1h")
        .set("storagesc.cancellation_charge", 0.2)
        .set("chain.max_block_transactions", 8);
    let (mut net, allocation) = one_holder(crowded)?;
    net.inject("blobber01", Fault::Offline)?;
    net.mine(120)?;
    net.clear("blobber01")?;
    net.mine(20)?;
    net.cancel(&allocation)?;
    net.mine(25)?;
    let claims = claims(&net)?;
    assert!(claims.iter().any(|it| matches!(it, (Slash, _, ChallengeState::Open))));
    assert!(claims.iter().any(|it| matches!(it, (Closing, _, Passed))), "{claims:?}");
    Ok(())
}

#[test]
fn a_cancel_over_http_returns_with_its_holder_paid() -> Result<()> {
    let (mut net, allocation) = one_holder(unchallenged())?;
    net.mine(9)?;
    let served = net.in_the_binary();
    served.cli(&["allocation", "cancel", &allocation.id.to_string()]).json();
    let listed = served.cli(&["claims"]).json();
    assert_eq!([&listed[0]["kind"], &listed[0]["state"]], ["closing", "passed"]);
    Ok(())
}

#[test]
fn a_slash_stays_lost_if_the_byte_is_gone() -> Result<()> {
    let (mut net, allocation) = one_holder(unchallenged())?;
    net.mine(9)?;
    net.inject("blobber01", Fault::Lose(Rate::ONE))?;
    net.inject("blobber01", Fault::Offline)?;
    net.cancel(&allocation)?;
    net.mine(25)?;
    net.clear("blobber01")?;
    net.mine(3)?;
    assert_eq!(claims(&net)?[1], (Slash, 10_000, ChallengeState::Failed));
    assert_eq!(accounts(&net)?[..2], [0, 10_000]);
    net.check_invariants()
}

#[test]
fn validators_that_return_before_the_deadline_cost_no_challenge() -> Result<()> {
    let (mut net, _) = one_holder(round_prices())?;
    set_validators(&mut net, Some(Fault::Offline))?;
    net.mine(100)?;
    set_validators(&mut net, None)?;
    net.mine(100)?;
    let challenges = net.challenges()?;
    assert!(challenges[..100].iter().all(|challenge| challenge.state == Passed));
    net.check_invariants()
}

#[test]
fn a_warp_expires_no_honest_answer_however_short_the_deadline() -> Result<()> {
    let (mut net, _) = one_holder(
        Devnet::builder().blobbers(1).set("storagesc.max_challenge_completion_time", "4s"),
    )?;
    for seconds in [3600, 5, 3600, 4, 86_400] {
        net.mine(2)?;
        net.warp(Duration::from_secs(seconds))?;
    }
    assert_eq!([net.count(Passed) >= 14, net.count(Expired) == 0], [true; 2]);
    net.check_invariants()
}

#[test]
fn the_block_reward_of_a_silent_holder_goes_to_nobody() -> Result<()> {
    let paid_to_second = |is_first_silent: bool| {
        let rewarding = round_prices().set("storagesc.block_reward.block_reward", 1);
        let mut net = rewarding.blobbers(2).auditors(0).start()?;
        let allocation = net.allocate(Shards::new(1, 1), 10 * MIB)?;
        net.upload(&allocation, "/file", noise(MIB, 1))?;
        if is_first_silent {
            net.inject("blobber01", Fault::Offline)?;
        }
        net.mine(600)?;
        net.check_invariants()?;
        Ok::<_, holdfast::Error>(net.rewards_of("blobber02")?.0 as f64 / Coin::TOKEN.0 as f64)
    };
    // Each has about half of the challenges, and so of the 20 rewards. Had it all, that would be 20.
    for paid in [paid_to_second(false)?, paid_to_second(true)?] {
        assert!((8.0..12.5).contains(&paid), "{paid}");
    }
    Ok(())
}

#[test]
fn a_proof_may_be_larger_than_any_other_request() -> Result<()> {
    let (mut net, _) = one_holder(round_prices())?;
    net.inject("blobber01", Fault::Offline)?;
    let challenge = net.next_challenge();
    let proof = net.blobber(challenge.blobber_id).prove_byte(&challenge, challenge.offset())?;
    let padded = to_json(&proof) + &" ".repeat(20 * MIB as usize);
    let served = net.in_the_binary();
    let route = format!("/validator01{PROOF_ROUTE}");
    let (status, reply) = served.request("POST", &route, &[], padded.as_bytes());
    assert!(status == 200 && from_json::<Ticket>(&reply, "the ticket")?.success);
    Ok(())
}

#[test]
fn the_command_lists_a_claim_and_explain_tells_of_its_slash() -> Result<()> {
    let (mut net, allocation) = one_holder(unchallenged())?;
    net.mine(9)?;
    net.inject("blobber01", Fault::Offline)?;
    net.cancel(&allocation)?;
    net.mine(25)?;
    net.clear("blobber01")?;
    net.mine(3)?;
    let served = net.in_the_binary();
    let listed = served.cli(&["claims", "--blobber", "blobber01"]).json();
    assert_eq!([&listed[0]["kind"], &listed[0]["state"]], ["closing", "expired"]);
    let told = served.cli(&["explain", &listed[0]["challenge"].as_str().unwrap()[..8]]).json();
    assert!(told["draw"][0].as_str().unwrap().starts_with("This is a closing claim"), "{told}");
    let last = told["money"].as_array().unwrap().last().unwrap();
    assert_eq!((&last["amount"], &last["to"]), (&10_000.into(), &"blobber01's stake".into()));
    Ok(())
}
