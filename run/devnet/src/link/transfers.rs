//! The calls that carry shards, as the links of a simulation see them.

use holdfast_base::Result;
use holdfast_host::NodeId;
use holdfast_protocol::custody::{Custody, Parcel};
use holdfast_protocol::files::Caller;

use super::ServedBlobber;
use crate::Network;
use crate::traffic::{Held, LinkSpeed, Route, Transferred};

impl ServedBlobber<'_> {
    fn inward(&self, caller: &Caller) -> Route {
        Route { from: self.peer, to: self.link.from, allocation: caller.allocation }
    }

    fn count(&self, route: Route, bytes: usize) {
        if let Some(traffic) = &mut *self.link.network.traffic.lock() {
            traffic.start(route, bytes as u64);
        }
    }

    pub(super) fn count_received(&self, caller: &Caller, bytes: usize) {
        self.count(self.inward(caller), bytes);
    }

    pub(super) fn count_sent(&self, caller: &Caller, bytes: usize) {
        self.count(Route { from: self.link.from, to: self.peer, ..self.inward(caller) }, bytes);
    }

    pub(super) fn take_parcel(&self, caller: &Caller, parcel: &Parcel) -> Result<()> {
        let route = self.inward(caller);
        if let Parcel::Finish { .. } = parcel
            && let Some(traffic) = &mut *self.link.network.traffic.lock()
            && traffic.is_under_way(route)
        {
            let held =
                Held { caller: caller.clone(), url: self.url.clone(), parcel: parcel.clone() };
            traffic.held.insert(route, held);
            return Ok(());
        }
        self.with(|service| service.deliver(caller, parcel))?;
        if let Parcel::Bytes { data, .. } = parcel {
            self.count(route, data.0.len());
        }
        Ok(())
    }
}

impl Network {
    /// From now on it counts the shard bytes that each node moves. No snapshot covers this.
    pub fn count_traffic(&self) {
        self.traffic.lock().get_or_insert_default();
    }

    pub fn set_link(&self, node: NodeId, speed: LinkSpeed) {
        if speed != LinkSpeed::default() {
            self.traffic.lock().get_or_insert_default().speeds.insert(node, speed);
        }
    }

    pub fn transferred(&self, node: NodeId) -> Transferred {
        self.traffic
            .lock()
            .as_ref()
            .and_then(|it| it.totals.get(&node).copied())
            .unwrap_or_default()
    }

    /// Whether a transfer from this node, or from any, is still on its way.
    pub fn is_sending(&self, node: Option<NodeId>) -> bool {
        self.traffic.lock().as_ref().is_some_and(|traffic| traffic.is_busy(node))
    }

    pub fn has_slow_links(&self) -> bool {
        self.traffic.lock().as_ref().is_some_and(|traffic| !traffic.speeds.is_empty())
    }

    /// Lets time pass on the links. A delivery that has arrived ends, and one that nobody awaits is cut off.
    pub(crate) fn carry_traffic(&self, millis: u64) {
        let held = match &mut *self.traffic.lock() {
            Some(traffic) => {
                traffic.advance(millis);
                traffic.held.clone()
            }
            None => return,
        };
        for (route, Held { caller, url, parcel }) in held {
            let blobber = ServedBlobber::new(self, route.to, url);
            let is_awaited = [route.from, route.to].iter().all(|it| !self.condition(*it).offline)
                && blobber.with(|service| service.lacking(&caller, &[])).is_ok();
            let mut lock = self.traffic.lock();
            let traffic = lock.get_or_insert_default();
            if is_awaited && traffic.is_under_way(route) {
                continue;
            }
            traffic.cancel(route);
            drop(lock);
            if is_awaited && let Err(error) = blobber.with(|it| it.deliver(&caller, &parcel)) {
                tracing::debug!("{} refused a delivery that took its time: {error}", route.to);
            }
        }
    }
}
