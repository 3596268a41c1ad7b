//! A request's states, and who gets what in each.

use holdfast::{Coin, Fault, Mechanism, Result};
use holdfast_protocol::market::RequestState;

use crate::{CONTENT, Market, assert_refused, offer, tokens};

#[test]
fn a_request_is_open_then_started_then_finished_and_its_holders_are_paid() -> Result<()> {
    let mut market = Market::start(3, &[])?;
    let id = market.request(2, 1, offer(Mechanism::Race))?;
    assert_eq!((market.state(id), market.holders(id)), (RequestState::Open, vec![]));

    market.upload(id, CONTENT)?;
    assert_eq!(market.state(id), RequestState::Started);
    for blobber in &market.blobbers {
        assert_eq!((market.pledged(*blobber), market.earned(*blobber)), (tokens("0.1"), Coin(0)));
    }
    market.net.check_invariants()?;

    market.finish()?;
    assert_eq!((market.state(id), market.spent()), (RequestState::Finished, tokens("0.302")));
    for blobber in &market.blobbers {
        assert_eq!((market.pledged(*blobber), market.earned(*blobber)), (Coin(0), tokens("0.1")));
    }
    Ok(())
}

#[test]
fn a_request_that_gets_no_content_expires_and_is_refunded() -> Result<()> {
    let mut market = Market::start(2, &[("marketsc.content_time", "10s")])?;
    let id = market.request(1, 1, offer(Mechanism::Race))?;
    market.net.mine(9)?;
    assert_eq!((market.state(id), market.spent()), (RequestState::Open, tokens("1.001")));
    market.net.mine(1)?;
    assert_eq!((market.state(id), market.spent()), (RequestState::Expired, tokens("0.001")));
    assert_refused(market.upload(id, CONTENT), "expired before every slot was filled");
    market.net.check_invariants()
}

#[test]
fn a_request_with_one_slot_unfilled_expires_and_costs_its_holders_nothing() -> Result<()> {
    let sets = [("marketsc.request_expiry", "10s"), ("marketsc.fill_time", "5s")];
    let mut market = Market::start(3, &sets)?;
    market.net.inject("blobber03", Fault::Offline)?;
    let id = market.request(2, 1, offer(Mechanism::Race))?;
    assert_refused(market.upload(id, CONTENT), "1 of 3 found no holder");

    assert_eq!((market.state(id), market.spent()), (RequestState::Expired, tokens("0.002")));
    for id in market.blobbers.iter().copied() {
        assert_eq!([market.pledged(id), market.earned(id), market.forfeited(id)], [Coin(0); 3]);
    }
    market.net.check_invariants()
}

#[test]
fn losing_more_slots_than_the_parity_fails_it_and_every_holder_forfeits() -> Result<()> {
    let mut market = Market::with_auditors(1, 3, &[])?;
    let id = market.request(2, 1, offer(Mechanism::Race))?;
    market.upload(id, CONTENT)?;
    let [first, second, loyal] = market.holders(id).try_into().unwrap();
    let start = market.view(id).allocation.start_time;

    market.leave(first, id)?;
    assert_eq!(market.state(id), RequestState::Started);
    assert_refused(market.leave(second, id), "no more slots may be vacant");
    market.evict(second, id)?;
    assert_eq!(market.state(id), RequestState::Failed);

    // Those that left lose a tenth of the slot's price too, and that goes to the owner.
    let lost = [first, second, loyal].map(|blobber| market.forfeited(blobber));
    assert_eq!(lost, ["0.11", "0.11", "0.1"].map(tokens));
    assert_eq!(market.burned(), tokens("0.3"));
    let pay = Coin(1_000_000_000 * market.net.status().time.since(start).0 / (720 * 3600));
    market.net.mine(2)?;
    assert_eq!(market.earned(loyal), pay);
    let balance = market.net.balance_of(market.net.wallet())?;
    assert_eq!(balance, market.funds.plus(tokens("0.017"))?.minus(pay)?);
    assert_refused(market.upload(id, b"more"), "lost more slots than it has parity");
    market.net.check_invariants()
}

#[test]
fn pay_is_held_until_the_end_and_lost_by_walking_away() -> Result<()> {
    let sets = [
        ("storagesc.challenge_enabled", "true"),
        ("storagesc.validator_reward", "0"),
        ("storagesc.time_unit", "100s"),
    ];
    let mut market = Market::start(2, &sets)?;
    let id = market.request(1, 1, offer(Mechanism::Race))?;
    market.upload(id, CONTENT)?;
    market.net.mine(60)?;
    for slot in market.view(id).slots {
        assert!(slot.passed > 0 && slot.held_pay > tokens("0.03"), "{slot:?}");
        assert_eq!(market.earned(slot.blobber_id), Coin(0));
    }
    let [fickle, loyal] = market.holders(id).try_into().unwrap();

    market.leave(fickle, id)?;
    market.net.check_invariants()?;
    market.finish()?;

    assert_eq!((market.earned(fickle), market.forfeited(fickle)), (Coin(0), tokens("0.11")));
    assert_eq!((market.earned(loyal), market.forfeited(loyal)), (tokens("0.1"), Coin(0)));
    assert_eq!((market.state(id), market.spent()), (RequestState::Finished, tokens("0.092")));
    Ok(())
}
