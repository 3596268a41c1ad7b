//! Sharders that prune or begin from a checkpoint, beside one that has every block of the same chain.

use std::sync::Arc;

use holdfast::{Allocation, Devnet, Fault, KIB, MIB, Result, Shards};
use holdfast_base::wire::to_json;
use holdfast_base::{ErrorKind, Page, Round};
use holdfast_chain::StateCopy;
use holdfast_contracts::ContractState;
use holdfast_harness::noise;
use holdfast_protocol::peers::{ChallengeFilter, SharderApi};
use holdfast_sharder::Sharder;
use holdfast_store::{MemoryStore, Scan, Space, View};

const KEPT: u64 = 20;

struct Follower {
    sharder: Sharder,
    space: Space,
}

impl Follower {
    fn new(full: &Sharder) -> Result<Self> {
        let space = Space::new(Arc::new(MemoryStore::default()), "sharder");
        let sharder = Sharder::new(space.clone(), []);
        sharder.start(&full.with_events(Round(0))?)?;
        Ok(Self { sharder, space })
    }

    fn catch_up(&self, full: &Sharder) -> Result<()> {
        let rounds = self.sharder.head()?.round.0 + 1..=full.head()?.round.0;
        rounds.map(Round).try_for_each(|it| self.sharder.apply_shared(&full.with_events(it)?))
    }

    fn take_checkpoint(&self, net: &Devnet) -> Result<()> {
        let miner = &net.network().nodes.miners[0];
        let state = StateCopy::check(miner.head()?, miner.rows()?)?;
        let records = [state.chain_records()?, ContractState::records(state.view())?].concat();
        self.sharder.restart_from(&full(net).block(state.header().round)?, &records)?;
        for id in self.sharder.incomplete()? {
            assert!(self.sharder.write_markers(id, Page::FULL).is_err());
            let mut next = Some(String::new());
            while let Some(from) = next {
                let page = full(net).records(id, Round(0), &from)?;
                next = page.next();
                self.sharder.add_records(id, page)?;
            }
        }
        Ok(())
    }

    fn rows(&self) -> usize {
        self.space.scan(&Scan::prefix(Vec::new())).unwrap().len()
    }
}

fn full(net: &Devnet) -> &Sharder {
    &net.network().nodes.sharders[0]
}

/// What providers need of a sharder to do their work.
fn present(sharder: &Sharder, net: &Devnet) -> Result<String> {
    let mut facts = vec![to_json(&(sharder.ring()?, sharder.troubled()?, sharder.openings(None)?))];
    for id in sharder.containers(None)? {
        let view = sharder.allocation(id)?;
        facts.push(to_json(&(view.allocation, view.slots, view.claimants, view.challenge_pool)));
        facts.push(to_json(&(
            sharder.confirmation(id.into())?,
            sharder.write_markers(id, Page::FULL)?,
        )));
    }
    for id in net.blobbers() {
        let claims = sharder.open_claims(id, 0)?;
        for claim in &claims {
            facts.push(to_json(&sharder.challenge(claim.challenge.id)?.challenge.offset()));
        }
        facts.push(to_json(&(sharder.blobber(id)?, sharder.account(id.into())?, claims)));
        facts.push(to_json(&sharder.open_challenges(id, Round(0), Page::FULL)?));
    }
    Ok(facts.join("\n"))
}

/// Writes, a silent holder, a repair and a cancellation, each at its own step.
fn act(net: &mut Devnet, allocations: &[Allocation; 2], step: u64) -> Result<()> {
    let holder = |net: &Devnet, slot: usize| {
        Ok::<_, holdfast::Error>(full(net).allocation(allocations[0].id)?.slots[slot].blobber_id)
    };
    match step {
        0 | 1 | 20 => {
            net.upload(&allocations[step as usize % 2], "/file", noise(70 * KIB, step))?
        }
        5 => net.inject(holder(net, 0)?, Fault::Offline)?,
        25 => net.inject(holder(net, 1)?, Fault::Wipe)?,
        40 => net.cancel(&allocations[1])?,
        _ => {}
    }
    net.mine(3).map(drop)
}

