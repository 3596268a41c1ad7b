//! Holds exchanges against the OpenAPI document, with an independent JSON Schema validator.

use std::collections::{BTreeMap, BTreeSet};

use boon::{Compiler, Schemas};
use serde_json::Value;

pub struct Reference {
    pub document: Value,
    compiler: Compiler,
    schemas: Schemas,
    /// The method and path of each operation that has not been seen to succeed.
    pub unseen: BTreeSet<(String, String)>,
}

/// Whether a path fills a template. A connection's id may follow an allocation's.
fn fills(path: &str, template: &str) -> bool {
    let mut given = Vec::from_iter(path.split('/'));
    let wanted = Vec::from_iter(template.split('/'));
    if template.ends_with("{allocation}") {
        given.truncate(wanted.len());
    }
    let fits = |(given, wanted): (&&str, &&str)| match wanted.trim_matches(['{', '}']) {
        "allocation" if wanted.starts_with('{') => given.len() == 64,
        kind if wanted.starts_with('{') => given.starts_with(kind),
        literal => *given == literal,
    };
    given.len() == wanted.len() && given.iter().zip(&wanted).all(fits)
}

/// Finds an object that gives one key twice, which a parser would hide.
fn has_repeated_key(json: &[u8], parsed: &Value) -> bool {
    let colons = |text: &[u8]| text.windows(2).filter(|pair| pair == b"\":").count();
    colons(json) != colons(parsed.to_string().as_bytes())
}

impl Reference {
    pub fn new(document: Value) -> Self {
        let mut compiler = Compiler::new();
        compiler.add_resource("mem:/api", document.clone()).unwrap();
        let paths: BTreeMap<String, BTreeMap<String, Value>> =
            serde_json::from_value(document["paths"].clone()).unwrap();
        let unseen = paths
            .iter()
            .flat_map(|(path, methods)| methods.keys().map(|it| (it.clone(), path.clone())));
        Self { unseen: unseen.collect(), document, compiler, schemas: Schemas::new() }
    }

    fn validate(
        &mut self,
        operation: &(String, String),
        place: &str,
        json: &[u8],
    ) -> Result<(), String> {
        let path = operation.1.replace('/', "~1").replace('{', "%7B").replace('}', "%7D");
        let pointer = format!(
            "mem:/api#/paths/{path}/{}/{place}/content/application~1json/schema",
            operation.0
        );
        let schema =
            self.compiler.compile(&pointer, &mut self.schemas).map_err(|it| format!("{it:#}"))?;
        let value = serde_json::from_slice(json).map_err(|error| error.to_string())?;
        if place != "requestBody" && has_repeated_key(json, &value) {
            return Err("a key is given twice".into());
        }
        self.schemas.validate(&value, schema).map_err(|error| format!("{error:#}"))
    }

    /// Why an exchange does not fit the document, if it does not.
    pub fn check(
        &mut self,
        (method, path, sent): (&str, &str, &[u8]),
        (status, reply): (u16, &[u8]),
    ) -> Result<(), String> {
        let method = method.to_lowercase();
        let mut path = path.split('?').next().unwrap();
        if (path.starts_with("/sharder") || path.starts_with("/miner")) && !path.contains("/_nh/") {
            path = &path[path[1..].find('/').unwrap() + 1..];
        }
        let paths = self.document["paths"].as_object().unwrap();
        let found = paths
            .iter()
            .find(|(template, methods)| fills(path, template) && methods[&method].is_object());
        let Some((template, methods)) = found else {
            return if status == 200 {
                Err(format!("{method} {path} is not in the document"))
            } else {
                Ok(())
            };
        };
        let described = methods[&method].clone();
        let operation = (method, template.clone());
        let about = |problem| format!("{} {}: {problem}", operation.0, operation.1);
        if status != 200 {
            return self.validate(&operation, "responses/default", reply).map_err(about);
        }
        if described["requestBody"]["content"]["application/json"].is_object() && !sent.is_empty() {
            self.validate(&operation, "requestBody", sent).map_err(about)?;
        }
        let content = described["responses"]["200"]["content"].as_object().unwrap();
        let may_be_other = content.keys().any(|media| media != "application/json");
        let is_json = serde_json::from_slice::<Value>(reply).is_ok_and(|it| it.is_object());
        if is_json || !may_be_other {
            self.validate(&operation, "responses/200", reply).map_err(about)?;
        }
        self.unseen.remove(&operation);
        Ok(())
    }
}
