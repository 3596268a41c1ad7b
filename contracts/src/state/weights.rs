//! Draws a blobber in proportion to its weight, through a Fenwick tree so that none is scanned.

use holdfast_base::units::MIB;
use holdfast_base::{BlobberId, Coin, Draw};
use holdfast_chain::Context;
use holdfast_protocol::provider::{Provider, Role};
use holdfast_store::{Draft, Result, StoreError, Table};

use super::registry::REGISTERED;
use crate::formulas;

/// Each blobber and its weight by index, and the Fenwick tree over those weights.
const WEIGHTS: Table<u64, (BlobberId, u64)> = Table::new(0x20);
const WEIGHT_SUMS: Table<u64, u64> = Table::new(0x21);

/// A blobber's weight in the draw. One that stores nothing is never drawn.
pub fn blobber_weight(stake: Coin, stored_bytes: u64) -> u64 {
    if stored_bytes == 0 {
        return 0;
    }
    let for_data = 10_000 * u64::from((stored_bytes / MIB + 2).ilog2());
    (20 * (stake.0 / Coin::TOKEN.0) + for_data).min(10_000_000)
}

fn lowest_bit(position: u64) -> u64 {
    position & position.wrapping_neg()
}

/// The weight of the first `count` blobbers.
fn sum(state: &Draft, mut count: u64) -> Result<u64> {
    let mut total = 0;
    while count > 0 {
        total += WEIGHT_SUMS.expect(state, &count)?;
        count -= lowest_bit(count);
    }
    Ok(total)
}

fn registered(state: &Draft) -> Result<u64> {
    REGISTERED.get_or_default(state, &Role::Blobber.into())
}

pub fn refresh(context: &mut Context<'_>, blobber: &Provider) -> Result<()> {
    let standard = blobber_weight(blobber.stake(), blobber.storage.saved_data);
    let weight = formulas::weight(context, standard, blobber);
    set(context.state, blobber.index, blobber.id.into(), weight)
}

/// Sets the weight at `index`, which is either in use or the next one.
fn set(state: &mut Draft, index: u64, blobber: BlobberId, weight: u64) -> Result<()> {
    let mut position = index + 1;
    match WEIGHTS.get(state, &index)? {
        Some((_, old)) if old == weight => return Ok(()),
        Some((_, old)) => {
            let count = registered(state)?;
            while position <= count {
                let sum = WEIGHT_SUMS.expect(state, &position)?;
                let sum = sum.checked_sub(old).and_then(|others| others.checked_add(weight));
                let damaged = || StoreError("the stored weights of blobbers do not add up".into());
                WEIGHT_SUMS.put(state, &position, &sum.ok_or_else(damaged)?);
                position += lowest_bit(position);
            }
        }
        None => {
            let covered = sum(state, index)? - sum(state, position - lowest_bit(position))?;
            WEIGHT_SUMS.put(state, &position, &(covered + weight));
        }
    }
    WEIGHTS.put(state, &index, &(blobber, weight));
    Ok(())
}

/// The blobber whose stretch holds `point`, when all weights are laid end to end.
fn at(state: &Draft, count: u64, mut point: u64) -> Result<BlobberId> {
    let mut index = 0;
    for stride in (0..=count.ilog2()).rev().map(|bit| 1 << bit) {
        let skipped = WEIGHT_SUMS.get(state, &(index + stride))?;
        if let Some(rest) = skipped.and_then(|weight| point.checked_sub(weight)) {
            index += stride;
            point = rest;
        }
    }
    Ok(WEIGHTS.expect(state, &index)?.0)
}

/// `None` when no blobber stores anything.
pub fn draw(state: &Draft, draw: &mut Draw) -> Result<Option<BlobberId>> {
    let count = registered(state)?;
    let total = sum(state, count)?;
    (total > 0).then(|| at(state, count, draw.below(total))).transpose()
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use holdfast_store::{MemoryStore, Space};

    use super::*;

    #[test]
    fn each_blobber_owns_as_many_points_as_its_weight() {
        let mut state = Space::new(Arc::new(MemoryStore::default()), "test").draft();
        let mut draw = Draw::new(1, "weights");
        let mut model = Vec::new();
        for _ in 0..150 {
            let index = draw.below(model.len() as u64 + 1);
            let weight = draw.below(4);
            model.resize(model.len().max(index as usize + 1), 0);
            model[index as usize] = weight;
            let count = model.len() as u64;
            REGISTERED.put(&mut state, &Role::Blobber.into(), &count);
            set(&mut state, index, BlobberId([index as u8; 32]), weight).unwrap();

            let points = 0..sum(&state, count).unwrap();
            let owners: Vec<u8> = points.map(|p| at(&state, count, p).unwrap().0[0]).collect();
            let expected = model.iter().zip(0u8..).flat_map(|(w, owner)| vec![owner; *w as usize]);
            assert_eq!(owners, expected.collect::<Vec<_>>());
        }
    }

    #[test]
    fn weight_follows_the_formula() {
        assert_eq!(blobber_weight(Coin::tokens(1000), 0), 0);
        assert_eq!(blobber_weight(Coin::tokens(1000), 1), 20_000 + 10_000);
        assert_eq!(blobber_weight(Coin(1), 1022 * MIB), 100_000);
        assert_eq!(blobber_weight(Coin::tokens(600_000), 1), 10_000_000);
    }
}