#[test]
fn a_sharder_that_prunes_or_skips_to_any_checkpoint_knows_the_present_as_a_full_one_does()
-> Result<()> {
    let mut net = Devnet::builder()
        .seed(3)
        .miners(1)
        .blobbers(7)
        .set("storagesc.challenges_per_block", "3")
        .set("storagesc.max_challenge_completion_time", "30s")
        .set("storagesc.slash_return_time", "1m")
        .set("marketsc.repair_expiry", "10s")
        .set("auditor.outage", "40s")
        .set("auditsc.epoch", "16")
        .start()?;
    let allocations =
        [net.allocate(Shards::new(2, 2), 64 * MIB)?, net.allocate(Shards::new(2, 2), 64 * MIB)?];
    let pruning = Follower::new(full(&net))?;
    let skipping = Follower::new(full(&net))?;
    let mut followers = Vec::new();
    let mut rows = Vec::new();
    for step in 0..120 {
        act(&mut net, &allocations, step)?;
        if step % 4 == 0 {
            followers.push(Follower::new(full(&net))?);
            followers.last().unwrap().take_checkpoint(&net)?;
            followers.drain(..followers.len().saturating_sub(4));
        }
        if step % 7 == 6 {
            skipping.take_checkpoint(&net)?;
        }
        let expected = present(full(&net), &net)?;
        for follower in
            followers.iter().chain([&pruning]).chain((step % 7 < 3).then_some(&skipping))
        {
            follower.catch_up(full(&net))?;
            follower.sharder.prune(KEPT, 100)?;
            assert_eq!(present(&follower.sharder, &net)?, expected, "step {step}");
        }
        rows.push(pruning.rows());
    }
    assert!(net.repairs()?.len() >= 2 && !full(&net).all_claims()?.is_empty());
    for claim in full(&net).all_claims()? {
        let found = skipping.sharder.challenge(claim.challenge.id);
        assert!(found.err().is_none_or(|error| error.kind() == ErrorKind::NotFound));
    }
    assert!(rows[119] < rows[89] * 11 / 10, "{rows:?}");

    let first = pruning.sharder.first_round()?;
    assert_eq!(first.0, full(&net).head()?.round.0 - KEPT);
    let since = ChallengeFilter { after: first, ..Default::default() };
    let listed = |sharder: &Sharder| sharder.challenges(since, Page::FULL).map(|it| to_json(&it));
    assert_eq!(listed(&pruning.sharder)?, listed(full(&net))?);
    Ok(())
}

#[test]
fn records_that_fill_more_than_a_page_all_arrive() -> Result<()> {
    const WRITES: u64 = 260;
    let mut net = Devnet::builder().miners(1).blobbers(8).auditors(0).start()?;
    let allocation = net.allocate(Shards::new(4, 4), 1024 * MIB)?;
    for seed in 0..WRITES {
        net.upload(&allocation, "/file", noise(10, seed))?;
    }
    assert!(full(&net).records(allocation.id, Round(0), "")?.next().is_some());
    let follower = Follower::new(full(&net))?;
    follower.take_checkpoint(&net)?;

    let markers = |sharder: &Sharder| {
        let page = |offset| sharder.write_markers(allocation.id, Page { offset, ..Page::FULL });
        let offsets = (0..=8 * WRITES as usize).step_by(Page::FULL.limit);
        offsets.map(page).collect::<Result<Vec<_>>>().map(|pages| pages.concat())
    };
    assert_eq!(markers(&follower.sharder)?.len() as u64, 8 * WRITES);
    assert_eq!(to_json(&markers(&follower.sharder)?), to_json(&markers(full(&net))?));
    Ok(())
}
