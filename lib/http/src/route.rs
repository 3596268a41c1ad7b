//! Route tables that serve requests and describe themselves. A route's reply schema comes from the
//! type that its handler returns, so the two cannot drift apart.

use std::borrow::Cow;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};

use crate::reply::Content;

#[derive(Clone, Copy)]
pub struct Operation {
    pub method: &'static str,
    pub path: &'static str,
    /// The first sentence is the summary.
    pub doc: &'static str,
    /// Names of query or form fields, and of headers, which begin with `x-`. A `?` follows one that
    /// may be left out.
    pub inputs: &'static str,
    pub body: Option<fn(&mut SchemaGenerator) -> Schema>,
    pub reply: fn(&mut SchemaGenerator) -> Content,
}

impl Operation {
    pub fn input_names(&self) -> impl Iterator<Item = &'static str> + use<> {
        self.inputs.split_whitespace().map(|word| word.trim_end_matches('?'))
    }

    pub fn takes(&self, name: &str) -> bool {
        self.input_names().any(|input| input == name)
    }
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

/// An operation, and the function that answers it.
pub struct Route<H>(pub Operation, pub H);

pub fn find<H: Copy>(routes: &[Route<H>], method: &str, path: &str) -> Option<H> {
    routes.iter().find_map(|Route(operation, handler)| {
        (operation.path == path && operation.method == method).then_some(*handler)
    })
}

/// For routes whose path goes on: the handler, and the rest of the path.
pub fn find_prefix<'p, H: Copy>(
    routes: &[Route<H>],
    method: &str,
    path: &'p str,
) -> Option<(H, &'p str)> {
    let mut fitting = routes.iter().filter(|Route(operation, _)| operation.method == method);
    fitting
        .find_map(|Route(operation, handler)| Some((*handler, path.strip_prefix(operation.path)?)))
}

pub fn operations<H>(routes: &[Route<H>]) -> impl Iterator<Item = Operation> {
    routes.iter().map(|route| route.0)
}

/// A slice of [`Route`]s. It begins with names for the handlers' arguments. Each line then has a doc
/// comment, `METHOD "path" ["inputs"]`, the type of a JSON body in braces if it takes one, and
/// `=> handler;`.
#[macro_export]
macro_rules! routes {
    ($arguments:tt; $(
        $(#[doc = $doc:expr])+
        $method:ident $path:tt [$($inputs:literal)?] $({$body:ty})? => $handler:path;
    )+) => {
        &[$($crate::Route(
            $crate::Operation {
                method: stringify!($method),
                path: $path,
                doc: concat!($($doc),+),
                inputs: concat!($($inputs)?),
                body: $crate::routes!(@body $($body)?),
                reply: |schemas| $crate::Returns::content(&$handler, schemas),
            },
            $crate::routes!(@call $handler, $arguments),
        )),+]
    };
    (@body) => { None };
    (@body $body:ty) => { Some(|schemas| schemas.subschema_for::<$body>()) };
    (@call $handler:path, ($($argument:ident),+)) => {
        |$($argument),+| $handler($($argument),+).map($crate::Reply::respond)
    };
}

/// A JSON object whose fields keep their types, so that it has a schema. `..name: value` spreads
/// another object's fields into it.
#[macro_export]
macro_rules! object {
    ($($key:ident: $value:expr),+ $(, ..$part:ident: $spread:expr)* $(,)?) => {{
        #[allow(non_camel_case_types, non_snake_case)]
        mod shape {
            #[derive(::serde::Serialize, ::schemars::JsonSchema)]
            #[schemars(inline)]
            pub struct Object<$($key,)+ $($part,)*> {
                $(pub $key: $key,)+
                $(#[serde(flatten)] pub $part: $part,)*
            }
        }
        shape::Object { $($key: $value,)+ $($part: $spread,)* }
    }};
}
