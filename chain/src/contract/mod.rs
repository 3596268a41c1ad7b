//! The interface that every contract is written against, and the runtime behind it.
//!
//! ```text
//! handles ─declare─▶ Contract ─register─▶ Contracts ─invoke─▶ handler(Context) ─▶ rows, events, tokens
//!                                             └─▶ describe ─▶ /v1/contracts, fees, OpenAPI
//! ```
//!
//! A contract holds handlers, a handler gets a context, and a context reaches the other contracts. So
//! those three are defined here, and the modules below give them their methods.

mod budget;
mod context;
mod declare;
mod describe;
mod handles;
mod invoke;
mod json;
mod registry;
mod rows;

use std::any::{Any, TypeId};
use std::sync::Arc;

pub use describe::{ContractView, FunctionView, schema_alone};
pub use handles::{Function, Query, Setting, Table, Tag};
use holdfast_base::{ClientId, Coin, Result};
use holdfast_protocol::block::Header;
use holdfast_protocol::event::Event;
use holdfast_protocol::event_data::{EventKind, SchemaOf};
use holdfast_protocol::rules::Rules;
use holdfast_protocol::settings::{ChainSettings, DeclaredSetting};
use holdfast_protocol::transaction::Transaction;
use holdfast_store::{Draft, View};
pub use invoke::catch_panic;
pub(crate) use invoke::{BytesWritten, Runtime};
pub use json::{Data, canonical_json, parse_output};
pub use registry::ExtensionNames;
pub use rows::Reader;
pub(crate) use rows::write_genesis;

use self::budget::Budget;

/// Takes a call's input or an event's data as JSON, and gives the output.
pub type Handler = Arc<dyn Fn(&mut Context<'_>, &str) -> Result<String> + Send + Sync>;
type ReadsState<T> = Arc<dyn Fn(&State<'_>, &str) -> Result<T> + Send + Sync>;

/// A contract: its functions, tables, settings, events, hooks and queries.
///
/// A mistake in what it declares is an error when a network starts with it.
#[derive(Clone)]
#[must_use]
pub struct Contract(#[doc(hidden)] pub Declaration);

#[derive(Clone, Default)]
pub struct Declaration {
    pub name: &'static str,
    pub about: &'static str,
    pub address: ClientId,
    /// The account that holds its tokens. It is its address, unless it shares another's pools.
    pub account: ClientId,
    /// The section of `sc.yaml` that has its settings.
    pub section: &'static str,
    /// Its rows, events and settings have the encodings that protocol version 1 hashed. Its own rules
    /// bound its work, so it has no budget, and an internal error of its own is the miner's.
    pub is_built_in: bool,
    /// See [`Rules::has_later_calls`].
    pub is_later: bool,
    pub functions: Vec<DeclaredFunction>,
    pub tables: Vec<DeclaredTable>,
    pub settings: Vec<DeclaredSetting>,
    pub events: Vec<EventKind>,
    pub block_hooks: Vec<(&'static str, Handler)>,
    /// By the contract and the tag of the event.
    pub event_hooks: Vec<((&'static str, &'static str), Handler)>,
    /// Runs once the block's miner has been paid a fee, with the miner as sender and the fee as value.
    pub fee_hook: Option<Handler>,
    pub queries: Vec<DeclaredQuery>,
    /// The tokens that its rows account for.
    pub holdings: Option<ReadsState<Coin>>,
    /// Whether a sender's free calls may be of any size.
    pub is_provider: Option<fn(&Draft, ClientId) -> Result<bool>>,
    /// What its handlers get from [`Context::attached`].
    pub attachment: Option<Arc<dyn Any + Send + Sync>>,
    /// The name and type of the handle that declared each table and event. Only such a one writes.
    handles: Vec<(&'static str, TypeId)>,
    mistakes: Vec<String>,
}

/// Who may call a function.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Callers {
    Anyone,
    /// No contract, since it takes the transaction's hash or key for its own.
    Wallets,
    /// Only a block's miner, as the block's first transaction. One function of a chain is so.
    Miner,
}

#[derive(Clone)]
pub struct DeclaredFunction {
    pub name: &'static str,
    pub about: &'static str,
    pub is_free: bool,
    /// See [`Rules::has_later_calls`].
    pub is_later: bool,
    pub callers: Callers,
    pub input: SchemaOf,
    pub run: Handler,
}

#[derive(Clone)]
pub struct DeclaredTable {
    pub name: &'static str,
    pub about: &'static str,
    pub row: SchemaOf,
    /// What the stored key of each row begins with.
    prefix: Vec<u8>,
    /// These two turn the rest of a stored key, and a stored row, into JSON.
    key_json: fn(&[u8]) -> Option<String>,
    row_json: fn(&[u8]) -> Result<String>,
}

#[derive(Clone)]
pub struct DeclaredQuery {
    pub name: &'static str,
    pub about: &'static str,
    pub input: SchemaOf,
    pub output: SchemaOf,
    answer: ReadsState<String>,
}

/// The contracts of one chain, in the order in which their hooks run.
#[derive(Clone)]
pub struct Contracts(Arc<[Declaration]>);

/// What a function or a hook sees of the chain while it runs, and its way to change it.
pub struct Context<'a> {
    #[doc(hidden)]
    pub state: &'a mut Draft,
    #[doc(hidden)]
    pub transaction: &'a Transaction,
    /// The block being built. Its hashes are not known yet.
    #[doc(hidden)]
    pub header: &'a Header,
    /// As they were when the block began.
    #[doc(hidden)]
    pub settings: &'a ChainSettings,
    #[doc(hidden)]
    pub rules: Rules,
    owner: ClientId,
    contracts: &'a Contracts,
    contract: &'a Declaration,
    /// The contracts whose calls have led to this one, outermost first.
    callers: Vec<&'static str>,
    sender: ClientId,
    value: Coin,
    is_collected: bool,
    events: &'a mut Vec<Event>,
    budget: &'a Budget,
}

/// The contracts' tables and settings after some block, for reading.
pub struct State<'a> {
    #[doc(hidden)]
    pub view: &'a dyn View,
    contracts: &'a Contracts,
    settings: &'a ChainSettings,
    /// A sharder has a copy of all tables but the built-in contracts'.
    has_built_in_rows: bool,
    budget: Option<&'a Budget>,
}
