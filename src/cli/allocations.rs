//! `holdfast allocation …`

use clap::{Args, Subcommand};
use holdfast_base::units::Size;
use holdfast_base::{Coin, Error, Page, Rate, Result};
use holdfast_client::Offer;
use holdfast_protocol::calls::{Call, FinalizeAllocation, STORAGE, WritePoolLock};
use holdfast_protocol::market::{Mechanism, Request};
use holdfast_protocol::summary::{AllocationSummary, DataHealth};
use holdfast_protocol::view::AllocationView;

use super::ids::IdArgument;
use super::output::{Bar, Output, count, date, table};
use super::session::Session;
use crate::Shards;

#[derive(Subcommand)]
pub enum Command {
    /// Rent space on data + parity blobbers
    New {
        /// Shards that a file is cut into, and that it takes to read it
        #[arg(long, default_value_t = 2)]
        data: u64,
        /// Further shards, as many as may be lost
        #[arg(long, default_value_t = 2)]
        parity: u64,
        #[arg(long, default_value = "64MiB")]
        size: Size,
        /// Tokens for the write pool; what is unused comes back [default: twice the price, at least 1]
        #[arg(long, value_name = "TOKENS")]
        lock: Option<Coin>,
        /// Post a request instead of naming blobbers: race, window or reservations. The first upload fills it
        #[arg(long, value_name = "MECHANISM")]
        market: Option<Mechanism>,
        #[command(flatten)]
        terms: Terms,
    },
    /// Post an allocation's files as a new request; holders that win their old slots download nothing
    Renew {
        id: IdArgument,
        /// In a race the holders keep their slots; under window or reservations they wait their turn
        #[arg(long, value_name = "MECHANISM", default_value = "race")]
        market: Mechanism,
        /// Tokens for the write pool; what is unused comes back [default: twice the price, at least 1]
        #[arg(long, value_name = "TOKENS")]
        lock: Option<Coin>,
        #[command(flatten)]
        terms: Terms,
    },
    /// Show an allocation and its slots
    Show { id: IdArgument },
    /// List this wallet's allocations
    List,
    /// Add tokens to an allocation's write pool
    Fund { id: IdArgument, tokens: Coin },
    /// End an allocation early, for the cancellation charge
    Cancel { id: IdArgument },
    /// Settle an allocation that has expired, if no block has yet
    Finalize { id: IdArgument },
}

#[derive(Args)]
#[command(next_help_heading = "Terms of a request")]
pub struct Terms {
    /// Tokens per GiB and time unit [default: what the least loaded blobbers ask]
    #[arg(long, value_name = "TOKENS")]
    price: Option<Coin>,
    /// The share of blobbers that a window reaches at half time [default: marketsc.window.dispersal]
    #[arg(long, value_name = "SHARE")]
    dispersal: Option<Rate>,
    /// What each holder must stake [default: marketsc.min_collateral]
    #[arg(long, value_name = "TOKENS")]
    collateral: Option<Coin>,
}

impl Terms {
    fn offer(self, mechanism: Mechanism, lock: Option<Coin>) -> Offer {
        let Self { price, dispersal, collateral } = self;
        Offer { mechanism, price, dispersal, collateral, lock, renews: None }
    }
}

/// How a request's slots are filled, and what it waits for.
fn market(view: &AllocationView, request: &Request) -> String {
    let waiting = match request.posted {
        _ if !view.is_unstarted() => "",
        None => "; its slots open with the first upload",
        Some(_) => "; its slots are open",
    };
    format!(
        "{}, at {} tokens per GiB and {} of collateral{waiting}",
        request.mechanism, request.price, request.collateral
    )
}

fn summaries(views: &[AllocationView], session: &Session) -> Result<Vec<AllocationSummary>> {
    let mut all = Vec::new();
    for page in views.chunks(Page::FULL.limit) {
        let ids = Vec::from_iter(page.iter().map(|view| view.allocation.id.to_string())).join(",");
        let path = format!("/v1/screst/{STORAGE}/allocation-summaries?ids={ids}");
        all.extend(session.network.get::<Vec<_>>(&path)?);
    }
    Ok(all)
}

