//! The records that the money of a challenge or a claim moves between.

use holdfast_base::{Coin, Rate, Result};
use holdfast_chain::Context;
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::challenge::{Challenge, Ending, Outcome};
use holdfast_protocol::provider::{Provider, Role};
use holdfast_protocol::reward::RewardType;
use holdfast_protocol::slot::Slot;

use crate::formulas;
use crate::state::slots::{self, SLOTS};
use crate::state::stake_pools::Losses;
use crate::state::{allocations, providers, stake_pools};

pub struct Ledger {
    pub allocation: Allocation,
    /// A stand-in that is never saved, if the slot has been given out again.
    pub slot: Slot,
    pub blobber: Provider,
    is_own_slot: bool,
}

impl Ledger {
    pub fn load(context: &Context<'_>, challenge: &Challenge) -> Result<Self> {
        let Challenge { allocation_id, slot: index, blobber_id, size: used_size, .. } = *challenge;
        let slot = SLOTS.expect(context.state, &(allocation_id, index))?;
        let is_own_slot =
            slot.blobber_id == blobber_id && slot.emptied_in <= challenge.round_created_at;
        let stand_in = || Slot { allocation_id, index, blobber_id, used_size, ..Slot::default() };
        Ok(Self {
            allocation: allocations::get(context, allocation_id)?,
            slot: if is_own_slot { slot } else { stand_in() },
            blobber: providers::get(context, Role::Blobber, blobber_id)?,
            is_own_slot,
        })
    }

    /// Pays for storage, and any part of a cancellation charge. A request holds those back only while the slot lasts.
    pub fn pay(&mut self, context: &mut Context<'_>, pay: Coin, charge: Coin) -> Result<()> {
        let Self { allocation, slot, blobber, .. } = self;
        for (amount, kind) in [(pay, RewardType::Challenge), (charge, RewardType::Cancellation)] {
            if slot.vacant || allocation.finalized {
                stake_pools::reward(context, blobber, amount, kind, Some(allocation.id))?;
            } else {
                stake_pools::pay_holder(context, slot, blobber, amount, kind)?;
            }
        }
        Ok(())
    }

    /// Slashes the blobber for a miss of this much pay. Returns how much, and what each delegate lost if the
    /// blobber may yet get it back. Otherwise it goes to the write pool.
    pub fn slash(
        &mut self,
        context: &mut Context<'_>,
        value: Coin,
        outcome: Outcome,
    ) -> Result<(Coin, Option<Losses>)> {
        let standard = penalty(value, context.settings.blobber_slash);
        let owed = formulas::slash(context, standard, value, &self.slot, &self.blobber);
        let losses = stake_pools::slash_each(&mut self.blobber, owed)?;
        let slashed = stake_pools::total(&losses)?;
        self.slot.penalty.tally(slashed);
        if context.rules.returns_slashes && outcome != Outcome::Failed && slashed > Coin::ZERO {
            return Ok((slashed, Some(losses)));
        }
        self.allocation.write_pool.credit(slashed)?;
        Ok((slashed, None))
    }

    /// What reaches the write pool of a closed allocation goes on to its owner.
    pub fn save(mut self, context: &mut Context<'_>) -> Result<()> {
        if self.allocation.finalized && self.allocation.write_pool > Coin::ZERO {
            crate::state::pools::refund(context, &mut self.allocation)?;
        }
        allocations::save(context, self.allocation);
        if self.is_own_slot {
            slots::save(context, self.slot);
        }
        providers::save(context, self.blobber)
    }
}

pub fn unpaid_ending(context: &Context<'_>, outcome: Outcome, reason: String) -> Ending {
    Ending {
        outcome,
        round: context.now().round,
        transaction: context.transaction.hash,
        reason,
        blobber_reward: Coin::ZERO,
        validator_rewards: Vec::new(),
        returned: Coin::ZERO,
        slashed: Coin::ZERO,
        slash_returned: Coin::ZERO,
    }
}

/// `rate` of a missed challenge's pay, and at least one base unit unless either is zero. A small
/// slot accrues a few units between challenges, so rounding down alone would never slash its holder.
pub fn penalty(value: Coin, rate: Rate) -> Coin {
    let least = if rate == Rate::ZERO { Coin::ZERO } else { value.min(Coin(1)) };
    value.times(rate).max(least)
}
