//! Reading what a `/dev` request says.

use std::collections::BTreeMap;

use holdfast_base::text::excerpt;
use holdfast_base::wire::{from_json, to_json};
use holdfast_base::{AllocationId, Coin, Error, Result};
use holdfast_host::routes::check_unknown;
use holdfast_host::search::Subject;
use holdfast_http::Request;
use schemars::JsonSchema;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use crate::{FaultAim, Network};

/// An empty body is an empty object. Some clients can send no body with DELETE, so its query counts as well.
pub(super) fn body<T: DeserializeOwned>(request: &Request) -> Result<T> {
    let query = request.query_fields()?;
    let json = if request.body.is_empty() { b"{}" } else { &request.body[..] };
    if request.method == "DELETE" && query.names().next().is_some() {
        let field = |name: &str| {
            let text: String = query.or_default(name)?;
            let number = text.parse::<u64>().ok().filter(|_| name == "id");
            Ok((name.to_owned(), number.map_or_else(|| text.into(), Value::from)))
        };
        let mut fields = query.names().map(field).collect::<Result<Map<_, _>>>()?;
        fields.extend(from_json::<Map<_, _>>(json, "the request's body")?);
        return parse(to_json(&fields).as_bytes(), "the request's query");
    }
    let place = format!("the query of {}", request.path);
    query.names().try_for_each(|name| check_unknown(&place, name, &[]))?;
    parse(json, "the request's body")
}

/// An error names the field that it is in.
fn parse<T: DeserializeOwned>(json: &[u8], what: &str) -> Result<T> {
    from_json(json, what).map_err(|error| {
        let again = serde_path_to_error::deserialize::<_, T>(
            &mut serde_json::Deserializer::from_slice(json),
        );
        match again.err().filter(|it| it.inner().is_data() && it.path().iter().len() > 0) {
            Some(located) => error.about(excerpt(&located.path().to_string())),
            None => error,
        }
    })
}

/// A string, a number or a boolean. A number keeps every digit.
#[derive(Deserialize)]
#[serde(transparent)]
pub(super) struct Scalar(Box<RawValue>);

holdfast_base::schema!(Scalar: { "type": ["string", "number", "boolean"] });

impl Scalar {
    pub fn is_text(&self) -> bool {
        self.0.get().starts_with('"')
    }

    pub fn text(&self, field: &str) -> Result<String> {
        let json = self.0.get();
        if json.starts_with(['{', '[', 'n']) {
            let cause = format!("`{}` must be a string, a number or a boolean", excerpt(field));
            return Err(Error::usage(cause));
        }
        if self.is_text() { from_json(json, field) } else { Ok(json.to_owned()) }
    }

    pub fn base_units(&self, field: &str) -> Result<Coin> {
        let text = self.text(field)?;
        text.parse().map(Coin).map_err(|_| {
            Error::usage(format!(
                "{field}: `{}` is not a whole number of base units, of which a token has 10^10",
                excerpt(&text)
            ))
        })
    }
}

/// Keys of `sc.yaml` with their values, as `--set` spells both.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(transparent)]
pub(super) struct SettingFields(pub BTreeMap<String, Scalar>);

impl SettingFields {
    pub fn texts(&self) -> Result<Vec<(String, String)>> {
        self.0.iter().map(|(key, value)| Ok((key.clone(), value.text(key)?))).collect()
    }
}

pub(super) fn find(network: &Network, text: &str, kind: Subject) -> Result<holdfast_base::Hash> {
    let _world = network.world.read();
    network.nodes.index()?.resolve(text, kind)
}

pub(super) fn files(
    network: &Network,
    allocation: Option<&str>,
    path: Option<&str>,
) -> Result<FaultAim> {
    let allocation =
        allocation.map(|text| find(network, text, Subject::Allocation).map(AllocationId::from));
    let path = path.map(|path| path.parse().map_err(|error: Error| error.about("path")));
    Ok(FaultAim { allocation: allocation.transpose()?, path: path.transpose()? })
}
