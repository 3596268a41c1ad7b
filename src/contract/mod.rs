//! Contracts of your own. `docs/contracts.md` builds one from an empty crate.
//!
//! A constant names each function, table, setting, event and query, with its types. The same constant
//! declares it in the [`Contract`], uses it in a handler, and reaches it from a test.
//!
//! ```
//! use holdfast::contract::{Contract, Function, Table};
//! use holdfast::{ClientId, Devnet, Extensions};
//!
//! const ADD: Function<u64, u64> = Function::new("counter", "add");
//! const TOTALS: Table<ClientId, u64> = Table::new("counter", "totals");
//!
//! let counter = Contract::new("counter", "Counts for each wallet.")
//!     .table(TOTALS, "Each wallet's total.")
//!     .function(ADD, "Adds to the sender's total, and returns that.", |context, more| {
//!         let sender = context.sender();
//!         let total = TOTALS.get(context, &sender)?.unwrap_or(0).saturating_add(more);
//!         TOTALS.put(context, &sender, &total)?;
//!         Ok(total)
//!     });
//!
//! let mut net = Devnet::builder().extensions(Extensions::new().contract(counter)).start()?;
//! net.call(ADD, &2).send()?;
//! assert_eq!(net.call(ADD, &3).send()?, 5);
//! assert_eq!(TOTALS.get(&net, &net.wallet())?, Some(5));
//! # Ok::<(), holdfast::Error>(())
//! ```

pub mod storage;

pub use holdfast_base::{Draw, ensure};
pub use holdfast_chain::contract::{
    Context, Contract, Data, Function, Query, Reader, Setting, State, Table, Tag,
};
pub use holdfast_store::Key;
pub use serde_json::{Value, json};

/// Makes structs and enums [`Data`], and `Clone`, `Debug` and `PartialEq`, with no other dependency.
///
/// Their doc comments go into their schemas, and serde's attributes work on them.
///
/// ```
/// holdfast::contract::data! {
///     #[serde(deny_unknown_fields)]
///     pub struct Bet {
///         /// What is staked.
///         pub amount: holdfast::Coin,
///     }
/// }
/// ```
#[doc(inline)]
pub use crate::__data as data;

#[doc(hidden)]
#[macro_export]
macro_rules! __data {
    ($($item:item)+) => {$(
        #[derive(
            Clone,
            Debug,
            PartialEq,
            $crate::derives::serde::Serialize,
            $crate::derives::serde::Deserialize,
            $crate::derives::schemars::JsonSchema,
        )]
        #[serde(crate = "::holdfast::derives::serde")]
        #[schemars(crate = "::holdfast::derives::schemars")]
        $item
    )+};
}
