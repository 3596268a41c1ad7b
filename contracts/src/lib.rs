//! The faucet, and the storage, audit and market contracts. They see only the state, the block and the transaction:
//! no clock, no node and no randomness but the round seed.
//!
//! ```text
//! owner ─lock─▶ write pool ─write─▶ challenge pool ─pass─▶ stake pools ─collect─▶ delegates
//!                   ▲                     │ miss                │
//!                   └─────────────────────┴────────slash────────┘
//! ```
//!
//! ```
//! use holdfast_base::Coin;
//!
//! // 100 tokens of stake and 6 MiB stored: 20 × 100 + 10000 × log2(6 + 2).
//! assert_eq!(holdfast_contracts::blobber_weight(Coin::tokens(100), 6 << 20), 32_000);
//! ```

/// Runs the function that a call names, or gives `None` if there is none by that name.
macro_rules! dispatch {
    ($context:ident, $call:ident; $($input:ident => $function:expr,)+) => {
        match $call.name.as_str() {
            $(<$input as holdfast_protocol::calls::Call>::NAME => Some($crate::run::<$input>($context, $call, $function)),)+
            _ => None,
        }
    };
}

mod audit;
mod faucet;
mod market;
mod storage;

use holdfast_base::text::{excerpt, suggestion};
use holdfast_base::{ClientId, Error, Result};
use holdfast_chain::{Context, Contracts};
use holdfast_protocol::calls::{AUDIT, Call, Envelope, FAUCET, FUNCTIONS, MARKET, STORAGE};
pub use storage::{Books, blobber_weight};

/// Every contract that holdfast has.
pub struct Builtin;

impl Contracts for Builtin {
    fn call(
        &self,
        context: &mut Context<'_>,
        contract: ClientId,
        call: &Envelope,
    ) -> Result<String> {
        if contract != FAUCET {
            context.bank_with(STORAGE);
        }
        let (name, result) = match contract {
            AUDIT => ("audit", audit::call(context, call)),
            MARKET => ("market", market::call(context, call)),
            FAUCET => ("faucet", faucet::call(context, call)),
            _ => ("storage", storage::call(context, call)),
        };
        result.unwrap_or_else(|| {
            let known = FUNCTIONS.iter().filter(|known| known.0 == contract).map(|known| known.1);
            let function = excerpt(&call.name);
            let hint = suggestion(&call.name, known);
            let cause = format!("holdfast's {name} contract has no function `{function}`{hint}");
            Err(Error::invalid("unsupported_function", cause))
        })
    }
}

fn run<T: Call>(
    context: &mut Context<'_>,
    call: &Envelope,
    function: fn(&mut Context<'_>, T) -> Result<String>,
) -> Result<String> {
    function(context, call.input()?)
}
