//! An OpenAPI document as one page with no script.

use holdfast_base::text::escape_html;
use holdfast_http::Response;
use serde_json::Value;

/// A description as markup. Every second stretch between backticks is code.
fn prose(text: &Value) -> String {
    let text = escape_html(&text.as_str().unwrap_or_default().replace('\n', " "));
    let parts = text.split('`').enumerate();
    parts
        .map(|(n, part)| if n % 2 == 1 { format!("<code>{part}</code>") } else { part.into() })
        .collect()
}

fn items(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}

fn fields(value: &Value) -> impl Iterator<Item = (&String, &Value)> {
    value.as_object().into_iter().flatten()
}

fn field(name: &str, required: bool, schema: &Value, depth: usize) -> String {
    let indent = "  ".repeat(depth);
    let mark = if required { "" } else { "?" };
    let shape = outline(schema, depth);
    let note = prose(&schema["description"]);
    format!("{indent}{}{mark}: {shape}  <i>{note}</i>\n", escape_html(name))
}

/// A schema in the manner of a TypeScript type.
fn outline(schema: &Value, depth: usize) -> String {
    let parts = composite_parts(schema, depth);
    if parts.is_empty() { plain_type(schema, depth) } else { parts.join(" &amp; ") }
}

/// A schema's reference, properties, choices and `allOf`, all of which a value must fit.
fn composite_parts(schema: &Value, depth: usize) -> Vec<String> {
    let inner = |schema| outline(schema, depth);
    let mut parts = Vec::new();
    if let Some(name) = schema["$ref"].as_str().and_then(|target| target.rsplit('/').next()) {
        parts.push(format!("<a href=\"#{0}\">{0}</a>", escape_html(name)));
    }
    if schema["properties"].is_object() {
        let is_required = |name: &str| items(&schema["required"]).any(|known| known == name);
        let lines = fields(&schema["properties"])
            .map(|(name, it)| field(name, is_required(name), it, depth + 1));
        parts.push(format!("{{\n{}{}}}", String::from_iter(lines), "  ".repeat(depth)));
    }
    let choices = items(&schema["anyOf"]).chain(items(&schema["oneOf"])).map(inner);
    let values =
        items(&schema["enum"]).chain(schema.get("const")).map(|it| escape_html(&it.to_string()));
    let choices = Vec::from_iter(choices.chain(values)).join(" | ");
    if !choices.is_empty() {
        parts.push(choices);
    }
    parts.extend(items(&schema["allOf"]).map(inner));
    parts
}

/// What a schema's `type` allows, with what its lists and maps hold.
fn plain_type(schema: &Value, depth: usize) -> String {
    let inner = |schema| outline(schema, depth);
    let map_values = schema.get("additionalProperties").filter(|values| values.is_object());
    let map_values = map_values.or(fields(&schema["patternProperties"]).next().map(|(_, it)| it));
    let kinds = items(&schema["type"]).chain([&schema["type"]]).filter_map(Value::as_str);
    let kinds = kinds.map(|kind| match (kind, map_values) {
        ("array", _) if schema["prefixItems"].is_array() => {
            format!("[{}]", Vec::from_iter(items(&schema["prefixItems"]).map(inner)).join(", "))
        }
        ("array", _) => format!("list of {}", inner(&schema["items"])),
        ("object", Some(values)) => format!("map to {}", inner(values)),
        _ => escape_html(kind),
    });
    let kinds = Vec::from_iter(kinds).join(" | ");
    if kinds.is_empty() { "any".into() } else { kinds }
}

fn bodies(title: &str, content: &Value) -> String {
    let body = |(media, it): (&String, &Value)| {
        let shape = if media.ends_with("octet-stream") {
            "bytes".into()
        } else {
            outline(&it["schema"], 0)
        };
        format!("<h3>{title}, {}</h3><pre>{shape}</pre>", escape_html(media))
    };
    fields(content).map(body).collect()
}

fn parameters(operation: &Value) -> String {
    let mut inputs = String::new();
    for (place, title) in [("path", "In the path"), ("query", "Query"), ("header", "Headers")] {
        let here = items(&operation["parameters"]).filter(|it| it["in"] == place);
        let lines = String::from_iter(here.map(|it| {
            field(it["name"].as_str().unwrap_or_default(), it["required"] == true, &it["schema"], 0)
        }));
        if !lines.is_empty() {
            inputs += &format!("<h3>{title}</h3><pre>{lines}</pre>");
        }
    }
    inputs
}

