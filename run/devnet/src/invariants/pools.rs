//! Every total equals the sum of what it stands for.

use std::collections::BTreeMap;

use holdfast_base::{ClientId, Coin, Result, ensure};
use holdfast_chain::ACCOUNTS;
use holdfast_protocol::calls::STORAGE;
use holdfast_protocol::slot::Slot;

use super::Subject;

pub fn check(subject: &Subject<'_>) -> Result<String> {
    let books = subject.books()?;
    let write_pools = books.allocations.iter().map(|allocation| allocation.write_pool);
    let stake_pools =
        books.providers.iter().flat_map(|provider| [provider.stake(), provider.uncollected()]);
    let pools = Coin::sum(
        write_pools
            .chain(books.slots.iter().map(Slot::pool))
            .chain(stake_pools)
            .chain(books.read_pools)
            .chain(books.requests.iter().map(|request| request.pay2play)),
    )?;
    let balance = ACCOUNTS.get_or_default(subject.miner.state(), &STORAGE)?.balance;
    ensure!(
        pools == balance,
        "invariant_broken",
        "the pools come to {pools} tokens, and the contract holds {balance}"
    );

    let mut staked = BTreeMap::<_, (Coin, Vec<_>)>::new();
    for challenge in &books.open_challenges {
        let (value, rounds) = staked.entry((challenge.allocation_id, challenge.slot)).or_default();
        value.credit(challenge.value)?;
        rounds.push(challenge.round_created_at);
    }
    let allocations =
        BTreeMap::from_iter(books.allocations.iter().map(|allocation| (allocation.id, allocation)));
    let mut promised = BTreeMap::<ClientId, (u64, u64, Coin)>::new();
    let mut pledged = BTreeMap::<ClientId, Coin>::new();
    for reservation in books.openings.iter().flat_map(|opening| &opening.reservations) {
        pledged.entry(reservation.blobber.into()).or_default().credit(reservation.collateral)?;
    }
    for slot in &books.slots {
        pledged.entry(slot.blobber_id.into()).or_default().credit(slot.collateral)?;
        let id = slot.allocation_id;
        let index = slot.index;
        let (value, mut rounds) = staked.remove(&(id, index)).unwrap_or_default();
        rounds.sort();
        ensure!(
            (value, &rounds) == (slot.at_stake, &slot.open_rounds),
            "invariant_broken",
            "slot {index} of {id} disagrees with its open challenges"
        );
        match allocations.get(&id) {
            Some(allocation) if allocation.finalized => {
                ensure!(
                    slot.pool().plus(allocation.write_pool)? == Coin::ZERO,
                    "invariant_broken",
                    "allocation {id} is closed and holds tokens"
                );
            }
            _ if slot.vacant => {
                ensure!(
                    slot.pool().plus(slot.collateral)? == Coin::ZERO,
                    "invariant_broken",
                    "slot {index} of {id} is vacant and holds tokens"
                );
            }
            _ => {
                let (allocated, saved, offers) =
                    promised.entry(slot.blobber_id.into()).or_default();
                *allocated = *allocated + slot.size;
                *saved = *saved + slot.used_size;
                offers.credit(slot.offer()?)?;
            }
        }
    }
    for provider in &books.providers {
        let storage = &provider.storage;
        ensure!(
            (storage.allocated, storage.saved_data, storage.total_offers)
                == promised.remove(&provider.id).unwrap_or_default()
                && storage.collateral == pledged.remove(&provider.id).unwrap_or_default(),
            "invariant_broken",
            "the totals of blobber {} are not the sum of its slots",
            provider.id
        );
    }
    Ok(format!(
        "{} slots and {} stake pools add up to the contract's {balance} tokens",
        books.slots.len(),
        books.providers.len()
    ))
}
