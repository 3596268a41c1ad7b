//! Scenarios of the slot market. Owners and attackers act on the real nodes, and an attack is
//! judged against a second run with the same seed in which the attacker is honest.
//!
//! ```text
//! each block: owners request, post and supply ─▶ a block is mined ─▶ blobbers ask, fill or leave
//! ```

mod bidders;
mod owners;
mod results;
mod withholding;

use std::collections::{BTreeMap, BTreeSet};

use holdfast_base::{BlobberId, Coin, Draw, Result};
use holdfast_blobber::Bidder;
use holdfast_devnet::{Link, Network};
use holdfast_host::{NodeId, NodeKind};

use self::bidders::Coalition;
use self::owners::{Owner, TrackedRequest};
use self::results::Earnings;
pub(crate) use self::results::MarketResults;
use crate::plan::{MarketPlan, Strategy};
use crate::run::fund_reads;
use crate::workload::TrackedAllocation;

/// Blocks after the last request has started, in which holders may still walk away.
const TRAILING_BLOCKS: u64 = 3;

/// The attacker's identities, or the blobbers that a controlling client shuns.
fn coalition_members(market: &MarketPlan, network: &Network) -> BTreeSet<BlobberId> {
    let Some(attack) = market.attack else { return BTreeSet::new() };
    if matches!(attack.strategy, Strategy::WithholdingClient | Strategy::SpammyClient) {
        return BTreeSet::new();
    }
    network.nodes.of(NodeKind::Blobber).take(attack.identities).map(|(_, id)| id.into()).collect()
}

/// Those who trade in one run.
pub(crate) struct Parties<'a> {
    market: &'a MarketPlan,
    network: &'a Network,
    coalition: Coalition,
    honest_owner: Owner<'a>,
    attacking_owner: Owner<'a>,
    opening_balance: Coin,
    /// False in the run that an attack is judged against, where the attacker is honest.
    is_attacked: bool,
}

impl<'a> Parties<'a> {
    /// The owners have the wallet `first_wallet` and the next.
    pub fn new(
        market: &'a MarketPlan,
        network: &'a Network,
        link: &'a Link<'a>,
        first_wallet: usize,
        is_attacked: bool,
    ) -> Result<Self> {
        let honest_owner = Owner::new(link, network.keys(first_wallet)?);
        let attacking_owner = Owner::new(link, network.keys(first_wallet + 1)?);
        fund_reads(network, honest_owner.client())?;
        fund_reads(network, attacking_owner.client())?;
        Ok(Self {
            market,
            network,
            coalition: Coalition::of(coalition_members(market, network)),
            opening_balance: attacking_owner.balance()?,
            honest_owner,
            attacking_owner,
            is_attacked,
        })
    }

    fn strategy(&self) -> Option<Strategy> {
        self.market.attack.map(|attack| attack.strategy)
    }

    fn is_attacker_a_client(&self) -> bool {
        self.strategy().is_some_and(Strategy::is_by_client)
    }

    fn requests(&'a self) -> Vec<TrackedRequest<'a>> {
        let mut draw = Draw::new(self.network.identity.seed, "requests");
        let mut requests = Vec::new();
        for planned in &self.market.requests {
            let is_attackers = self.is_attacker_a_client() && planned.target;
            let owner = if is_attackers { &self.attacking_owner } else { &self.honest_owner };
            let strategy = self.strategy().filter(|_| self.is_attacked && planned.target);
            let mut request =
                TrackedRequest::new(*planned, owner, &self.coalition, strategy, draw.word());
            // A client that wants no storage would, if honest, post nothing.
            let wants_storage = self.strategy() == Some(Strategy::ControllingClient);
            request.is_over = is_attackers && !self.is_attacked && !wants_storage;
            requests.push(request);
        }
        requests
    }

    pub fn begin(&'a self) -> Result<Trading<'a>> {
        let attack = self.market.attack.filter(|_| self.is_attacked);
        let members = self.coalition.members.iter();
        let members = Vec::from_iter(
            members.filter_map(|id| Some((*id, self.network.nodes.with_account(*id)?))),
        );
        let attackers = Vec::from_iter(members.iter().filter_map(|(id, node)| {
            Some((*node, self.coalition.bidder(*id, attack?, self.market.mechanism)?))
        }));
        if let Some(Strategy::Own(behaviour)) = attack.map(|attack| attack.strategy) {
            members.iter().try_for_each(|(_, node)| self.network.inject(*node, behaviour))?;
        }
        Ok(Trading { parties: self, requests: self.requests(), attackers, quiet_blocks: 0 })
    }

    /// Notes what the attacker and its victims have gained. Who they are depends on the attack.
    pub fn add_earnings(&self, results: &mut MarketResults) -> Result<()> {
        let members = &self.coalition.members;
        let coalition = Earnings::of_blobbers(self.network, |id| members.contains(&id))?;
        let others = Earnings::of_blobbers(self.network, |id| !members.contains(&id))?;
        let profit =
            i128::from(self.attacking_owner.balance()?.0) - i128::from(self.opening_balance.0);
        let client = Earnings { profit, forfeit: 0 };
        let shuns_coalition = self.strategy() == Some(Strategy::ControllingClient);
        results.attacker = if self.is_attacker_a_client() { client } else { coalition };
        results.victims = if shuns_coalition { coalition } else { others };
        results.coalition.clone_from(members);
        Ok(())
    }
}

/// A market that is under way.
pub(crate) struct Trading<'a> {
    parties: &'a Parties<'a>,
    requests: Vec<TrackedRequest<'a>>,
    attackers: Vec<(NodeId, Box<dyn Bidder + 'a>)>,
    quiet_blocks: u64,
}

impl Trading<'_> {
    /// Gives a turn to each request that is under way or due. Returns the allocations that have just started.
    pub fn step(&mut self, block: u64) -> Result<Vec<TrackedAllocation>> {
        let mut renewals = Vec::new();
        let mut started = Vec::new();
        let mut last_is_over = true;
        for request in &mut self.requests {
            if !request.is_over && request.plan.at.map_or(last_is_over, |at| at <= block) {
                renewals.extend(request.step()?);
                started.extend(request.stored()?);
            }
            last_is_over = request.is_over;
        }
        self.requests.extend(renewals);
        self.quiet_blocks += u64::from(self.requests.iter().all(|request| request.is_over));
        Ok(started)
    }

    pub fn is_over(&self) -> bool {
        self.quiet_blocks > TRAILING_BLOCKS
    }

    /// The first block in which an owner has something to do, which may be past.
    pub fn next_turn(&self) -> Option<u64> {
        let mut last_is_over = true;
        let due = self.requests.iter().filter_map(|request| {
            let follows = std::mem::replace(&mut last_is_over, request.is_over);
            request.plan.at.or(follows.then_some(0)).filter(|_| !request.is_over)
        });
        due.min()
    }

    pub fn bidders(&self) -> BTreeMap<NodeId, &dyn Bidder> {
        self.attackers.iter().map(|(node, own)| (*node, &**own as _)).collect()
    }

    pub fn results(&self) -> Result<MarketResults> {
        MarketResults::read(self.parties.network, &self.requests)
    }
}