fn health(summary: &AllocationSummary) -> String {
    match summary.health {
        DataHealth::Lost => {
            format!("{} lost; see `holdfast repairs`", count(summary.files_lost, "file"))
        }
        health => health.to_string().replace('_', " "),
    }
}

fn facts_table(view: &AllocationView, summary: &AllocationSummary) -> String {
    let AllocationSummary { id, state, data, parity, write_pool, challenge_pool, .. } = summary;
    let mut facts = vec![
        ("allocation", id.to_string()),
        ("state", format!("{state}, with its expiry at {}", date(summary.expiration))),
        ("health", health(summary)),
        ("shards", format!("{data} data + {parity} parity")),
        ("used", format!("{} of {}", Size(summary.used), Size(summary.size))),
        (
            "tokens",
            format!("{write_pool} in the write pool, {challenge_pool} in the challenge pool"),
        ),
    ];
    facts.extend(summary.refunded.map(|amount| ("refunded", format!("{amount} tokens"))));
    facts.extend(view.request.as_ref().map(|request| ("market", market(view, request))));
    table(["", ""], facts.into_iter().map(|(name, fact)| [name.to_owned(), fact]))
}

fn slots_table(summary: &AllocationSummary, session: &Session) -> String {
    let slots = summary.slots.iter().map(|slot| {
        [
            slot.index.to_string(),
            slot.holder.map_or("(open)".into(), |holder| session.name_of(holder)),
            Size(slot.stored).to_string(),
            slot.passed.to_string(),
            slot.missed.to_string(),
            format!("{:#}", slot.earned),
            format!("{:#}", slot.slashed),
        ]
    });
    let headings = ["shard", "blobber", ">stored", ">passed", ">missed", ">earned", ">slashed"];
    table(headings, slots)
}

fn list(session: &Session, out: Output) -> Result<()> {
    let all = summaries(&session.client()?.allocations()?, session)?;
    let row = |summary: &AllocationSummary| {
        [
            summary.id.to_string(),
            summary.state.clone(),
            format!("{}+{}", summary.data, summary.parity),
            Size(summary.used).to_string(),
            Size(summary.size).to_string(),
        ]
    };
    out.show(&all, || match all.len() {
        0 => "This wallet has no allocations. Make one with `holdfast allocation new`.".into(),
        _ => table(["id", "state", "shards", ">used", ">size"], all.iter().map(row)),
    })
}

pub fn run(command: Command, session: &Session, out: Output) -> Result<()> {
    let client = match command {
        Command::Show { .. } => session.anonymous_client(),
        _ => session.client()?,
    };
    let id = match command {
        Command::List => return list(session, out),
        Command::Show { id } => id.allocation(session)?,
        Command::New { data, parity, size, lock, market, terms } => {
            let demand = Shards::new(data, parity).demand(size.0);
            let made = match (market, terms) {
                (Some(mechanism), terms) => client.request(demand, terms.offer(mechanism, lock)),
                (None, Terms { price: None, dispersal: None, collateral: None }) => {
                    client.allocate(demand, lock)
                }
                _ => Err(Error::usage(
                    "--price, --dispersal and --collateral are terms of a request; add --market",
                )),
            };
            made?.allocation.id
        }
        Command::Renew { id, market, lock, terms } => {
            let id = id.allocation(session)?;
            client.renew(id, terms.offer(market, lock), &Bar::bytes("hashing"))?.allocation.id
        }
        Command::Fund { id, tokens } => {
            let id = id.allocation(session)?;
            client.send(&WritePoolLock { allocation_id: id }.intent().paying(tokens))?;
            id
        }
        Command::Cancel { id } => {
            let id = id.allocation(session)?;
            client.cancel(id)?;
            id
        }
        Command::Finalize { id } => {
            let id = id.allocation(session)?;
            client.send(&FinalizeAllocation { allocation_id: id }.intent())?;
            id
        }
    };
    let view = client.allocation(id)?;
    let summary =
        session.network.get(&format!("/v1/screst/{STORAGE}/allocation-summary?allocation={id}"))?;
    out.show(&summary, || {
        format!("{}\n\n{}", facts_table(&view, &summary), slots_table(&summary, session))
    })
}
