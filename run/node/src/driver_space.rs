//! The part of a node's store that belongs to the driver and not to the role.

use std::sync::Arc;

use holdfast_base::{ClientId, Hash, Round};
use holdfast_host::NodeKind;
use holdfast_store::{Space, Store, Table};

/// The node that the store belongs to.
pub(crate) const OWNER: Table<(), (NodeKind, ClientId)> = Table::new(0x00);
/// The seal of the first block of the chain that a provider follows.
pub(crate) const GENESIS: Table<(), Hash> = Table::new(0x01);
/// The last block that a provider stepped after.
pub(crate) const STEPPED: Table<(), (Round, Hash)> = Table::new(0x02);
/// The chain refused a provider's registration, so its next start begins afresh.
pub(crate) const REFUSED: Table<(), ()> = Table::new(0x03);

pub(crate) fn of(store: Arc<dyn Store>) -> Space {
    Space::new(store, "driver")
}
