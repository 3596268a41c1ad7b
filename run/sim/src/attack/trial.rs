//! One network, run with a cheat and again with an honest blobber in its place.

use holdfast_base::units::MIB;
use holdfast_base::{BlobberId, Coin, Draw, Error, Page, Rate, Result, Seconds, Timestamp};
use holdfast_client::Client;
use holdfast_devnet::{Fault, Network, invariants};
use holdfast_host::{NetworkOptions, NodeId, NodeKind};
use holdfast_protocol::allocation::Demand;
use holdfast_protocol::calls::{Call, UpdateAllocation, UpdateSettings};

use super::evidence::Observation;
use super::setting::{
    BLOCKS, CHANGE_AT, Change, DEADLINE, Ending, FIRST_FILES, LATER_FILE, Setting,
};
use super::strategy::{Refuses, Strategy};
use crate::run::finalize_all;
use crate::workload::{TrackedAllocation, tolerate};

const BEHAVIOUR: &str = "attack_search";

/// With `checks`, the invariants must hold after the cheat's run.
pub fn run(
    given: &NetworkOptions,
    setting: &Setting,
    strategy: &Strategy,
    seed: u64,
    checks: bool,
) -> Result<Observation> {
    let mut options = setting.options(given, seed);
    let (honest, held) = play(&Network::start(&options)?, setting, None)?;
    options.extensions = options.extensions.blobber(BEHAVIOUR, strategy.behaviour());
    let network = Network::start(&options)?;
    let (cheat, _) = play(&network, setting, Some(strategy))?;
    if checks {
        invariants::check(&network).into_result()?;
    }
    let income = if honest > 0.0 { cheat / honest } else { 0.0 };
    Ok(Observation { income, bound: strategy.provable_share(setting.change, held) })
}

/// An allocation, with the times of its first write, its change and its end.
struct Rented {
    owned: TrackedAllocation,
    times: Vec<Timestamp>,
}

struct Trial<'a> {
    network: &'a Network,
    client: Client<'a>,
    setting: &'a Setting,
    strategy: Option<&'a Strategy>,
    rented: Vec<Rented>,
}

/// Returns what the holder of the first slot earns by the time that all is settled, less what it loses. With it
/// comes how long its slots were held in all, before the owner's change and after it.
fn play(
    network: &Network,
    setting: &Setting,
    strategy: Option<&Strategy>,
) -> Result<(f64, [Seconds; 2])> {
    let link = network.link();
    let keys = network.keys(0)?;
    let client = Client::new(&link, &keys);
    let mut trial = Trial { network, client, setting, strategy, rented: Vec::new() };
    let node = trial.store()?;
    let start = network.now().round.0;
    let mine_until =
        |blocks: u64| network.mine((start + blocks).saturating_sub(network.now().round.0));
    trial.drop_data(node)?;
    client.send(
        &UpdateSettings { fields: [("challenge_enabled".into(), "true".into())].into() }.intent(),
    )?;
    let holds = trial.holds(node)?;
    mine_until(CHANGE_AT)?;
    trial.change_files(node)?;
    mine_until(BLOCKS)?;
    trial.end(node)?;
    network.mine(2 * DEADLINE + 2)?;

    let spans = trial.rented.iter().zip(holds).filter(|(_, holds)| *holds).map(|(it, _)| &it.times);
    let held =
        [0, 1].map(|phase| Seconds(spans.clone().map(|it| it[phase + 1].since(it[phase]).0).sum()));
    Ok((trial.net_income(node)?, held))
}

