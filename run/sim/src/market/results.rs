//! What came of a market: read from a sharder, but for the shards sent, which their senders count.

use std::collections::{BTreeMap, BTreeSet};

use holdfast_base::{AllocationId, BlobberId, Coin, Page, Result, Round, all_pages};
use holdfast_devnet::Network;
use holdfast_host::NodeKind;
use holdfast_protocol::RemotePath;
use holdfast_protocol::calls::BURN;
use holdfast_protocol::market::{Opening, Request, RequestState};
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::repair::{Cause, Repair};

use super::owners::{Download, TrackedRequest, path};
use crate::metrics::Measure;

/// Base units, which may be negative, as tokens.
fn tokens(units: i128) -> Measure {
    Measure::Number(units as f64 / Coin::TOKEN.0 as f64)
}

fn mean(values: &[u64]) -> Option<f64> {
    (!values.is_empty()).then(|| values.iter().sum::<u64>() as f64 / values.len() as f64)
}

/// What a party gained in all, and what was taken from its stake, in base units.
#[derive(Clone, Copy, Default)]
pub(super) struct Earnings {
    pub profit: i128,
    pub forfeit: i128,
}

impl Earnings {
    pub fn of_blobbers(network: &Network, is_among: impl Fn(BlobberId) -> bool) -> Result<Self> {
        let sharder = network.link().live_sharder()?;
        let mut sum = Self::default();
        for (_, id) in network.nodes.of(NodeKind::Blobber).filter(|(_, id)| is_among((*id).into()))
        {
            let blobber = sharder.provider(None, id)?;
            sum.profit += i128::from(blobber.total_rewards.0) - i128::from(blobber.total_penalty.0);
            sum.forfeit += i128::from(blobber.total_penalty.0);
        }
        Ok(sum)
    }
}

