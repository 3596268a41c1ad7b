//! The contracts as `/v1/contracts` shows them.

use holdfast_base::{ClientId, Result};
use holdfast_protocol::event_data::SchemaOf;
use schemars::JsonSchema;
use schemars::generate::SchemaSettings;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Declaration, State};

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Contract")]
pub struct ContractView {
    pub name: String,
    pub address: ClientId,
    pub about: String,
    pub built_in: bool,
    pub functions: Vec<FunctionView>,
    pub events: Vec<EventKindView>,
    pub tables: Vec<TableView>,
    pub queries: Vec<QueryView>,
    pub settings: Vec<SettingView>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(inline)]
pub struct FunctionView {
    pub name: String,
    pub about: String,
    pub free: bool,
    /// A JSON Schema.
    pub input: Value,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(inline)]
pub struct EventKindView {
    pub tag: String,
    pub about: String,
    /// A JSON Schema.
    pub data: Value,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(inline)]
pub struct TableView {
    pub name: String,
    pub about: String,
    /// A JSON Schema.
    pub row: Value,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(inline)]
pub struct QueryView {
    pub name: String,
    pub about: String,
    /// These two are JSON Schemas.
    pub input: Value,
    pub output: Value,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(inline)]
pub struct SettingView {
    pub key: String,
    /// `sc.yaml` explains those of the built-in contracts.
    pub about: String,
    pub value: String,
}

/// A schema that refers to nothing outside itself. Only a type that contains itself needs `$defs`.
fn standalone(schema: SchemaOf, settings: SchemaSettings) -> Value {
    let mut schemas = settings.with(|settings| settings.inline_subschemas = true).into_generator();
    let mut root = schema(&mut schemas);
    let definitions = schemas.take_definitions(true);
    if !definitions.is_empty() {
        root.insert("$defs".into(), definitions.into());
    }
    root.ensure_object().clone().into()
}

/// An input's schema, which refers to nothing outside itself.
pub fn schema_alone(schema: SchemaOf) -> Value {
    standalone(schema, SchemaSettings::draft2020_12())
}

fn output_schema(schema: SchemaOf) -> Value {
    standalone(schema, SchemaSettings::draft2020_12().for_serialize())
}

impl State<'_> {
    #[doc(hidden)]
    pub fn describe(&self, contract: &Declaration) -> Result<ContractView> {
        let functions = contract.functions.iter().map(|it| FunctionView {
            name: it.name.into(),
            about: it.about.into(),
            free: it.is_free,
            input: schema_alone(it.input),
        });
        let events = contract.events.iter().map(|it| EventKindView {
            tag: it.tag.into(),
            about: it.about.into(),
            data: output_schema(it.data),
        });
        let tables = contract.tables.iter().map(|it| TableView {
            name: it.name.into(),
            about: it.about.into(),
            row: output_schema(it.row),
        });
        let queries = contract.queries.iter().map(|it| QueryView {
            name: it.name.into(),
            about: it.about.into(),
            input: schema_alone(it.input),
            output: output_schema(it.output),
        });
        let settings = self.settings_of(contract)?.into_iter().map(|(key, value)| {
            let about = contract.settings.iter().find(|it| it.key == key).map_or("", |it| it.about);
            SettingView { key, about: about.into(), value }
        });
        Ok(ContractView {
            name: contract.name.into(),
            address: contract.address,
            about: contract.about.into(),
            built_in: contract.is_built_in,
            functions: functions.collect(),
            events: events.collect(),
            tables: tables.collect(),
            queries: queries.collect(),
            settings: settings.collect(),
        })
    }
}
