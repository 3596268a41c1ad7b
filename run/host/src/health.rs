//! Each node's height, and whether it answers.

use holdfast_base::{ClientId, Round};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::NodeId;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum NodeState {
    Up,
    /// It answers, and lacks blocks that it should have had by now.
    Behind,
    Down,
}

/// An entry of `/v1/nodes/health`.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct NodeHealth {
    pub name: String,
    pub kind: String,
    pub id: ClientId,
    pub url: String,
    pub state: NodeState,
    /// The latest round that it knows of, unless it is down.
    pub round: Option<Round>,
    /// The requests that it has had since it started, if it is a process of its own.
    pub requests: Option<u64>,
}

impl NodeHealth {
    pub fn new(node: NodeId, id: ClientId, url: String, round: Option<Round>) -> Self {
        let state = if round.is_some() { NodeState::Up } else { NodeState::Down };
        let kind = node.kind.name().into();
        Self { name: node.to_string(), kind, id, url, state, round, requests: None }
    }

    /// Marks those that are more than `slack` rounds behind the furthest.
    pub fn mark_behind(nodes: &mut [Self], slack: u64) {
        let furthest = nodes.iter().filter_map(|node| node.round).max().unwrap_or_default();
        for node in nodes {
            if node.round.is_some_and(|round| furthest.0 - round.0 > slack) {
                node.state = NodeState::Behind;
            }
        }
    }
}
