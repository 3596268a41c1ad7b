//! Typed names for the parts of a contract. Each is a constant that declares the part and uses it.

use std::fmt::{self, Debug, Display};
use std::marker::PhantomData;
use std::str::FromStr;

use holdfast_base::wire::from_json;
use holdfast_base::{Coin, Error, Result};
use holdfast_store::Key;

use super::Context;
use super::json::{Data, canonical_json, parse_output};
use super::rows::{Reader, key_bytes};

macro_rules! handles {
    ($($(#[$doc:meta])* $handle:ident<$($type:ident),+>;)+) => {$(
        $(#[$doc])*
        pub struct $handle<$($type),+> {
            contract: &'static str,
            name: &'static str,
            types: PhantomData<fn() -> ($($type,)+)>,
        }

        impl<$($type),+> $handle<$($type),+> {
            /// The one with this name in the contract with that name.
            pub const fn new(contract: &'static str, name: &'static str) -> Self {
                Self { contract, name, types: PhantomData }
            }

            pub const fn contract(self) -> &'static str {
                self.contract
            }

            pub const fn name(self) -> &'static str {
                self.name
            }
        }

        impl<$($type),+> Clone for $handle<$($type),+> {
            fn clone(&self) -> Self {
                *self
            }
        }

        impl<$($type),+> Copy for $handle<$($type),+> {}

        impl<$($type),+> Debug for $handle<$($type),+> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(f, "{}.{}", self.contract, self.name)
            }
        }
    )+};
}

handles! {
    /// A function with the input `I` and the output `O`.
    Function<I, O>;
    /// Rows of type `V`, in the order of their keys. Any contract may read them, and only their own
    /// may write them.
    Table<K, V>;
    /// A key under `smart_contracts.CONTRACT` in the settings.
    Setting<T>;
    /// A kind of event, whose data is a `T`.
    Tag<T>;
    /// A question that sharders answer from a contract's tables, with the input `I` and the answer `O`.
    Query<I, O>;
}

impl<I: Data, O: Data> Function<I, O> {
    /// Calls it from the running contract, which is its sender and offers `value` of its own tokens.
    /// If it fails, what it did is undone, and the caller may go on.
    pub fn call(self, context: &mut Context<'_>, input: &I, value: Coin) -> Result<O> {
        parse_output(&context.call(self.contract, self.name, canonical_json(input), value)?)
    }
}

impl<K: Key + 'static, V: Data> Table<K, V> {
    fn parse(self, row: &str) -> Result<V> {
        from_json(row, "the stored row").map_err(|error| error.about(format_args!("{self:?}")))
    }

    fn scan(self, reader: &impl Reader, leading: &[u8], most: usize) -> Result<Vec<(K, V)>> {
        let rows =
            reader.with_state(|state| state.rows(self.contract, self.name, leading, most))?;
        let other_type =
            || Error::invalid("invalid_key", format!("{self:?} has keys of another type"));
        let typed = |(key, row): &(Vec<u8>, String)| {
            let mut rest = &key[..];
            let key = K::read(&mut rest).filter(|_| rest.is_empty()).ok_or_else(other_type)?;
            Ok((key, self.parse(row)?))
        };
        rows.iter().map(typed).collect()
    }

    pub fn get(self, reader: &impl Reader, key: &K) -> Result<Option<V>> {
        let row =
            reader.with_state(|state| state.row(self.contract, self.name, &key_bytes(key)))?;
        row.map(|row| self.parse(&row)).transpose()
    }

    /// Every row.
    pub fn rows(self, reader: &impl Reader) -> Result<Vec<(K, V)>> {
        self.scan(reader, &[], usize::MAX)
    }

    /// Every row whose key is a tuple that begins with `leading`.
    pub fn rows_under(self, reader: &impl Reader, leading: &impl Key) -> Result<Vec<(K, V)>> {
        self.scan(reader, &key_bytes(leading), usize::MAX)
    }

    /// The row with the lowest key. With a time first in its keys, a table is a queue.
    pub fn first(self, reader: &impl Reader) -> Result<Option<(K, V)>> {
        Ok(self.scan(reader, &[], 1)?.pop())
    }

    pub fn put(self, context: &mut Context<'_>, key: &K, row: &V) -> Result<()> {
        context.write::<Self>(
            self.contract,
            self.name,
            &key_bytes(key),
            canonical_json(row).map(Some),
        )
    }

    pub fn delete(self, context: &mut Context<'_>, key: &K) -> Result<()> {
        context.write::<Self>(self.contract, self.name, &key_bytes(key), Ok(None))
    }
}

impl<T: FromStr<Err: Display>> Setting<T> {
    pub fn get(self, reader: &impl Reader) -> Result<T> {
        let text = reader.with_state(|state| state.setting(self.contract, self.name))?;
        text.parse()
            .map_err(|error| Error::invalid("invalid_setting", format!("{self:?}: {error}")))
    }
}

impl<T: Data> Tag<T> {
    /// Sharders index the event by the fields `allocation_id` and `blobber_id`, if its data has them.
    pub fn emit(self, context: &mut Context<'_>, data: &T) -> Result<()> {
        context.emit_custom::<Self>(self.contract, self.name, canonical_json(data))
    }
}

impl<I: Data, O: Data> Query<I, O> {
    pub fn ask(self, reader: &impl Reader, input: &I) -> Result<O> {
        let input = canonical_json(input)?;
        let answer = reader.with_state(|state| state.ask(self.contract, self.name, &input))?;
        from_json(answer, "the query's answer")
    }
}
