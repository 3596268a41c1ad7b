//! `/dev/controls`: the faults that there are, those in force, and the snapshots to go back to.

use std::collections::BTreeMap;

use holdfast_base::{Result, Round};
use holdfast_host::NodeKind;
use holdfast_http::{Fields, Reply};
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::{Value, json};

use super::Router;
use crate::faults::{Condition, FaultKind, FaultOptions, HISTORIES};

#[derive(Serialize, JsonSchema)]
struct Controls {
    automine: bool,
    /// Their ids run from 1 to this.
    snapshots: usize,
    kinds: Vec<KindView>,
    strategies: Vec<&'static str>,
    faults: Vec<FaultyNode>,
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
        let condition = differences(&network.condition(node));
        if !condition.is_empty() || history.damaged.is_some() {
            faults.push(FaultyNode { node: node.to_string(), condition, damaged: history.damaged });
        }
    }
    let snapshots = network.snapshots.lock().len();
    let behaviours = network.extensions.behaviours().iter().map(|(name, behaviour)| KindView {
        kind: name,
        takes: vec!["fraction"],
        on: Some(behaviour.role().name()),
    });
    Ok(Controls {
        automine: router.automine,
        snapshots,
        kinds: FaultKind::ALL.iter().map(describe).chain(behaviours).collect(),
        strategies: FaultOptions::STRATEGIES.iter().map(|(name, _)| *name).collect(),
        faults,
    })
}
