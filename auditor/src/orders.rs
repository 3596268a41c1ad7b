//! Piece keys and order limits for an upload.

use holdfast_base::{Error, Hash, KeyPair, Result, ensure};
use holdfast_protocol::files::Caller;
use holdfast_protocol::peers::Env;
use holdfast_protocol::piece::{Action, Layout, Order, OrderLimit};

use crate::Auditor;

const LIMITS_PER_FILE: u64 = 65_536;

impl Auditor {
    /// An order for each segment of a file, for its allocation's owner. `url` is the address that
    /// the owner knows this auditor by.
    pub fn orders(
        &self,
        env: Env<'_>,
        url: &str,
        caller: &Caller,
        layout: &Layout,
    ) -> Result<Vec<Order>> {
        let client = caller.signer(url)?;
        let allocation = env.peers.sharder()?.allocation(caller.allocation)?.allocation;
        allocation.check_owner(client)?;
        allocation.check_active(env.now.time)?;
        let demand = allocation.demand();
        ensure!(
            (layout.allocation_id, layout.data_shards) == (allocation.id, demand.data_shards)
                && layout.shard_size <= demand.slot_size(),
            "invalid_order",
            "the file is not one that fits this allocation"
        );
        if layout.segments().saturating_mul(demand.slots()) > LIMITS_PER_FILE {
            return Err(Error::too_large(format!(
                "a file may have {LIMITS_PER_FILE} order limits at most"
            )));
        }
        Ok((0..layout.segments())
            .map(|segment| self.order(layout, segment, demand.slots()))
            .collect())
    }

    /// A segment's key follows from the auditor's, so a rebuilt piece has the key of its siblings.
    pub(crate) fn order(&self, layout: &Layout, segment: u64, slots: u64) -> Order {
        let secret =
            self.keys.sign(&[b"the key of segment ", &layout.segment_id(segment).0[..]].concat());
        let piece_secret = Hash::sha256(&[secret.as_bytes()]);
        let key = Some(KeyPair::from_seed(&piece_secret.0).public());
        let limit = |slot| OrderLimit::new(&self.keys, Action::Put, (layout, segment, slot), key);
        Order { piece_secret, limits: (0..slots).map(limit).collect() }
    }
}
