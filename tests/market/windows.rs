//! The expanding window, and the reward for filling a slot early.

use std::collections::BTreeMap;

use holdfast::{Coin, Hash, Mechanism, Rate, Result};
use holdfast_client::Offer;

use crate::{CONTENT, Market, WIDE_OPEN, assert_refused, offer, tokens};

/// With a dispersal of a half and r = 1, each block admits one more 256th of the addresses.
#[test]
fn each_blobber_asks_when_the_window_reaches_its_xor_distance() -> Result<()> {
    let steady = [("marketsc.window.min_r", "1"), ("marketsc.window.max_r", "1")];
    let mut market = Market::start(8, &steady)?;
    let dispersal = Some(Rate::percent(50));
    let id = market.open(1, 0, Offer { dispersal, ..offer(Mechanism::Window) })?;
    let opened = market.net.status().round;
    market.net.mine(257)?;

    let seed = market.sharder().block(opened)?.header.round_random_seed;
    let source = Hash::sha256(&[&id.0, &[0; 8], &seed.to_be_bytes()]);
    let source = Hash::sha256(&[&source.0, &[0; 8]]);
    let due = market.blobbers.iter().map(|id| (*id, u64::from(id.0[0] ^ source.0[0]) + 1));
    let asked = market.bids(id, 0).into_iter().map(|bid| (bid.blobber.id, bid.round.0 - opened.0));
    assert_eq!(BTreeMap::from_iter(asked), BTreeMap::from_iter(due));
    Ok(())
}

#[test]
fn r_differs_by_slot_and_block_and_no_blobber_sleeps_through_its_turn() -> Result<()> {
    let mut market = Market::start(8, &[("marketsc.request_expiry", "100s")])?;
    let id = market.open(1, 1, offer(Mechanism::Window))?;
    let mut steps = Vec::new();
    let mut progress = [0, 0];
    let mut due = BTreeMap::new();
    for _ in 0..=100 {
        let windows = [0, 1].map(|slot| market.opening(id, slot).window);
        let next = market.net.mine(1)?.round;
        for blobber in &market.blobbers {
            if windows.iter().any(|window| window.holds(*blobber, 0)) {
                due.entry(*blobber).or_insert(next);
            }
        }
        for slot in [0, 1] {
            let now = market.opening(id, slot as u64).window.progress;
            steps.push(now - std::mem::replace(&mut progress[slot], now));
        }
    }
    let bids = [market.bids(id, 0), market.bids(id, 1)].concat();
    assert_eq!(BTreeMap::from_iter(bids.iter().map(|bid| (bid.blobber.id, bid.round))), due);
    assert_eq!(due.len(), 8);

    steps.sort();
    assert!(steps.windows(2).all(|pair| pair[0] != pair[1]));
    assert!((500_000_000..600_000_000).contains(&steps[0]), "{steps:?}");
    assert!((1_400_000_000..=1_500_000_000).contains(&steps[201]), "{steps:?}");
    Ok(())
}

#[test]
fn outside_the_window_a_blobber_can_neither_ask_nor_fill() -> Result<()> {
    let sets = [("marketsc.window.curve", "literal"), ("marketsc.request_expiry", "20s")];
    let mut market = Market::start(1, &sets)?.frozen()?;
    let id = market.open(1, 0, offer(Mechanism::Window))?;
    let me = market.blobbers[0];
    let tickets = market.tickets(me, id, Ok(()));
    assert_refused(market.ask(me, id, 0), "window does not reach it yet");
    assert_refused(market.fill(me, id, &tickets), "only a blobber that has asked");

    market.net.mine(16)?;
    market.ask(me, id, 0)?;
    market.fill(me, id, &tickets)?;
    assert_eq!(market.holders(id), [me]);
    Ok(())
}

#[test]
fn a_clients_dispersal_and_collateral_must_lie_within_the_networks_bounds() -> Result<()> {
    let market = Market::start(1, &[])?;
    let with = |dispersal: &str, collateral| {
        let dispersal = Some(dispersal.parse()?);
        let collateral = Some(tokens(collateral));
        market.request(1, 0, Offer { dispersal, collateral, ..offer(Mechanism::Window) })
    };
    assert_refused(with("0.049", "0.1"), "the dispersal must be from 0.05 to 0.9");
    assert_refused(with("0.901", "0.1"), "the dispersal must be from 0.05 to 0.9");
    assert_refused(with("0.2", "0.099"), "the collateral must be from 0.1");
    with("0.05", "0.1")?;
    with("0.9", "0.1")?;
    market.net.check_invariants()
}

/// A fill lands three blocks after the opening at the soonest. 0.01 halves in each of them.
#[test]
fn the_fill_reward_decays_from_a_set_share_of_the_least_collateral() -> Result<()> {
    for (idle, factor, reward) in
        [(0, "10", "0.00125"), (3, "10", "0.0003125"), (0, "2", "0.00625")]
    {
        let sets = [
            WIDE_OPEN,
            ("marketsc.window.fill_reward_decay", "0.5"),
            ("marketsc.window.fill_reward_factor", factor),
        ];
        let mut market = Market::start(1, &sets)?;
        // A higher collateral buys no higher reward.
        let collateral = Some(Coin::tokens(5));
        let id = market.open(1, 0, Offer { collateral, ..offer(Mechanism::Window) })?;
        market.net.mine(idle)?;
        market.upload(id, CONTENT)?;
        assert_eq!(market.earned(market.blobbers[0]), tokens(reward));
        market.net.check_invariants()?;
    }
    let above = Market::start(1, &[("marketsc.window.fill_reward_factor", "0.9")]);
    assert_refused(above, "fill_reward_factor");
    Ok(())
}
