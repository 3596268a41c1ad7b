//! A scenario's `market:` section, as written and as checked.

use holdfast_base::text::{excerpt, suggestion};
use holdfast_base::units::{MIB, Size, parse_flag};
use holdfast_base::{Error, Result};
use holdfast_client::Offer;
use holdfast_host::Identity;
use holdfast_protocol::allocation::Demand;
use holdfast_protocol::market::Mechanism;
use serde::Deserialize;
use serde_saphyr::Spanned;

use crate::file::{Field, ScenarioFile};
use crate::scenario::FieldReader;

const MAX_REQUESTS: u64 = 1000;
/// In a race every blobber may hold a copy of a shard of every request, all of it in memory.
const MAX_BYTES: u64 = 2048 * MIB;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct MarketSection {
    mechanism: Field,
    requests: Vec<Spanned<RequestsEntry>>,
    attack: Option<Spanned<AttackSection>>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct RequestsEntry {
    at: Field,
    count: Field,
    every: Field,
    data: Field,
    parity: Field,
    size: Field,
    file_size: Field,
    price: Field,
    dispersal: Field,
    collateral: Field,
    renew: Field,
    target: Field,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct AttackSection {
    by: Field,
    identities: Field,
    patience: Field,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Strategy {
    CleverProvider,
    LazyProvider,
    CensoringProvider,
    GreedyProvider,
    StickyProvider,
    HooliganProvider,
    WithholdingClient,
    ControllingClient,
    SpammyClient,
}

const STRATEGIES: [(&str, Strategy); 10] = [
    ("clever_provider", Strategy::CleverProvider),
    ("lazy_provider", Strategy::LazyProvider),
    ("censoring_provider", Strategy::CensoringProvider),
    ("greedy_provider", Strategy::GreedyProvider),
    ("sticky_provider", Strategy::StickyProvider),
    ("hooligan_provider", Strategy::HooliganProvider),
    ("withholding_client", Strategy::WithholdingClient),
    // It does the same, and goes by this name where there are reservations.
    ("lazy_client", Strategy::WithholdingClient),
    ("controlling_client", Strategy::ControllingClient),
    ("spammy_client", Strategy::SpammyClient),
];

impl Strategy {
    fn named(text: &str) -> Result<Self> {
        let found = STRATEGIES.iter().find(|(name, _)| *name == text);
        found.map(|(_, strategy)| *strategy).ok_or_else(|| {
            let hint = suggestion(text, STRATEGIES.iter().map(|(name, _)| *name));
            Error::usage(format!("unknown attacker `{}`{hint}", excerpt(text)))
        })
    }

    pub fn is_by_client(self) -> bool {
        matches!(self, Self::WithholdingClient | Self::ControllingClient | Self::SpammyClient)
    }
}

#[derive(Clone, Copy)]
pub(super) struct Attack {
    pub strategy: Strategy,
    /// So many of the first blobbers are the attacker's, or are shunned by a controlling client.
    pub identities: usize,
    /// The blocks that a lazy provider waits.
    pub patience: u64,
}

/// One request.
#[derive(Clone, Copy)]
pub(super) struct RequestPlan {
    /// The block in which it is made. With `None`, it is made once the one before is over.
    pub at: Option<u64>,
    pub demand: Demand,
    pub offer: Offer,
    pub file_size: u64,
    pub renew: bool,
    /// Whether an attacking provider aims at it, or an attacking client owns it.
    pub target: bool,
}

pub(crate) struct MarketPlan {
    pub(super) mechanism: Mechanism,
    pub(super) orders: Vec<RequestPlan>,
    pub(super) attack: Option<Attack>,
}

fn orders(
    reader: &FieldReader<'_>,
    entry: &Spanned<RequestsEntry>,
    mechanism: Mechanism,
    (blocks, identity): (u64, &Identity),
) -> Result<Vec<RequestPlan>> {
    let written = &entry.value;
    let line = entry.referenced.line();
    let flag = |field: &Field| field.as_ref().map(|text| reader.with(text, parse_flag)).transpose();
    let size = |field, usual| Ok::<_, Error>(reader.parse(field)?.unwrap_or(Size(usual)).0);
    let demand = Demand::at_any_price(
        reader.count(&written.data, 256)?.unwrap_or(2),
        reader.count(&written.parity, 256)?.unwrap_or(2),
        size(&written.size, 64 * MIB)?,
    );
    demand.check(&identity.settings.chain).map_err(|error| reader.at(line, error))?;
    if demand.slots() > identity.blobbers as u64 {
        let way_out = Some("raise network.blobbers".into());
        return Err(reader.at(line, demand.shortage(identity.blobbers, way_out)));
    }
    let order = RequestPlan {
        at: None,
        demand,
        offer: Offer {
            mechanism,
            price: Some(
                reader.parse(&written.price)?.unwrap_or(identity.settings.nodes.write_price),
            ),
            dispersal: reader.parse(&written.dispersal)?,
            collateral: reader.parse(&written.collateral)?,
            ..Offer::default()
        },
        file_size: size(&written.file_size, 1024)?,
        renew: flag(&written.renew)?.unwrap_or(false),
        target: flag(&written.target)?.unwrap_or(true),
    };
    if order.file_size > demand.size {
        return Err(reader.at(line, "`file_size` is more than `size`"));
    }
    let first = reader.count(&written.at, blocks)?.unwrap_or(0);
    let every = reader.count(&written.every, blocks)?;
    let count = reader.count(&written.count, MAX_REQUESTS)?.unwrap_or(1);
    if first + count.saturating_sub(1) * every.unwrap_or(0) > blocks {
        return Err(reader.at(line, format!("some come after the scenario's {blocks} blocks")));
    }
    let at = |number| every.or((number == 0).then_some(0)).map(|gap| first + number * gap);
    Ok((0..count).map(|number| RequestPlan { at: at(number), ..order }).collect())
}

fn attack(
    reader: &FieldReader<'_>,
    entry: &Spanned<AttackSection>,
    blobbers: usize,
) -> Result<Attack> {
    let written = &entry.value;
    let line = entry.referenced.line();
    let unnamed = || reader.at(line, "an attack needs `by`, such as greedy_provider");
    Ok(Attack {
        strategy: reader.with(written.by.as_ref().ok_or_else(unnamed)?, Strategy::named)?,
        identities: reader.count(&written.identities, blobbers as u64)?.unwrap_or(1) as usize,
        patience: reader.count(&written.patience, u32::MAX.into())?.unwrap_or(10),
    })
}

impl MarketPlan {
    pub fn read(
        reader: &FieldReader<'_>,
        file: &ScenarioFile,
        identity: &Identity,
    ) -> Result<Option<Self>> {
        let Some(section) = &file.market else { return Ok(None) };
        let written = &section.value;
        let line = section.referenced.line();
        if file.workload.is_some() || file.timeline.is_some() {
            return Err(reader.at(line, "a `market` takes the place of `workload` and `timeline`"));
        }
        let mechanism = reader.parse(&written.mechanism)?;
        let mechanism = mechanism.ok_or_else(|| {
            reader.at(line, "a market needs a `mechanism`: race, window or reservations")
        })?;
        let blocks = reader.count(&file.blocks, u64::MAX)?.unwrap_or(0);
        let mut all = Vec::new();
        for entry in &written.requests {
            all.extend(orders(reader, entry, mechanism, (blocks, identity))?);
            if all.len() as u64 > MAX_REQUESTS {
                return Err(
                    reader.at(line, format!("a market has {MAX_REQUESTS} requests at most"))
                );
            }
        }
        if all.is_empty() {
            return Err(reader.at(line, "a market needs `requests`, such as [{ count: 5 }]"));
        }
        let copies = all.iter().map(|order| {
            (order.file_size / order.demand.data_shards).saturating_mul(identity.blobbers as u64)
        });
        if copies.fold(0, u64::saturating_add) > MAX_BYTES {
            let cause =
                format!("a shard of each file on every blobber is over {}", Size(MAX_BYTES));
            return Err(reader.at(line, cause));
        }
        let attack = written.attack.as_ref().map(|entry| attack(reader, entry, identity.blobbers));
        Ok(Some(Self { mechanism, orders: all, attack: attack.transpose()? }))
    }
}
