//! Deletes an old block, and what its events say has ended. An open allocation keeps its creating transaction,
//! its markers, its signed shards, its offers and its repairs.

use holdfast_base::{AllocationId, Result, Round};
use holdfast_protocol::block::Block;
use holdfast_protocol::claim::ClaimKind;
use holdfast_protocol::confirmation::BlockTrees;
use holdfast_protocol::event::Event;
use holdfast_store::Draft;

use super::{challenges, claims, events, market};
use crate::tables::*;

pub fn block(tables: &mut Draft, block: Block) -> Result<()> {
    let round = block.header.round;
    ROUNDS.delete(tables, &block.header.hash);
    forget_transactions(tables, block)?;
    let (emitted, _) = BLOCK_EVENTS.get(tables, round)?.unwrap_or_default();
    for (index, event) in (0..).zip(&emitted) {
        forget_event(tables, round, index, event)?;
    }
    events::forget(tables, round, &emitted)?;
    BLOCKS.delete(tables, round)?;
    BLOCK_EVENTS.delete(tables, round)?;
    Ok(FIRST_ROUND.update(tables, &(), |first| *first = round.next().max(*first))?)
}

fn forget_transactions(tables: &mut Draft, block: Block) -> Result<()> {
    let mut creations = Vec::new();
    for (index, transaction) in (0..).zip(&block.transactions) {
        let position = (block.header.round, index);
        POSITIONS.delete(tables, &transaction.hash);
        SENT.delete(tables, &(transaction.client_id, position));
        transaction.to_client_id.inspect(|to| RECEIVED.delete(tables, &(*to, position)));
        if ALLOCATIONS.contains(tables, &transaction.hash.into())? {
            creations.push(index as usize);
        }
    }
    if !creations.is_empty() {
        let trees = BlockTrees::new(block);
        let confirmations = creations.into_iter().filter_map(|index| trees.confirm(index));
        confirmations
            .for_each(|confirmation| super::allocations::keep_creation(tables, &confirmation));
    }
    Ok(())
}

fn forget_event(tables: &mut Draft, round: Round, index: u64, event: &Event) -> Result<()> {
    match event {
        Event::UpdateChallenge(id, _) => challenges::forget(tables, id)?,
        Event::Claim(claim) if claim.ending.is_some() => claims::forget(tables, claim)?,
        // One that ended in blocks that were skipped is gone already.
        Event::Claim(claim)
            if claim.kind == ClaimKind::Slash && CLAIMS.contains(tables, &claim.number)? =>
        {
            CLAIM_NUMBERS.put(tables, &claim.challenge.id, &claim.number)
        }
        Event::Read { marker, .. } => READS.delete(tables, &(marker.allocation_id, round, index)),
        Event::Audit { result, .. } => {
            AUDITS.delete(tables, &(result.epoch, result.allocation));
            AUDIT_ORDER.delete(tables, &(round, index));
            AUDITS_OF.delete(tables, &(result.allocation, result.epoch));
        }
        Event::Allocation(it) if it.finalized => forget_closed(tables, it.id)?,
        _ => {}
    }
    Ok(())
}

/// The end of each claim saves the allocation again, so this comes once more after the last.
fn forget_closed(tables: &mut Draft, id: AllocationId) -> Result<()> {
    if !CLAIMED.keys(tables, CLAIMED.under(&id).limit(1))?.is_empty() {
        return Ok(());
    }
    CREATIONS.delete(tables, &id);
    WRITES.clear(tables, WRITES.under(&id))?;
    SIGNED_SHARDS.clear(tables, SIGNED_SHARDS.under(&id))?;
    market::forget_allocation(tables, id)
}
