//! What it takes to fill a slot.

use holdfast::{Coin, Error, Fault, Mechanism, Result};
use holdfast_base::KeyPair;
use holdfast_client::Offer;
use holdfast_protocol::calls::{Call, UpdateAllocation};
use holdfast_protocol::challenge::delivered;
use holdfast_protocol::market::RequestState;

use crate::{CONTENT, Market, assert_refused, offer, tokens};

#[test]
fn a_fill_needs_a_bid_and_the_approval_of_most_validators() -> Result<()> {
    let market = Market::start(2, &[])?.frozen()?;
    let id = market.open(1, 1, offer(Mechanism::Race))?;
    let me = market.blobbers[0];
    let other = market.blobbers[1];
    let good = market.tickets(me, id, Ok(()));
    assert_refused(market.fill(me, id, &good), "only a blobber that has asked");

    market.ask(me, id, 0)?;
    assert_refused(market.ask(me, id, 0), "has asked for this slot already");
    for (tickets, approvals) in [
        (vec![], 0),
        (vec![good[0].clone(); 3], 1),
        (market.tickets(other, id, Ok(())), 0),
        (market.tickets(me, id, Err(Error::invalid("bad_proof", "it is not the data"))), 0),
    ] {
        assert_refused(market.fill(me, id, &tickets), &format!("{approvals} of 3 validators"));
    }
    market.net.check_invariants()?;

    market.fill(me, id, &good[..2])?;
    assert_eq!((market.holders(id), market.pledged(me)), (vec![me], tokens("0.1")));
    assert_refused(market.ask(other, id, 0), "is not on offer");
    Ok(())
}

#[test]
fn the_byte_that_a_fill_proves_is_drawn_by_the_suppliers_note() -> Result<()> {
    let market = Market::start(2, &[])?.frozen()?;
    let id = market.open(1, 0, offer(Mechanism::Race))?;
    let [me, other] = market.blobbers.clone().try_into().unwrap();
    let trial = market.opening(id, 0).trial(me).unwrap();
    let owner = market.net.network().keys(0)?;
    let note =
        |keys: &KeyPair, bidder| Some(keys.sign(&delivered(bidder, trial.allocation_root).0));
    for false_note in [None, note(&market.keys_of(me), me), note(&owner, other)] {
        assert_refused(trial.drawn_by(false_note), "lacks the supplier's note");
    }
    assert_ne!(trial.drawn_by(note(&owner, me))?.seed, trial.seed);
    Ok(())
}

#[test]
fn a_holder_that_the_owner_places_pledges_collateral_for_itself_alone() -> Result<()> {
    let mut market = Market::with_auditors(1, 3, &[])?;
    let id = market.request(2, 0, offer(Mechanism::Race))?;
    market.upload(id, CONTENT)?;
    let holders = market.holders(id);
    let spare = market.blobbers.iter().copied().find(|it| !holders.contains(it)).unwrap();
    let swap = UpdateAllocation {
        id,
        add_blobber_id: Some(spare),
        remove_blobber_id: Some(holders[0]),
        ..UpdateAllocation::default()
    };
    market.owner(|client| client.send(&swap.intent()))?;
    assert_eq!(market.pledged(spare), tokens("0.1"));

    market.evict(holders[1], id)?;
    assert_eq!(market.state(id), RequestState::Failed);
    assert_eq!([market.pledged(spare), market.forfeited(spare)], [Coin::ZERO; 2]);
    market.net.check_invariants()
}

#[test]
fn a_bidder_whose_download_is_damaged_does_not_get_the_slot() -> Result<()> {
    let mut market = Market::start(2, &[])?;
    let id = market.open(1, 0, offer(Mechanism::Race))?;
    market.net.mine(1)?;
    let bidders = Vec::from_iter(market.serve(id)?.iter().map(|sent| sent.bid.blobber.id));
    market.net.inject(bidders[0], Fault::Corrupt(holdfast::Rate::ONE))?;
    market.net.mine(2)?;
    assert_eq!(market.holders(id), [bidders[1]]);
    market.net.check_invariants()
}

#[test]
fn a_blobber_holds_one_slot_of_a_request_even_if_it_asked_for_two() -> Result<()> {
    let market = Market::start(1, &[])?.frozen()?;
    let id = market.open(2, 1, offer(Mechanism::Race))?;
    let me = market.blobbers[0];
    market.ask(me, id, 0)?;
    market.ask(me, id, 1)?;
    market.fill(me, id, &market.tickets(me, id, Ok(())))?;

    assert_refused(market.ask(me, id, 2), "one slot of an allocation at most");
    let trial = market.opening(id, 1).trial(me).unwrap();
    let now = market.net.status().time;
    let tickets = trial
        .validators
        .iter()
        .map(|validator| crate::Ticket::new(&trial, Ok(()), &market.keys_of(validator.id), now));
    let fill = crate::FillSlot { allocation_id: id, slot: 1, tickets: tickets.collect() };
    assert_refused(market.send(me, fill), "one slot of an allocation at most");
    Ok(())
}

#[test]
fn blobbers_ask_only_if_the_price_their_room_and_their_stake_allow() -> Result<()> {
    let sets = [("storagesc.min_blobber_capacity", "64KiB"), ("blobber.capacity", "64KiB")];
    let mut market = Market::start(1, &sets)?;
    let race = offer(Mechanism::Race);
    let ids = [
        market.open(1, 0, Offer { price: Some(tokens("0.9")), ..race })?,
        market.open(1, 0, Offer { collateral: Some(tokens("1024")), ..race })?,
        market.open(1, 0, race)?,
    ];
    market.upload(ids[2], crate::CONTENT)?;
    let too_late = market.open(1, 0, race)?;
    market.net.mine(3)?;

    assert_eq!(ids.map(|id| market.bids(id, 0).len()), [0, 0, 1]);
    assert_eq!(market.bids(too_late, 0), []);
    assert_refused(market.ask(market.blobbers[0], too_late, 0), "no room for");
    market.net.check_invariants()
}
