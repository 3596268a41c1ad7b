//! A row that is read far more often than it changes.

use bytes::Bytes;
use parking_lot::Mutex;
use serde::de::DeserializeOwned;

use crate::{Result, StoreError, Table, View, decode};

/// The one row of a table, which is decoded again only when its bytes differ from the last that were read.
pub struct HotRow<V> {
    table: Table<(), V>,
    last: Mutex<Option<(Bytes, V)>>,
}

impl<V: Clone + DeserializeOwned> HotRow<V> {
    pub const fn of(table: Table<(), V>) -> Self {
        Self { table, last: Mutex::new(None) }
    }

    pub fn expect(&self, view: &(impl View + ?Sized)) -> Result<V> {
        let lacks = || StoreError(format!("the store lacks the {}", std::any::type_name::<V>()));
        let bytes = self.table.get_raw(view, &())?.ok_or_else(lacks)?;
        let mut last = self.last.lock();
        let (_, value) = match last.take().filter(|(known, _)| *known == bytes) {
            Some(same) => last.insert(same),
            None => last.insert((bytes.clone(), decode(&bytes)?)),
        };
        Ok(value.clone())
    }
}
