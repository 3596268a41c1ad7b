//! `/dev/controls`: the faults that there are, those in force, and the snapshots to go back to.

use std::collections::BTreeMap;

use holdfast_base::{Result, Round};
use holdfast_host::NodeKind;
use holdfast_http::{Fields, Reply};
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::{Value, json};

use super::Router;
use crate::faults::{Condition, FaultKind, FaultOptions, HISTORIES, PARTITION};
use crate::partitions::peer_name;

#[derive(Serialize, JsonSchema)]
struct Controls {
    automine: bool,
    /// The id of the last one. Those from 1 to this are kept, unless they have been freed.
    snapshots: u64,
    kinds: Vec<KindView>,
    strategies: Vec<&'static str>,
    faults: Vec<FaultyNode>,
    /// The blobbers that have no data to lose.
    empty: Vec<String>,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "FaultKind")]
struct KindView {
    kind: &'static str,
    takes: Vec<&'static str>,
    /// The kind of node that it is for, if not for any.
    on: Option<&'static str>,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Afflicted")]
struct FaultyNode {
    node: String,
    /// Where it differs from a sound node. Clearing its faults empties this.
    condition: BTreeMap<String, Value>,
    /// The round in which it first lost data.
    damaged: Option<Round>,
}

fn describe(kind: &FaultKind) -> KindView {
    KindView { kind: kind.name, takes: kind.options(), on: kind.target.map(NodeKind::name) }
}

fn differences(condition: &Condition) -> BTreeMap<String, Value> {
    let sound = json!(Condition::default());
    let Value::Object(fields) = json!(condition) else { return BTreeMap::new() };
    fields.into_iter().filter(|(name, value)| sound[name] != *value).collect()
}

pub(super) fn route(router: &Router, _: &Fields) -> Result<impl Reply> {
    let network = &*router.network;
    let _world = router.network.world.read();
    let mut faults = Vec::new();
    for (node, history) in HISTORIES.rows(&network.own, HISTORIES.all())? {
        let mut condition = differences(&network.condition(node));
        let peers = Vec::from_iter(network.cuts.read().peers_of(node).map(peer_name));
        if !peers.is_empty() {
            condition.insert(PARTITION.into(), json!(peers));
        }
        if !condition.is_empty() || history.damaged.is_some() {
            faults.push(FaultyNode { node: node.to_string(), condition, damaged: history.damaged });
        }
    }
    let mut empty = Vec::new();
    for (node, _) in network.nodes.of(NodeKind::Blobber) {
        empty.extend(network.nodes.blobbers[node.index].is_empty()?.then(|| node.to_string()));
    }
    let snapshots = network.snapshots.lock().last_id;
    let behaviours = network.extensions.behaviours().iter().map(|(name, behaviour)| KindView {
        kind: name,
        takes: vec!["fraction"],
        on: Some(behaviour.role().name()),
    });
    Ok(Controls {
        automine: router.is_automining(),
        snapshots,
        kinds: FaultKind::ALL.iter().map(describe).chain(behaviours).collect(),
        strategies: FaultOptions::STRATEGIES.iter().map(|(name, _)| *name).collect(),
        faults,
        empty,
    })
}
