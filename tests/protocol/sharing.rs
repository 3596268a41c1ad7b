//! What a node has worked out once is used again only where it still holds.

use holdfast::{Coin, Devnet, Result, Round};
use holdfast_harness::noise;
use holdfast_protocol::transaction::Intent;

use crate::{Inside, one_holder};

#[test]
fn an_allocation_is_read_anew_when_a_revert_leads_to_another_block_of_the_same_round() -> Result<()>
{
    let (mut net, allocation) = one_holder(Devnet::builder())?;
    let before = net.snapshot()?;
    net.upload(&allocation, "/more", noise(1000, 2))?;
    let round = net.status().round;
    assert_eq!(net.view(&allocation).stats.used_size, (1 << 20) + 1000);

    net.revert(before)?;
    net.upload(&allocation, "/more", noise(7, 2))?;
    assert_eq!(net.status().round, round);
    assert_eq!(net.view(&allocation).stats.used_size, (1 << 20) + 7);
    Ok(())
}

#[test]
fn a_miner_at_another_block_checks_a_transaction_for_itself() -> Result<()> {
    let mut ahead = Devnet::builder().start()?;
    let behind = Devnet::builder().start()?;
    let keys = ahead.network().keys(0)?;
    let payment = Intent::transfer(ahead.blobbers()[0].into(), Coin(1));
    let mined = ahead.send(&keys, payment)?.txn.transaction;
    ahead.mine(1)?;

    let mut admitted = None;
    behind.network().nodes.miners[0].keep_shared(&mined, &mut admitted)?;
    let refusal = ahead.network().nodes.miners[0].keep_shared(&mined, &mut admitted).unwrap_err();
    assert_eq!(refusal.code(), "invalid_nonce");
    Ok(())
}

#[test]
fn a_miner_remembers_a_users_transaction_for_longer_than_a_providers() -> Result<()> {
    let (mut net, allocation) = one_holder(Devnet::builder())?;
    let round = net.mine(5)?.round;
    let mut blocks =
        (round.0 - 4..=round.0).map(|round| net.sharder().block(Round(round)).unwrap());
    let answer = blocks.find_map(|block| block.transactions.into_iter().nth(1)).unwrap();
    assert_eq!(answer.function(), "challenge_response");

    let remembered = |net: &Devnet| {
        [allocation.id.into(), answer.hash]
            .map(|it| net.network().nodes.miners[0].is_mined(it).unwrap())
    };
    assert_eq!(remembered(&net), [true, true]);
    net.mine(520)?;
    assert_eq!(remembered(&net), [true, false]);
    Ok(())
}
