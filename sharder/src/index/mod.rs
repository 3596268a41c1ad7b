//! Turns one block and its events into rows, in one batch.

mod market;
mod trouble;

use holdfast_base::{AllocationId, ChallengeId, ClientId, Error, Hash, Result, Round};
use holdfast_protocol::block::FinalBlock;
use holdfast_protocol::challenge::{Challenge, Ending, Outcome};
use holdfast_protocol::event::Event;
use holdfast_protocol::provider::{Provider, Role};
use holdfast_protocol::shard::SignedShard;
use holdfast_protocol::view::ChallengeCounts;
use holdfast_store::{Draft, Key, Table};

use crate::tables::*;

pub fn block(mut draft: Draft, next: &FinalBlock) -> Result<()> {
    let block = &next.block;
    let tables = &mut draft;
    let round = block.header.round;
    HEAD.put(tables, &(), &block.header);
    BLOCKS.put(tables, &round, block);
    ROUNDS.put(tables, &block.header.hash, &round);
    TRANSACTION_COUNT.update(tables, &(), |count| *count += block.header.num_txns)?;
    for (index, transaction) in (0..).zip(&block.transactions) {
        let place = (round, index);
        PLACES.put(tables, &transaction.hash, &place);
        if index > 0 {
            SENT.put(tables, &(transaction.client_id, place), &place);
            transaction.to_client_id.inspect(|to| RECEIVED.put(tables, &(*to, place), &place));
        }
        if transaction.nonce == 1 {
            KEYS.put(tables, &transaction.client_id, &transaction.public_key);
        }
    }
    for (count, event) in (0..).zip(&next.events) {
        apply(tables, round, count, event)?;
    }
    Ok(draft.commit()?)
}

fn apply(tables: &mut Draft, round: Round, count: u64, event: &Event) -> Result<()> {
    match event {
        Event::Account(id, account) => ACCOUNTS.put(tables, id, account),
        Event::Settings { owner, settings } => {
            SETTINGS.put(tables, &(), &(*owner, (**settings).clone()))
        }
        Event::Provider(provider) => save_provider(tables, provider)?,
        Event::Allocation(allocation) => {
            if !ALLOCATIONS.contains(tables, &allocation.id)? {
                BY_OWNER.put(tables, &(allocation.owner_id, round, allocation.id), &allocation.id);
                CONTAINERS.put(tables, &allocation.id, &());
            }
            if allocation.finalized {
                trouble::close(tables, allocation.id)?;
            }
            ALLOCATIONS.put(tables, &allocation.id, allocation);
        }
        Event::Slot(slot) => trouble::save_slot(tables, slot)?,
        Event::ReadPool(client, balance) => READ_POOLS.put(tables, client, balance),
        Event::Write { slot, sequence, marker, shards } => {
            WRITES.put(tables, &(marker.allocation_id, round, (*slot, *sequence)), marker);
            add_shards(tables, marker.allocation_id, *slot, shards)?;
        }
        Event::SignedShards { allocation, slot, shards } => {
            add_shards(tables, *allocation, *slot, shards)?
        }
        Event::Ring(ring) => RING.put(tables, &(), ring),
        Event::SpotChecks(results) => {
            SPOT_TOTALS.update(tables, &(), |totals| {
                results.iter().for_each(|result| totals.add(result))
            })?;
        }
        Event::Audit { auditor, result } => {
            let key = (result.epoch, result.allocation);
            AUDITS.put(tables, &key, &((**result).clone(), *auditor, round, None));
            AUDIT_ORDER.put(tables, &(round, count), &key);
            AUDITS_OF.put(tables, &(result.allocation, result.epoch), &key);
        }
        Event::AuditPaid { epoch, allocation, pay } => {
            AUDITS.update(tables, &(*epoch, *allocation), |audit| audit.3 = Some(pay.clone()))?;
        }
        Event::Request(request) => REQUESTS.put(tables, &request.allocation_id, request),
        Event::Opening(opening) => market::save_opening(tables, round, opening)?,
        Event::Bid(bid) => market::add_bid(tables, bid)?,
        Event::Repair(repair) => market::save_repair(tables, repair),
        Event::Read { marker, blocks, .. } => {
            let allocation = marker.allocation_id;
            READS.put(tables, &(allocation, round, count), marker);
            LATEST_READS.put(tables, &(allocation, marker.blobber_id, marker.client_id), marker);
            BLOCKS_READ.update(tables, &allocation, |read| *read = read.saturating_add(*blocks))?;
        }
        Event::BlockReward(blobber, amount) => {
            BLOCK_REWARDS.update(tables, blobber, |total| total.tally(*amount))?;
        }
        Event::AddChallenge(challenge) => add_challenge(tables, challenge)?,
        Event::AddChallengeToAllocation(id) => count_opened(tables, &ALLOCATION_COUNTS, id)?,
        Event::UpdateBlobberOpenChallenges(id) => count_opened(tables, &BLOBBER_COUNTS, id)?,
        Event::UpdateChallenge(id, ending) => end_challenge(tables, id, ending)?,
        Event::UpdateAllocationChallenge { allocation, passed } => {
            count_ended(tables, &ALLOCATION_COUNTS, allocation, *passed)?;
        }
        Event::UpdateBlobberChallenge { blobber, passed } => {
            count_ended(tables, &BLOBBER_COUNTS, blobber, *passed)?;
        }
    }
    Ok(())
}

