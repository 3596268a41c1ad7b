//! Schemas of the types whose JSON is written by hand.

use std::borrow::Cow;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};

macro_rules! schemas {
    ($($name:ident = $type:ty: $schema:tt;)+) => {$(
        impl JsonSchema for $type {
            fn schema_name() -> Cow<'static, str> {
                stringify!($name).into()
            }

            fn json_schema(_: &mut SchemaGenerator) -> Schema {
                json_schema!($schema)
            }
        }
    )+};
}

/// Stands for a request's body that is bytes and not JSON.
pub struct RawBody;

impl JsonSchema for RawBody {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        "RawBody".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({})
    }
}

schemas! {
    Rate = crate::Rate: {
        "type": "number", "minimum": 0, "maximum": 1, "description": "A share, to nine decimals."
    };
    Base64 = crate::wire::Base64: { "type": "string", "contentEncoding": "base64" };
    RemotePath = crate::RemotePath: {
        "type": "string", "pattern": "^/", "description": "A path inside an allocation."
    };
    Role = crate::provider::Role: {
        "type": "integer", "enum": [3, 4], "description": "3 is a blobber, and 4 a validator."
    };
}
