//! What a client stakes on its request starting.

use holdfast::{Coin, Mechanism, Result};
use holdfast_client::Offer;
use holdfast_protocol::market::RequestState;

use crate::{CONTENT, Market, WIDE_OPEN, assert_refused, offer, tokens};

/// The fill reward is gone after one block, so that it is in none of the amounts.
fn market(mode: &str) -> Result<Market> {
    let sets = [
        WIDE_OPEN,
        ("marketsc.window.fill_reward_decay", "0"),
        ("marketsc.window.pay2play_mode", mode),
        ("marketsc.request_expiry", "10s"),
        ("marketsc.fill_time", "5s"),
    ];
    Market::start(2, &sets)
}

#[test]
fn a_fee_goes_to_the_holders_and_collateral_comes_back_at_the_start() -> Result<()> {
    for (mode, at_start, at_end, each) in
        [("fee", "1.002", "0.252", "0.125"), ("collateral", "0.952", "0.202", "0.1")]
    {
        let mut market = market(mode)?;
        market.upload(market.request(1, 1, offer(Mechanism::Window))?, CONTENT)?;
        assert_eq!(market.spent(), tokens(at_start), "{mode}");
        market.net.check_invariants()?;

        market.finish()?;
        assert_eq!((market.spent(), market.burned()), (tokens(at_end), Coin(0)), "{mode}");
        assert_eq!([0, 1].map(|n| market.earned(market.blobbers[n])), [tokens(each); 2], "{mode}");
    }
    Ok(())
}

#[test]
fn in_both_modes_it_is_burned_when_the_client_withholds_or_cancels() -> Result<()> {
    for mode in ["fee", "collateral"] {
        let mut market = market(mode)?;
        let id = market.open(1, 1, offer(Mechanism::Window))?;
        market.net.mine(14)?;
        assert_eq!((market.state(id), market.burned()), (RequestState::Open, Coin(0)));
        market.net.mine(1)?;
        assert_eq!(market.state(id), RequestState::Expired);
        assert_eq!((market.spent(), market.burned()), (tokens("0.052"), tokens("0.05")));

        let id = market.open(1, 1, offer(Mechanism::Window))?;
        market.owner(|client| client.cancel(id))?;
        assert_eq!((market.spent(), market.burned()), (tokens("0.105"), tokens("0.1")));
        market.net.check_invariants()?;
    }
    Ok(())
}

#[test]
fn the_price_must_cover_the_fee_the_storage_and_the_rewards() -> Result<()> {
    let market = market("fee")?;
    let with =
        |lock| market.request(1, 1, Offer { lock: Some(tokens(lock)), ..offer(Mechanism::Window) });
    assert_refused(with("0.049"), "must be at least the Pay2Play fee of 0.05 tokens");
    assert_refused(with("0.269"), "0.2 tokens for storage, 0.02 for rewards and 0.05 for Pay2Play");
    with("0.27")?;
    market.net.check_invariants()
}
