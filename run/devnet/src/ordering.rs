//! Who orders blocks. Here the miners take turns, which is not Byzantine fault tolerance.
//!
//! This is the one seam that a consensus engine would replace: it gives each round a builder, a time
//! and a seed, and it delivers each final block to every miner and sharder at least once.

use holdfast_base::{Draw, Error, ErrorKind, Result, Round, Seconds, Timestamp};
use holdfast_chain::{BlockPlan, ExecutedBlock, Miner};
use holdfast_host::{NodeId, NodeKind};
use holdfast_protocol::block::{FinalBlock, Header, Turn};
use holdfast_protocol::peers::SharderApi;

use crate::Network;
use crate::storage::{HEAD, UNDELIVERED};

impl Network {
    /// The seed comes from the network's seed and the round alone, so no miner can influence it.
    fn turn(&self, round: Round, time: Timestamp, miner: &Miner) -> Turn {
        let seed = Draw::new(self.identity.seed, &format!("round {round}")).word().cast_signed();
        Turn { round, time, seed, miner: miner.keys().public(), protocol: self.protocol }
    }

    /// The turn that a block claims to be from.
    pub(crate) fn turn_of(&self, header: &Header) -> Result<Turn> {
        let builder = self.nodes.miners.iter().find(|miner| miner.keys().id() == header.miner_id);
        let builder = builder
            .ok_or_else(|| Error::invalid("invalid_block", "the block's miner is unknown"))?;
        Ok(Turn {
            protocol: header.protocol,
            ..self.turn(header.round, header.creation_date, builder)
        })
    }

    /// The miners that make blocks, from the one whose turn it is, with slow ones last.
    fn builders(&self, round: Round) -> Vec<&Miner> {
        let count = self.nodes.miners.len();
        let from_next =
            (0..count).map(|step| NodeKind::Miner.at(((round.0 - 1) as usize + step) % count));
        let building = self.building_miners();
        let mut live: Vec<_> = from_next.filter(|node| building.contains(node)).collect();
        live.sort_by_key(|node| self.condition(*node).slow_ms > 0);
        live.iter().map(|node| &self.nodes.miners[node.index]).collect()
    }

    /// Makes the next block at `millis` on the chain's clock. A miner that is offline or slow misses
    /// its turn, and so does one whose block another refuses.
    pub(crate) fn order_block(&self, millis: u64, plan: &BlockPlan) -> Result<FinalBlock> {
        self.storage.memory.check_room()?;
        let round = self.now().round.next();
        let time = Timestamp(millis / 1000);
        let live = self.builders(round);
        let mut refusal = Error::unreachable("no block can be made: every miner is offline");
        for (place, builder) in live.iter().enumerate() {
            let turn = self.turn(round, time, builder);
            let built = builder.build_with(&turn, usize::MAX, plan)?;
            let sent = built.block().transactions.len() - 1;
            tracing::debug!(
                "{} builds block {round}, with {sent} transactions",
                self.name_of(builder.keys().id()).unwrap_or_default()
            );
            let others = live.iter().enumerate().filter(|(other, _)| *other != place);
            let run_again = |miner: &Miner| {
                let shares = self.verify_all.is_none()
                    && miner.head()?.hash == built.block().header.prev_hash;
                (!shares).then(|| miner.verify(&turn, built.block())).transpose()
            };
            let verified: Result<Vec<(&Miner, Option<ExecutedBlock>)>> =
                others.map(|(_, miner)| Ok((*miner, run_again(miner)?))).collect();
            match verified {
                Ok(verified) => {
                    self.record(built.with_events(), millis)?;
                    for (miner, own) in verified {
                        miner.commit_shared(own.as_ref().unwrap_or(&built))?;
                    }
                    return builder.commit(built);
                }
                Err(error) if error.kind() == ErrorKind::Internal => return Err(error),
                Err(error) => refusal = error.about("the miners disagree"),
            }
        }
        Err(refusal)
    }

    /// From here on the block is final: after a crash, it is delivered again.
    fn record(&self, next: &FinalBlock, millis: u64) -> Result<()> {
        let head = (next.block.header.clone(), millis);
        let mut draft = self.own.draft();
        if self.storage.is_durable() {
            UNDELIVERED.put(&mut draft, &head.0.round, next);
        }
        HEAD.put(&mut draft, &(), &head);
        draft.commit()?;
        *self.head.write() = head;
        Ok(())
    }

    /// Brings every miner and sharder that gets blocks up to date. `latest` is the block that was just built.
    pub(crate) fn deliver(&self, latest: Option<&FinalBlock>) -> Result<()> {
        let everyone_has = self.deliver_to_all(latest);
        // Memory survives no crash, so there a block is kept only if some node still lacks it.
        if let Some(latest) = latest.filter(|_| !self.storage.is_durable())
            && everyone_has.as_ref().ok() != Some(&latest.block.header.round)
        {
            let mut draft = self.own.draft();
            UNDELIVERED.put(&mut draft, &latest.block.header.round, latest);
            draft.commit()?;
        }
        everyone_has.map(drop)
    }

    /// Returns the last round that every node now has.
    fn deliver_to_all(&self, latest: Option<&FinalBlock>) -> Result<Round> {
        let is_shared = |next: &FinalBlock| {
            self.verify_all.is_none() && latest.is_some_and(|latest| std::ptr::eq(latest, next))
        };
        let mut everyone_had = self.now().round;
        let mut everyone_has = everyone_had;
        let mut catch_up = |node, head: Round, apply: &dyn Fn(&FinalBlock) -> Result<()>| {
            everyone_had = everyone_had.min(head);
            everyone_has = everyone_has.min(self.deliver_to(node, head, latest, apply)?);
            Ok::<_, Error>(())
        };
        for (index, miner) in self.nodes.miners.iter().enumerate() {
            catch_up(NodeKind::Miner.at(index), miner.head()?.round, &|next| {
                let turn = self.turn_of(&next.block.header)?;
                miner.commit(miner.verify(&turn, &next.block)?).map(drop)
            })?;
        }
        for (index, sharder) in self.nodes.sharders.iter().enumerate() {
            let node = NodeKind::Sharder.at(index);
            catch_up(node, sharder.head()?.round, &|next| {
                if is_shared(next) { sharder.apply_shared(next) } else { sharder.apply(next) }
            })?;
        }
        let mut draft = self.own.draft();
        for round in everyone_had.0 + 1..=everyone_has.0 {
            UNDELIVERED.delete(&mut draft, &Round(round));
        }
        draft.commit()?;
        Ok(everyone_has)
    }

    /// Gives one node the blocks after `head` that its faults let it have. Returns its new head.
    fn deliver_to(
        &self,
        node: NodeId,
        mut head: Round,
        latest: Option<&FinalBlock>,
        apply: &dyn Fn(&FinalBlock) -> Result<()>,
    ) -> Result<Round> {
        let now = self.now();
        let condition = self.condition(node);
        let delay = if node.kind == NodeKind::Sharder { condition.delay() } else { Seconds(0) };
        let gets_blocks = head < now.round && self.gets_blocks(node);
        while head < now.round && gets_blocks {
            let next = match latest {
                Some(latest) if latest.block.header.round == head.next() => latest,
                _ => &UNDELIVERED.expect(&self.own, &head.next())?,
            };
            if next.block.header.creation_date.after(delay) > now.time {
                break;
            }
            apply(next)?;
            head = head.next();
        }
        Ok(head)
    }
}
