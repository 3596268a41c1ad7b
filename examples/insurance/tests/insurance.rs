use holdfast::{Allocation, Coin, Devnet, Fault, MIB, Rate, Result, Scenario, Shards};
use insurance::contract::{EXPOSURE, FUND, INSURE, Insure, PAID_OUT, POLICIES, RESERVE};

/// A network with 100 tokens in the reserve, and an allocation that holds a file.
fn start() -> Result<(Devnet, Allocation)> {
    let mut net = Devnet::builder().extensions(insurance::extensions()).start()?;
    let underwriter = net.wallets()?.remove(1);
    net.call(FUND, &()).from(&underwriter).paying(Coin::tokens(100)).send()?;
    let photos = net.allocate(Shards::new(2, 2), 64 * MIB)?;
    net.upload(&photos, "/cat.jpg", [42; 10_000])?;
    Ok((net, photos))
}

#[test]
fn a_missed_challenge_pays_the_owner_once() -> Result<()> {
    let (mut net, photos) = start()?;
    net.call(INSURE, &Insure { allocation_id: photos.id }).paying(Coin::tokens(2)).send()?;
    net.mine(20)?;
    assert_eq!(EXPOSURE.ask(&net, &())?, Coin::tokens(20));
    let before = net.balance_of(net.wallet())?;

    net.inject(photos.blobbers[0], Fault::Behaviour("gambler", Rate::ONE))?;
    net.mine(50)?;

    let payouts = net.events(PAID_OUT)?;
    assert_eq!(payouts.len(), 1);
    assert_eq!(payouts[0].data.blobber_id, photos.blobbers[0]);
    assert_eq!(net.balance_of(net.wallet())?.minus(before)?, Coin::tokens(20));
    assert_eq!(POLICIES.get(&net, &photos.id)?, None);
    net.check_invariants()
}

#[test]
fn the_reserve_keeps_the_premium_of_a_policy_that_ends_unused() -> Result<()> {
    let (mut net, photos) = start()?;
    net.call(INSURE, &Insure { allocation_id: photos.id }).paying(Coin::tokens(2)).send()?;
    assert_eq!(RESERVE.get(&net, &())?, Some(Coin::tokens(82)));
    net.finalize(&photos)?;
    assert_eq!(RESERVE.get(&net, &())?, Some(Coin::tokens(102)));
    net.check_invariants()
}

#[test]
fn only_the_owner_gets_cover_and_only_what_the_reserve_backs() -> Result<()> {
    let (mut net, photos) = start()?;
    let insure = Insure { allocation_id: photos.id };
    let stranger = net.wallets()?.remove(2);
    let refused = net.call(INSURE, &insure).from(&stranger).paying(Coin::TOKEN).send();
    assert_eq!(refused.unwrap_err().code(), "not_owner");
    let refused = net.call(INSURE, &insure).paying(Coin::tokens(12)).send();
    assert_eq!(refused.unwrap_err().code(), "no_reserve");
    assert_eq!(RESERVE.get(&net, &())?, Some(Coin::tokens(100)));
    Ok(())
}

#[test]
fn the_more_a_gambler_drops_the_less_it_earns() -> Result<()> {
    let outcome = Scenario::from_file("gambler.yaml")?.extensions(insurance::extensions()).run()?;
    outcome.check()?;
    let income = |run: usize| outcome.runs[run].metrics["blobber01.income"];
    assert!(income(0) > income(1) && income(1) > income(2), "{outcome:#?}");
    Ok(())
}
