//! The storage contract's formulas for pay, slash and draw weight, which a network may replace.

use std::sync::Arc;

use holdfast_base::{AllocationId, BlobberId, Coin};
use holdfast_chain::Context;
use holdfast_chain::contract::catch_panic;
use holdfast_protocol::event::{Event, HookFailure};
use holdfast_protocol::provider::Provider;
use holdfast_protocol::slot::Slot;

/// So that the weights of any number of blobbers add up within 64 bits.
const HEAVIEST: u64 = 1 << 32;

/// Replaces some of the storage contract's formulas. Each method is given the standard result, which is
/// its default. Every miner runs it, so its result must follow from its arguments alone. If it
/// panics, the standard result is used, and there is a `TagHookFailed` event.
pub trait Formulas: Send + Sync + 'static {
    /// What a blobber gets for a passed challenge, and for the time since its last one when its slot
    /// ends. Less leaves the rest in the allocation's write pool. More comes from there, as far as that goes.
    fn pay(&self, standard: Coin, _slot: &SlotFacts) -> Coin {
        standard
    }

    /// What a missed challenge takes from the blobber's stake, as far as that goes. `value` is the pay
    /// that the challenge was for.
    fn slash(&self, standard: Coin, _value: Coin, _slot: &SlotFacts) -> Coin {
        standard
    }

    /// A blobber's weight in the draw of challenges, up to 2^32. One that stores nothing is never drawn.
    fn weight(&self, standard: u64, _blobber: &BlobberFacts) -> u64 {
        standard
    }
}

/// A blobber, each time that its record changes.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct BlobberFacts {
    pub id: BlobberId,
    pub stake: Coin,
    pub stored_bytes: u64,
    /// All that it has earned, and all that it has lost of its stake.
    pub earned: Coin,
    pub slashed: Coin,
}

impl BlobberFacts {
    fn of(blobber: &Provider) -> Self {
        Self {
            id: blobber.id.into(),
            stake: blobber.stake(),
            stored_bytes: blobber.storage.saved_data,
            earned: blobber.total_rewards,
            slashed: blobber.total_penalty,
        }
    }
}

/// A slot and its holder, before the challenge or the ending that is being settled.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct SlotFacts {
    pub allocation: AllocationId,
    pub blobber: BlobberId,
    pub stake: Coin,
    pub stored_bytes: u64,
    /// The holder's challenges on this slot.
    pub passed: u64,
    pub missed: u64,
    pub missed_in_a_row: u64,
}

impl SlotFacts {
    fn of(slot: &Slot, holder: &Provider) -> Self {
        Self {
            allocation: slot.allocation_id,
            blobber: slot.blobber_id,
            stake: holder.stake(),
            stored_bytes: slot.used_size,
            passed: slot.passed,
            missed: slot.missed,
            missed_in_a_row: slot.missed_in_a_row,
        }
    }
}

/// The standard result stands in for a formula that panics. Otherwise one slot could keep the hook that
/// settles it from ever reaching the next.
fn replaced<T: Copy>(
    context: &mut Context<'_>,
    name: &str,
    standard: T,
    formula: impl FnOnce(&dyn Formulas) -> T,
) -> T {
    let Some(own) = context.attached::<Arc<dyn Formulas>>() else { return standard };
    catch_panic("the formula", || Ok(formula(&**own))).unwrap_or_else(|error| {
        let failure = HookFailure::new("storage", name, &error);
        context.emit(Event::HookFailed(failure.into()));
        standard
    })
}

pub(crate) fn pay(
    context: &mut Context<'_>,
    standard: Coin,
    slot: &Slot,
    holder: &Provider,
) -> Coin {
    replaced(context, "pay", standard, |own| own.pay(standard, &SlotFacts::of(slot, holder)))
}

pub(crate) fn slash(
    context: &mut Context<'_>,
    standard: Coin,
    value: Coin,
    slot: &Slot,
    holder: &Provider,
) -> Coin {
    replaced(context, "slash", standard, |own| {
        own.slash(standard, value, &SlotFacts::of(slot, holder))
    })
}

pub(crate) fn weight(context: &mut Context<'_>, standard: u64, blobber: &Provider) -> u64 {
    if blobber.storage.saved_data == 0 {
        return standard;
    }
    replaced(context, "weight", standard, |own| {
        own.weight(standard, &BlobberFacts::of(blobber)).min(HEAVIEST)
    })
}
