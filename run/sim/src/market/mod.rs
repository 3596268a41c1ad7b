//! Scenarios of the slot market. Owners and attackers act on the real nodes, and an attack is
//! judged against a second run with the same seed in which the attacker is honest.
//!
//! ```text
//! each block: owners request, post and supply ─▶ a block is mined ─▶ blobbers ask, fill or leave
//! ```

mod bidders;
mod embargo;
mod figures;
mod owners;
mod section;

use std::collections::{BTreeMap, BTreeSet};

pub(crate) use figures::{FEATURED, METRICS};
use holdfast_base::{BlobberId, Draw, Result};
use holdfast_devnet::{Network, invariants};
use holdfast_host::{NetworkOptions, NodeKind};
pub(crate) use section::{Market, Section};

use self::bidders::Gang;
use self::figures::{Figures, Takings};
use self::owners::{Owner, Rental};
use self::section::Strategy;
use crate::run::{fund_reads, on_new_network};
use crate::scenario::Plan;
use crate::{Legend, Run};

/// Blocks after the last request has started, in which holders may still walk away.
const AFTERMATH: u64 = 3;

impl Market {
    pub fn run(&self, plan: &Plan, seed: u64) -> Run {
        on_new_network(&plan.options, seed, |network, run| {
            let start = network.now().round;
            let figures = self.play(plan, network, true)?;
            let mut metrics = figures.metrics();
            if self.attack.is_some() {
                let twin =
                    Network::start(&NetworkOptions { seed: Some(seed), ..plan.options.clone() })?;
                let honest = self.play(plan, &twin, false)?;
                metrics.extend(figures.against(&honest, &self.marked(network)));
            }
            run.metrics.extend(metrics.into_iter().map(|(name, found)| (name.to_owned(), found)));
            run.legend = Legend { title: "Shards sent", columns: ["downloads", "slots_filled"] };
            run.history = figures.history(start);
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

    fn play(&self, plan: &Plan, network: &Network, is_attacked: bool) -> Result<Figures> {
        let link = network.link();
        let gang = Gang::of(self.marked(network));
        let owners = [Owner::new(&link, network.keys(0)?), Owner::new(&link, network.keys(1)?)];
        owners.iter().try_for_each(|owner| fund_reads(network, owner.client()))?;
        let strategy = self.attack.map(|attack| attack.strategy);
        let by_a_client = strategy.is_some_and(Strategy::is_a_clients);
        let funds = owners[1].balance()?;

        let mut rentals = Vec::new();
        let mut draw = Draw::new(network.identity.seed, "requests");
        for order in &self.orders {
            let is_attackers = by_a_client && order.target;
            let seed = draw.word();
            let aimed = strategy.filter(|_| is_attacked && order.target);
            let mut rental =
                Rental::new(*order, &owners[usize::from(is_attackers)], (&gang, aimed), seed);
            // A client that wants no storage would, if honest, post nothing.
            rental.is_over =
                is_attackers && !is_attacked && strategy != Some(Strategy::ControllingClient);
            rentals.push(rental);
        }
        let attack = self.attack.filter(|_| is_attacked);
        let bidders = Vec::from_iter(gang.members.iter().filter_map(|id| {
            Some((network.nodes.with_account(*id)?, gang.bidder(*id, attack?, self.mechanism)?))
        }));
        let bidders = BTreeMap::from_iter(bidders.iter().map(|(node, own)| (*node, &**own)));

        let mut quiet = 0;
        for block in 0..plan.blocks {
            step(&mut rentals, block)
                .map_err(|error| error.about(format_args!("at block {block}")))?;
            quiet += u64::from(rentals.iter().all(|rental| rental.is_over));
            if quiet > AFTERMATH {
                break;
            }
            network.mine_with(&bidders)?;
        }

        let mut figures = Figures::read(network, &rentals)?;
        // Pay is held until a request finishes, so no profit is known before that.
        if plan.finalize || self.attack.is_some() {
            network.warp(network.identity.settings.chain.time_unit)?;
        }
        let marked = Takings::of_blobbers(network, |id| gang.members.contains(&id))?;
        let others = Takings::of_blobbers(network, |id| !gang.members.contains(&id))?;
        let spent = i128::from(owners[1].balance()?.0) - i128::from(funds.0);
        let client = Takings { profit: spent, forfeit: 0 };
        (figures.attacker, figures.victims) = match strategy {
            Some(Strategy::ControllingClient) => (client, marked),
            _ if by_a_client => (client, others),
            _ => (marked, others),
        };
        Ok(figures)
    }
}

/// Gives a turn to each request that is under way or due.
fn step(rentals: &mut Vec<Rental<'_>>, block: u64) -> Result<()> {
    let mut renewals = Vec::new();
    let mut last_is_over = true;
    for rental in rentals.iter_mut() {
        if !rental.is_over && rental.order.at.map_or(last_is_over, |at| at <= block) {
            renewals.extend(rental.step()?);
        }
        last_is_over = rental.is_over;
    }
    rentals.extend(renewals);
    Ok(())
}
