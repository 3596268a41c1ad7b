//! An allocation's owner pays a premium, and is paid out when a challenge on the allocation is missed.

use holdfast::contract::storage::{
    ALLOCATION_UPDATED, ALLOCATIONS, AllocationRow, CHALLENGE_ENDED, ChallengeEnded,
};
use holdfast::contract::{
    Context, Contract, Function, Query, Reader, Setting, State, Table, Tag, data, ensure,
};
use holdfast::{AllocationId, BlobberId, ClientId, Coin, Error, Result};

data! {
    pub struct Insure {
        pub allocation_id: AllocationId,
    }

    pub struct Policy {
        pub allocation_id: AllocationId,
        pub holder: ClientId,
        /// What is set aside for it, and paid out.
        pub cover: Coin,
    }

    pub struct Payout {
        pub allocation_id: AllocationId,
        /// The blobber that missed the challenge.
        pub blobber_id: BlobberId,
        pub amount: Coin,
    }
}

const NAME: &str = "insurance";

pub const FUND: Function<(), Coin> = Function::new(NAME, "fund");
pub const INSURE: Function<Insure, Policy> = Function::new(NAME, "insure");
pub const POLICIES: Table<AllocationId, Policy> = Table::new(NAME, "policies");
pub const RESERVE: Table<(), Coin> = Table::new(NAME, "reserve");
pub const MULTIPLE: Setting<u64> = Setting::new(NAME, "multiple");
pub const INSURED: Tag<Policy> = Tag::new(NAME, "Insured");
pub const PAID_OUT: Tag<Payout> = Tag::new(NAME, "PaidOut");
pub const EXPOSURE: Query<(), Coin> = Query::new(NAME, "exposure");

pub fn insurance() -> Contract {
    Contract::new(NAME, "Pays an allocation's owner when a challenge on it is missed.")
        .function(FUND, "Gives the value to the reserve, and returns the reserve.", fund)
        .function(
            INSURE,
            "Buys cover for the sender's allocation. The value is the premium.",
            insure,
        )
        .table(POLICIES, "The policies in force, by allocation.")
        .table(RESERVE, "The tokens that back no policy.")
        .setting(MULTIPLE, "10", "The cover that one token of premium buys.")
        .event(INSURED, "A policy was sold.")
        .event(PAID_OUT, "A policy paid out, and ended.")
        .query(EXPOSURE, "The cover of all policies in force.", |state, ()| exposure(state))
        .on(CHALLENGE_ENDED, pay_out)
        .on(ALLOCATION_UPDATED, release_cover)
        .holds(|state| reserve(state)?.plus(exposure(state)?))
}

fn reserve(reader: &impl Reader) -> Result<Coin> {
    Ok(RESERVE.get(reader, &())?.unwrap_or_default())
}

fn exposure(state: &State<'_>) -> Result<Coin> {
    Coin::sum(POLICIES.rows(state)?.into_iter().map(|(_, policy)| policy.cover))
}

fn fund(context: &mut Context<'_>, (): ()) -> Result<Coin> {
    let reserve = reserve(context)?.plus(context.collect()?)?;
    RESERVE.put(context, &(), &reserve)?;
    Ok(reserve)
}

fn insure(context: &mut Context<'_>, Insure { allocation_id }: Insure) -> Result<Policy> {
    let holder = context.sender();
    let allocation = ALLOCATIONS.get(context, &allocation_id)?.filter(|it| !it.finalized);
    let allocation = allocation.ok_or_else(|| Error::not_found("no such allocation is open"))?;
    ensure!(allocation.owner_id == holder, "not_owner", "only its owner can insure an allocation");
    ensure!(POLICIES.get(context, &allocation_id)?.is_none(), "insured", "it is insured already");
    ensure!(context.value() > Coin::ZERO, "no_premium", "send the premium as the call's value");

    let cover = context.value().scaled(MULTIPLE.get(context)?.into(), 1)?;
    let reserve = fund(context, ())?;
    ensure!(cover <= reserve, "no_reserve", "the reserve cannot back {cover} tokens of cover");
    RESERVE.put(context, &(), &reserve.minus(cover)?)?;

    let policy = Policy { allocation_id, holder, cover };
    POLICIES.put(context, &allocation_id, &policy)?;
    INSURED.emit(context, &policy)?;
    Ok(policy)
}

fn pay_out(context: &mut Context<'_>, challenge: ChallengeEnded) -> Result<()> {
    let ChallengeEnded { allocation_id, blobber_id, .. } = challenge;
    if challenge.is_missed()
        && let Some(policy) = POLICIES.get(context, &allocation_id)?
    {
        POLICIES.delete(context, &allocation_id)?;
        context.pay(policy.holder, policy.cover)?;
        PAID_OUT.emit(context, &Payout { allocation_id, blobber_id, amount: policy.cover })?;
    }
    Ok(())
}

/// A policy ends with its allocation, and its cover can then back another.
fn release_cover(context: &mut Context<'_>, allocation: AllocationRow) -> Result<()> {
    if allocation.finalized
        && let Some(policy) = POLICIES.get(context, &allocation.id)?
    {
        POLICIES.delete(context, &allocation.id)?;
        let reserve = reserve(context)?.plus(policy.cover)?;
        RESERVE.put(context, &(), &reserve)?;
    }
    Ok(())
}