/// The first record of a shard stays, so that a holder cannot spoil it with a second.
fn add_shards(
    tables: &mut Draft,
    allocation: AllocationId,
    slot: u64,
    shards: &[SignedShard],
) -> Result<()> {
    for shard in shards {
        let key = (allocation, slot, (shard.actual_file_hash, shard.validation_root));
        if !SIGNED_SHARDS.contains(tables, &key)? {
            SIGNED_SHARDS.put(tables, &key, shard);
        }
    }
    Ok(())
}

fn save_provider(tables: &mut Draft, provider: &Provider) -> Result<()> {
    let id = provider.id;
    let old = PROVIDERS.get(tables, &provider.id)?;
    PROVIDERS.put(tables, &id, provider);
    trouble::provider(tables, old.as_ref(), provider)?;
    let delegates =
        |provider: &Provider| Vec::from_iter(provider.delegates.iter().map(|d| d.delegate_id));
    if let Some(old) = &old {
        if (old.storage.allocated, &old.url, delegates(old))
            == (provider.storage.allocated, &provider.url, delegates(provider))
        {
            return Ok(());
        }
        if old.role == Role::Blobber {
            BY_LOAD.delete(tables, &(old.storage.allocated, old.index));
        }
        BY_URL.delete(tables, &Hash::of(&old.url));
        delegates(old).into_iter().for_each(|delegate| STAKES.delete(tables, &(delegate, id)));
    }
    if provider.role == Role::Blobber {
        BY_LOAD.put(tables, &(provider.storage.allocated, provider.index), &id);
    }
    ROSTER.put(tables, &(provider.role.into(), provider.index), &id);
    BY_URL.put(tables, &Hash::of(&provider.url), &id);
    delegates(provider).into_iter().for_each(|delegate| STAKES.put(tables, &(delegate, id), &id));
    Ok(())
}

fn add_challenge(tables: &mut Draft, challenge: &Challenge) -> Result<()> {
    let Challenge {
        id,
        round_created_at: round,
        blobber_id: blobber,
        allocation_id: allocation,
        ..
    } = *challenge;
    CHALLENGES.put(tables, &id, &(challenge.clone(), None));
    BY_ROUND.put(tables, &round, &id);
    BY_BLOBBER.put(tables, &(blobber, round), &id);
    BY_ALLOCATION.put(tables, &(allocation, round), &id);
    BY_BOTH.put(tables, &((allocation, blobber), round), &id);
    OPEN.put(tables, &(blobber, round), &id);
    count_opened(tables, &TOTAL_COUNTS, &())
}

fn end_challenge(tables: &mut Draft, id: &ChallengeId, ending: &Ending) -> Result<()> {
    let (challenge, earlier) = CHALLENGES.expect(tables, id)?;
    if earlier.is_some() {
        return Err(Error::internal(format!("challenge {id} ended twice")));
    }
    OPEN.delete(tables, &(challenge.blobber_id, challenge.round_created_at));
    let passed = ending.outcome == Outcome::Passed;
    if passed {
        let validators =
            ending.validator_rewards.iter().map(|(id, paid)| (ClientId::from(*id), *paid));
        for (provider, paid) in
            validators.chain([(challenge.blobber_id.into(), ending.blobber_reward)])
        {
            let key = (challenge.allocation_id, provider);
            EARNINGS.update(tables, &key, |(count, total)| {
                *count += 1;
                total.tally(paid);
            })?;
        }
    }
    CHALLENGES.put(tables, id, &(challenge, Some(ending.clone())));
    count_ended(tables, &TOTAL_COUNTS, &(), passed)
}

fn count_opened<K: Key>(
    tables: &mut Draft,
    table: &Table<K, ChallengeCounts>,
    key: &K,
) -> Result<()> {
    Ok(table.update(tables, key, |counts| {
        (counts.total, counts.open) = (counts.total + 1, counts.open + 1)
    })?)
}

fn count_ended<K: Key>(
    tables: &mut Draft,
    table: &Table<K, ChallengeCounts>,
    key: &K,
    passed: bool,
) -> Result<()> {
    let mut counts = table.get_or_default(tables, key)?;
    counts.open = counts
        .open
        .checked_sub(1)
        .ok_or_else(|| Error::internal("a challenge ended that was not open"))?;
    *if passed { &mut counts.passed } else { &mut counts.failed } += 1;
    table.put(tables, key, &counts);
    Ok(())
}
