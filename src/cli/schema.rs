//! A JSON Schema in one line, such as `{id: string, size?: integer, tags: [string]}`.

use serde_json::Value;

/// Objects further in than this are shown as `{…}`.
const DEPTH: usize = 2;

pub fn outline(schema: &Value) -> String {
    at_depth(schema, 0)
}

fn at_depth(schema: &Value, depth: usize) -> String {
    let each = |list: &[Value]| Vec::from_iter(list.iter().map(|inner| at_depth(inner, depth)));
    if let Some(choices) = schema["anyOf"].as_array().or(schema["oneOf"].as_array()) {
        return each(choices).join(" | ");
    }
    if let Some(value) = schema.get("const") {
        return value.to_string();
    }
    if let Some(values) = schema["enum"].as_array() {
        return Vec::from_iter(values.iter().map(Value::to_string)).join(" | ");
    }
    let of_type = |name: &Value| match (name.as_str(), schema["prefixItems"].as_array()) {
        (Some("array"), Some(parts)) => format!("[{}]", each(parts).join(", ")),
        (Some("array"), None) => format!("[{}]", at_depth(&schema["items"], depth)),
        (Some("object"), _) => object(schema, depth),
        (name, _) => name.unwrap_or("any").to_owned(),
    };
    match schema["type"].as_array() {
        Some(names) => Vec::from_iter(names.iter().map(of_type)).join(" | "),
        None => of_type(&schema["type"]),
    }
}

fn object(schema: &Value, depth: usize) -> String {
    let Some(fields) = schema["properties"].as_object().filter(|_| depth < DEPTH) else {
        let is_empty = depth < DEPTH && !schema["additionalProperties"].is_object();
        return if is_empty { "{}" } else { "{…}" }.into();
    };
    let is_required =
        |name: &str| schema["required"].as_array().is_some_and(|all| all.contains(&name.into()));
    let field = |(name, field): (&String, &Value)| {
        let mark = if is_required(name) { "" } else { "?" };
        format!("{name}{mark}: {}", at_depth(field, depth + 1))
    };
    format!("{{{}}}", Vec::from_iter(fields.iter().map(field)).join(", "))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn an_outline_marks_what_is_optional_and_stops_at_the_third_object() {
        let object =
            |field| json!({ "type": "object", "properties": { "a": field }, "required": ["a"] });
        let deep = object(object(object(json!({ "type": "string" }))));
        assert_eq!(outline(&deep), "{a: {a: {…}}}");
        let fields = json!({
            "list": { "type": "array", "items": { "enum": ["on", "off"] } },
            "maybe": { "type": ["integer", "null"] },
        });
        let schema = json!({ "type": "object", "properties": fields, "required": ["list"] });
        assert_eq!(outline(&schema), r#"{list: ["on" | "off"], maybe?: integer | null}"#);
    }
}
