//! Typed keys and values.
//!
//! A key is the table's tag, then its parts in an encoding that keeps their order. A value is
//! MessagePack with structs as arrays, so a field appended with `#[serde(default)]` reads old rows.

use std::cell::Cell;
use std::fmt::Display;
use std::io::{self, Write};
use std::marker::PhantomData;

use bytes::Bytes;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::decoder::Decoder;
use crate::{Draft, Result, Scan, StoreError, View};

/// The stored and hashed form of a value.
pub fn encode<T: Serialize + ?Sized>(value: &T) -> Vec<u8> {
    let mut bytes = Encoded::take();
    rmp_serde::encode::write(&mut bytes, value).expect("stored types have a known length");
    bytes.finish()
}

thread_local! {
    /// Values are written here and copied out, so that each is one allocation of the right size.
    static BUFFER: Cell<Vec<u8>> = const { Cell::new(Vec::new()) };
}

/// A buffer that has grown past this is handed out, and not kept.
const KEPT_BYTES: usize = 16 << 10;

/// Most of what `rmp` writes is a marker, a number or a hash, which a `Vec` would copy with a call to `memmove`.
struct Encoded(Vec<u8>);

impl Encoded {
    fn take() -> Self {
        Self(BUFFER.take())
    }

    fn finish(self) -> Vec<u8> {
        let Self(mut buffer) = self;
        if buffer.capacity() > KEPT_BYTES {
            return buffer;
        }
        let bytes = buffer.clone();
        buffer.clear();
        BUFFER.set(buffer);
        bytes
    }

    fn push<const N: usize>(&mut self, bytes: &[u8]) {
        self.0.extend_from_slice(&bytes[..N]);
    }
}

impl Write for Encoded {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_all(bytes).map(|()| bytes.len())
    }

    fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        match bytes {
            [byte] => self.0.push(*byte),
            [_, _] => self.push::<2>(bytes),
            [_, _, _, _] => self.push::<4>(bytes),
            _ if bytes.len() == 8 => self.push::<8>(bytes),
            _ if bytes.len() == 32 => self.push::<32>(bytes),
            _ => self.0.extend_from_slice(bytes),
        }
        Ok(())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub fn decode<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> Result<T> {
    T::deserialize(&mut Decoder::new(bytes))
        .map_err(|error| damaged(std::any::type_name::<T>(), &error))
}

fn damaged(type_name: &str, cause: &dyn Display) -> StoreError {
    StoreError(format!("a stored {type_name} is damaged: {cause}"))
}

/// A key whose bytes sort as its values do, and begin no other key: an id, a number, a time, text, or
/// a tuple of two or three of these.
pub trait Key: Sized {
    fn write(&self, out: &mut Vec<u8>);
    /// Takes one key off the front of `bytes`.
    fn read(bytes: &mut &[u8]) -> Option<Self>;
}

impl Key for () {
    fn write(&self, _: &mut Vec<u8>) {}
    fn read(_: &mut &[u8]) -> Option<Self> {
        Some(())
    }
}

impl<const N: usize> Key for [u8; N] {
    fn write(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(self);
    }
    fn read(bytes: &mut &[u8]) -> Option<Self> {
        let (head, rest) = bytes.split_first_chunk()?;
        *bytes = rest;
        Some(*head)
    }
}

impl Key for u64 {
    fn write(&self, out: &mut Vec<u8>) {
        self.to_be_bytes().write(out);
    }
    fn read(bytes: &mut &[u8]) -> Option<Self> {
        Key::read(bytes).map(Self::from_be_bytes)
    }
}

/// A zero byte is followed by 1 within the text, and by 0 at its end.
impl Key for String {
    fn write(&self, out: &mut Vec<u8>) {
        for byte in self.bytes() {
            out.push(byte);
            out.extend((byte == 0).then_some(1));
        }
        out.extend([0, 0]);
    }
    fn read(bytes: &mut &[u8]) -> Option<Self> {
        let mut text = Vec::new();
        loop {
            let byte = *bytes.split_off_first()?;
            if byte == 0 && *bytes.split_off_first()? == 0 {
                return Self::from_utf8(text).ok();
            }
            text.push(byte);
        }
    }
}

/// Ids and times are keyed as the bytes or the number that they wrap.
macro_rules! wrapped_keys {
    ($($name:ident),+) => {$(
        impl Key for holdfast_base::$name {
            fn write(&self, out: &mut Vec<u8>) {
                self.0.write(out);
            }
            fn read(bytes: &mut &[u8]) -> Option<Self> {
                Key::read(bytes).map(Self)
            }
        }
    )+};
}
wrapped_keys!(Hash, ClientId, BlobberId, ValidatorId, AllocationId, ChallengeId, FileDigest);
wrapped_keys!(Round, Timestamp, LiveTime, Coin);

macro_rules! tuple_key {
    ($($part:ident $index:tt),+) => {
        impl<$($part: Key),+> Key for ($($part,)+) {
            fn write(&self, out: &mut Vec<u8>) {
                $(self.$index.write(out);)+
            }
            fn read(bytes: &mut &[u8]) -> Option<Self> {
                Some(($($part::read(bytes)?,)+))
            }
        }
    };
}
tuple_key!(A 0, B 1);
tuple_key!(A 0, B 1, C 2);

