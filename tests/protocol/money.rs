//! Amounts worked out by hand, in base units.
//!
//! At 1.024 tokens per GiB for 1000 s, one MiB costs 10^7 per time unit, or 10,000 a second. The
//! allocation is made at second 0 and the file redeemed at second 1. Each later block is one second
//! and has one challenge, worth 10,000, which is answered in the block after it.
//!
//! A pass gives the validators 2.5% = 250, so 83 to each of three, and the blobber the other 9,751.
//! A miss slashes 10% = 1,000. A fee is 10^7.

use holdfast::{Allocation, Builder, Coin, Devnet, Fault, MIB, Rate, Result, Shards};
use holdfast_harness::noise;
use holdfast_protocol::calls::{Call, CollectReward, StakePoolLock, StakePoolUnlock};
use holdfast_protocol::provider::Role;

use crate::{Inside, one_holder};

const FEE: u64 = 10_000_000;
const STAKE: u64 = Coin::tokens(1024).0;
const FUNDS: u64 = Coin::tokens(100_000).0;

pub fn round_prices() -> Builder {
    Devnet::builder()
        .blobbers(1)
        .validators(3)
        .set("blobber.write_price", "1.024")
        .set("storagesc.time_unit", "1000s")
}

/// What the blobber earned, what it lost, and what the owner holds.
pub fn accounts(net: &Devnet) -> Result<[u64; 3]> {
    let slashed = STAKE - net.stake_of("blobber01")?.0;
    Ok([net.rewards_of("blobber01")?.0, slashed, net.balance_of(net.wallet())?.0])
}

/// The write pool and the challenge pool.
fn pools(net: &Devnet, allocation: &Allocation) -> [u64; 2] {
    let view = net.view(allocation);
    [view.allocation.write_pool.0, view.challenge_pool.0]
}

#[test]
fn a_pass_pays_the_blobber_its_validators_and_their_service_charges() -> Result<()> {
    let (mut net, allocation) = one_holder(round_prices())?;
    // The client locks one token, and the write moves 999 s × 10,000 of it.
    assert_eq!(pools(&net, &allocation), [9_990_010_000, 9_990_000]);

    net.mine(11)?;
    assert_eq!(pools(&net, &allocation), [9_990_010_000, 9_890_000]);
    // Ten passes. The service charge is 10%: 975 of each 9,751, and 8 of each 83.
    let blobber = net.sharder().provider(None, allocation.blobbers[0].into())?;
    assert_eq!((blobber.total_service_charge.0, blobber.delegates[0].rewards.0), (9_750, 87_760));
    for id in net.validators() {
        let validator = net.sharder().provider(None, id.into())?;
        assert_eq!((validator.total_service_charge.0, validator.delegates[0].rewards.0), (80, 750));
    }

    // The first wallet manages the blobber. It collects in the block of the 11th pass, after it.
    let before = net.balance_of(net.wallet())?.0;
    let collect = CollectReward { provider_type: Role::Blobber, provider_id: blobber.id };
    net.send(&net.network().keys(0)?, collect.intent())?;
    assert_eq!(net.balance_of(net.wallet())?.0, before + 10_725 - FEE);
    net.check_invariants()
}

#[test]
fn only_as_many_validators_as_the_setting_allows_share_the_reward() -> Result<()> {
    let (mut net, _) = one_holder(round_prices().set("storagesc.num_validators_rewarded", 2))?;
    net.mine(2)?;
    let mut paid: Vec<_> =
        net.validators().iter().map(|id| net.rewards_of(*id).unwrap().0).collect();
    paid.sort();
    assert_eq!((paid, net.rewards_of("blobber01")?.0), (vec![0, 125, 125], 9_750));
    Ok(())
}

#[test]
fn a_failure_returns_its_pay_and_a_tenth_as_much_stake_to_the_write_pool() -> Result<()> {
    let (mut net, allocation) = one_holder(round_prices())?;
    net.inject("blobber01", Fault::Lose(Rate::ONE))?;
    net.mine(11)?;
    // Ten failures: 9,990,010,000 + 10 × (10,000 + 1,000).
    assert_eq!(pools(&net, &allocation), [9_990_120_000, 9_890_000]);
    assert_eq!(accounts(&net)?[..2], [0, 10_000]);
    assert_eq!(net.rewards_of("validator01")?, Coin::ZERO);
    net.check_invariants()
}

#[test]
fn a_blobber_that_never_answers_again_still_pays() -> Result<()> {
    let short_deadlines = round_prices()
        .set("storagesc.max_challenge_completion_rounds", 5)
        .set("storagesc.slash_return_time", "30s");
    let (mut net, allocation) = one_holder(short_deadlines)?;
    net.inject("blobber01", Fault::Offline)?;
    net.mine(16)?;
    // Challenge n expires in block n + 6.
    assert_eq!(accounts(&net)?[..2], [0, 10_000]);

    // It proves nothing at the end either, so it misses all 999 s × 10,000 and loses a tenth as much.
    net.finalize(&allocation)?;
    net.mine(40)?;
    assert_eq!(accounts(&net)?, [0, 999_000, FUNDS + 999_000 - 2 * FEE]);
    net.check_invariants()
}

