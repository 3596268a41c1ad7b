//! Going on from a checkpoint. The records of its state go through the same indexing as a block's events, over
//! whatever tables the sharder has, so that its earlier history stays.

use holdfast_base::{Result, Round};
use holdfast_protocol::block::Block;
use holdfast_protocol::claim::ClaimKind;
use holdfast_protocol::event::{Event, ROWS};
use holdfast_protocol::rules::Upgrade;
use holdfast_store::{Draft, Scan, View};

use super::{challenges, claims, market};
use crate::tables::*;

pub fn from_checkpoint(tables: &mut Draft, block: &Block, records: &[Event]) -> Result<()> {
    let round = block.header.round;
    if HEAD.expect(tables, &())?.protocol != block.header.protocol {
        UPGRADES.put(tables, &round, &Upgrade { version: block.header.protocol, round });
    }
    forget_unfinished(tables)?;
    super::add_block(tables, block)?;
    super::add_transactions(tables, block)?;
    for (index, event) in (0..).zip(records) {
        super::apply_event(tables, round, index, event)?;
        if let Event::Claim(claim) = event
            && claim.kind == ClaimKind::Slash
        {
            claims::stand_in_for_challenge(tables, claim)?;
        }
    }
    let claimed = CLAIMED.keys(tables, CLAIMED.all())?.into_iter().map(|(id, _)| id);
    for id in CONTAINERS.keys(tables, CONTAINERS.all())?.into_iter().chain(claimed) {
        INCOMPLETE.put(tables, &id, &());
    }
    FIRST_ROUND.put(tables, &(), &Round(round.0 + 1));
    Ok(())
}

/// What was open may have ended in the blocks that are skipped. Whatever has not is among the records.
fn forget_unfinished(tables: &mut Draft) -> Result<()> {
    for id in OPEN.values(tables, OPEN.all())? {
        challenges::forget(tables, &id)?;
    }
    for number in OPEN_CLAIMS.values(tables, OPEN_CLAIMS.all())? {
        let claim = CLAIMS.expect(tables, &number)?;
        claims::forget(tables, &claim)?;
    }
    CLAIMED.clear(tables, CLAIMED.all())?;
    for opening in OPENINGS.values(tables, OPENINGS.all())? {
        let offer = (opening.allocation_id, opening.opened, opening.slot);
        OFFERS.delete(tables, &offer);
        BIDS.clear(tables, BIDS.under(&offer))?;
    }
    OPENINGS.clear(tables, OPENINGS.all())?;
    for (key, repair) in REPAIRS.rows(tables, REPAIRS.all())? {
        if repair.ended.is_none() {
            market::forget_repair(tables, key);
        }
    }
    READ_POOLS.clear(tables, READ_POOLS.all())?;
    for (key, _) in tables.scan(&Scan::prefix(vec![ROWS]))? {
        tables.set(key, None);
    }
    Ok(())
}