impl Trial<'_> {
    /// Makes the allocations and uploads the first files. Returns the blobber that is tried.
    fn store(&mut self) -> Result<NodeId> {
        let Setting { allocations, data_shards, market, .. } = *self.setting;
        for _ in 0..allocations {
            let demand = Demand::at_any_price(data_shards, 1, 4 * MIB);
            let owned = TrackedAllocation::rent(self.client, demand, 10, market)?;
            self.rented.push(Rented { owned, times: Vec::new() });
        }
        if self.strategy.is_some_and(|strategy| strategy.refuses == Refuses::Uploads) {
            self.network.inject(self.first_holder()?, Fault::Flaky(Rate::ONE))?;
        }
        let mut draw = Draw::new(self.network.identity.seed, "files");
        for Rented { owned, times } in &mut self.rented {
            let file = |(number, bytes): (u64, u64)| {
                Ok((TrackedAllocation::path(number)?, Some((draw.word(), bytes * data_shards))))
            };
            owned.write(self.client, (0..).zip(FIRST_FILES).map(file).collect::<Result<_>>()?)?;
            times.push(self.network.now().time);
        }
        self.first_holder()
    }

    fn first_holder(&self) -> Result<NodeId> {
        let holder = self.client.allocation(self.rented[0].owned.id)?.slots[0].blobber_id;
        self.network
            .nodes
            .with_account(holder)
            .ok_or_else(|| Error::internal("a slot has no holder"))
    }

    fn id_of(&self, node: NodeId) -> BlobberId {
        self.network.nodes.blobbers[node.index].id()
    }

    fn holds(&self, node: NodeId) -> Result<Vec<bool>> {
        let holds = |rented: &Rented| {
            let slots = self.client.allocation(rented.owned.id)?.slots;
            Ok(slots.iter().any(|slot| slot.holder() == Some(self.id_of(node))))
        };
        self.rented.iter().map(holds).collect()
    }

    fn drop_data(&self, node: NodeId) -> Result<()> {
        match self.strategy {
            Some(_) => self.network.inject(node, Fault::Behaviour(BEHAVIOUR, Rate::ONE)),
            None => Ok(()),
        }
    }

    fn change_files(&mut self, node: NodeId) -> Result<()> {
        let files = FIRST_FILES.len() as u64;
        let changes = match self.setting.change {
            Change::None => Vec::new(),
            Change::AddsFile => {
                vec![(
                    TrackedAllocation::path(files)?,
                    Some((0, LATER_FILE * self.setting.data_shards)),
                )]
            }
            Change::RemovesLargest => vec![(TrackedAllocation::path(files - 1)?, None)],
        };
        for place in 0..self.rented.len() {
            if !changes.is_empty() {
                tolerate(self.rented[place].owned.write(self.client, changes.clone()))?;
                self.drop_data(node)?;
            }
            self.rented[place].times.push(self.network.now().time);
        }
        Ok(())
    }

    fn end(&mut self, node: NodeId) -> Result<()> {
        let remove_blobber_id = Some(self.id_of(node));
        for Rented { owned, times } in &mut self.rented {
            let view = self.client.allocation(owned.id)?;
            if self.setting.ending == Ending::Expiry {
                times.push(view.allocation.expiration_date);
                continue;
            }
            if self.setting.ending == Ending::Replacement {
                let mut blobbers =
                    self.network.nodes.of(NodeKind::Blobber).map(|(_, id)| id.into());
                let add_blobber_id =
                    blobbers.find(|id| view.slots.iter().all(|slot| slot.blobber_id != *id));
                let update = UpdateAllocation {
                    id: owned.id,
                    add_blobber_id,
                    remove_blobber_id,
                    ..Default::default()
                };
                tolerate(self.client.send(&update.intent()))?;
            }
            tolerate(self.client.cancel(owned.id))?;
            times.push(self.network.now().time);
        }
        if self.setting.ending == Ending::Expiry {
            finalize_all(self.network, self.client)
        } else {
            Ok(())
        }
    }

    /// In base units. A fill's reward is for taking delivery, which its trial proved, and is left out.
    fn net_income(&self, node: NodeId) -> Result<f64> {
        let id = self.id_of(node);
        let sharder = self.network.link().live_sharder()?;
        let blobber = sharder.provider(None, id.into())?;
        let mut for_fills = Coin::ZERO;
        for Rented { owned, .. } in &self.rented {
            let fills =
                sharder.offers(owned.id, Page::FULL)?.into_iter().filter_map(|offer| offer.filled);
            fills.filter(|fill| fill.blobber == id).for_each(|fill| for_fills.tally(fill.reward));
        }
        Ok(blobber.total_rewards.0 as f64 - for_fills.0 as f64 - blobber.total_penalty.0 as f64)
    }
}
