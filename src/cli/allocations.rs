//! `holdfast allocation …`

use clap::{Args, Subcommand};
use holdfast_base::units::Size;
use holdfast_base::{Coin, Error, Rate, Result};
use holdfast_client::Offer;
use holdfast_protocol::calls::{Call, FinalizeAllocation, WritePoolLock};
use holdfast_protocol::market::{Mechanism, Request};
use holdfast_protocol::slot::Slot;
use holdfast_protocol::view::AllocationView;
use serde_json::{Value, json};

use super::ids::IdArgument;
use super::output::{Bar, Output, date, table};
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

fn state(view: &AllocationView) -> String {
    match (&view.allocation, &view.request) {
        (allocation, _) if allocation.canceled => "cancelled".into(),
        (_, Some(request)) => request.state.to_string(),
        (allocation, _) if allocation.finalized => "finalized".into(),
        _ => "open".into(),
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

fn as_json(view: &AllocationView) -> Value {
    let allocation = &view.allocation;
    let counts = view.stats.challenges;
    json!({
        "id": allocation.id,
        "blobbers": view.slots.iter().map(Slot::holder).collect::<Vec<_>>(),
        "market": view.request.as_ref().map(|request| request.mechanism),
        "owner": allocation.owner_id,
        "state": state(view),
        "data": allocation.data_shards,
        "parity": allocation.parity_shards,
        "size": allocation.size,
        "used": view.stats.used_size,
        "expiration": allocation.expiration_date,
        "write_pool": allocation.write_pool,
        "challenge_pool": view.challenge_pool,
        "challenges": { "total": counts.total, "open": counts.open, "passed": counts.passed, "failed": counts.failed },
    })
}

fn describe(view: &AllocationView, session: &Session) -> String {
    format!("{}\n\n{}", facts_table(view), slots_table(view, session))
}

fn facts_table(view: &AllocationView) -> String {
    let allocation = &view.allocation;
    let mut facts = vec![
        ("allocation", allocation.id.to_string()),
        (
            "state",
            format!("{}, with its expiry at {}", state(view), date(allocation.expiration_date)),
        ),
        (
            "shards",
            format!("{} data + {} parity", allocation.data_shards, allocation.parity_shards),
        ),
        ("used", format!("{} of {}", Size(view.stats.used_size), Size(allocation.size))),
        (
            "tokens",
            format!(
                "{} in the write pool, {} in the challenge pool",
                allocation.write_pool, view.challenge_pool
            ),
        ),
    ];
    facts.extend(view.request.as_ref().map(|request| ("market", market(view, request))));
    table(["", ""], facts.into_iter().map(|(name, fact)| [name.to_owned(), fact]))
}

fn slots_table(view: &AllocationView, session: &Session) -> String {
    let slots = view.slots.iter().map(|slot| {
        let earned = Coin(slot.challenge_reward.0 + slot.final_reward.0);
        [
            slot.index.to_string(),
            slot.holder().map_or("(open)".into(), |holder| session.name_of(holder)),
            Size(slot.used_size).to_string(),
            slot.passed.to_string(),
            slot.missed.to_string(),
            format!("{earned:#}"),
            format!("{:#}", slot.penalty),
        ]
    });
    let headings = ["shard", "blobber", ">stored", ">passed", ">missed", ">earned", ">slashed"];
    table(headings, slots)
}

fn list(session: &Session, out: Output) -> Result<()> {
    let all = session.client()?.allocations()?;
    let row = |view: &AllocationView| {
        let allocation = &view.allocation;
        let shards = format!("{}+{}", allocation.data_shards, allocation.parity_shards);
        [
            allocation.id.to_string(),
            state(view),
            shards,
            Size(view.stats.used_size).to_string(),
            Size(allocation.size).to_string(),
        ]
    };
    out.show(&all.iter().map(as_json).collect::<Vec<_>>(), || match all.len() {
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
    out.show(&as_json(&view), || describe(&view, session))
}
