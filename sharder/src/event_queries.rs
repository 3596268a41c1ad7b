//! Receipts, and the events that match a filter.

use std::ops::Range;

use holdfast_base::units::MIB;
use holdfast_base::wire::from_json;
use holdfast_base::{Error, Hash, Result, Round};
use holdfast_protocol::block::FinalBlock;
use holdfast_protocol::event_data::{data, label, subjects};
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::receipt::{
    EventFilter, EventId, EventPage, EventView, ReceiptView, TransactionState, listed_under,
};
use holdfast_store::{Key, Order, Scan, View, decode};

use crate::Sharder;
use crate::index::events;
use crate::tables::*;

/// A page ends after this many blocks and rows of an index have been read, or this much event data.
const READS_PER_PAGE: usize = 2000;
const BYTES_PER_PAGE: usize = 8 * MIB as usize;

/// The places among its block's events of those that one transaction emitted.
fn emitted_by(block: &FinalBlock, transaction: usize) -> Range<usize> {
    let end = |index: usize| block.event_ends.get(index).map_or(0, |end| *end as usize);
    transaction.checked_sub(1).map_or(0, end)..end(transaction)
}

fn matches(block: &FinalBlock, index: usize, filter: &EventFilter) -> bool {
    let Some((contract, tag)) = label(&block.events[index]) else { return false };
    let is_about_subjects = || {
        let (allocation, blobbers) = subjects(&block.events, index);
        filter.allocation.is_none_or(|wanted| allocation == Some(wanted))
            && filter.blobber.is_none_or(|wanted| blobbers.contains(&wanted))
    };
    filter.tag.as_deref().is_none_or(|wanted| wanted == tag)
        && filter.takes_contract(contract)
        && filter.after.is_none_or(|after| id_of(block, index) > after)
        && is_about_subjects()
}

fn id_of(block: &FinalBlock, index: usize) -> EventId {
    EventId { round: block.block.header.round, index: index as u32 }
}

/// An event, and the size of its data.
fn view(block: &FinalBlock, index: usize) -> Result<(EventView, usize)> {
    let (contract, tag) = label(&block.events[index]).unwrap_or_default();
    let emitter = block.event_ends.partition_point(|end| *end <= index as u64);
    let json = data(&block.events, index);
    let view = EventView {
        id: id_of(block, index),
        contract: contract.into(),
        tag: tag.into(),
        round: block.block.header.round,
        transaction: block.block.transactions.get(emitter).map(|transaction| transaction.hash),
        data: from_json(&json, "an event's data")?,
    };
    Ok((view, json.len()))
}

/// The event at an index of a block.
pub fn event_in(block: &FinalBlock, index: usize) -> Result<EventView> {
    Ok(view(block, index)?.0)
}

/// The receipt of the transaction at a place in a block.
pub fn receipt_in(block: &FinalBlock, place: usize) -> Result<ReceiptView> {
    let found = block.block.transactions.get(place).zip(block.block.receipts.get(place));
    let (transaction, receipt) =
        found.ok_or_else(|| Error::internal("an indexed transaction is missing"))?;
    Ok(ReceiptView {
        hash: transaction.hash,
        state: TransactionState::Confirmed,
        round: Some(block.block.header.round),
        success: Some(receipt.succeeded),
        output: receipt.output.clone(),
        events: emitted_by(block, place)
            .map(|index| event_in(block, index))
            .collect::<Result<_>>()?,
    })
}

/// The leading parts of the index rows that must all have a round's bit, the likely sparsest first.
fn index_prefixes(filter: &EventFilter) -> Vec<Vec<u8>> {
    let contract = filter.contract.as_deref().map(|name| listed_under(name).to_owned());
    let prefixes = [
        filter.allocation.map(|id| EVENTS_BY_ALLOCATION.key(&id)),
        filter.tag.as_ref().map(|tag| EVENTS_BY_TAG.key(tag)),
        filter.blobber.map(|id| EVENTS_BY_BLOBBER.key(&id)),
        contract.map(|name| EVENTS_BY_CONTRACT.key(&name)),
    ];
    prefixes.into_iter().flatten().collect()
}

fn not_indexed(round: Round) -> Error {
    Error::unreachable(format!("the sharder has yet to index the events of block {round}"))
}

/// A page that is being filled.
struct Collector<'a> {
    filter: &'a EventFilter,
    limit: usize,
    bytes: usize,
    page: EventPage,
}

impl Collector<'_> {
    /// Takes the matching events among these. If one does not fit, the page gets a `next`.
    fn take(&mut self, block: &FinalBlock, places: Range<usize>) -> Result<()> {
        for index in places.filter(|index| matches(block, *index, self.filter)) {
            if self.page.events.len() >= self.limit || self.bytes >= BYTES_PER_PAGE {
                self.page.next = self.page.events.last().map(|last| last.id);
                break;
            }
            let (event, bytes) = view(block, index)?;
            self.page.events.push(event);
            self.bytes += bytes;
        }
        Ok(())
    }
}

