//! Declaring a contract, part by part.

use std::any::TypeId;
use std::fmt::Display;
use std::str::FromStr;
use std::sync::Arc;

use holdfast_base::wire::{from_json, to_json};
use holdfast_base::{ClientId, Coin, Error, Hash, Result};
use holdfast_protocol::calls::Call;
use holdfast_protocol::event_data::{BUILT_IN, EventKind};
use holdfast_protocol::settings::DeclaredSetting;
use holdfast_store::{Key, decode};
use serde::Serialize;

use super::handles::{Function, Query, Setting, Table, Tag};
use super::json::{Data, canonical_json, parse_input};
use super::rows::{as_text, prefix};
use super::{
    Callers, Context, Contract, Declaration, DeclaredFunction, DeclaredQuery, DeclaredTable,
    Handler, State,
};

const INPUT: &str = "the call's input";

fn key_json<K: Key + Serialize>(mut key: &[u8]) -> Option<String> {
    canonical_json(&K::read(&mut key)?).ok()
}

fn hook(run: impl Fn(&mut Context<'_>, &str) -> Result<()> + Send + Sync + 'static) -> Handler {
    Arc::new(move |context, data| run(context, data).map(|()| String::new()))
}

impl Contract {
    /// `name` has up to 32 lower-case letters, digits and underscores. `about` is a line of help.
    pub fn new(name: &'static str, about: &'static str) -> Self {
        let address = Self::address_of(name);
        Self(Declaration {
            name,
            about,
            address,
            account: address,
            section: name,
            ..Declaration::default()
        })
    }

    /// The address of a contract that is not built in: SHA3-256 of `contract:` and its name.
    pub fn address_of(name: &str) -> ClientId {
        ClientId(Hash::of_text(format_args!("contract:{name}")).0)
    }

    fn claim(mut self, contract: &str, name: &str) -> Self {
        if contract != self.0.name {
            self.0
                .mistakes
                .push(format!("it declares `{name}`, which names the contract `{contract}`"));
        }
        self
    }

    /// A function that costs the chain's usual fee. If it gives an error or panics, all that it did
    /// is undone.
    pub fn function<I: Data, O: Data>(
        self,
        function: Function<I, O>,
        about: &'static str,
        run: impl Fn(&mut Context<'_>, I) -> Result<O> + Send + Sync + 'static,
    ) -> Self {
        let mut contract = self.claim(function.contract(), function.name());
        contract.0.functions.push(DeclaredFunction {
            name: function.name(),
            about,
            is_free: false,
            is_later: false,
            callers: Callers::Anyone,
            input: |schemas| schemas.subschema_for::<I>(),
            run: Arc::new(move |context, input| {
                canonical_json(&run(context, parse_input(input, INPUT)?)?)
            }),
        });
        contract
    }

    /// A function that costs no fee, for a call of up to 4 KiB.
    pub fn free_function<I: Data, O: Data>(
        self,
        function: Function<I, O>,
        about: &'static str,
        run: impl Fn(&mut Context<'_>, I) -> Result<O> + Send + Sync + 'static,
    ) -> Self {
        let mut contract = self.function(function, about, run);
        contract.0.functions.last_mut().into_iter().for_each(|added| added.is_free = true);
        contract
    }

    /// Sharders keep a copy, and list its rows at `tables/NAME` under the contract's `screst` address.
    pub fn table<K: Key + Serialize + 'static, V: Data>(
        self,
        table: Table<K, V>,
        about: &'static str,
    ) -> Self {
        let mut contract = self.claim(table.contract(), table.name());
        contract.0.handles.push((table.name(), TypeId::of::<Table<K, V>>()));
        contract.0.tables.push(DeclaredTable {
            name: table.name(),
            about,
            row: |schemas| schemas.subschema_for::<V>(),
            prefix: prefix(table.contract(), table.name()),
            key_json: key_json::<K>,
            row_json: as_text,
        });
        contract
    }

    /// A key that `--set`, a settings file or a scenario can give another value than `default`.
    pub fn setting<T: FromStr<Err: Display> + Display>(
        self,
        setting: Setting<T>,
        default: &'static str,
        about: &'static str,
    ) -> Self {
        let mut contract = self.claim(setting.contract(), setting.name());
        contract.0.settings.push(DeclaredSetting {
            key: format!("{setting:?}"),
            about,
            default,
            normalize: |text| Ok(text.trim().parse::<T>().map_err(Error::usage)?.to_string()),
        });
        contract
    }

    pub fn event<T: Data>(self, tag: Tag<T>, about: &'static str) -> Self {
        let mut contract = self.claim(tag.contract(), tag.name());
        contract.0.handles.push((tag.name(), TypeId::of::<Tag<T>>()));
        contract.0.events.push(EventKind {
            contract: tag.contract(),
            tag: tag.name(),
            about,
            data: |schemas| schemas.subschema_for::<T>(),
        });
        contract
    }

    /// Runs at the start of every block. If it fails, it alone is undone, and the block has a
    /// `TagHookFailed` event with this `name`.
    pub fn each_block(
        mut self,
        name: &'static str,
        run: impl Fn(&mut Context<'_>) -> Result<()> + Send + Sync + 'static,
    ) -> Self {
        self.0.block_hooks.push((name, hook(move |context, _| run(context))));
        self
    }

    /// Runs for each event with this tag, once the transaction that emitted it has succeeded. If it
    /// fails, it alone is undone, and the transaction has a `TagHookFailed` event.
    pub fn on<T: Data>(
        mut self,
        tag: Tag<T>,
        run: impl Fn(&mut Context<'_>, T) -> Result<()> + Send + Sync + 'static,
    ) -> Self {
        let run = hook(move |context, data| run(context, from_json(data, "the event's data")?));
        self.0.event_hooks.push(((tag.contract(), tag.name()), run));
        self
    }

    /// Sharders answer it under the contract's `screst` address, with the input's fields in the URL.
    pub fn query<I: Data, O: Data>(
        self,
        query: Query<I, O>,
        about: &'static str,
        answer: impl Fn(&State<'_>, I) -> Result<O> + Send + Sync + 'static,
    ) -> Self {
        let mut contract = self.claim(query.contract(), query.name());
        contract.0.queries.push(DeclaredQuery {
            name: query.name(),
            about,
            input: |schemas| schemas.subschema_for::<I>(),
            output: |schemas| schemas.subschema_for::<O>(),
            answer: Arc::new(move |state, input| {
                canonical_json(&answer(state, parse_input(input, "the query")?)?)
            }),
        });
        contract
    }

    /// The tokens that its rows account for. The invariants then check that it holds exactly those.
    pub fn holds(
        mut self,
        sum: impl Fn(&State<'_>) -> Result<Coin> + Send + Sync + 'static,
    ) -> Self {
        self.0.holdings = Some(Arc::new(move |state, _| sum(state)));
        self
    }
}

/// The same parts, in the encodings that protocol version 1 fixed.
#[doc(hidden)]
impl Contract {
    pub fn built_in(self, address: ClientId, account: ClientId, section: &'static str) -> Self {
        let events = BUILT_IN.iter().filter(|kind| kind.contract == self.0.name).copied().collect();
        Self(Declaration { address, account, section, events, is_built_in: true, ..self.0 })
    }

    /// A function whose input names it, and whose output is plain text.
    pub fn call<T: Call + 'static>(
        mut self,
        about: &'static str,
        run: fn(&mut Context<'_>, T) -> Result<String>,
    ) -> Self {
        if T::CONTRACT != self.0.address {
            self.0.mistakes.push(format!("it declares `{}`, which is another contract's", T::NAME));
        }
        self.0.functions.push(DeclaredFunction {
            name: T::NAME,
            about,
            is_free: T::FREE,
            is_later: false,
            callers: Callers::Anyone,
            input: |schemas| schemas.subschema_for::<T>(),
            run: Arc::new(move |context, json| {
                let mut input: T = from_json(json, INPUT)?;
                if context.rules.has_later_calls {
                    input.read_later_fields(json)?;
                }
                run(context, input)
            }),
        });
        self
    }

    /// Narrows who may call the function that was declared last.
    pub fn only_for(mut self, callers: Callers) -> Self {
        self.0.functions.last_mut().into_iter().for_each(|last| last.callers = callers);
        self
    }

    /// Keeps from protocol version 1 the function that was declared last, or with none yet the contract.
    pub fn later(mut self) -> Self {
        match self.0.functions.last_mut() {
            Some(last) => last.is_later = true,
            None => self.0.is_later = true,
        }
        self
    }

    pub fn on_fee(mut self, run: fn(&mut Context<'_>) -> Result<()>) -> Self {
        self.0.fee_hook = Some(hook(move |context, _| run(context)));
        self
    }

    /// Lets other contracts read one of its tables.
    pub fn shows<K: Key, V: Data>(
        mut self,
        name: &'static str,
        about: &'static str,
        table: &holdfast_store::Table<K, V>,
    ) -> Self {
        self.0.tables.push(DeclaredTable {
            name,
            about,
            row: |schemas| schemas.subschema_for::<V>(),
            prefix: table.key(&()),
            key_json: |_| None,
            row_json: |row| Ok(to_json(&decode::<V>(row)?)),
        });
        self
    }
}
