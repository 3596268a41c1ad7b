//! What must hold after any round, whatever the faults. Each checker reads everything that it needs
//! and changes nothing.

mod agreement;
mod endings;
mod excuses;
mod fairness;
mod files;
mod pay;
mod repairs;
mod replay;
mod stake;

use holdfast_base::{Result, Round};
use holdfast_chain::Miner;
use holdfast_contracts::ContractState;
use holdfast_host::invariants as of_state;
pub use holdfast_host::invariants::{Check, Report};
use holdfast_protocol::challenge::ChallengeView;
use holdfast_protocol::claim::{Claim, ClaimKind};
use holdfast_protocol::event::Event;
use holdfast_protocol::peers::{ChallengeFilter, SharderApi};
use holdfast_protocol::rules::Rules;
use holdfast_sharder::Sharder;

use crate::Network;

const NEVER: Round = Round(u64::MAX);

/// What the checkers read: the miner and the sharder that are furthest along.
struct Subject<'a> {
    network: &'a Network,
    miner: &'a Miner,
    sharder: &'a Sharder,
}

impl Subject<'_> {
    fn contract_state(&self) -> Result<ContractState> {
        ContractState::read(self.miner.state())
    }

    /// The first round under rules that make a promise, or `NEVER`.
    fn first_round_with(&self, promises: fn(Rules) -> bool) -> Result<Round> {
        for began in self.sharder.protocol()?.history {
            if promises(began.version.rules()?) {
                return Ok(began.round);
            }
        }
        Ok(NEVER)
    }

    fn claims(&self) -> Result<Vec<Claim>> {
        self.sharder.all_claims()
    }

    /// Every challenge, and every claim that is proved on a byte of its own.
    fn each_demand(&self, mut visit: impl FnMut(ChallengeView) -> Result<()>) -> Result<()> {
        self.each_challenge(&mut visit)?;
        let is_own = |claim: &Claim| matches!(claim.kind, ClaimKind::Closing | ClaimKind::Write);
        let mut claims = self.claims()?.into_iter().filter(is_own);
        claims.try_for_each(|claim| visit(ChallengeView::new(claim.challenge, claim.ending)))
    }

    fn each_event(&self, mut visit: impl FnMut(Round, Event) -> Result<()>) -> Result<()> {
        for round in (0..=self.sharder.head()?.round.0).map(Round) {
            self.sharder.events_of(round)?.into_iter().try_for_each(|event| visit(round, event))?;
        }
        Ok(())
    }

    fn each_challenge(&self, mut visit: impl FnMut(ChallengeView) -> Result<()>) -> Result<()> {
        let all = ChallengeFilter::default();
        all.each(|rest, page| self.sharder.challenges(rest, page)).try_for_each(|view| visit(view?))
    }
}

type Checker = fn(&Subject<'_>) -> Result<String>;

const CHECKERS: [(&str, Checker); 7] = [
    ("supply_conserved", supply),
    ("pools_equal_their_parts", |subject| of_state::check_pools(subject.miner)),
    ("challenges_end_once", endings::check),
    ("tables_match_blocks", replay::check),
    ("miners_agree", agreement::check),
    ("honest_blobbers_pass", fairness::check),
    ("files_intact", files::check),
];

/// These judge promises that protocol version 1 does not make, so a chain that is on it has none of them.
const PROMISES: [(&str, Checker); 3] = [
    ("pay_follows_proof", pay::check),
    ("honest_stake_is_kept", stake::check),
    ("repairs_are_made", repairs::check),
];

fn supply(subject: &Subject<'_>) -> Result<String> {
    of_state::check_supply(subject.miner, &subject.network.genesis()?)
}

/// The one invariant that is cheap enough to check after every block.
pub fn check_supply(network: &Network) -> Result<()> {
    let _round = network.round.lock();
    supply(&subject(network)).map(drop)
}

/// Each slot that the auditors could mend and have not, however short the time that they have had.
pub fn unrepaired(network: &Network) -> Result<Vec<String>> {
    let _round = network.round.lock();
    Ok(repairs::unrepaired(&subject(network))?.into_iter().map(|slot| slot.what).collect())
}

/// Called under the round's lock, before a fault takes data.
pub(crate) fn remember_overdue_repair(network: &Network) -> Result<()> {
    repairs::remember_overdue(&subject(network))
}

fn subject(network: &Network) -> Subject<'_> {
    let sharders = &network.nodes.sharders;
    let sharder =
        sharders.iter().rev().max_by_key(|sharder| sharder.head().ok().map(|head| head.round));
    Subject {
        network,
        miner: network.nodes.furthest_miner(),
        sharder: sharder.unwrap_or(&sharders[0]),
    }
}

/// Checks them all, between two rounds. It replays the chain and reads every shard, so it takes
/// longer as the network grows.
pub fn check(network: &Network) -> Report {
    let _world = network.world.read();
    let _round = network.round.lock();
    let subject = subject(network);
    let has_promises = subject.first_round_with(|rules| rules.pays_on_proof).ok() != Some(NEVER);
    let checkers = CHECKERS.iter().chain(PROMISES.iter().filter(|_| has_promises));
    Report::of(checkers.map(|(name, checker)| (*name, checker(&subject))))
}