#[derive(Default)]
pub(crate) struct MarketResults {
    pub(super) attacker: Earnings,
    pub(super) victims: Earnings,
    pub(super) coalition: BTreeSet<BlobberId>,
    /// Files that are gone for their owners though the disks may have them, each with the cause.
    pub lost: Vec<(AllocationId, RemotePath, &'static str)>,
    burned: Coin,
    states: Vec<RequestState>,
    /// The blocks that each request took, of those that started.
    starts: Vec<u64>,
    /// The first offer of each slot. Later ones are repairs.
    openings: Vec<Opening>,
    downloads: BTreeMap<Round, u64>,
    wasted: u64,
    served: u64,
    abandoned: u64,
    end: Round,
}

impl MarketResults {
    pub(super) fn read(network: &Network, requests: &[TrackedRequest<'_>]) -> Result<Self> {
        let sharder = network.link().live_sharder()?;
        let mut results = Self { end: network.now().round, ..Self::default() };
        for tracked in requests {
            // One that was made in the last block is not on the chain.
            let view = tracked.id.and_then(|id| sharder.allocation(id).ok());
            let Some(request) = view.and_then(|view| view.request) else { continue };
            let id = request.allocation_id;
            let mut openings = all_pages(|known| sharder.offers(id, Page::past(known)))?;
            openings.retain(|opening| Some(opening.opened) == request.posted);
            results.add_request(tracked, &request, openings)?;
        }
        let repairs = all_pages(|known: &[Repair]| sharder.repairs(None, Page::past(known)))?;
        let abandoned = repairs.iter().filter(|repair| repair.cause == Cause::WalkedAway);
        results.abandoned = abandoned.count() as u64;
        results.burned = sharder.account(BURN)?.balance;
        Ok(results)
    }

    fn add_request(
        &mut self,
        tracked: &TrackedRequest<'_>,
        request: &Request,
        openings: Vec<Opening>,
    ) -> Result<()> {
        self.add_downloads(&tracked.downloads, &openings);
        if let Some((posted, started)) = request.posted.zip(request.started) {
            self.starts.push(started.0 - posted.0);
            if let Some(cause) = tracked.loss(request)? {
                self.lost.push((request.allocation_id, path()?, cause));
            }
        }
        self.served += tracked.served;
        self.states.push(request.state);
        self.openings.extend(openings);
        Ok(())
    }

    /// A download is wasted if its bidder did not get the slot.
    fn add_downloads(&mut self, downloads: &[Download], openings: &[Opening]) {
        let won = BTreeSet::from_iter(
            openings.iter().filter_map(|opening| Some((opening.slot, opening.filled?.blobber))),
        );
        for Download { round, bid } in downloads {
            *self.downloads.entry(*round).or_default() += 1;
            self.wasted += u64::from(!won.contains(&(bid.slot, bid.blobber.id)));
        }
    }

    fn filled(&self) -> impl Iterator<Item = (&Opening, BlobberId)> {
        self.openings.iter().filter_map(|opening| Some((opening, opening.filled?.blobber)))
    }

    pub fn metrics(&self) -> Vec<(&'static str, Measure)> {
        let in_state = |state| self.states.iter().filter(|found| **found == state).count() as u64;
        let open_for = |opening: &Opening| opening.closed.unwrap_or(self.end).0 - opening.opened.0;
        let fills = Vec::from_iter(self.filled().map(|(opening, _)| open_for(opening)));
        let mut wins = BTreeMap::<_, u64>::new();
        for (_, winner) in self.filled() {
            *wins.entry(winner).or_default() += 1;
        }
        let bids: u64 = self.openings.iter().map(|opening| opening.bids).sum();
        let per_slot = |count: u64| (!fills.is_empty()).then(|| count as f64 / fills.len() as f64);
        let counts = [
            ("requests", self.states.len() as u64),
            ("started", self.starts.len() as u64),
            ("requests_expired", in_state(RequestState::Expired)),
            ("requests_failed", in_state(RequestState::Failed)),
            ("open_slot_blocks", self.openings.iter().map(open_for).sum()),
            ("bids", bids),
            ("unserved_bids", bids.saturating_sub(self.served)),
            ("downloads", self.downloads.values().sum()),
            ("wasted_downloads", self.wasted),
            ("peak_load", self.downloads.values().copied().max().unwrap_or(0)),
            ("winners", wins.len() as u64),
            ("slots_abandoned", self.abandoned),
        ];
        let numbers = [
            ("blocks_to_fill", mean(&fills)),
            ("blocks_to_start", mean(&self.starts)),
            ("waste_per_slot", per_slot(self.wasted)),
            ("top_share", wins.values().copied().max().and_then(per_slot)),
        ];
        let numbers = numbers.into_iter().filter_map(|(name, n)| Some((name, Measure::Number(n?))));
        let counts = counts.into_iter().map(|(name, count)| (name, Measure::Count(count)));
        counts.chain(numbers).chain([("burned", tokens(self.burned.0.into()))]).collect()
    }

    /// What an attack changed, given the same run without it.
    pub fn against(&self, honest: &Self) -> Vec<(&'static str, Measure)> {
        let slots = self.filled().filter(|(_, winner)| self.coalition.contains(winner)).count();
        let starts_lost = honest.starts.len() as f64 - self.starts.len() as f64;
        let mut found = vec![
            ("attacker_slots", Measure::Count(slots as u64)),
            ("attacker_profit", tokens(self.attacker.profit)),
            ("honest_profit", tokens(honest.attacker.profit)),
            ("advantage", tokens(self.attacker.profit - honest.attacker.profit)),
            ("victims_loss", tokens(honest.victims.profit - self.victims.profit)),
            ("victims_forfeit", tokens(self.victims.forfeit)),
            ("starts_lost", Measure::Number(starts_lost)),
        ];
        let waits = mean(&self.starts).zip(mean(&honest.starts));
        found.extend(waits.map(|(with, without)| ("delay", Measure::Number(with - without))));
        found
    }

    /// The round of each download, and of each slot's filling.
    pub fn events(&self) -> [Vec<Round>; 2] {
        let each = |(round, count): (&Round, &u64)| std::iter::repeat_n(*round, *count as usize);
        let filled = self.filled().filter_map(|(opening, _)| opening.closed);
        [self.downloads.iter().flat_map(each).collect(), filled.collect()]
    }
}
