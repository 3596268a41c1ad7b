//! When each node asked to be woken. A node that asked for nothing costs nothing.

use std::collections::{BTreeMap, BTreeSet};

use holdfast_base::LiveTime;
use holdfast_host::NodeId;
use serde::{Deserialize, Serialize};

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Schedule {
    times: BTreeMap<NodeId, LiveTime>,
    queue: BTreeSet<(LiveTime, NodeId)>,
}

impl Schedule {
    /// Wakes a node at `when`, unless it is already to be woken sooner.
    pub fn wake(&mut self, node: NodeId, when: LiveTime) {
        if self.times.get(&node).is_some_and(|planned| *planned <= when) {
            return;
        }
        if let Some(planned) = self.times.insert(node, when) {
            self.queue.remove(&(planned, node));
        }
        self.queue.insert((when, node));
    }

    /// Takes out the nodes whose time has come, in a fixed order.
    pub fn take_due(&mut self, now: LiveTime) -> BTreeSet<NodeId> {
        let mut due = BTreeSet::new();
        while let Some((_, node)) = self.queue.first().copied().filter(|(when, _)| *when <= now) {
            self.queue.pop_first();
            self.times.remove(&node);
            due.insert(node);
        }
        due
    }
}
