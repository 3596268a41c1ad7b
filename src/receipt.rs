//! What became of a transaction, and the events that contracts emitted.

use holdfast_base::wire::from_json;
use holdfast_base::{Hash, Result, Round};
use holdfast_chain::contract::{Data, Tag};
use holdfast_protocol::receipt::{self, EventView, ReceiptView, listed_under};
use serde::Serialize;
use serde_json::Value;

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Event<T = Value> {
    pub contract: String,
    pub tag: String,
    pub round: Round,
    /// `None` for an event of the block as a whole.
    pub transaction: Option<Hash>,
    pub data: T,
}

impl Event {
    pub(crate) fn of(EventView { contract, tag, round, transaction, data, .. }: EventView) -> Self {
        Self { contract, tag, round, transaction, data }
    }

    pub(crate) fn typed<T: Data>(self) -> Result<Event<T>> {
        let Self { contract, tag, round, transaction, data } = self;
        let data = from_json(data.to_string(), &format!("the data of {contract}.{tag}"))?;
        Ok(Event { contract, tag, round, transaction, data })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum TransactionState {
    /// A miner has it, and no sharder has its block yet.
    Pending,
    /// It left the mempool, and is in no block.
    Dropped,
    Confirmed,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Receipt {
    pub hash: Hash,
    pub state: TransactionState,
    /// That of its block.
    pub round: Option<Round>,
    /// Whether it is in a block, and did not fail there.
    pub success: bool,
    /// What the call returned, its error as `code: cause`, or why it was dropped.
    pub output: String,
    /// Its own, and those of the hooks that ran on them.
    pub events: Vec<Event>,
}

impl Receipt {
    pub(crate) fn of(
        ReceiptView { hash, state, round, success, output, events }: ReceiptView,
    ) -> Self {
        let state = match state {
            receipt::TransactionState::Pending => TransactionState::Pending,
            receipt::TransactionState::Dropped => TransactionState::Dropped,
            receipt::TransactionState::Confirmed => TransactionState::Confirmed,
        };
        let events = events.into_iter().map(Event::of).collect();
        Self { hash, state, round, success: success == Some(true), output, events }
    }

    /// The data of its events with this tag.
    pub fn events_of<T: Data>(&self, tag: Tag<T>) -> Result<Vec<T>> {
        let has_tag = |event: &&Event| {
            event.tag == tag.name() && listed_under(&event.contract) == listed_under(tag.contract())
        };
        self.events.iter().filter(has_tag).map(|event| Ok(event.clone().typed()?.data)).collect()
    }
}
