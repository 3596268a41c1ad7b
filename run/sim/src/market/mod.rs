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
use holdfast_devnet::{Network, invariants};
use holdfast_host::{NetworkOptions, NodeKind};

use self::bidders::Coalition;
use self::owners::{Owner, TrackedRequest};
use self::results::{Earnings, MarketResults};
pub(crate) use self::results::{FEATURED, METRICS};
use crate::metrics::contracts;
use crate::plan::{MarketPlan, Plan, Strategy};
use crate::run::{fund_reads, on_new_network};
use crate::{Legend, Run};

/// Blocks after the last request has started, in which holders may still walk away.
const TRAILING_BLOCKS: u64 = 3;

pub(crate) fn run(plan: &Plan, market: &MarketPlan, seed: u64) -> Run {
    on_new_network(&plan.options, seed, |network, run| {
        let start = network.now().round;
        let attacked = MarketRun::new(plan, market, network, true);
        let results = attacked.play()?;
        let mut metrics = results.metrics();
        if market.attack.is_some() {
            let baseline =
                Network::start(&NetworkOptions { seed: Some(seed), ..plan.options.clone() })?;
            let honest = MarketRun::new(plan, market, &baseline, false).play()?;
            metrics.extend(results.against(&honest, &attacked.coalition.members));
        }
        run.metrics.extend(metrics.into_iter().map(|(name, found)| (name.to_owned(), found)));
        run.legend = Legend { title: "Shards sent", columns: ["downloads", "slots_filled"] };
        run.history = results.history(start);
        contracts::measure(network, plan.names(contracts::HOOKS_FAILED), run)?;
        invariants::check(network).into_result()
    })
}

/// The attacker's identities, or the blobbers that a controlling client shuns.
fn coalition_members(market: &MarketPlan, network: &Network) -> BTreeSet<BlobberId> {
    let Some(attack) = market.attack else { return BTreeSet::new() };
    if matches!(attack.strategy, Strategy::WithholdingClient | Strategy::SpammyClient) {
        return BTreeSet::new();
    }
    network.nodes.of(NodeKind::Blobber).take(attack.identities).map(|(_, id)| id.into()).collect()
}

struct MarketRun<'a> {
    plan: &'a Plan,
    market: &'a MarketPlan,
    network: &'a Network,
    coalition: Coalition,
    /// False in the run that an attack is judged against, where the attacker is honest.
    is_attacked: bool,
}

impl<'a> MarketRun<'a> {
    fn new(
        plan: &'a Plan,
        market: &'a MarketPlan,
        network: &'a Network,
        is_attacked: bool,
    ) -> Self {
        let coalition = Coalition::of(coalition_members(market, network));
        Self { plan, market, network, coalition, is_attacked }
    }

    fn strategy(&self) -> Option<Strategy> {
        self.market.attack.map(|attack| attack.strategy)
    }

    fn is_attacker_a_client(&self) -> bool {
        self.strategy().is_some_and(Strategy::is_by_client)
    }

    fn play(&self) -> Result<MarketResults> {
        let network = self.network;
        let link = network.link();
        let honest_owner = Owner::new(&link, network.keys(0)?);
        let attacking_owner = Owner::new(&link, network.keys(1)?);
        fund_reads(network, honest_owner.client())?;
        fund_reads(network, attacking_owner.client())?;
        let opening_balance = attacking_owner.balance()?;

        let mut requests = self.requests(&honest_owner, &attacking_owner);
        self.trade(&mut requests)?;

        let mut results = MarketResults::read(network, &requests)?;
        // Pay is held until a request finishes, so no profit is known before that.
        if self.plan.finalize || self.market.attack.is_some() {
            network.warp(network.identity.settings.chain.time_unit)?;
        }
        self.add_earnings(&mut results, &attacking_owner, opening_balance)?;
        Ok(results)
    }

    fn requests<'r>(
        &'r self,
        honest_owner: &'r Owner<'r>,
        attacking_owner: &'r Owner<'r>,
    ) -> Vec<TrackedRequest<'r>> {
        let mut draw = Draw::new(self.network.identity.seed, "requests");
        let mut requests = Vec::new();
        for planned in &self.market.requests {
            let is_attackers = self.is_attacker_a_client() && planned.target;
            let owner = if is_attackers { attacking_owner } else { honest_owner };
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

    /// Mines until every request is over, or the scenario's blocks are.
    fn trade(&self, requests: &mut Vec<TrackedRequest<'_>>) -> Result<()> {
        let attack = self.market.attack.filter(|_| self.is_attacked);
        let attackers = Vec::from_iter(self.coalition.members.iter().filter_map(|id| {
            let node = self.network.nodes.with_account(*id)?;
            Some((node, self.coalition.bidder(*id, attack?, self.market.mechanism)?))
        }));
        let bidders = BTreeMap::from_iter(attackers.iter().map(|(node, own)| (*node, &**own)));

        if let Some(Strategy::Own(behaviour)) = attack.map(|attack| attack.strategy) {
            for node in
                self.coalition.members.iter().filter_map(|id| self.network.nodes.with_account(*id))
            {
                self.network.inject(node, behaviour)?;
            }
        }

        let mut quiet_blocks = 0;
        for block in 0..self.plan.blocks {
            step(requests, block).map_err(|error| error.about(format_args!("at block {block}")))?;
            quiet_blocks += u64::from(requests.iter().all(|request| request.is_over));
            if quiet_blocks > TRAILING_BLOCKS {
                break;
            }
            self.network.mine_with(&bidders)?;
        }
        Ok(())
    }

    /// Notes what the attacker and its victims have gained. Who they are depends on the attack.
    fn add_earnings(
        &self,
        results: &mut MarketResults,
        attacking_owner: &Owner<'_>,
        opening_balance: Coin,
    ) -> Result<()> {
        let members = &self.coalition.members;
        let coalition = Earnings::of_blobbers(self.network, |id| members.contains(&id))?;
        let others = Earnings::of_blobbers(self.network, |id| !members.contains(&id))?;
        let profit = i128::from(attacking_owner.balance()?.0) - i128::from(opening_balance.0);
        let client = Earnings { profit, forfeit: 0 };
        let shuns_coalition = self.strategy() == Some(Strategy::ControllingClient);
        results.attacker = if self.is_attacker_a_client() { client } else { coalition };
        results.victims = if shuns_coalition { coalition } else { others };
        Ok(())
    }
}

/// Gives a turn to each request that is under way or due.
fn step(requests: &mut Vec<TrackedRequest<'_>>, block: u64) -> Result<()> {
    let mut renewals = Vec::new();
    let mut last_is_over = true;
    for request in requests.iter_mut() {
        if !request.is_over && request.plan.at.map_or(last_is_over, |at| at <= block) {
            renewals.extend(request.step()?);
        }
        last_is_over = request.is_over;
    }
    requests.extend(renewals);
    Ok(())
}
