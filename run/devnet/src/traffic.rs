//! Links with a speed, for simulations. Shard bytes still move in one call, but each call also starts a flow,
//! and a delivery's last message arrives only when its flows have drained. Flows share a link equally.

use std::collections::BTreeMap;

use holdfast_base::AllocationId;
use holdfast_host::NodeId;
use holdfast_protocol::custody::Parcel;
use holdfast_protocol::files::Caller;

/// Bytes are counted in billionths, so that a small share of a slow link still moves in a microsecond.
const PARTS: u128 = 1_000_000_000;
const MICROS: u128 = 1_000_000;

/// One node's connection, the same in each direction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LinkSpeed {
    /// Bytes in a second, or `None` for no limit.
    pub bandwidth: Option<u64>,
    pub latency_micros: u64,
}

/// The shard bytes that a node has moved, or has begun to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Transferred {
    pub sent: u64,
    pub received: u64,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Route {
    pub from: NodeId,
    pub to: NodeId,
    pub allocation: AllocationId,
}

struct Flow {
    delay_micros: u128,
    parts_left: u128,
}

/// The message that ends a delivery, on its way.
#[derive(Clone)]
pub(crate) struct Held {
    pub caller: Caller,
    pub url: String,
    pub parcel: Parcel,
}

#[derive(Default)]
pub(crate) struct Traffic {
    pub speeds: BTreeMap<NodeId, LinkSpeed>,
    pub totals: BTreeMap<NodeId, Transferred>,
    pub held: BTreeMap<Route, Held>,
    flows: BTreeMap<Route, Flow>,
}

impl Traffic {
    fn speed(&self, node: NodeId) -> LinkSpeed {
        self.speeds.get(&node).copied().unwrap_or_default()
    }

    pub fn start(&mut self, route: Route, bytes: u64) {
        self.totals.entry(route.from).or_default().sent += bytes;
        self.totals.entry(route.to).or_default().received += bytes;
        let ends = [route.from, route.to].map(|node| self.speed(node));
        if bytes > 0 && ends != [LinkSpeed::default(); 2] {
            let delay_micros = ends.iter().map(|end| u128::from(end.latency_micros)).sum();
            let flow = self.flows.entry(route).or_insert(Flow { delay_micros, parts_left: 0 });
            flow.parts_left += u128::from(bytes) * PARTS;
        }
    }

    /// What had not been sent is not counted.
    pub fn cancel(&mut self, route: Route) {
        self.held.remove(&route);
        let Some(flow) = self.flows.remove(&route) else { return };
        let unsent = (flow.parts_left / PARTS) as u64;
        self.totals.entry(route.from).or_default().sent -= unsent;
        self.totals.entry(route.to).or_default().received -= unsent;
    }

    /// A repair cannot have sent what it has yet to download.
    pub fn is_under_way(&self, route: Route) -> bool {
        let feeds = |it: &Route| it.to == route.from && it.allocation == route.allocation;
        self.flows.contains_key(&route) || self.flows.keys().any(feeds)
    }

    pub fn is_busy(&self, node: Option<NodeId>) -> bool {
        self.flows.keys().chain(self.held.keys()).any(|it| node.is_none_or(|node| it.from == node))
    }

    /// Each flow's parts in a microsecond: its share of the slower of its two links.
    fn rates(&self) -> Vec<u128> {
        let mut sending = BTreeMap::<NodeId, u128>::new();
        let mut receiving = sending.clone();
        for route in self.flows.keys() {
            *sending.entry(route.from).or_default() += 1;
            *receiving.entry(route.to).or_default() += 1;
        }
        let share = |node, flows: u128| {
            u128::from(self.speed(node).bandwidth.unwrap_or(u64::MAX)) * (PARTS / MICROS) / flows
        };
        let rate =
            |it: &Route| share(it.from, sending[&it.from]).min(share(it.to, receiving[&it.to]));
        self.flows.keys().map(|route| rate(route).max(1)).collect()
    }

    pub fn advance(&mut self, millis: u64) {
        let mut left = u128::from(millis) * 1000;
        while left > 0 && !self.flows.is_empty() {
            let rates = self.rates();
            let next_change = |(flow, rate): (&Flow, &u128)| match flow.delay_micros {
                0 => flow.parts_left.div_ceil(*rate),
                delay => delay,
            };
            let step = self.flows.values().zip(&rates).map(next_change).fold(left, u128::min);
            for (flow, rate) in self.flows.values_mut().zip(rates) {
                let moving = step.saturating_sub(flow.delay_micros);
                flow.delay_micros = flow.delay_micros.saturating_sub(step);
                flow.parts_left = flow.parts_left.saturating_sub(rate.saturating_mul(moving));
            }
            self.flows.retain(|_, flow| flow.parts_left > 0);
            left -= step;
        }
    }
}

#[cfg(test)]
mod tests {
    use holdfast_host::NodeKind;

    use super::*;

    fn to(blobber: usize) -> Route {
        let allocation = AllocationId::default();
        Route { from: NodeId::CLIENT, to: NodeKind::Blobber.at(blobber), allocation }
    }

    fn client_at(bandwidth: u64, latency_micros: u64) -> Traffic {
        let speed = LinkSpeed { bandwidth: Some(bandwidth), latency_micros };
        Traffic { speeds: [(NodeId::CLIENT, speed)].into(), ..Traffic::default() }
    }

    /// At 100 bytes a second, 100 and 300 bytes share the link for 2 s, and the other 200 take 2 s more.
    #[test]
    fn flows_share_a_link_until_one_ends() {
        let mut traffic = client_at(100, 500_000);
        traffic.start(to(0), 100);
        traffic.start(to(1), 300);
        for (millis, under_way) in
            [(2499, [true, true]), (1, [false, true]), (1999, [false, true]), (1, [false, false])]
        {
            traffic.advance(millis);
            assert_eq!([0, 1].map(|blobber| traffic.is_under_way(to(blobber))), under_way);
        }
    }

    #[test]
    fn a_cancelled_flow_counts_for_what_it_moved() {
        let mut traffic = client_at(100, 0);
        traffic.start(to(0), 1000);
        traffic.advance(3000);
        traffic.cancel(to(0));
        assert_eq!(traffic.totals[&NodeId::CLIENT], Transferred { sent: 300, received: 0 });
        assert!(!traffic.is_busy(None));
    }
}