impl Sharder {
    /// The first round whose events it lacks. Unless that is after its latest block, the blocks from
    /// there on must be run again and given to [`Sharder::add_events`].
    pub fn first_without_events(&self) -> Result<Round> {
        let last = BLOCK_EVENTS
            .rows
            .keys(&self.space, BLOCK_EVENTS.rows.all().order(Order::Descending).limit(1))?;
        Ok(last.first().map_or(Round(0), |round| round.next()).max(self.first_round()?))
    }

    /// Indexes the events of a block that it has without them. Any other block is ignored.
    pub fn add_events(&self, block: &FinalBlock) -> Result<()> {
        let _indexing = self.indexing.write();
        let round = block.block.header.round;
        if !BLOCKS.rows.contains(&self.space, &round)?
            || BLOCK_EVENTS.rows.contains(&self.space, &round)?
        {
            return Ok(());
        }
        let mut draft = self.space.draft();
        events::add(&mut draft, block)?;
        Ok(draft.commit()?)
    }

    pub fn with_events(&self, round: Round) -> Result<FinalBlock> {
        let Some((events, event_ends)) = BLOCK_EVENTS.get(&self.space, round)? else {
            let is_gone = round < self.first_round()?;
            return Err(if is_gone { self.lacks_round(round)? } else { not_indexed(round) });
        };
        Ok(FinalBlock { block: self.block(round)?, events, event_ends })
    }

    /// `None` while the transaction is in no block.
    pub fn receipt(&self, hash: Hash) -> Result<Option<ReceiptView>> {
        let Some((round, place)) = POSITIONS.get(&self.space, &hash)? else { return Ok(None) };
        receipt_in(&self.with_events(round)?, place as usize).map(Some)
    }

    /// The first `limit` events that match, oldest first.
    pub fn events(&self, filter: &EventFilter, limit: usize) -> Result<EventPage> {
        let _reading = self.indexing.read_recursive();
        let head = HEAD.expect(&self.space, &())?.round;
        let last = filter.through.map_or(head, |through| through.min(head));
        let page = EventPage { events: Vec::new(), next: None };
        let mut collector = Collector { filter, limit, bytes: 0, page };
        let Some(hash) = filter.transaction else {
            return self.search(last, collector);
        };
        let (round, place) = POSITIONS
            .get(&self.space, &hash)?
            .ok_or_else(|| Error::not_found(format!("transaction {hash} is in no block")))?;
        if round <= last {
            let block = self.with_events(round)?;
            collector.take(&block, emitted_by(&block, place as usize))?;
        }
        Ok(collector.page)
    }

    /// The indexes say nothing of blocks whose events it lacks, so no list may pass over those.
    fn search(&self, last: Round, mut collector: Collector<'_>) -> Result<EventPage> {
        let unindexed = self.first_without_events()?;
        let last_indexed = unindexed.0.checked_sub(1).ok_or_else(|| not_indexed(unindexed))?;
        self.collect_through(last.min(Round(last_indexed)), &mut collector)?;
        let mut page = collector.page;
        if last >= unindexed && page.next.is_none() {
            page.next = Some(page.events.last().ok_or_else(|| not_indexed(unindexed))?.id);
        }
        Ok(page)
    }

    fn collect_through(&self, last: Round, collector: &mut Collector<'_>) -> Result<()> {
        let prefixes = index_prefixes(collector.filter);
        let mut round = collector.filter.after.unwrap_or_default().round.max(self.first_round()?);
        for _ in 0..READS_PER_PAGE {
            if round > last || collector.page.next.is_some() {
                return Ok(());
            }
            let candidate = self.next_candidate(&prefixes, round)?;
            if candidate == round {
                let block = self.with_events(round)?;
                collector.take(&block, 0..block.events.len())?;
            }
            round = candidate.max(round.next());
        }
        if round <= last {
            let searched = EventId { round: Round(round.0 - 1), index: u32::MAX };
            collector.page.next.get_or_insert(searched);
        }
        Ok(())
    }

    /// `round` if every index has it, and otherwise a later round before which one index has none.
    fn next_candidate(&self, prefixes: &[Vec<u8>], round: Round) -> Result<Round> {
        for prefix in prefixes {
            let next = self.next_indexed(prefix, round)?;
            if next > round {
                return Ok(next);
            }
        }
        Ok(round)
    }

    pub(crate) fn next_indexed(&self, prefix: &[u8], from: Round) -> Result<Round> {
        let first_row = from.0 / ROUNDS_PER_ROW;
        let mut scan = Scan::prefix(prefix.to_vec()).limit(2);
        first_row.write(&mut scan.start);
        for (key, rounds) in self.space.scan(&scan)? {
            let row = u64::read(&mut &key[prefix.len()..]).unwrap_or_default();
            let earlier = if row == first_row { from.0 % ROUNDS_PER_ROW } else { 0 };
            let rounds = decode::<u64>(&rounds)? >> earlier << earlier;
            if rounds != 0 {
                return Ok(Round(
                    row.saturating_mul(ROUNDS_PER_ROW) | u64::from(rounds.trailing_zeros()),
                ));
            }
        }
        Ok(Round(u64::MAX))
    }
}
