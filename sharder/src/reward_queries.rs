//! Providers' rewards: their sums, and each one in its round.

use std::ops::Range;

use holdfast_base::{AllocationId, ClientId, Error, Result, Round, limits};
use holdfast_protocol::event::Event;
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::reward::{Reward, RewardType};

use crate::tables::{EVENTS_BY_TAG, HEAD, REWARDS};
use crate::{Sharder, paging};

const TAGS: [&str; 2] = ["TagReward", "TagFeeReward"];

impl Sharder {
    /// The part of some rounds that has blocks, if that is not too long to read.
    pub(crate) fn readable(&self, rounds: Range<u64>) -> Result<Range<u64>> {
        let end = rounds.end.min(HEAD.expect(&self.space, &())?.round.next().0);
        let start = rounds.start.max(self.first_round()?.0);
        let most = limits::ROUNDS_PER_QUERY;
        if end.saturating_sub(start) > most {
            return Err(Error::too_large(format!("a question may span {most} rounds at most")));
        }
        Ok(start..end)
    }

    /// Shows `visit` the rewards of some rounds in order, until it returns false.
    pub(crate) fn visit_rewards(
        &self,
        rounds: Range<u64>,
        mut visit: impl FnMut(Round, &Reward) -> bool,
    ) -> Result<()> {
        let Range { start, end } = self.readable(rounds)?;
        let [of_storage, of_fees] = TAGS.map(|tag| EVENTS_BY_TAG.key(&tag.to_owned()));
        let mut round = Round(start);
        loop {
            round = self.next_indexed(&of_storage, round)?.min(self.next_indexed(&of_fees, round)?);
            if round.0 >= end {
                return Ok(());
            }
            for event in self.events_of(round)? {
                if let Event::Reward(reward) | Event::FeeReward(reward) = event
                    && !visit(round, &reward)
                {
                    return Ok(());
                }
            }
            round = round.next();
        }
    }

    /// The sums by type and allocation, of one provider or of all.
    pub(crate) fn reward_sums(&self, provider: Option<ClientId>) -> Result<Vec<Reward>> {
        let scan = provider.map_or_else(|| REWARDS.all(), |id| REWARDS.under(&id));
        paging::whole(&self.space, scan)?
            .iter()
            .map(|(_, sum)| Ok(holdfast_store::decode(sum.as_ref())?))
            .collect()
    }

    pub(crate) fn reward_sum(
        &self,
        provider: ClientId,
        kind: RewardType,
        allocation: AllocationId,
    ) -> Result<Option<Reward>> {
        Ok(REWARDS.get(&self.space, &(provider, kind.into(), allocation))?)
    }
}
