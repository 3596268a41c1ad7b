//! Auditors' spot checks, and what the chain makes of them.

use holdfast::{Devnet, Fault, GIB, MIB, Result, Shards, Standing};
use holdfast_harness::noise;
use holdfast_protocol::audit::{AdmitBlobber, AuditResult, Loser, ReportChecks, ReportLoad};
use holdfast_protocol::calls::Call;
use holdfast_protocol::peers::Env;
use holdfast_protocol::reputation::Reputation;
use serde_json::json;

use crate::{Inside, quiet, ranked, sorted, spot_checked, storing};

fn mine_until(net: &mut Devnet, blobber: holdfast::BlobberId, done: fn(Reputation) -> bool) {
    for _ in 0..50 {
        if done(net.reputation(blobber)) {
            return;
        }
        net.mine(1).unwrap();
    }
    panic!("the auditor did not get there: {:?}", net.reputation(blobber));
}

#[test]
fn standing_follows_the_checks_and_placement_follows_the_standing() -> Result<()> {
    let (mut net, allocation) = storing(spot_checked(1).blobbers(2), Shards::new(1, 0), 1000)?;
    let holder = allocation.blobbers[0];
    // The other is far more loaded, so only reputation can make it the first choice.
    let other = net.allocate(Shards::new(1, 0), GIB)?.blobbers[0];
    assert_ne!(holder, other);
    let place = |net: &mut Devnet, parity| {
        let before = net.snapshot()?;
        let placed = net.allocate(Shards::new(1, parity), MIB).map(|made| made.blobbers);
        net.revert(before).and(placed)
    };

    mine_until(&mut net, holder, |it| it.spot_checks.checks == 9);
    assert_eq!(
        (net.standing_of(holder)?, place(&mut net, 0)?),
        (Standing::Probation, vec![holder])
    );
    net.mine(1)?;
    assert_eq!((net.standing_of(holder)?, place(&mut net, 0)?), (Standing::Trusted, vec![holder]));

    net.inject(holder, Fault::Guess)?;
    mine_until(&mut net, holder, |it| it.failures_in_a_row == 1);
    assert_eq!((net.standing_of(holder)?, place(&mut net, 0)?), (Standing::Low, vec![other]));
    assert_eq!(place(&mut net, 1)?, [other, holder]);

    net.mine(8)?;
    assert_eq!(net.standing_of(holder)?, Standing::Low);
    net.mine(1)?;
    assert_eq!(net.standing_of(holder)?, Standing::Excluded);
    assert!(place(&mut net, 1).unwrap_err().to_string().contains("excluded"));

    net.clear(holder)?;
    net.mine(2)?;
    assert_eq!(net.standing_of(holder)?, Standing::Low);
    net.check_invariants()
}

#[test]
fn a_holder_is_flagged_when_it_takes_more_than_a_second() -> Result<()> {
    let (mut net, allocation) = storing(spot_checked(2), Shards::new(1, 1), 1000)?;
    let [prompt, late] = [0, 1].map(|slot| allocation.blobbers[slot]);
    net.inject(prompt, Fault::Delay(1000))?;
    net.inject(late, Fault::Delay(1001))?;
    net.mine(3)?;
    assert_eq!([prompt, late].map(|it| net.reputation(it).flagged_slow), [false, true]);
    assert_eq!(net.reputation(late).failures_in_a_row, 0);
    Ok(())
}

#[test]
fn an_auditor_picks_holders_by_rendezvous_hashing() -> Result<()> {
    let (mut net, allocation) = storing(spot_checked(2), Shards::new(1, 5), 1000)?;
    net.mine(10)?;
    let is_checked = |holder| net.reputation(holder).spot_checks.checks > 0;
    let checked = Vec::from_iter(ranked(&allocation).into_iter().map(is_checked));
    assert_eq!(checked, [true, true, false, false, false, false]);
    Ok(())
}

#[test]
fn an_auditor_that_does_a_round_again_after_a_crash_blames_nobody() -> Result<()> {
    let (mut net, _) = storing(spot_checked(2), Shards::new(1, 1), 1000)?;
    net.mine(2)?;
    let before = net.sharder().spot_totals()?.checks;
    let network = net.network();
    network.nodes.auditors[0].step(Env { now: network.now(), peers: &network.link() })?;
    net.mine(1)?;
    let totals = net.sharder().spot_totals()?;
    assert_eq!((totals.checks, totals.passed), (before + 4, before + 4));
    Ok(())
}

#[test]
fn only_auditors_results_reach_the_chain() -> Result<()> {
    let (mut net, allocation) = storing(quiet(), Shards::new(1, 1), 1000)?;
    let blobber = allocation.blobbers[0];
    net.inject(blobber, Fault::Guess)?;
    let checks = net.as_owner(|owner| owner.check(allocation.id, 10))?;
    let results = Vec::from_iter(checks.iter().map(|check| check.result));
    let losers = vec![Loser { blobber, reason: "it guessed".into() }];
    for intent in [
        ReportChecks { results }.intent(),
        AuditResult { allocation: allocation.id, losers, ..AuditResult::default() }.intent(),
        ReportLoad::default().intent(),
        AdmitBlobber { blobber }.intent(),
    ] {
        let refusal = net.as_owner(|owner| owner.send(&intent)).unwrap_err();
        assert!(refusal.to_string().contains("is not an auditor"), "{refusal}");
    }
    assert_eq!(net.reputation(blobber), Reputation::default());
    assert_eq!(net.audits()?, []);
    Ok(())
}

#[test]
fn screst_serves_latency_success_false_positives_suspects_and_the_cost_of_a_write() -> Result<()> {
    let mut net = spot_checked(2).start()?;
    let allocation = net.allocate(Shards::new(1, 1), MIB)?;
    let [guesser, laggard] = [0, 1].map(|slot| allocation.blobbers[slot]);
    net.inject(guesser, Fault::Guess)?;
    net.inject(laggard, Fault::Delay(1500))?;
    net.upload(&allocation, "/file", noise(1000, 1))?;
    mine_until(&mut net, laggard, |it| it.spot_checks.checks == 4);

    let served = net.in_the_binary();
    let metrics = served.screst("spot-checks");
    assert_eq!([&metrics["totals"]["checks"], &metrics["totals"]["slow"]], [8, 4]);
    assert_eq!(metrics["mean_latency_ms"], 750);
    let rate = |metrics: &serde_json::Value, name: &str| metrics[name].as_f64().unwrap();
    assert_eq!(["success_rate", "false_positive_rate"].map(|it| rate(&metrics, it)), [0.5, 0.0]);
    let suspects =
        Vec::from_iter(metrics["suspects"].as_array().unwrap().iter().map(|it| &it["id"]));
    assert_eq!(json!(suspects), json!(sorted(&[guesser, laggard])));
    // A check is 92 + 64 + 92 + 256 bytes, and half of them also fetch the chunk of 1,000.
    assert_eq!(metrics["cost_per_write"], json!({ "checks": 1, "bytes": 504 + 500 }));

    // The first block brings a report from before the change, and each later one a false alarm.
    served.cli(&["fault", &guesser.to_string(), "lying_helper"]).json();
    served.cli(&["mine", "6"]).json();
    assert_eq!(rate(&served.screst("spot-checks"), "false_positive_rate"), 0.25);
    Ok(())
}
