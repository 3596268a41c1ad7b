//! What the faults that were injected can explain. An outage explains a miss only if it left no time to
//! make up for it.

use std::collections::BTreeMap;

use holdfast_base::{ClientId, Result, Round};
use holdfast_host::{NodeId, NodeKind};
use holdfast_protocol::challenge::Challenge;
use holdfast_protocol::peers::SharderApi;

use crate::Network;
use crate::faults::{FaultHistory, HISTORIES};
use crate::roster::RECONFIGURED;

/// The rounds without an outage in which an honest blobber answers, and those that each answer ahead of
/// this one adds.
const ROUNDS_TO_ANSWER: u64 = 30;
const ROUNDS_PER_BACKLOG: u64 = 4;

pub struct Excuses<'a> {
    network: &'a Network,
    histories: BTreeMap<NodeId, FaultHistory>,
    reconfigured: Round,
}

impl<'a> Excuses<'a> {
    pub fn read(network: &'a Network) -> Result<Self> {
        let histories = HISTORIES.rows(&network.own, HISTORIES.all())?.into_iter().collect();
        Ok(Self {
            network,
            histories,
            reconfigured: RECONFIGURED.get_or_default(&network.own, &())?,
        })
    }

    /// Whether a provider had a fault between two rounds, or had lost data. One that is not among this
    /// network's nodes cannot be vouched for.
    pub fn was_faulty(&self, account: impl Into<ClientId>, from: Round, to: Round) -> bool {
        let node = self.network.nodes.with_account(account);
        node.is_none_or(|node| self.histories.get(&node).is_some_and(|it| it.was_faulty(from, to)))
    }

    /// Whether a node has a fault now, apart from lost data.
    pub fn is_in_fault(&self, node: NodeId) -> bool {
        let next = self.network.now().round.next();
        self.histories.get(&node).is_some_and(|history| history.was_in_fault(next, next))
    }

    /// The last round in which any node got a fault or had one cleared, or a user changed the settings or
    /// the providers.
    pub fn last_change(&self) -> Round {
        let changes = self.histories.values().flat_map(|it| it.turns().chain([it.changed]));
        changes.fold(self.reconfigured, Round::max)
    }

    /// Whether every node of a kind had a fault at some time between two rounds.
    pub fn were_all_faulty(&self, kind: NodeKind, from: Round, to: Round) -> bool {
        self.network.nodes.of(kind).all(|(_, account)| self.was_faulty(account, from, to))
    }

    /// Whether a blobber lacked a sound miner, a sound sharder, or a majority of sound validators.
    pub fn was_cut_off(&self, challenge: &Challenge, from: Round, to: Round) -> bool {
        let validators = &challenge.validators;
        let sound = validators.iter().filter(|it| !self.was_faulty(it.id, from, to)).count();
        2 * sound <= validators.len()
            || self.were_all_faulty(NodeKind::Miner, from, to)
            || self.were_all_faulty(NodeKind::Sharder, from, to)
    }

    /// Whether the chain had no room for an answer between two rounds, as when it works off what an outage left.
    pub fn were_blocks_full(&self, from: Round, to: Round) -> bool {
        let sharder = super::subject(self.network).sharder;
        let Ok(most) = sharder.settings().map(|it| it.max_block_transactions) else { return false };
        let is_full = |round| {
            sharder.block(Round(round)).is_ok_and(|it| it.transactions.len() as u64 >= most)
        };
        from.next() < to && (from.0 + 1..to.0).all(is_full)
    }

    /// Whether enough of a challenge's validators were lying to keep it from passing.
    pub fn was_lied_about(&self, challenge: &Challenge, to: Round) -> bool {
        let may_lie = |node: NodeId| {
            self.network.condition(node).may_lie()
                || self.histories.get(&node).is_some_and(|history| history.has_lied)
        };
        let liars = challenge.validators.iter().filter(|validator| {
            self.was_faulty(validator.id, challenge.round_created_at, to)
                && self.network.nodes.with_account(validator.id).is_none_or(may_lie)
        });
        2 * liars.count() >= challenge.validators.len()
    }

    /// Whether outages left a blobber no stretch long enough to answer in, between two rounds. `backlog` gives
    /// how many answers it owed in a round, and `owed_since` is the round of the oldest that it owed at first.
    pub fn had_no_time(
        &self,
        challenge: &Challenge,
        (from, to): (Round, Round),
        owed_since: Round,
        backlog: impl Fn(Round) -> u64,
    ) -> bool {
        let turns = self.histories.values().flat_map(FaultHistory::turns);
        let mut starts =
            turns.filter(|turn| (from..to).contains(turn)).map(Round::next).chain([from]);
        let has_time_from = |start: Round| {
            let is_calm = |length| {
                let end = Round(start.0 + length);
                end <= to && !self.was_cut_off(challenge, start, end)
            };
            is_calm(ROUNDS_TO_ANSWER)
                && is_calm(ROUNDS_TO_ANSWER + ROUNDS_PER_BACKLOG * backlog(start))
        };
        self.was_cut_off(challenge, owed_since, to) && !starts.any(has_time_from)
    }
}