/// Rows of one kind within a space. Tags are part of the stored format: never reuse one.
pub struct Table<K, V> {
    tag: u8,
    row: PhantomData<fn() -> (K, V)>,
}

impl<K: Key, V> Table<K, V> {
    pub const fn new(tag: u8) -> Self {
        Self { tag, row: PhantomData }
    }

    /// The stored form of a key, or of its leading parts.
    pub fn key(&self, parts: &impl Key) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(104);
        bytes.push(self.tag);
        parts.write(&mut bytes);
        bytes
    }

    pub fn contains(&self, view: &(impl View + ?Sized), key: &K) -> Result<bool> {
        Ok(view.get(&self.key(key))?.is_some())
    }

    pub fn delete(&self, draft: &mut Draft, key: &K) {
        draft.set(self.key(key), None);
    }

    /// Every row whose key begins with `leading`.
    pub fn under(&self, leading: &impl Key) -> Scan {
        Scan::prefix(self.key(leading))
    }

    pub fn all(&self) -> Scan {
        self.under(&())
    }

    /// The rows under `leading` whose next part is at least `first`.
    pub fn from(&self, leading: &impl Key, first: &impl Key) -> Scan {
        let mut scan = self.under(leading);
        first.write(&mut scan.start);
        scan
    }

    pub fn keys(&self, view: &(impl View + ?Sized), scan: Scan) -> Result<Vec<K>> {
        view.scan(&scan)?.iter().map(|(key, _)| self.parse(key)).collect()
    }

    /// Deletes the rows of a scan.
    pub fn clear(&self, draft: &mut Draft, scan: Scan) -> Result<()> {
        for (key, _) in draft.scan(&scan)? {
            draft.set(key, None);
        }
        Ok(())
    }

    fn parse(&self, key: &[u8]) -> Result<K> {
        K::read(&mut &key[1..])
            .ok_or_else(|| StoreError(format!("a key in table {} is damaged", self.tag)))
    }

    /// The value as stored, for a table that holds plain bytes.
    pub fn get_raw(&self, view: &(impl View + ?Sized), key: &K) -> Result<Option<Bytes>> {
        view.get(&self.key(key))
    }

    pub fn put_raw(&self, draft: &mut Draft, key: &K, value: Vec<u8>) {
        draft.set(self.key(key), Some(value.into_boxed_slice().into()));
    }
}

impl<K: Key, V: Serialize + DeserializeOwned> Table<K, V> {
    pub fn get(&self, view: &(impl View + ?Sized), key: &K) -> Result<Option<V>> {
        self.get_raw(view, key)?.map(|bytes| decode(&bytes)).transpose()
    }

    /// A row that another row promises is there.
    pub fn expect(&self, view: &(impl View + ?Sized), key: &K) -> Result<V> {
        self.get(view, key)?.ok_or_else(|| {
            let name = std::any::type_name::<V>();
            let key = const_hex::encode(self.key(key));
            StoreError(format!("the store lacks the {name} at {key}"))
        })
    }

    pub fn get_or_default(&self, view: &(impl View + ?Sized), key: &K) -> Result<V>
    where
        V: Default,
    {
        Ok(self.get(view, key)?.unwrap_or_default())
    }

    pub fn put(&self, draft: &mut Draft, key: &K, value: &V) {
        self.put_raw(draft, key, encode(value));
    }

    /// Changes a row in place, starting from the default if there is none.
    pub fn update(&self, draft: &mut Draft, key: &K, change: impl FnOnce(&mut V)) -> Result<()>
    where
        V: Default,
    {
        let mut value = self.get_or_default(draft, key)?;
        change(&mut value);
        self.put(draft, key, &value);
        Ok(())
    }

    pub fn rows(&self, view: &(impl View + ?Sized), scan: Scan) -> Result<Vec<(K, V)>> {
        let rows = view.scan(&scan)?;
        rows.iter().map(|(key, value)| Ok((self.parse(key)?, decode(value)?))).collect()
    }

    pub fn values(&self, view: &(impl View + ?Sized), scan: Scan) -> Result<Vec<V>> {
        view.scan(&scan)?.iter().map(|(_, value)| decode(value)).collect()
    }

    pub fn first(&self, view: &(impl View + ?Sized), scan: Scan) -> Result<Option<(K, V)>> {
        Ok(self.rows(view, scan.limit(1))?.pop())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_keys_read_back_and_sort_as_the_tuples_that_they_begin() {
        let texts = ["", "\0", "\0\0", "\0\u{1}", "\u{1}", "a", "a\0", "a\0b", "ab", "é"];
        let keys = texts.iter().flat_map(|text| [0, u64::MAX].map(|n| (text.to_string(), n)));
        let keys = Vec::from_iter(keys);
        let stored = Vec::from_iter(keys.iter().map(|key| Table::<(), ()>::new(1).key(key)));
        assert!(keys.is_sorted() && stored.is_sorted());
        for (key, bytes) in keys.into_iter().zip(stored) {
            assert_eq!(Key::read(&mut &bytes[1..]), Some(key));
        }
    }
}
