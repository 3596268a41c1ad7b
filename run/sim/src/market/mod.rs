//! Scenarios of the slot market. Owners and attackers act on the real nodes, and an attack is
//! judged against a second run with the same seed in which the attacker is honest.
//!
//! ```text
//! each block: owners request, post and supply ─▶ a block is mined ─▶ blobbers ask, fill or leave
//! ```

mod bidders;
mod owners;
mod results;
mod section;
mod withholding;

use std::collections::{BTreeMap, BTreeSet};

use holdfast_base::{BlobberId, Draw, Result};
use holdfast_devnet::{Network, invariants};
use holdfast_host::{NetworkOptions, NodeKind};
pub(crate) use results::{FEATURED, METRICS};
pub(crate) use section::{MarketPlan, MarketSection};

use self::bidders::Coalition;
use self::owners::{Owner, TrackedRequest};
use self::results::{Earnings, MarketResults};
use self::section::Strategy;
use crate::run::{fund_reads, on_new_network};
use crate::scenario::Plan;
use crate::{Legend, Run};

/// Blocks after the last request has started, in which holders may still walk away.
const TRAILING_BLOCKS: u64 = 3;

impl MarketPlan {
    pub fn run(&self, plan: &Plan, seed: u64) -> Run {
        on_new_network(&plan.options, seed, |network, run| {
            let start = network.now().round;
            let results = self.play(plan, network, true)?;
            let mut metrics = results.metrics();
            if self.attack.is_some() {
                let baseline =
                    Network::start(&NetworkOptions { seed: Some(seed), ..plan.options.clone() })?;
                let honest = self.play(plan, &baseline, false)?;
                metrics.extend(results.against(&honest, &self.marked(network)));
            }
            run.metrics.extend(metrics.into_iter().map(|(name, found)| (name.to_owned(), found)));
            run.legend = Legend { title: "Shards sent", columns: ["downloads", "slots_filled"] };
            run.history = results.history(start);
            invariants::check(network).into_result()
        })
    }

    /// The attacker's identities, or the blobbers that a controlling client shuns.
    fn marked(&self, network: &Network) -> BTreeSet<BlobberId> {
        let count = self.attack.map_or(0, |attack| match attack.strategy {
            Strategy::WithholdingClient | Strategy::SpammyClient => 0,
            _ => attack.identities,
        });
        network.nodes.of(NodeKind::Blobber).take(count).map(|(_, id)| id.into()).collect()
    }

    fn play(&self, plan: &Plan, network: &Network, is_attacked: bool) -> Result<MarketResults> {
        let link = network.link();
        let coalition = Coalition::of(self.marked(network));
        let owners = [Owner::new(&link, network.keys(0)?), Owner::new(&link, network.keys(1)?)];
        owners.iter().try_for_each(|owner| fund_reads(network, owner.client()))?;
        let strategy = self.attack.map(|attack| attack.strategy);
        let by_a_client = strategy.is_some_and(Strategy::is_by_client);
        let funds = owners[1].balance()?;

        let mut requests = Vec::new();
        let mut draw = Draw::new(network.identity.seed, "requests");
        for order in &self.orders {
            let is_attackers = by_a_client && order.target;
            let seed = draw.word();
            let aimed = strategy.filter(|_| is_attacked && order.target);
            let mut request = TrackedRequest::new(
                *order,
                &owners[usize::from(is_attackers)],
                (&coalition, aimed),
                seed,
            );
            // A client that wants no storage would, if honest, post nothing.
            request.is_over =
                is_attackers && !is_attacked && strategy != Some(Strategy::ControllingClient);
            requests.push(request);
        }
        let attack = self.attack.filter(|_| is_attacked);
        let bidders = Vec::from_iter(coalition.members.iter().filter_map(|id| {
            Some((
                network.nodes.with_account(*id)?,
                coalition.bidder(*id, attack?, self.mechanism)?,
            ))
        }));
        let bidders = BTreeMap::from_iter(bidders.iter().map(|(node, own)| (*node, &**own)));

        let mut quiet = 0;
        for block in 0..plan.blocks {
            step(&mut requests, block)
                .map_err(|error| error.about(format_args!("at block {block}")))?;
            quiet += u64::from(requests.iter().all(|request| request.is_over));
            if quiet > TRAILING_BLOCKS {
                break;
            }
            network.mine_with(&bidders)?;
        }

        let mut results = MarketResults::read(network, &requests)?;
        // Pay is held until a request finishes, so no profit is known before that.
        if plan.finalize || self.attack.is_some() {
            network.warp(network.identity.settings.chain.time_unit)?;
        }
        let marked = Earnings::of_blobbers(network, |id| coalition.members.contains(&id))?;
        let others = Earnings::of_blobbers(network, |id| !coalition.members.contains(&id))?;
        let spent = i128::from(owners[1].balance()?.0) - i128::from(funds.0);
        let client = Earnings { profit: spent, forfeit: 0 };
        (results.attacker, results.victims) = match strategy {
            Some(Strategy::ControllingClient) => (client, marked),
            _ if by_a_client => (client, others),
            _ => (marked, others),
        };
        Ok(results)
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
