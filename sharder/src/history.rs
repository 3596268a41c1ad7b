//! How far back a sharder knows: pruning, going on from a checkpoint, and the records of an open allocation that
//! no state holds, which sharders get from each other.

use bytes::Bytes;
use holdfast_base::wire::{from_json, to_json};
use holdfast_base::{AllocationId, Error, ErrorKind, Hash, Result, Round, ensure};
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::block::Block;
use holdfast_protocol::confirmation::Confirmation;
use holdfast_protocol::event::Event;
use holdfast_protocol::marker::WriteMarker;
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::shard::SignedShard;
use holdfast_store::{Draft, Scan};
use serde::{Deserialize, Serialize};

use crate::tables::*;
use crate::{Sharder, index};

/// Of each kind, in one page of an allocation's records.
const RECORDS_PER_PAGE: usize = 2000;
const CODE: &str = "invalid_records";
/// For so many rounds after a checkpoint, records that it lacks are taken to be on their way.
const ROUNDS_FOR_RECORDS: u64 = 64;

/// A page of what a sharder has of an allocation beside its state. Each record is signed, so anyone may give it.
#[derive(Serialize, Deserialize)]
pub struct AllocationRecords {
    /// The confirmation of the creating transaction, as JSON.
    creation: String,
    /// By round, slot and sequence.
    markers: Vec<(Round, (u64, u64), WriteMarker)>,
    shards: Vec<(u64, SignedShard)>,
    /// The key at which the next page begins.
    next: Option<Bytes>,
}

impl AllocationRecords {
    /// What to ask for the next page with.
    pub fn next(&self) -> Option<String> {
        self.next.as_ref().map(const_hex::encode)
    }
}

/// The transaction must be the allocation's id, and its output must name one of the allocation's owners.
fn check_creation(creation: &Confirmation, allocation: &Allocation) -> Result<()> {
    creation.verify(allocation.id.into())?;
    creation.txn.transaction.verify()?;
    let made: Allocation = from_json(&creation.txn.transaction_output, "the allocation")?;
    let key = made.owner_public_key;
    ensure!(
        made.id == allocation.id
            && made.owner_id == key.id()
            && (key == allocation.owner_public_key || allocation.former_owner_keys.contains(&key)),
        CODE,
        "the creating transaction's output is not this allocation"
    );
    Ok(())
}

impl Sharder {
    /// The error for something of a round that it does not have.
    pub(crate) fn lacks_round(&self, round: Round) -> Result<Error> {
        let first = self.first_round()?;
        if round >= first {
            return Ok(Error::not_found(format!("there is no block at round {round} yet")));
        }
        let cause =
            format!("this sharder knows the chain from round {first} on, and lacks round {round}");
        Ok(Error::new(ErrorKind::NotFound, "pruned", cause))
    }

    /// The oldest round that a list of blocks may reach.
    pub(crate) fn oldest_listed(&self) -> Result<Round> {
        Ok(self.first_round()?.min(self.head()?.round))
    }

    /// Deletes up to `most` blocks that are not among the last `keep`. The genesis block stays.
    pub fn prune(&self, keep: u64, most: usize) -> Result<()> {
        let _indexing = self.indexing.write();
        let indexed = self.first_without_events()?.0.saturating_sub(1);
        let first_kept = Round(self.head()?.round.0.saturating_sub(keep).min(indexed));
        let old = Scan { end: BLOCKS.rows.key(&first_kept), ..BLOCKS.rows.from(&(), &Round(1)) };
        if first_kept <= Round(1) {
            return Ok(());
        }
        let mut draft = self.space.draft();
        for round in BLOCKS.rows.keys(&self.space, old.limit(most))? {
            index::prune::block(&mut draft, self.block(round)?)?;
        }
        Ok(draft.commit()?)
    }

    /// Skips to a later final block, whose state holds `records`. The caller has checked both.
    pub fn restart_from(&self, block: &Block, records: &[Event]) -> Result<()> {
        let _indexing = self.indexing.write();
        let round = block.header.round;
        ensure!(round > self.head()?.round, "invalid_block", "it has block {round} already");
        let mut draft = self.space.draft();
        index::restart::from_checkpoint(&mut draft, block, records)?;
        Ok(draft.commit()?)
    }

    /// The transaction that made an allocation, from a block that it no longer has.
    pub(crate) fn kept_creation(&self, hash: Hash) -> Result<Option<Confirmation>> {
        let kept = CREATIONS.get_raw(&self.space, &hash.into())?;
        kept.map(|json| from_json(json, "a stored confirmation")).transpose()
    }

