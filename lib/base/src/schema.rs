//! Schemas of the types whose JSON is written by hand.

/// Gives a type this JSON Schema, under its own name.
#[macro_export]
macro_rules! schema {
    ($name:ident: $schema:tt) => {
        impl ::schemars::JsonSchema for $name {
            fn schema_name() -> ::std::borrow::Cow<'static, str> {
                stringify!($name).into()
            }

            fn json_schema(_: &mut ::schemars::SchemaGenerator) -> ::schemars::Schema {
                ::schemars::json_schema!($schema)
            }
        }
    };
}
