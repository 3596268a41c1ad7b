//! A scenario's `market`.

use holdfast_base::text::{excerpt, suggestion};
use holdfast_base::units::{MIB, Size};
use holdfast_base::{Error, Rate, Result};
use holdfast_client::Offer;
use holdfast_devnet::Fault;
use holdfast_host::{Extensions, Identity, NodeKind};
use holdfast_protocol::allocation::Demand;
use holdfast_protocol::market::Mechanism;
use serde_saphyr::Spanned;

use super::clock;
use super::file::{AttackSection, RequestsEntry, ScenarioFile};
use super::network::check_demand;
use super::reader::FieldReader;
use crate::plan::{Attack, Clock, MarketPlan, RequestPlan, Strategy};

const MAX_REQUESTS: u64 = 1000;
/// In a race every blobber may hold a copy of a shard of every request, all of it in memory.
const MAX_BYTES: u64 = 2048 * MIB;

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

pub(super) fn read(
    reader: &FieldReader<'_>,
    file: &ScenarioFile,
    clock: Clock,
    identity: &Identity,
) -> Result<Option<MarketPlan>> {
    let Some(section) = &file.market else { return Ok(None) };
    let written = &section.value;
    let refusal = |cause: &str| reader.error_at(section.referenced.line(), cause);
    let Some(mechanism) = reader.parse(&written.mechanism)? else {
        return Err(refusal("a market needs a `mechanism`: race, window or reservations"));
    };
    let mut requests = Vec::new();
    for entry in &written.requests {
        let request = request(reader, entry, mechanism, identity)?;
        let times = schedule(reader, entry, clock)?;
        requests.extend(times.into_iter().map(|at| RequestPlan { at, ..request }));
        if requests.len() as u64 > MAX_REQUESTS {
            return Err(refusal(&format!("a market has {MAX_REQUESTS} requests at most")));
        }
    }
    if requests.is_empty() {
        return Err(refusal("a market needs `requests`, such as [{ count: 5 }]"));
    }
    if most_bytes_held(&requests, identity.blobbers) > MAX_BYTES {
        let cause = format!("a shard of each file on every blobber is over {}", Size(MAX_BYTES));
        return Err(refusal(&cause));
    }
    let attack = written.attack.as_ref().map(|entry| attack(reader, entry, identity.blobbers));
    Ok(Some(MarketPlan { mechanism, requests, attack: attack.transpose()? }))
}

/// What all the requests of one entry share, which is everything but their time.
fn request(
    reader: &FieldReader<'_>,
    entry: &Spanned<RequestsEntry>,
    mechanism: Mechanism,
    identity: &Identity,
) -> Result<RequestPlan> {
    let written = &entry.value;
    let line = entry.referenced.line();
    let demand = Demand::at_any_price(
        reader.count(&written.data, 256)?.unwrap_or(2),
        reader.count(&written.parity, 256)?.unwrap_or(2),
        reader.parse(&written.size)?.unwrap_or(Size(64 * MIB)).0,
    );
    check_demand(demand, identity).map_err(|error| reader.error_at(line, error))?;
    let offer = Offer {
        mechanism,
        price: Some(reader.parse(&written.price)?.unwrap_or(identity.settings.nodes.write_price)),
        dispersal: reader.parse(&written.dispersal)?,
        collateral: reader.parse(&written.collateral)?,
        ..Offer::default()
    };
    let file_size = reader.parse(&written.file_size)?.unwrap_or(Size(1024)).0;
    let renew = reader.flag(&written.renew)?.unwrap_or(false);
    let target = reader.flag(&written.target)?.unwrap_or(true);
    if file_size > demand.size {
        return Err(reader.error_at(line, "`file_size` is more than `size`"));
    }
    Ok(RequestPlan { at: None, demand, offer, file_size, renew, target })
}

/// The [`RequestPlan::at`] of each request of one entry.
fn schedule(
    reader: &FieldReader<'_>,
    entry: &Spanned<RequestsEntry>,
    clock: Clock,
) -> Result<Vec<Option<u64>>> {
    let written = &entry.value;
    let blocks = clock.blocks;
    let first = clock::blocks(reader, clock, &written.at)?.unwrap_or(0);
    let every = clock::blocks(reader, clock, &written.every)?;
    let count = reader.count(&written.count, MAX_REQUESTS)?.unwrap_or(1);
    if first.saturating_add(count.saturating_sub(1).saturating_mul(every.unwrap_or(0))) > blocks {
        let cause = format!("some come after the scenario's {blocks} blocks");
        return Err(reader.error_at(entry.referenced.line(), cause));
    }
    let at = |number| match every {
        Some(gap) => Some(first + number * gap),
        None => (number == 0).then_some(first),
    };
    Ok((0..count).map(at).collect())
}

fn most_bytes_held(requests: &[RequestPlan], blobbers: usize) -> u64 {
    let shards = requests.iter().map(|request| request.file_size / request.demand.data_shards);
    shards.map(|bytes| bytes.saturating_mul(blobbers as u64)).fold(0, u64::saturating_add)
}

fn attack(
    reader: &FieldReader<'_>,
    entry: &Spanned<AttackSection>,
    blobbers: usize,
) -> Result<Attack> {
    let written = &entry.value;
    let line = entry.referenced.line();
    let unnamed = || reader.error_at(line, "an attack needs `by`, such as greedy_provider");
    let by = written.by.as_ref().ok_or_else(unnamed)?;
    let fraction = reader.parse(&written.fraction)?;
    Ok(Attack {
        strategy: reader
            .with(by, |name| strategy_named(name, fraction, &reader.given.extensions))?,
        identities: reader.count(&written.identities, blobbers as u64)?.unwrap_or(1) as usize,
        patience: reader.count(&written.patience, u32::MAX.into())?.unwrap_or(10),
    })
}

fn strategy_named(text: &str, fraction: Option<Rate>, extensions: &Extensions) -> Result<Strategy> {
    let own = extensions.behaviours().iter().filter(|(_, own)| own.role() == NodeKind::Blobber);
    let own = own.map(|(name, _)| {
        (*name, Strategy::Own(Fault::Behaviour(name, fraction.unwrap_or(Rate::ONE))))
    });
    let known = Vec::from_iter(own.chain(STRATEGIES));
    if known.iter().filter(|(name, _)| *name == text).count() > 1 {
        return Err(Error::usage(format!(
            "`{text}` is a built-in attacker, so give the behaviour another name"
        )));
    }
    match known.iter().find(|(name, _)| *name == text) {
        Some((_, strategy)) if fraction.is_none() || matches!(strategy, Strategy::Own(_)) => {
            Ok(*strategy)
        }
        Some(_) => Err(Error::usage(format!("the attacker `{text}` takes no `fraction`"))),
        None => {
            let hint = suggestion(text, known.iter().map(|(name, _)| *name));
            Err(Error::usage(format!("unknown attacker `{}`{hint}", excerpt(text))))
        }
    }
}
