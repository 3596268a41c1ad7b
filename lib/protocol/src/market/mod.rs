//! The slot market: requests, open slots, and the calls that fill them.
//!
//! ```text
//! open slot ─▶ ask or reserve ─▶ the supplier delivers ─▶ validators' tickets ─▶ fill
//! ```
//!
//! The supplier is the owner for a new request, and an auditor for a repair.

mod opening;
mod window;

use holdfast_base::{AllocationId, BlobberId, Coin, Hash, LiveTime, Rate, Round};
pub use opening::{Bid, Content, Filled, Opening, Posted, Reservation};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
pub use window::{INTERVALS, Window};

use crate::allocation::Demand;
use crate::challenge::Ticket;
use crate::choice::choices;
pub use crate::settings::market::{Curve, Mechanism, Pay2Play};

/// New requests are refused while this many slots are open, since each costs every block a little.
pub const MAX_OPENINGS: u64 = 4096;

choices! {
    RequestState {
        Open "open",
        /// Every slot was filled.
        Started "started",
        /// It ran until its expiry, or until its owner cancelled it.
        Finished "finished",
        /// It never started.
        Expired "expired",
        /// It lost more slots than it has parity.
        Failed "failed",
    }
}

/// What the market knows of an allocation that was made through it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Request {
    pub allocation_id: AllocationId,
    pub mechanism: Mechanism,
    pub state: RequestState,
    /// What holders are paid, per GiB and time unit.
    pub price: Coin,
    pub dispersal: Rate,
    /// What the holder of each slot stakes.
    pub collateral: Coin,
    /// What the contract still holds of the client's stake.
    pub pay2play: Coin,
    pub pay2play_mode: Pay2Play,
    /// An allocation with the same content, whose holders need no download.
    pub renews: Option<AllocationId>,
    /// Without content, it expires then.
    pub content_due: LiveTime,
    /// The rounds in which its slots opened, and in which the last was filled.
    pub posted: Option<Round>,
    pub started: Option<Round>,
}

/// The holder that the first markers of a request name, since they are signed before it has one.
/// No key hashes to it.
pub fn first_holder(allocation: AllocationId, slot: u64) -> BlobberId {
    BlobberId(Hash::sha256(&[b"open slot", &allocation.0, &slot.to_be_bytes()]).0)
}

/// The price that it offers is the top of the demand's range of write prices.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct NewRequest {
    pub demand: Demand,
    pub mechanism: Mechanism,
    pub dispersal: Option<Rate>,
    pub collateral: Option<Coin>,
    pub renews: Option<AllocationId>,
}

/// The owner-signed roots of each slot, in order. Posting them opens the slots.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct PostRequest {
    pub allocation_id: AllocationId,
    pub contents: Vec<Content>,
    /// The owner ends each delivery with a note, and no bidder can fill a slot without one.
    #[serde(default, skip_deserializing, skip_serializing_if = "std::ops::Not::not")]
    #[schemars(!skip_deserializing)]
    pub signs_deliveries: bool,
}

/// Asks for a slot's data. Where the mechanism has reservations, it takes one.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct AskSlot {
    pub allocation_id: AllocationId,
    pub slot: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct FillSlot {
    pub allocation_id: AllocationId,
    pub slot: u64,
    /// For the sender's [`Opening::trial`].
    pub tickets: Vec<Ticket>,
}

/// The sender walks away from its slot.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct LeaveSlot {
    pub allocation_id: AllocationId,
}
