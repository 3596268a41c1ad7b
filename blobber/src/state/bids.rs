//! The open slots that a blobber is bidding for, one in each allocation at most.

use holdfast_base::{AllocationId, Round, Signature};
use holdfast_protocol::market::Opening;
use holdfast_store::Table;
use serde::{Deserialize, Serialize};

pub(crate) const ACTIVE_BIDS: Table<AllocationId, ActiveBid> = Table::new(0x60);

#[derive(Serialize, Deserialize)]
pub(crate) struct ActiveBid {
    pub slot: u64,
    /// The round in which the slot opened.
    pub opened: Round,
    /// Whether its `ask_slot`, or its `fill_slot`, is sent and not yet confirmed.
    pub is_asking: bool,
    pub is_filling: bool,
    /// What the supplier signed once it had delivered the latest content.
    #[serde(default)]
    pub delivery_note: Option<Signature>,
}

impl ActiveBid {
    /// Whether the chain has taken its ask, and it has sent no fill.
    pub fn awaits_data(&self) -> bool {
        !self.is_asking && !self.is_filling
    }

    /// A bid with no transaction on its way.
    pub fn new(opening: &Opening) -> Self {
        Self {
            slot: opening.slot,
            opened: opening.opened,
            is_asking: false,
            is_filling: false,
            delivery_note: None,
        }
    }
}
