//! Which rounds have a challenge, and what validators that are down or dishonest change.

use holdfast::ChallengeState::{Expired, Failed, Passed};
use holdfast::{Builder, Coin, Devnet, Fault, MIB, Result, Shards};
use holdfast_blobber::ResponseStatus;

use crate::{Inside, one_holder};

/// The short time unit makes one second's pay large enough for validators to get a share.
fn three() -> Builder {
    Devnet::builder().validators(3).set("storagesc.time_unit", "1h")
}

/// What the last block's `generate_challenge` said.
fn last_draw(net: &Devnet) -> String {
    net.sharder().block(net.status().round).unwrap().receipts[0].output.clone()
}

#[test]
fn one_validator_of_three_that_is_down_rejects_or_garbles_changes_no_outcome() -> Result<()> {
    for fault in [Fault::Offline, Fault::RejectAll, Fault::Garbage] {
        let (mut net, allocation) = one_holder(three())?;
        net.inject("validator02", fault)?;
        net.mine(31)?;
        assert_eq!(
            [Passed, Failed, Expired].map(|state| net.count(state)),
            [30, 0, 0],
            "{fault:?}"
        );
        assert_eq!(net.stake_of(allocation.blobbers[0])?, Coin::tokens(1024));
        assert_eq!(net.rewards_of("validator02")?, Coin::ZERO);
        assert!(net.rewards_of("validator01")? > Coin::ZERO);
        net.check_invariants()?;
    }
    Ok(())
}

#[test]
fn one_validator_of_three_that_accepts_everything_saves_no_blobber() -> Result<()> {
    let (mut net, allocation) = one_holder(three())?;
    net.inject("validator02", Fault::AcceptAll)?;
    net.inject(allocation.blobbers[0], Fault::Lose(holdfast::Rate::ONE))?;
    net.mine(11)?;
    assert_eq!([Passed, Failed].map(|state| net.count(state)), [0, 10]);
    assert!(net.challenges()?[0].reason.starts_with("2 of 3 validators rejected it"));
    Ok(())
}

#[test]
fn with_two_validators_down_the_blobber_tries_until_the_challenge_expires() -> Result<()> {
    let (mut net, allocation) =
        one_holder(three().set("storagesc.max_challenge_completion_time", "1m"))?;
    let blobber = allocation.blobbers[0];
    net.inject("validator01", Fault::Offline)?;
    net.inject("validator03", Fault::Offline)?;
    let first = net.next_challenge();

    net.mine(60)?;
    let timing = net.blobber(blobber).timing(first.id)?;
    assert_eq!((timing.status, timing.txn_submission.0), (ResponseStatus::Accepted, 0));
    assert_eq!((net.count(Expired), net.stake_of(blobber)?), (0, Coin::tokens(1024)));

    net.mine(1)?;
    assert_eq!([Passed, Failed, Expired].map(|state| net.count(state)), [0, 0, 1]);
    assert!(net.stake_of(blobber)? < Coin::tokens(1024));
    assert_eq!(net.blobber(blobber).timing(first.id)?.status, ResponseStatus::Cancelled);
    net.check_invariants()
}

#[test]
fn no_challenge_is_made_while_too_few_validators_are_healthy() -> Result<()> {
    let (mut net, _) = one_holder(three().set("storagesc.health_check_period", "60s"))?;
    net.inject("validator01", Fault::Offline)?;
    net.mine(61)?;
    let made = net.challenges()?.len();
    net.mine(20)?;
    assert_eq!(net.challenges()?.len(), made);
    assert_eq!(last_draw(&net), "no challenge: 2 validators are healthy, and 3 are needed");

    net.clear("validator01")?;
    net.mine(5)?;
    assert!(net.challenges()?.len() > made);
    net.check_invariants()
}

#[test]
fn the_settings_decide_which_rounds_have_a_challenge_and_how_many_validators() -> Result<()> {
    let (mut off, _) = one_holder(three().set("storagesc.challenge_enabled", false))?;
    off.mine(10)?;
    assert_eq!(off.challenges()?, []);

    let sparse = Devnet::builder().validators(7).set("storagesc.validators_per_challenge", 5);
    let (mut net, _) = one_holder(sparse.set("storagesc.challenge_generation_gap", 4))?;
    net.mine(40)?;
    let mut drawn = std::collections::BTreeSet::new();
    assert_eq!(net.challenges()?.len(), 10);
    for mut challenge in net.challenges()? {
        challenge.validators.sort();
        challenge.validators.dedup();
        assert_eq!((challenge.round.0 % 4, challenge.validators.len()), (0, 5));
        drawn.extend(challenge.validators);
    }
    assert_eq!(drawn.len(), 7);
    Ok(())
}

#[test]
fn a_slot_is_challenged_only_while_it_holds_data() -> Result<()> {
    let mut net = Devnet::builder().start()?;
    let allocation = net.allocate(Shards::new(1, 1), MIB)?;
    net.mine(10)?;
    assert_eq!(net.challenges()?, []);

    net.upload(&allocation, "/file", [1])?;
    net.mine(9)?;
    net.remove(&allocation, "/file")?;
    net.mine(10)?;
    assert_eq!((net.challenges()?.len(), net.count(Passed)), (10, 10));
    assert!(last_draw(&net).contains("no blobber that was drawn holds data"));
    Ok(())
}
