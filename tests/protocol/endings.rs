//! Every challenge ends, and a closed allocation holds nothing.

use std::time::Duration;

use holdfast::ChallengeState::{Expired, Failed, Open, Passed};
use holdfast::{Allocation, Coin, Devnet, Fault, MIB, Rate, Result, Shards};
use holdfast_harness::noise;
use holdfast_protocol::calls::{Call, FinalizeAllocation, STORAGE};

use crate::{Inside, one_holder};

/// Counts the table's rows, and compares every counter with them.
fn assert_counters_agree(net: &Devnet, allocation: &Allocation) -> Result<()> {
    let all = net.challenges()?;
    let blobbers = allocation.blobbers.iter().map(|id| (None, Some(*id)));
    for (of, blobber) in blobbers.chain([(None, None), (Some(allocation.id), None)]) {
        let rows = || all.iter().filter(|row| blobber.is_none_or(|id| id == row.blobber));
        let [open, passed, failed, expired] = [Open, Passed, Failed, Expired]
            .map(|state| rows().filter(|row| row.state == state).count() as u64);
        let kept = net.sharder().challenge_counts(of, blobber)?;
        assert_eq!(
            [kept.total, kept.open, kept.passed, kept.failed],
            [rows().count() as u64, open, passed, failed + expired]
        );
    }
    Ok(())
}

fn settles_with_open_challenges(close: fn(&mut Devnet, &Allocation) -> Result<()>) -> Result<()> {
    let mut net = Devnet::builder()
        .auditors(0)
        .set("storagesc.max_challenge_completion_rounds", 30)
        .start()?;
    let allocation = net.allocate(Shards::new(2, 2), 64 * MIB)?;
    net.upload(&allocation, "/file", noise(MIB, 1))?;
    net.inject(allocation.blobbers[0], Fault::Offline)?;
    net.inject(allocation.blobbers[1], Fault::Lose(Rate::ONE))?;
    for _ in 0..80 {
        net.mine(1)?;
        assert_counters_agree(&net, &allocation)?;
    }
    assert!([Open, Passed, Failed, Expired].iter().all(|state| net.count(*state) >= 3));

    close(&mut net, &allocation)?;
    let made = net.challenges()?.len();
    // The silent blobber comes back once its slot has ended.
    net.clear(allocation.blobbers[0])?;
    net.mine(40)?;

    assert_eq!((net.challenges()?.len(), net.count(Open)), (made, 0));
    assert_counters_agree(&net, &allocation)?;
    let view = net.view(&allocation);
    assert!(view.allocation.finalized);
    assert_eq!([view.allocation.write_pool, view.challenge_pool], [Coin::ZERO; 2]);
    let mut owed_to_providers = Coin::ZERO;
    for (_, id) in net.network().nodes.providers() {
        let provider = net.sharder().provider(None, id)?;
        let storage = &provider.storage;
        assert_eq!([storage.allocated, storage.saved_data, storage.total_offers.0], [0; 3]);
        owed_to_providers.credit(provider.stake().plus(provider.uncollected())?)?;
    }
    assert_eq!(net.balance_of(STORAGE)?, owed_to_providers);
    assert_eq!(net.upload(&allocation, "/late", [1]).unwrap_err().code(), "allocation_closed");
    assert_eq!(net.cancel(&allocation).unwrap_err().code(), "allocation_closed");
    net.check_invariants()
}

#[test]
fn cancelling_with_open_challenges_leaves_every_pool_at_zero() -> Result<()> {
    settles_with_open_challenges(Devnet::cancel)
}

#[test]
fn expiring_with_open_challenges_leaves_every_pool_at_zero() -> Result<()> {
    settles_with_open_challenges(|net, _| net.warp(Duration::from_secs(720 * 3600)).map(drop))
}

#[test]
fn an_unanswered_challenge_ends_though_no_other_is_ever_made() -> Result<()> {
    let (mut net, allocation) =
        one_holder(Devnet::builder().set("storagesc.max_challenge_completion_time", "20s"))?;
    for validator in net.validators() {
        net.inject(validator, Fault::Offline)?;
    }
    net.mine(4)?;
    net.remove(&allocation, "/file")?;
    assert_eq!(net.count(Open), 5);
    net.mine(21)?;
    assert_eq!((net.count(Open), net.count(Expired)), (0, 5));
    net.check_invariants()
}

#[test]
fn an_allocation_is_finalized_once_and_not_before_it_expires() -> Result<()> {
    let (mut net, allocation) =
        one_holder(Devnet::builder().set("storagesc.finalize_per_block", 0))?;
    let owner = net.network().keys(0)?;
    let finalize = FinalizeAllocation { allocation_id: allocation.id };
    assert_eq!(net.send(&owner, finalize.intent()).unwrap_err().code(), "allocation_not_expired");
    net.finalize(&allocation)?;
    assert_eq!(net.send(&owner, finalize.intent()).unwrap_err().code(), "allocation_closed");
    assert_eq!((net.count(Open), net.view(&allocation).challenge_pool), (0, Coin::ZERO));
    net.check_invariants()
}
