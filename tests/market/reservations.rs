//! Reservations: who may take one, what it costs, and what it earns.

use holdfast::{Coin, Hash, Mechanism, Result};

use crate::{CONTENT, Market, WIDE_OPEN, assert_refused, offer, tokens};

/// In each block the collateral falls by 0.0002 from 0.0512, and the reward rises by 0.0001 from 0.
fn market(blobbers: usize) -> Result<Market> {
    let sets = [
        WIDE_OPEN,
        ("marketsc.reservations.expiry", "10s"),
        ("marketsc.reservations.first_collateral", "0.0512"),
        ("marketsc.reservations.last_collateral", "0"),
        ("marketsc.reservations.first_reward", "0"),
        ("marketsc.reservations.last_reward", "0.0256"),
    ];
    Market::start(blobbers, &sets)
}

#[test]
fn a_slot_has_three_reservations_and_only_their_holders_may_fill_it() -> Result<()> {
    let market = market(4)?.frozen()?;
    let id = market.open(1, 0, offer(Mechanism::Reservations))?;
    let [first, second, third, fourth] = market.blobbers.clone().try_into().unwrap();
    for blobber in [first, second, third] {
        market.ask(blobber, id, 0)?;
    }
    let pledges = [first, second, third].map(|blobber| market.pledged(blobber));
    assert_eq!(pledges, ["0.051", "0.0508", "0.0506"].map(tokens));
    assert_refused(market.ask(first, id, 0), "holds a reservation already");
    assert_refused(market.ask(fourth, id, 0), "every reservation is taken");
    let tickets = market.tickets(fourth, id, Ok(()));
    assert_refused(market.fill(fourth, id, &tickets), "holds a reservation of it");
    market.net.check_invariants()?;

    market.fill(third, id, &market.tickets(third, id, Ok(())))?;
    assert_eq!([first, third].map(|blobber| market.earned(blobber)), ["0", "0.0003"].map(tokens));
    Ok(())
}

#[test]
fn a_deserter_forfeits_and_may_reserve_only_twice_in_a_row() -> Result<()> {
    let mut market = market(3)?.frozen()?;
    let id = market.open(1, 1, offer(Mechanism::Reservations))?;
    let [me, other, diligent] = market.blobbers.clone().try_into().unwrap();
    market.ask(me, id, 1)?;
    market.ask(diligent, id, 0)?;
    market.fill(diligent, id, &market.tickets(diligent, id, Ok(())))?;
    market.net.mine(7)?;
    assert_eq!((market.pledged(me), market.forfeited(me)), (tokens("0.051"), Coin(0)));
    market.net.mine(1)?;
    assert_eq!((market.pledged(me), market.forfeited(me)), (Coin(0), tokens("0.051")));
    assert_eq!(market.burned(), tokens("0.051"));

    market.ask(me, id, 1)?;
    market.net.mine(10)?;
    assert_refused(market.ask(me, id, 1), "twice in a row");
    market.ask(other, id, 1)?;
    market.ask(me, id, 1)
}

#[test]
fn a_client_that_supplies_nobody_burns_no_reservation() -> Result<()> {
    let mut market = market(2)?.frozen()?;
    let id = market.open(1, 0, offer(Mechanism::Reservations))?;
    let me = market.blobbers[0];
    market.ask(me, id, 0)?;
    assert_eq!(market.pledged(me), tokens("0.051"));
    market.net.mine(10)?;
    assert_eq!([market.pledged(me), market.forfeited(me), market.burned()], [Coin(0); 3]);
    let tickets = market.tickets(me, id, Ok(()));
    assert_refused(market.fill(me, id, &tickets), "holds a reservation of it");
    market.net.check_invariants()
}

#[test]
fn of_many_eligible_three_download_and_the_losers_are_refunded() -> Result<()> {
    let market = market(6)?;
    let id = market.request(1, 0, offer(Mechanism::Reservations))?;
    market.upload(id, CONTENT)?;
    assert_eq!(market.bids(id, 0).len(), 3);

    let [winner] = market.holders(id).try_into().unwrap();
    for blobber in market.blobbers.iter().copied() {
        let expected = if blobber == winner { ["0.0001", "0.1", "0"] } else { ["0"; 3] };
        let found = [market.earned(blobber), market.pledged(blobber), market.forfeited(blobber)];
        assert_eq!(found, expected.map(tokens));
    }
    market.net.check_invariants()
}

#[test]
fn an_honest_blobber_reserves_no_more_than_it_has_room_for() -> Result<()> {
    let sets =
        [WIDE_OPEN, ("storagesc.min_blobber_capacity", "64KiB"), ("blobber.capacity", "64KiB")];
    let mut market = Market::start(1, &sets)?;
    let first = market.open(1, 0, offer(Mechanism::Reservations))?;
    let second = market.open(1, 0, offer(Mechanism::Reservations))?;
    market.upload(first, CONTENT)?;
    market.net.mine(20)?;
    assert_eq!((market.bids(second, 0), market.forfeited(market.blobbers[0])), (vec![], Coin(0)));
    market.net.check_invariants()
}

/// With a dispersal of a half and r = 1, a window admits addresses by their distance's first byte.
#[test]
fn each_reservation_has_a_window_of_its_own() -> Result<()> {
    let sets = [
        ("marketsc.reservations.expiry", "5m"),
        ("marketsc.window.min_r", "1"),
        ("marketsc.window.max_r", "1"),
        ("marketsc.window.dispersal", "0.5"),
    ];
    let mut market = Market::start(20, &sets)?;
    let id = market.open(1, 0, offer(Mechanism::Reservations))?;
    market.net.mine(100)?;

    let opening = market.opening(id, 0);
    assert_eq!(opening.reservations.len(), 3);
    for reservation in &opening.reservations {
        let source = Hash::sha256(&[&opening.window.source.0, &reservation.lane.to_be_bytes()]);
        let nearest = market.blobbers.iter().map(|id| id.0[0] ^ source.0[0]).min();
        assert_eq!(Some(reservation.blobber.0[0] ^ source.0[0]), nearest);
    }
    Ok(())
}
