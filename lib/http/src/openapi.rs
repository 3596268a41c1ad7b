//! Gathers operations into an OpenAPI 3.1 document.

use schemars::generate::SchemaSettings;
use schemars::{Schema, SchemaGenerator};
use serde_json::{Map, Value, json};

use crate::inputs;
use crate::inputs::Input;
use crate::message::ErrorBody;
use crate::route::Operation;

/// A type may have optional fields on its way in and none on its way out, so each way has its own
/// schemas. Those of requests get this prefix.
const SENT: &str = "Sent";

pub struct Document {
    replies: SchemaGenerator,
    requests: SchemaGenerator,
    paths: Map<String, Value>,
    tags: Vec<Value>,
    named: Map<String, Value>,
}

type SchemaOf = fn(&mut SchemaGenerator) -> Schema;

fn generator(settings: SchemaSettings, path: &'static str) -> SchemaGenerator {
    settings.with(|settings| settings.definitions_path = path.into()).into_generator()
}

impl Default for Document {
    fn default() -> Self {
        Self {
            replies: generator(
                SchemaSettings::draft2020_12().for_serialize(),
                "/components/schemas",
            ),
            requests: generator(SchemaSettings::draft2020_12(), "/sent"),
            paths: Map::new(),
            tags: Vec::new(),
            named: Map::new(),
        }
    }
}

fn path_parameters(path: &str) -> impl Iterator<Item = Value> {
    let names = path.split('/').filter_map(|part| part.strip_prefix('{')?.strip_suffix('}'));
    names.map(|name| {
        let about = match name {
            "allocation" => "An allocation's id.".to_owned(),
            kind => format!("The node's name, such as `{kind}01`."),
        };
        let schema = json!({ "type": "string", "description": about });
        json!({ "name": name, "in": "path", "required": true, "schema": schema })
    })
}

fn parameter(Input { name, required, schema }: Input) -> Value {
    let place = if name.starts_with("x-") { "header" } else { "query" };
    json!({ "name": name, "in": place, "required": required, "schema": schema })
}

fn form(fields: &[Input]) -> Value {
    let properties: Map<_, _> =
        fields.iter().map(|field| (field.name.to_owned(), field.schema.clone())).collect();
    let required =
        Vec::from_iter(fields.iter().filter(|field| field.required).map(|field| field.name));
    let schema = json!({ "type": "object", "properties": properties, "required": required });
    json!({ "multipart/form-data": { "schema": schema } })
}

impl Document {
    /// Begins a group, which the operations added after it belong to.
    pub fn tag(&mut self, name: &str, description: &str) {
        self.tags.push(json!({ "name": name, "description": description }));
    }

    /// `template` has `*` where an operation's own path goes. All of them take the `shared` inputs.
    pub fn add(
        &mut self,
        template: &str,
        shared: &'static str,
        operations: impl IntoIterator<Item = Operation>,
    ) {
        for operation in operations {
            let path = template.replace('*', operation.path);
            let described = self.describe(&path, shared, operation);
            let methods = self.paths.entry(path).or_insert(Value::Null);
            methods[operation.method.to_lowercase()] = described;
        }
    }

    /// Names a schema that no operation refers to. It is of something that is sent, or else received.
    pub fn add_schema(&mut self, name: String, about: String, is_sent: bool, schema: SchemaOf) {
        let mut schema = schema(if is_sent { &mut self.requests } else { &mut self.replies });
        schema.insert("description".into(), about.into());
        self.named.insert(name, schema.into());
    }