/// A command to start from, with a placeholder for each thing that is required.
fn example(path: &str, method: &str, operation: &Value, document: &Value) -> String {
    let is_needed = |it: &&Value| it["required"] == true && it["in"] == "query";
    let names =
        items(&operation["parameters"]).filter(is_needed).filter_map(|it| it["name"].as_str());
    let query =
        Vec::from_iter(names.map(|name| format!("{name}={}", name.to_uppercase()))).join("&");
    let mut command =
        format!("curl \"$HOLDFAST_URL{path}{}{query}\"", if query.is_empty() { "" } else { "?" });
    if method != "get" {
        command += &format!(" -X {}", method.to_uppercase());
    }
    let content = &operation["requestBody"]["content"];
    if let Some(schema) = content.get("application/json").map(|it| &it["schema"]) {
        let target = schema["$ref"].as_str().and_then(|it| document.pointer(it.strip_prefix('#')?));
        let required = items(&target.unwrap_or(schema)["required"]).filter_map(Value::as_str);
        let fields = required.map(|name| format!("\"{name}\": {}", name.to_uppercase()));
        command += &format!(" -d '{{{}}}'", Vec::from_iter(fields).join(", "));
    } else if content.get("application/octet-stream").is_some() {
        command += " --data-binary @FILE";
    }
    format!("<h3>Example</h3><pre>{}</pre>", escape_html(&command))
}

fn operation(path: &str, method: &str, operation: &Value, document: &Value) -> String {
    let inputs = example(path, method, operation, document) + &parameters(operation);
    // A contract's address would push the rest off the line.
    let short = path.split('/').map(|part| if part.len() == 64 { "…" } else { part });
    format!(
        "<details><summary><b>{}</b><code>{}</code> <span>{}</span></summary>\
         <div><pre>{}</pre><p>{}</p>{inputs}{}{}</div></details>\n",
        escape_html(&method.to_uppercase()),
        escape_html(&Vec::from_iter(short).join("/")),
        prose(&operation["summary"]),
        escape_html(path),
        prose(&operation["description"]),
        bodies("Body", &operation["requestBody"]["content"]),
        bodies("Reply", &operation["responses"]["200"]["content"]),
    )
}

/// A heading, and the operations that have this tag first.
fn tag_section(document: &Value, tag: &Value) -> String {
    let name = prose(&tag["name"]);
    let mut section = format!("<h2 id=\"{name}\">{name}</h2><p>{}</p>", prose(&tag["description"]));
    for (path, methods) in fields(&document["paths"]) {
        let tagged = fields(methods).filter(|(_, it)| it["tags"][0] == tag["name"]);
        section.extend(tagged.map(|(method, it)| operation(path, method, it, document)));
    }
    section
}

fn types_section(document: &Value) -> String {
    let mut section = String::from(
        "<h2 id=\"types\">types</h2><p>A <code>?</code> marks a field that may be absent. \
         Every refusal is an <a href=\"#ErrorBody\">ErrorBody</a>.</p>",
    );
    for (name, schema) in fields(&document["components"]["schemas"]) {
        let name = escape_html(name);
        let about = prose(&schema["description"]);
        let shape = outline(schema, 0);
        section += &format!(
            "<section id=\"{name}\"><p><b>{name}</b> <i>{about}</i></p><pre>{shape}</pre></section>\n"
        );
    }
    section
}

fn render(document: &Value) -> String {
    let mut links = String::new();
    let mut body = String::new();
    for tag in items(&document["tags"]) {
        links += &format!("<a href=\"#{0}\">{0}</a>", prose(&tag["name"]));
        body += &tag_section(document, tag);
    }
    body += &types_section(document);
    format!(
        "<!doctype html><html lang=\"en\"><meta charset=\"utf-8\">\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\
         <link rel=\"icon\" href=\"explorer/icon.svg\"><title>holdfast API</title><style>{}</style>\
         <h1>holdfast API</h1><p>{} This page shows <a href=\"openapi.json\">openapi.json</a>. \
         Back to the <a href=\".\">explorer</a>.</p>\
         <pre>HOLDFAST_URL=http://127.0.0.1:9091  <i>or wherever this page came from</i>\n\
         curl \"$HOLDFAST_URL/v1/nodes/health\"</pre>\
         <nav>{links}<a href=\"#types\">types</a></nav><main>{body}</main></html>",
        include_str!("reference.css"),
        prose(&document["info"]["description"]),
    )
}

pub fn page(document: &Value) -> Response {
    let policy = "default-src 'none'; style-src 'unsafe-inline'; img-src 'self'";
    Response::typed("text/html; charset=utf-8", render(document).into())
        .header("content-security-policy", policy.into())
}
