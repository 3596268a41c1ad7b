//! Reads of the contracts' records for a driver, up to the full ones for invariants and checkpoints. No block does these.

use holdfast_base::{BlobberId, ClientId, Coin, Result, Timestamp};
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::challenge::Challenge;
use holdfast_protocol::claim::Claim;
use holdfast_protocol::event::Event;
use holdfast_protocol::market::{Bid, Opening, Request};
use holdfast_protocol::provider::{Endpoint, Provider, Role};
use holdfast_protocol::slot::Slot;
use holdfast_store::{Space, View};

use crate::market::opening::{BIDDERS, OPENINGS};
use crate::market::repair::REPAIRS;
use crate::miner::pools::NODE_POOLS;
use crate::state::allocations::{ALLOCATIONS, EXPIRIES};
use crate::state::claims::{self, CLAIMS};
use crate::state::providers::PROVIDERS;
use crate::state::registry::REGISTERED;
use crate::state::requests::REQUESTS;
use crate::state::ring::RING;
use crate::state::slots::{FILLED_SLOTS, SLOTS};
use crate::storage::challenge::CHALLENGES;
use crate::storage::read::READ_POOLS;

pub struct ContractState {
    pub providers: Vec<Provider>,
    /// Those of miners and sharders.
    pub node_pools: Vec<Provider>,
    pub allocations: Vec<Allocation>,
    pub slots: Vec<Slot>,
    pub open_challenges: Vec<Challenge>,
    pub open_claims: Vec<Claim>,
    pub read_pools: Vec<Coin>,
    pub requests: Vec<Request>,
    pub openings: Vec<Opening>,
}

impl ContractState {
    /// The earliest expiry of an allocation that is not settled. This alone reads just one row.
    pub fn next_expiry(state: &Space) -> Result<Option<Timestamp>> {
        Ok(EXPIRIES.first(state, EXPIRIES.all())?.map(|((expiry, _), ())| expiry))
    }

    /// The number of the newest claim, which is one row too.
    pub fn newest_claim(state: &Space) -> Result<u64> {
        claims::newest(state)
    }

    /// How many providers have ever registered in a role.
    pub fn registered(state: &Space, role: Role) -> Result<usize> {
        Ok(REGISTERED.get_or_default(state, &role.into())? as usize)
    }

    pub fn provider(state: &Space, id: ClientId) -> Result<Option<Provider>> {
        Ok(PROVIDERS.get(state, &id)?)
    }

    /// The slots in which a blobber holds data.
    pub fn filled_slots(state: &Space, blobber: BlobberId) -> Result<Vec<Slot>> {
        let state = state.draft();
        let slot =
            |position| SLOTS.expect(&state, &FILLED_SLOTS.member(&state, blobber, position)?);
        Ok((0..FILLED_SLOTS.size(&state, blobber)?).map(slot).collect::<Result<_, _>>()?)
    }

    pub fn open_claims(state: &dyn View) -> Result<Vec<Claim>> {
        Ok(CLAIMS.values(state, CLAIMS.all())?)
    }

    pub fn read(state: &dyn View) -> Result<Self> {
        Ok(Self {
            providers: PROVIDERS.values(state, PROVIDERS.all())?,
            node_pools: NODE_POOLS.values(state, NODE_POOLS.all())?,
            allocations: ALLOCATIONS.values(state, ALLOCATIONS.all())?,
            slots: SLOTS.values(state, SLOTS.all())?,
            open_challenges: CHALLENGES.values(state, CHALLENGES.all())?,
            open_claims: Self::open_claims(state)?,
            read_pools: READ_POOLS.values(state, READ_POOLS.all())?,
            requests: REQUESTS.values(state, REQUESTS.all())?,
            openings: OPENINGS.values(state, OPENINGS.all())?,
        })
    }

    /// The events that would tell a sharder of every record in a state, each after those that it refers to.
    pub fn records(state: &dyn View) -> Result<Vec<Event>> {
        let all = Self::read(state)?;
        let mut events = Vec::from_iter(RING.get(state, &())?.map(|it| Event::Ring(it.into())));
        events.extend(all.providers.into_iter().map(|it| Event::Provider(it.into())));
        events.extend(all.node_pools.into_iter().map(|it| Event::NodePool(it.into())));
        events.extend(all.slots.into_iter().map(|it| Event::Slot(it.into())));
        events.extend(all.allocations.into_iter().map(|it| Event::Allocation(it.into())));
        events.extend(all.requests.into_iter().map(|it| Event::Request(it.into())));
        let read_pools = READ_POOLS.rows(state, READ_POOLS.all())?.into_iter();
        events.extend(read_pools.map(|(client, balance)| Event::ReadPool(client, balance)));
        for challenge in all.open_challenges {
            let Challenge { allocation_id, blobber_id, .. } = challenge;
            events.push(Event::AddChallenge(challenge.into()));
            events.push(Event::AddChallengeToAllocation(allocation_id));
            events.push(Event::UpdateBlobberOpenChallenges(blobber_id));
        }
        events.extend(all.open_claims.into_iter().map(|it| Event::Claim(it.into())));
        for opening in all.openings {
            let bids = bids_for(state, &opening)?;
            events.push(Event::Opening(opening.into()));
            events.extend(bids.into_iter().map(|it| Event::Bid(it.into())));
        }
        let repairs = REPAIRS.values(state, REPAIRS.all())?.into_iter();
        events.extend(repairs.map(|it| Event::Repair(it.into())));
        Ok(events)
    }

    /// The tokens in all pools, which the storage contract's account holds.
    pub fn pooled(&self) -> Result<Coin> {
        let write_pools = self.allocations.iter().map(|allocation| allocation.write_pool);
        let providers = self.providers.iter().chain(&self.node_pools);
        let stake_pools = providers.flat_map(|provider| [provider.stake(), provider.uncollected()]);
        Coin::sum(
            write_pools
                .chain(self.slots.iter().map(Slot::pool))
                .chain(self.open_claims.iter().map(|claim| claim.amount))
                .chain(stake_pools)
                .chain(self.read_pools.iter().copied())
                .chain(self.requests.iter().map(|request| request.pay2play)),
        )
    }
}

/// The state has who bid, and not when or in which order.
fn bids_for(state: &dyn View, opening: &Opening) -> Result<Vec<Bid>> {
    let Opening { allocation_id, slot, opened, .. } = *opening;
    let bidders = BIDDERS.keys(state, BIDDERS.under(&(allocation_id, slot)))?;
    let bid = |(number, (_, _, id)): (u64, (_, _, BlobberId))| {
        let blobber = Endpoint { id, url: PROVIDERS.expect(state, &id.into())?.url };
        Ok(Bid { allocation_id, slot, opened, number, round: opened, blobber })
    };
    (0..).zip(bidders).map(bid).collect()
}
