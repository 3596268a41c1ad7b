//! The contract's tables, with tags below 0x40. Saving a record also tells the sharders, so the two cannot drift apart.

use holdfast_base::{
    AllocationId, BlobberId, ChallengeId, ClientId, Coin, Error, Hash, LiveTime, Result, Round,
    Timestamp, ValidatorId,
};
use holdfast_chain::Context;
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::challenge::Challenge;
use holdfast_protocol::event::Event;
use holdfast_protocol::provider::{Provider, Role};
use holdfast_protocol::slot::Slot;
use holdfast_store::Table;

use super::allocation::Assigner;
use super::roster::Roster;
use super::weights;

pub const PROVIDERS: Table<ClientId, Provider> = Table::new(0x10);
/// How many providers of each role have registered.
pub const REGISTERED: Table<u64, u64> = Table::new(0x11);
pub const URLS: Table<Hash, ClientId> = Table::new(0x12);
pub const ALLOCATIONS: Table<AllocationId, Allocation> = Table::new(0x13);
pub const SLOTS: Table<(AllocationId, u64), Slot> = Table::new(0x14);
/// Allocations that are not yet settled, by expiry.
pub const EXPIRIES: Table<(Timestamp, AllocationId), ()> = Table::new(0x15);
/// Open challenges only, and the same by the round that made them.
pub const CHALLENGES: Table<ChallengeId, Challenge> = Table::new(0x16);
pub const CHALLENGE_QUEUE: Table<Round, ChallengeId> = Table::new(0x17);
/// The round before which no challenge is open.
pub const QUEUE_START: Table<(), Round> = Table::new(0x18);
/// When each healthy validator stops being so.
pub const HEALTH_QUEUE: Table<(LiveTime, ValidatorId), ()> = Table::new(0x19);
pub const READ_POOLS: Table<ClientId, Coin> = Table::new(0x1a);
pub const READ_COUNTERS: Table<(AllocationId, BlobberId, ClientId), u64> = Table::new(0x1b);
/// Challenges passed since the last block reward.
pub const RECENT_PASSES: Table<BlobberId, u64> = Table::new(0x1c);
/// Assigners of free storage by the hash of their name, and the nonces they have used.
pub const ASSIGNERS: Table<Hash, Assigner> = Table::new(0x1d);
pub const ASSIGNER_NONCES: Table<(Hash, u64), ()> = Table::new(0x1e);
/// The hash of every marker redeemed for each allocation.
pub const REDEEMED: Table<(AllocationId, Hash), ()> = Table::new(0x1f);
/// Each blobber and its weight by index, and the Fenwick tree over those weights.
pub const WEIGHTS: Table<u64, (BlobberId, u64)> = Table::new(0x20);
pub const WEIGHT_SUMS: Table<u64, u64> = Table::new(0x21);

pub const HEALTHY_VALIDATORS: Roster<(), ValidatorId> = Roster::new(0x30);
/// For each blobber, the allocations and slots in which it holds data.
pub const FILLED_SLOTS: Roster<BlobberId, (AllocationId, u64)> = Roster::new(0x33);

pub fn provider(context: &Context<'_>, role: Role, id: impl Into<ClientId>) -> Result<Provider> {
    let id = id.into();
    let provider = PROVIDERS.get(context.state, &id)?.filter(|provider| provider.role == role);
    provider.ok_or_else(|| Error::not_found(format!("no {} has the id {id}", role.name())))
}

pub fn save_provider(context: &mut Context<'_>, provider: Provider) -> Result<()> {
    if provider.role == Role::Blobber {
        weights::refresh(context.state, &provider)?;
    }
    PROVIDERS.put(context.state, &provider.id, &provider);
    context.emit(Event::Provider(provider.into()));
    Ok(())
}

pub fn allocation(context: &Context<'_>, id: AllocationId) -> Result<Allocation> {
    let allocation = ALLOCATIONS.get(context.state, &id)?;
    allocation.ok_or_else(|| Error::not_found(format!("no allocation has the id {id}")))
}

pub fn save_allocation(context: &mut Context<'_>, allocation: Allocation) {
    ALLOCATIONS.put(context.state, &allocation.id, &allocation);
    context.emit(Event::Allocation(allocation.into()));
}

pub fn slots(context: &Context<'_>, id: AllocationId) -> Result<Vec<Slot>> {
    Ok(SLOTS.values(context.state, SLOTS.under(&id))?)
}

pub fn slot(context: &Context<'_>, id: AllocationId, index: u64) -> Result<Slot> {
    let slot = SLOTS.get(context.state, &(id, index))?;
    slot.ok_or_else(|| Error::not_found(format!("allocation {id} has no slot {index}")))
}

/// The slot of an allocation that a blobber holds now.
pub fn slot_of(context: &Context<'_>, id: AllocationId, blobber: BlobberId) -> Result<Slot> {
    let slot = slots(context, id)?.into_iter().find(|slot| slot.holder() == Some(blobber));
    slot.ok_or_else(|| Error::forbidden(format!("{blobber} holds no slot of allocation {id}")))
}

pub fn save_slot(context: &mut Context<'_>, slot: Slot) {
    SLOTS.put(context.state, &(slot.allocation_id, slot.index), &slot);
    context.emit(Event::Slot(slot.into()));
}

pub fn save_read_pool(context: &mut Context<'_>, client: ClientId, balance: Coin) {
    READ_POOLS.put(context.state, &client, &balance);
    context.emit(Event::ReadPool(client, balance));
}