    /// The allocations whose records it has yet to get, since it began from a checkpoint.
    pub fn incomplete(&self) -> Result<Vec<AllocationId>> {
        Ok(INCOMPLETE.keys(&self.space, INCOMPLETE.all())?)
    }

    /// A page of an allocation's records, if it has them all up to `round`.
    pub fn records(&self, id: AllocationId, round: Round, from: &str) -> Result<AllocationRecords> {
        let _reading = self.indexing.read_recursive();
        let is_complete = self.head()?.round >= round && !INCOMPLETE.contains(&self.space, &id)?;
        let creation = self.confirmation(id.into())?.filter(|_| is_complete).ok_or_else(|| {
            Error::not_found(format!("this sharder lacks records of allocation {id}"))
        })?;
        let from = const_hex::decode(from)
            .map_err(|_| Error::invalid("invalid_parameter", "`from` is not hex"))?;
        let rest = |scan: Scan| {
            let start = from.clone().clamp(scan.start.clone(), scan.end.clone());
            Scan { start, ..scan }.limit(RECORDS_PER_PAGE + 1)
        };
        let mut markers = WRITES.rows(&self.space, rest(WRITES.under(&id)))?;
        let mut shards = Vec::new();
        let mut next = markers.get(RECORDS_PER_PAGE).map(|(key, _)| WRITES.key(key));
        if next.is_none() {
            shards = SIGNED_SHARDS.rows(&self.space, rest(SIGNED_SHARDS.under(&id)))?;
            next = shards.get(RECORDS_PER_PAGE).map(|(key, _)| SIGNED_SHARDS.key(key));
        }
        markers.truncate(RECORDS_PER_PAGE);
        shards.truncate(RECORDS_PER_PAGE);
        Ok(AllocationRecords {
            creation: to_json(&creation),
            markers: markers.into_iter().map(|((_, round, at), it)| (round, at, it)).collect(),
            shards: shards.into_iter().map(|((_, slot, _), it)| (slot, it)).collect(),
            next: next.map(Bytes::from),
        })
    }

    /// An empty list would pass for an answer while the records are on their way.
    pub(crate) fn check_has_records(&self, id: AllocationId) -> Result<()> {
        if INCOMPLETE.contains(&self.space, &id)?
            && self.head()?.round.0 < self.first_round()?.0 + ROUNDS_FOR_RECORDS
        {
            return Err(Error::unreachable(format!(
                "this sharder is still fetching the records of allocation {id}"
            )));
        }
        Ok(())
    }

    /// Keeps a page of another sharder's records, less any that the owner or an auditor did not sign.
    pub fn add_records(&self, id: AllocationId, records: AllocationRecords) -> Result<()> {
        let allocation = self.allocation(id)?.allocation;
        let creation = from_json(&records.creation, "the creating transaction")?;
        check_creation(&creation, &allocation)?;
        let is_last = records.next.is_none();
        let ring = self.ring()?;
        let skipped_to = self.first_round()?;
        let AllocationRecords { mut markers, mut shards, .. } = records;
        shards.retain(|(_, shard)| allocation.has_signed(shard));
        markers.retain(|(round, _, marker)| {
            let is_signed = match marker.is_attested(&allocation) {
                true => ring.verify_marker(marker, &allocation).is_ok(),
                false => marker.verify(&allocation).is_ok(),
            };
            *round < skipped_to && marker.allocation_id == id && is_signed
        });
        self.change(|tables| {
            index::allocations::keep_creation(tables, &creation);
            markers.iter().for_each(|(round, at, it)| WRITES.put(tables, &(id, *round, *at), it));
            for (slot, shard) in shards {
                index::allocations::add_shards(tables, id, slot, &[shard])?;
            }
            if is_last {
                INCOMPLETE.delete(tables, &id);
            }
            Ok(())
        })
    }

    /// Gives up on the records of allocations that have closed.
    pub fn forget_closed_incomplete(&self) -> Result<()> {
        self.change(|tables| {
            for id in self.incomplete()? {
                let view = self.allocation(id)?;
                if view.allocation.finalized && view.claimants.is_empty() {
                    INCOMPLETE.delete(tables, &id);
                }
            }
            Ok(())
        })
    }

    fn change(&self, change: impl FnOnce(&mut Draft) -> Result<()>) -> Result<()> {
        let mut draft = self.space.draft();
        change(&mut draft)?;
        let _indexing = self.indexing.write();
        Ok(draft.commit()?)
    }
}