    /// A GET route that is known only at run time. Its query has the fields of the `input` schema, which
    /// refers to nothing outside itself.
    pub fn add_query(&mut self, path: String, about: &str, input: &Value, reply: SchemaOf) {
        let operation = Operation {
            method: "GET",
            path: "",
            doc: "",
            inputs: "",
            body: None,
            reply: |_| Vec::new(),
        };
        let mut described = self.describe(&path, "", operation);
        let is_required = |name: &String| {
            input["required"].as_array().is_some_and(|all| all.contains(&json!(name)))
        };
        let fields = input["properties"].as_object().into_iter().flatten();
        let parameters = fields.map(|(name, schema)| {
            json!({ "name": name, "in": "query", "required": is_required(name), "schema": schema })
        });
        described["summary"] = about.trim_end_matches('.').into();
        described["parameters"] = parameters.collect();
        described["responses"]["200"]["content"] =
            json!({ "application/json": { "schema": reply(&mut self.replies) } });
        self.paths.insert(path, json!({ "get": described }));
    }

    fn describe(&mut self, path: &str, shared: &'static str, operation: Operation) -> Value {
        let takes_form = matches!(operation.method, "POST" | "PUT");
        let (fields, others): (Vec<_>, Vec<_>) = inputs::parse(operation.inputs)
            .chain(inputs::parse(shared))
            .partition(|input| takes_form && !input.name.starts_with("x-"));
        let parameters = path_parameters(path).chain(others.into_iter().map(parameter));
        let content = self.success_content(operation);
        let error =
            json!({ "application/json": { "schema": self.replies.subschema_for::<ErrorBody>() } });
        let doc = operation.doc.trim();
        let (summary, description) =
            doc.split_once(". ").unwrap_or((doc.trim_end_matches('.'), ""));
        let mut described = json!({
            "tags": Vec::from_iter(self.tags.last().map(|tag| &tag["name"])),
            "summary": summary,
            "description": description,
            "parameters": Vec::from_iter(parameters),
            "responses": {
                "200": { "description": "Success", "content": content },
                "default": { "description": "A refusal that names its cause", "content": error },
            },
        });
        if let Some(content) = self.request_content(operation, &fields) {
            described["requestBody"] = json!({ "content": content });
        }
        described
    }

    /// The schema of each media type that a success may have.
    fn success_content(&mut self, operation: Operation) -> Map<String, Value> {
        let mut content: Map<String, Value> = Map::new();
        for (media, schema) in (operation.reply)(&mut self.replies) {
            let schema = match content.remove(media) {
                Some(mut first) => json!({ "anyOf": [first["schema"].take(), schema] }),
                None => schema.into(),
            };
            content.insert(media.to_owned(), json!({ "schema": schema }));
        }
        content
    }

    /// The operation's own body, or else a form of `fields` if there are any.
    fn request_content(&mut self, operation: Operation, fields: &[Input]) -> Option<Value> {
        let Some(body) = operation.body else {
            return (!fields.is_empty()).then(|| form(fields));
        };
        let schema = body(&mut self.requests);
        // Only bytes have no schema.
        let is_binary = schema.as_object().is_some_and(Map::is_empty);
        let media = if is_binary { "application/octet-stream" } else { "application/json" };
        Some(json!({ media: { "schema": schema } }))
    }

    pub fn finish(mut self, info: Value, server: &str) -> Value {
        let mut schemas = self.replies.take_definitions(true);
        let sent = self.requests.take_definitions(true).into_iter();
        schemas.extend(sent.map(|(name, schema)| (format!("{SENT}{name}"), schema)));
        schemas.extend(self.named);
        let mut document = json!({
            "openapi": "3.1.0",
            "info": info,
            "servers": [{ "url": server }],
            "tags": self.tags,
            "paths": self.paths,
            "components": { "schemas": schemas },
        });
        point_at_sent(&mut document);
        document
    }
}

fn point_at_sent(value: &mut Value) {
    match value {
        Value::String(text) => {
            if let Some(name) = text.strip_prefix("#/sent/") {
                *text = format!("#/components/schemas/{SENT}{name}");
            }
        }
        Value::Array(items) => items.iter_mut().for_each(point_at_sent),
        Value::Object(fields) => fields.values_mut().for_each(point_at_sent),
        _ => {}
    }
}
