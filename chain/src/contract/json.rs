//! JSON as contracts store, emit and exchange it. Every miner must get the same text for a value.

use holdfast_base::text::excerpt;
use holdfast_base::wire::from_json;
use holdfast_base::{Error, Result};
use schemars::JsonSchema;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

/// What an input, an output, a row or an event's data must be: JSON with a schema.
pub trait Data: Serialize + DeserializeOwned + JsonSchema + 'static {}

impl<T: Serialize + DeserializeOwned + JsonSchema + 'static> Data for T {}

/// With keys in order, so that a hash map gives the same text everywhere.
pub fn canonical_json(value: &impl Serialize) -> Result<String> {
    sorted(serde_json::to_value(value))
}

fn sorted(value: serde_json::Result<Value>) -> Result<String> {
    let mut value = value.map_err(|error| {
        let cause = format!("the value cannot be written as JSON: {}", excerpt(&error.to_string()));
        Error::invalid("invalid_json", cause)
    })?;
    value.sort_all_objects();
    let text = value.to_string();
    // What nests too deeply to be read back must not reach a sharder.
    from_json::<Value>(format!("[[[[[[[[{text}]]]]]]]]"), "the value").map(|_| text)
}

/// An absent input is an empty object, which does for `()` too.
pub(super) fn parse_input<T: DeserializeOwned>(json: &str, what: &str) -> Result<T> {
    from_json(json, what).or_else(|error| match json {
        "{}" => from_json("null", what).map_err(|_| error),
        _ => Err(error),
    })
}

/// Most built-in functions answer with a sentence and not with JSON. It reads as a string.
pub fn parse_output<T: DeserializeOwned>(output: &str) -> Result<T> {
    const WHAT: &str = "the call's output";
    from_json(output, WHAT)
        .or_else(|error| from_json(Value::from(output).to_string(), WHAT).map_err(|_| error))
}
