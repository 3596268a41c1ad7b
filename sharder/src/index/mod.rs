//! Turns one block and its events into rows, in one batch.

pub mod allocations;
mod audits;
mod challenges;
mod claims;
pub mod events;
mod market;
mod providers;
pub mod prune;
pub mod restart;
mod trouble;

use holdfast_base::{Hash, Result, Round, ensure};
use holdfast_protocol::block::{Block, FinalBlock};
use holdfast_protocol::event::{Event, ROWS};
use holdfast_protocol::rules::Upgrade;
use holdfast_store::{Draft, encode};

use self::challenges::{count_ended, count_opened};
use crate::tables::*;

pub fn block(mut draft: Draft, next: &FinalBlock) -> Result<()> {
    add_block(&mut draft, &next.block)?;
    add_transactions(&mut draft, &next.block)?;
    for (index, event) in (0..).zip(&next.events) {
        apply_event(&mut draft, next.block.header.round, index, event)?;
    }
    events::add(&mut draft, next)?;
    Ok(draft.commit()?)
}

fn add_block(tables: &mut Draft, block: &Block) -> Result<()> {
    let header = &block.header;
    HEAD.put(tables, &(), header);
    BLOCKS.put(tables, header.round, &encode(block))?;
    ROUNDS.put(tables, &header.hash, &header.round);
    Ok(TRANSACTION_COUNT
        .update(tables, &(), |count| *count = count.saturating_add(header.num_txns))?)
}

fn add_transactions(tables: &mut Draft, block: &Block) -> Result<()> {
    for (index, transaction) in (0..).zip(&block.transactions) {
        let position = (block.header.round, index);
        POSITIONS.put(tables, &transaction.hash, &position);
        if index > 0 {
            SENT.put(tables, &(transaction.client_id, position), &position);
            if let Some(to) = transaction.to_client_id {
                RECEIVED.put(tables, &(to, position), &position);
            }
        }
        // An account that a devnet impersonates may show its key only later, or never.
        let is_new = transaction.nonce == 1
            || (index > 0 && !KEYS.contains(tables, &transaction.client_id)?);
        if is_new && transaction.public_key.id() == transaction.client_id {
            KEYS.put(tables, &transaction.client_id, &transaction.public_key);
        }
    }
    Ok(())
}

#[expect(clippy::too_many_lines, reason = "a flat match with one arm for each event")]
fn apply_event(tables: &mut Draft, round: Round, index: u64, event: &Event) -> Result<()> {
    match event {
        Event::Account(id, account) => ACCOUNTS.put(tables, id, account),
        Event::Settings { owner, settings } => {
            SETTINGS.put(tables, &(), &(*owner, (**settings).clone()))
        }
        Event::Provider(provider) => providers::save(tables, provider)?,
        Event::Allocation(allocation) => allocations::save(tables, round, allocation)?,
        Event::Slot(slot) => allocations::save_slot(tables, slot)?,
        Event::ReadPool(client, balance) => READ_POOLS.put(tables, client, balance),
        Event::Write { slot, sequence, marker, shards } => {
            WRITES.put(tables, &(marker.allocation_id, round, (*slot, *sequence)), marker);
            allocations::add_shards(tables, marker.allocation_id, *slot, shards)?;
        }
        Event::SignedShards { allocation, slot, shards } => {
            allocations::add_shards(tables, *allocation, *slot, shards)?
        }
        Event::Ring(ring) => RING.put(tables, &(), ring),
        Event::SpotChecks(results) => audits::add_spot_checks(tables, results)?,
        Event::Audit { auditor, result } => {
            audits::add_result(tables, round, index, *auditor, result)
        }
        Event::AuditPaid { epoch, allocation, pay } => {
            audits::add_pay(tables, (*epoch, *allocation), pay)?
        }
        Event::Request(request) => REQUESTS.put(tables, &request.allocation_id, request),
        Event::Opening(opening) => market::save_opening(tables, round, opening)?,
        Event::Bid(bid) => market::add_bid(tables, bid)?,
        Event::Repair(repair) => market::save_repair(tables, repair),
        Event::Read { marker, blocks, .. } => {
            allocations::add_read(tables, round, index, marker, *blocks)?
        }
        Event::BlockReward(blobber, amount) => {
            BLOCK_REWARDS.update(tables, blobber, |total| total.tally(*amount))?;
        }
        Event::AddChallenge(challenge) => challenges::add(tables, challenge)?,
        Event::AddChallengeToAllocation(id) => count_opened(tables, &ALLOCATION_COUNTS, id)?,
        Event::UpdateBlobberOpenChallenges(id) => count_opened(tables, &BLOBBER_COUNTS, id)?,
        Event::UpdateChallenge(id, ending) => challenges::end(tables, id, ending)?,
        Event::UpdateAllocationChallenge { allocation, passed } => {
            count_ended(tables, &ALLOCATION_COUNTS, allocation, *passed)?;
        }
        Event::UpdateBlobberChallenge { blobber, passed } => {
            count_ended(tables, &BLOBBER_COUNTS, blobber, *passed)?;
        }
        Event::Claim(claim) => claims::save(tables, claim)?,
        Event::UpgradeScheduled(upgrade) => SCHEDULED_UPGRADE.put(tables, &(), upgrade),
        Event::ProtocolBegan(version) => {
            UPGRADES.put(tables, &round, &Upgrade { version: *version, round });
        }
        Event::Row(key, value) => {
            ensure!(key.starts_with(&[ROWS]), "invalid_block", "block {round} has a stray row");
            tables.set(key.to_vec(), value.clone());
        }
        Event::Reward(reward) | Event::FeeReward(reward) => providers::add_reward(tables, reward)?,
        Event::NodePool(pool) => NODE_POOLS.put(tables, &pool.id, pool),
        Event::Hardfork(name, round) => HARDFORKS.put(tables, &Hash::of(name), round),
        Event::Refund(id, amount) => REFUNDS.update(tables, id, |total| total.tally(*amount))?,
        Event::HookFailed(_) | Event::Custom(_) => {}
    }
    Ok(())
}
