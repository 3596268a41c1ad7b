//! Scenarios of the slot market.

use holdfast_client::{Change, Client, Offer};
use holdfast_devnet::{Identity, invariants};
use holdfast_protocol::Result;
use holdfast_protocol::allocation::Demand;
use holdfast_protocol::market::Mechanism;
use holdfast_protocol::units::MIB;
use serde::Deserialize;

use crate::file::{Field, File};
use crate::run::on_new_network;
use crate::scenario::{Plan, Reader};
use crate::{Legend, Measure, Run};

pub(crate) const METRICS: &[&str] = &["requests", "started", "blocks_to_start"];
pub(crate) const FEATURED: [&str; 3] = ["requests", "started", "blocks_to_start"];

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Section {
    mechanism: Field,
}

pub(crate) struct Market {
    mechanism: Mechanism,
}

impl Market {
    pub fn read(reader: &Reader<'_>, file: &File, _: &Identity) -> Result<Option<Self>> {
        let Some(section) = &file.market else { return Ok(None) };
        Ok(Some(Self { mechanism: reader.parse(&section.value.mechanism)?.unwrap_or_default() }))
    }

    pub fn run(&self, plan: &Plan, seed: u64) -> Run {
        on_new_network(&plan.options, seed, |network, run| {
            let (link, keys) = (network.link(), network.keys(0)?);
            let (client, start) = (Client::new(&link, &keys), network.now().round);
            let offer = Offer { mechanism: self.mechanism, ..Offer::default() };
            let id = client.request(Demand::at_any_price(2, 2, 64 * MIB), offer)?.allocation.id;
            client.write(id, vec![Change::bytes("/file".parse()?, b"content")], &())?;
            let blocks = network.now().round.0 - start.0;
            let counts = METRICS.iter().zip([1, 1, blocks]);
            run.metrics.extend(counts.map(|(name, n)| (name.to_string(), Measure::Count(n))));
            run.legend = Legend { title: "Requests", columns: ["requests", "started"] };
            run.history = vec![[0, 1, 0], [blocks, 1, 1]];
            invariants::check(network).into_result()
        })
    }
}
