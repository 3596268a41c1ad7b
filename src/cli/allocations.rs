//! `holdfast allocation …`

use clap::Subcommand;
use holdfast::Shards;
use holdfast_protocol::allocation::AllocationView;
use holdfast_protocol::calls::{Call, FinalizeAllocation, WritePoolLock};
use holdfast_protocol::units::Size;
use holdfast_protocol::{AllocationId, Coin, Result};
use serde_json::{Value, json};

use crate::output::{Output, date, table};
use crate::session::Session;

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
    },
    /// Show an allocation and its slots
    Show { id: AllocationId },
    /// List this wallet's allocations
    List,
    /// Add tokens to an allocation's write pool
    Fund { id: AllocationId, tokens: Coin },
    /// End an allocation early, for the cancellation charge
    Cancel { id: AllocationId },
    /// Settle an allocation that has expired, if no block has yet
    Finalize { id: AllocationId },
}

fn state(view: &AllocationView) -> &'static str {
    match &view.allocation {
        allocation if allocation.canceled => "cancelled",
        allocation if allocation.finalized => "finalized",
        _ => "open",
    }
}

fn as_json(view: &AllocationView) -> Value {
    let (allocation, counts) = (&view.allocation, view.stats.challenges);
    json!({
        "id": allocation.id,
        "blobbers": view.blobbers.iter().map(|blobber| blobber.id).collect::<Vec<_>>(),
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
    let allocation = &view.allocation;
    let facts = [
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
    let slots = view.slots.iter().map(|slot| {
        let earned = Coin(slot.challenge_reward.0 + slot.final_reward.0);
        let (passed, missed) = (slot.passed.to_string(), slot.missed.to_string());
        [
            slot.index.to_string(),
            session.name_of(slot.blobber_id),
            Size(slot.used_size).to_string(),
            passed,
            missed,
            format!("{earned:#}"),
            format!("{:#}", slot.penalty),
        ]
    });
    let headings = ["shard", "blobber", ">stored", ">passed", ">missed", ">earned", ">slashed"];
    format!(
        "{}\n\n{}",
        table(["", ""], facts.map(|(name, fact)| [name.to_owned(), fact])),
        table(headings, slots)
    )
}

fn list(session: &Session, out: Output) -> Result<()> {
    let all = session.client()?.allocations()?;
    let row = |view: &AllocationView| {
        let allocation = &view.allocation;
        let shards = format!("{}+{}", allocation.data_shards, allocation.parity_shards);
        [
            allocation.id.to_string(),
            state(view).into(),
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
    let client = session.client()?;
    let id = match command {
        Command::List => return list(session, out),
        Command::Show { id } => id,
        Command::New { data, parity, size, lock } => {
            client.allocate(Shards::new(data, parity).demand(size.0), lock)?.allocation.id
        }
        Command::Fund { id, tokens } => {
            client.send(&WritePoolLock { allocation_id: id }.intent().paying(tokens)).map(|_| id)?
        }
        Command::Cancel { id } => client.cancel(id).map(|_| id)?,
        Command::Finalize { id } => {
            client.send(&FinalizeAllocation { allocation_id: id }.intent()).map(|_| id)?
        }
    };
    let view = client.allocation(id)?;
    out.show(&as_json(&view), || describe(&view, session))
}
