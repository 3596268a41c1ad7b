//! Every total equals the sum of what it stands for.

use std::collections::{BTreeMap, BTreeSet};

use holdfast_base::{ClientId, Coin, Result, ensure};
use holdfast_chain::{ACCOUNTS, Miner};
use holdfast_contracts::ContractState;
use holdfast_protocol::calls::STORAGE;
use holdfast_protocol::provider::Storage;
use holdfast_protocol::slot::Slot;

pub fn check(miner: &Miner) -> Result<String> {
    let state = ContractState::read(miner.state())?;
    let balance = ACCOUNTS.get_or_default(miner.state(), &STORAGE)?.balance;
    check_holdings(miner)?;
    check_open_challenges(&state)?;
    let held = held_slots(&state)?;
    check_blobber_totals(&state, &held)?;
    Ok(format!(
        "{} slots and {} stake pools add up to the contract's {balance} tokens",
        state.slots.len(),
        state.providers.len()
    ))
}

/// Each contract that says what its rows account for has exactly that many tokens.
fn check_holdings(miner: &Miner) -> Result<()> {
    for contract in miner.contracts().iter() {
        let Some(pools) = miner.read(|state| state.holdings(contract))? else { continue };
        let balance = ACCOUNTS.get_or_default(miner.state(), &contract.account)?.balance;
        ensure!(
            pools == balance,
            "invariant_broken",
            "the pools come to {pools} tokens, and the {} contract holds {balance}",
            contract.name
        );
    }
    Ok(())
}

/// Each slot has at stake what its open challenges are worth, but for those that a claim has taken over.
fn check_open_challenges(state: &ContractState) -> Result<()> {
    let mut staked = BTreeMap::<_, (Coin, Vec<_>)>::new();
    let claimed = BTreeSet::from_iter(state.open_claims.iter().map(|claim| claim.challenge.id));
    for challenge in state.open_challenges.iter().filter(|it| !claimed.contains(&it.id)) {
        let (value, rounds) = staked.entry((challenge.allocation_id, challenge.slot)).or_default();
        value.credit(challenge.value)?;
        rounds.push(challenge.round_created_at);
    }
    for slot in &state.slots {
        let Slot { allocation_id: id, index, .. } = *slot;
        let (value, mut rounds) = staked.remove(&(id, index)).unwrap_or_default();
        rounds.sort();
        ensure!(
            value == slot.at_stake && rounds == slot.open_rounds,
            "invariant_broken",
            "slot {index} of {id} disagrees with its open challenges"
        );
    }
    Ok(())
}

/// The slots that have a holder and an open allocation. Any other must hold no tokens.
fn held_slots(state: &ContractState) -> Result<Vec<&Slot>> {
    let allocations = BTreeMap::from_iter(state.allocations.iter().map(|it| (it.id, it)));
    let mut held = Vec::new();
    for slot in &state.slots {
        let Slot { allocation_id: id, index, .. } = *slot;
        match allocations.get(&id) {
            Some(allocation) if allocation.finalized => ensure!(
                slot.pool().plus(allocation.write_pool)? == Coin::ZERO,
                "invariant_broken",
                "allocation {id} is closed and holds tokens"
            ),
            _ if slot.vacant => ensure!(
                slot.pool().plus(slot.collateral)? == Coin::ZERO,
                "invariant_broken",
                "slot {index} of {id} is vacant and holds tokens"
            ),
            _ => held.push(slot),
        }
    }
    Ok(held)
}

/// What a blobber's row sums up.
#[derive(Default, PartialEq)]
struct Totals {
    allocated: u64,
    saved_data: u64,
    total_offers: Coin,
    collateral: Coin,
}

fn check_blobber_totals(state: &ContractState, held: &[&Slot]) -> Result<()> {
    let mut sums = BTreeMap::<ClientId, Totals>::new();
    let reservations = state.openings.iter().flat_map(|opening| &opening.reservations);
    let pledges = reservations.map(|reservation| (reservation.blobber, reservation.collateral));
    let pledges =
        pledges.chain(state.open_claims.iter().map(|it| (it.challenge.blobber_id, it.pledge)));
    for (blobber, pledge) in
        pledges.chain(state.slots.iter().map(|it| (it.blobber_id, it.collateral)))
    {
        sums.entry(blobber.into()).or_default().collateral.credit(pledge)?;
    }
    for slot in held {
        let sum = sums.entry(slot.blobber_id.into()).or_default();
        sum.allocated += slot.size;
        sum.saved_data += slot.used_size;
        sum.total_offers.credit(slot.offer()?)?;
    }
    for provider in &state.providers {
        let Storage { allocated, saved_data, total_offers, collateral, .. } = provider.storage;
        let kept = Totals { allocated, saved_data, total_offers, collateral };
        ensure!(
            kept == sums.remove(&provider.id).unwrap_or_default(),
            "invariant_broken",
            "the totals of blobber {} are not the sum of its slots",
            provider.id
        );
    }
    Ok(())
}
