//! An allocation with its slots, holders and totals. A blobber asks for that with every request that it
//! serves, so each is put together once in a block.

use std::collections::BTreeMap;

use bytes::Bytes;
use holdfast_base::{AllocationId, BlobberId, Coin, Error, Result};
use holdfast_protocol::provider::Endpoint;
use holdfast_protocol::slot::Slot;
use holdfast_protocol::view::{AllocationStats, AllocationView};

use crate::Sharder;
use crate::tables::*;

const MOST_KEPT: usize = 64;

#[derive(Default)]
pub(crate) struct AllocationViews {
    /// The stored header of the block that they are from. A revert may put another at the same round.
    head: Option<Bytes>,
    views: BTreeMap<AllocationId, AllocationView>,
}

impl AllocationViews {
    fn at(&mut self, head: &Option<Bytes>) -> &mut BTreeMap<AllocationId, AllocationView> {
        if self.head != *head || self.views.len() == MOST_KEPT {
            *self = Self { head: head.clone(), views: BTreeMap::new() };
        }
        &mut self.views
    }
}

impl Sharder {
    pub(crate) fn allocation_view(&self, id: AllocationId) -> Result<AllocationView> {
        let _reading = self.indexing.read_recursive();
        let head = HEAD.get_raw(&self.space, &())?;
        if let Some(view) = self.allocation_views.lock().at(&head).get(&id) {
            return Ok(view.clone());
        }
        let view = self.read_allocation(id)?;
        // A devnet reverts without this sharder's lock.
        if HEAD.get_raw(&self.space, &())? == head {
            self.allocation_views.lock().at(&head).insert(id, view.clone());
        }
        Ok(view)
    }

    fn read_allocation(&self, id: AllocationId) -> Result<AllocationView> {
        let allocation = ALLOCATIONS.get(&self.space, &id)?;
        let allocation =
            allocation.ok_or_else(|| Error::not_found(format!("no allocation has the id {id}")))?;
        let slots = SLOTS.values(&self.space, SLOTS.under(&id))?;
        let openings = match slots.iter().any(|slot| slot.vacant) {
            true => OPENINGS.values(&self.space, OPENINGS.under(&id))?,
            false => Vec::new(),
        };
        let fullest = slots.iter().map(|slot| slot.used_size).max().unwrap_or(0);
        let claimed = CLAIMED.rows(&self.space, CLAIMED.under(&id))?;
        let waiting = claimed.iter().map(|(_, (_, amount))| *amount);
        Ok(AllocationView {
            tx: id,
            challenge_pool: Coin::sum(slots.iter().map(Slot::pool).chain(waiting))?,
            claimants: claimed.iter().map(|((_, blobber), _)| *blobber).collect(),
            blobbers: slots.iter().map(|slot| self.holder_endpoint(slot)).collect::<Result<_>>()?,
            stats: AllocationStats {
                used_size: fullest.saturating_mul(allocation.data_shards),
                num_of_writes: slots.iter().map(|slot| slot.sequence).sum(),
                num_of_reads: BLOCKS_READ.get_or_default(&self.space, &id)?,
                challenges: self.challenge_counts(Some(id), None)?,
                latest_closed_challenge: None,
            },
            request: REQUESTS.get(&self.space, &id)?,
            openings,
            allocation,
            slots,
        })
    }

    /// A slot that never had a holder has no address.
    fn holder_endpoint(&self, slot: &Slot) -> Result<Endpoint<BlobberId>> {
        let holder = PROVIDERS.get(&self.space, &slot.blobber_id.into())?;
        let url = holder.map(|holder| holder.url).unwrap_or_default();
        Ok(Endpoint { id: slot.blobber_id, url })
    }
}
