//! A miner's whole state as rows, for a node that is to begin from it.

use std::sync::Arc;

use bytes::Bytes;
use holdfast_base::{ClientId, Result, ensure};
use holdfast_protocol::block::Header;
use holdfast_protocol::event::{Event, ROWS};
use holdfast_store::{Draft, MemoryStore, Scan, Space, View};

use crate::accounts::{ACCOUNTS, GOVERNANCE, UPGRADE};
use crate::trie;

pub type Row = (Vec<u8>, Bytes);

/// The state after one block, which has been seen to give that block's state root.
pub struct StateCopy {
    pub(crate) header: Header,
    /// The rows, and their trie.
    pub(crate) rows: Draft,
}

impl StateCopy {
    pub fn check(header: Header, rows: Vec<Row>) -> Result<Self> {
        let round = header.round;
        let is_state = |(key, _): &Row| key.first().is_some_and(|tag| trie::is_in_state(*tag));
        let is_plausible = !rows.is_empty() && rows.iter().all(is_state);
        let mut draft = Space::new(Arc::new(MemoryStore::default()), "rows").draft();
        rows.into_iter().for_each(|(key, value)| draft.set(key, Some(value)));
        ensure!(
            is_plausible && trie::update(&mut draft)?.0 == header.state_hash,
            "invalid_state",
            "its rows do not give the state root of block {round}"
        );
        Ok(Self { header, rows: draft })
    }

    pub fn header(&self) -> &Header {
        &self.header
    }

    pub fn view(&self) -> &dyn View {
        &self.rows
    }

    /// The events that would tell a sharder of all but the built-in contracts' records.
    pub fn chain_records(&self) -> Result<Vec<Event>> {
        let governance = GOVERNANCE.expect(&self.rows, &())?;
        let mut events = vec![
            Event::Settings { owner: governance.owner, settings: governance.settings.into() },
            Event::UpgradeScheduled(UPGRADE.get(&self.rows, &())?),
        ];
        let accounts: Vec<(ClientId, _)> = ACCOUNTS.rows(&self.rows, ACCOUNTS.all())?;
        events.extend(accounts.into_iter().map(|(id, account)| Event::Account(id, account)));
        let rows = self.rows.scan(&Scan::prefix(vec![ROWS]))?.into_iter();
        events.extend(rows.map(|(key, value)| Event::Row(key.into(), Some(value))));
        Ok(events)
    }
}
