//! `/dev/controls`: the faults that there are, those in force, and the snapshots to go back to.

use std::collections::BTreeMap;

use holdfast_base::{Result, Round};
use holdfast_http::{Fields, Reply};
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::{Value, json};

use super::{FaultForm, KINDS, STRATEGIES};
use crate::faults::Condition;
use crate::http::Router;
use crate::storage::RECORDS;

#[derive(Serialize, JsonSchema)]
struct Controls {
    automine: bool,
    /// Their ids run from 1 to this.
    snapshots: usize,
    kinds: Vec<FaultKind>,
    strategies: Vec<&'static str>,
    faults: Vec<Afflicted>,
}

#[derive(Serialize, JsonSchema)]
struct FaultKind {
    kind: &'static str,
    takes: &'static [&'static str],
    /// The kind of node that it is for, if not for any.
    on: Option<&'static str>,
}

#[derive(Serialize, JsonSchema)]
struct Afflicted {
    node: String,
    /// Where it differs from a sound node. Clearing its faults empties this.
    condition: BTreeMap<String, Value>,
    /// The round in which it first lost data.
    damaged: Option<Round>,
}

fn describe(kind: &'static str, takes: &'static [&'static str]) -> FaultKind {
    let mut sample = json!({ "node": "", "kind": kind });
    for field in takes {
        sample[*field] = if *field == "strategy" { json!(STRATEGIES[0].0) } else { json!(1) };
    }
    let fault = serde_json::from_value::<FaultForm>(sample).ok().and_then(|form| form.fault().ok());
    FaultKind { kind, takes, on: fault.and_then(|fault| fault.needs()).map(|node| node.name()) }
}

fn differences(condition: &Condition) -> BTreeMap<String, Value> {
    let sound = json!(Condition::default());
    let Value::Object(fields) = json!(condition) else { return BTreeMap::new() };
    fields.into_iter().filter(|(name, value)| sound[name] != *value).collect()
}

pub(in crate::http) fn route(router: &Router, _: &Fields) -> Result<impl Reply> {
    let network = &*router.network;
    let _world = router.network.world.read();
    let mut faults = Vec::new();
    for (node, record) in RECORDS.rows(&network.own, RECORDS.all())? {
        let condition = differences(&network.condition(node));
        if !condition.is_empty() || record.damaged.is_some() {
            faults.push(Afflicted { node: node.to_string(), condition, damaged: record.damaged });
        }
    }
    let snapshots = network.snapshots.lock().len();
    Ok(Controls {
        automine: router.automine,
        snapshots,
        kinds: KINDS.iter().map(|(kind, (takes, _))| describe(kind, takes)).collect(),
        strategies: STRATEGIES.iter().map(|(name, _)| *name).collect(),
        faults,
    })
}