#[test]
fn expiry_pays_a_faultless_blobber_all_that_is_left() -> Result<()> {
    let (mut net, allocation) = one_holder(round_prices())?;
    net.mine(4)?;
    net.finalize(&allocation)?;
    // 4 × 9,751, and 995 s × 10,000 on the closing proof, which pays no validator.
    assert_eq!(accounts(&net)?, [9_989_004, 0, FUNDS - 9_990_000 - 2 * FEE]);
    net.check_invariants()
}

#[test]
fn cancelling_pays_for_the_time_served_and_a_fifth_of_the_price() -> Result<()> {
    let (mut net, allocation) = one_holder(round_prices())?;
    net.mine(10)?;
    net.cancel(&allocation)?;
    // 11 × 9,751, the last for the challenge that was open, and 20% of 10 MiB × 10^7.
    assert_eq!(accounts(&net)?, [20_107_261, 0, FUNDS - 20_110_000 - 2 * FEE]);
    net.check_invariants()
}

#[test]
fn a_blobber_that_fails_its_closing_proof_gets_no_final_payment() -> Result<()> {
    let (mut net, allocation) = one_holder(round_prices())?;
    net.mine(4)?;
    net.inject("blobber01", Fault::Lose(Rate::ONE))?;
    net.mine(4)?;
    net.cancel(&allocation)?;
    // 4 passed, and 5 failed with the one that was open. The owner gets the slashes.
    assert_eq!(accounts(&net)?, [39_004, 5_000, FUNDS - 40_000 + 5_000 - 2 * FEE]);
    net.check_invariants()
}

#[test]
fn each_miss_costs_its_share_of_the_cancellation_charge() -> Result<()> {
    let (mut net, allocation) = one_holder(round_prices())?;
    net.mine(4)?;
    let liars = ["validator01", "validator02"];
    liars.iter().try_for_each(|liar| net.inject(*liar, Fault::RejectAll))?;
    net.mine(4)?;
    liars.iter().try_for_each(|liar| net.clear(*liar))?;
    net.cancel(&allocation)?;
    // 5 of 9 challenges and the closing proof pass: 5 × 9,751 + 20,000,000 × 6 ÷ 10.
    assert_eq!(accounts(&net)?, [12_048_755, 4_000, FUNDS - 12_050_000 + 4_000 - 2 * FEE]);
    net.check_invariants()
}

#[test]
fn a_delete_refunds_its_share_of_what_has_not_accrued() -> Result<()> {
    let (mut net, allocation) =
        one_holder(round_prices().set("storagesc.challenge_enabled", false))?;
    net.upload(&allocation, "/larger", noise(3 * MIB, 2))?;
    // 999 s × 10,000 + 998 s × 30,000.
    assert_eq!(pools(&net, &allocation), [9_960_070_000, 39_930_000]);

    net.mine(97)?;
    net.remove(&allocation, "/larger")?;
    // At second 100: 900 s × 30,000.
    assert_eq!(pools(&net, &allocation), [9_987_070_000, 12_930_000]);

    net.upload(&allocation, "/byte", [1])?;
    // At second 101, charged as 64 KiB: 899 s × 625. What had accrued before the delete is proved by now:
    // 99 s × 10,000 + 98 s × 30,000.
    assert_eq!(pools(&net, &allocation), [9_986_508_125, 13_491_875 - 3_930_000]);
    assert_eq!(accounts(&net)?[0], 3_930_000);
    net.check_invariants()
}

#[test]
fn delegates_share_rewards_and_slashes_by_stake() -> Result<()> {
    let mut net = round_prices().auditors(0).start()?;
    let backer = net.network().keys(1)?;
    let provider_id = net.blobbers()[0].into();
    let provider_type = Role::Blobber;
    net.send(
        &backer,
        StakePoolLock { provider_type, provider_id }.intent().paying(Coin(3 * STAKE)),
    )?;
    let allocation = net.allocate(Shards::new(1, 0), 10 * MIB)?;
    net.upload(&allocation, "/file", noise(MIB, 1))?;
    net.mine(1)?;
    net.inject("blobber01", Fault::Lose(Rate::ONE))?;
    net.mine(1)?;

    // One pass, and one failure in the block of the unlock. The backer has three quarters of the
    // 8,776 left after the service charge, and of the 1,000 slashed.
    net.send(&backer, StakePoolUnlock { provider_type, provider_id }.intent())?;
    assert_eq!(net.balance_of(backer.id())?.0, FUNDS + 6_582 - 750 - 2 * FEE);
    assert_eq!(net.stake_of("blobber01")?.0, STAKE - 250);

    let last = net
        .send(&net.keys_of(provider_id), StakePoolUnlock { provider_type, provider_id }.intent());
    assert_eq!(last.unwrap_err().code(), "stake_in_use");
    net.check_invariants()
}

#[test]
fn a_slash_too_small_for_a_base_unit_takes_one_unless_slashing_is_off() -> Result<()> {
    // At the default price a second of one MiB is 10^10 ÷ 1024 ÷ 2,592,000, so 3 or 4 units.
    for (rate, slashed) in [("0.1", 10), ("0", 0)] {
        let (mut net, _) =
            one_holder(Devnet::builder().blobbers(1).set("storagesc.blobber_slash", rate))?;
        net.inject("blobber01", Fault::Lose(Rate::ONE))?;
        net.mine(11)?;
        assert_eq!(accounts(&net)?[..2], [0, slashed]);
    }
    Ok(())
}
