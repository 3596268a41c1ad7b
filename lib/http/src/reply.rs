//! What a handler may return.

use holdfast_base::Result;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::Serialize;

use crate::message::Response;

/// Each media type that a success may have, with its schema.
pub type Content = Vec<(&'static str, Schema)>;

pub trait Reply {
    fn respond(self) -> Response;
    fn content(schemas: &mut SchemaGenerator) -> Content;
}

/// JSON that has a schema.
pub trait Json: Serialize + JsonSchema {}

impl<T: Serialize + JsonSchema> Json for T {}

impl<T: Json> Reply for T {
    fn respond(self) -> Response {
        Response::json(&self)
    }

    fn content(schemas: &mut SchemaGenerator) -> Content {
        vec![("application/json", schemas.subschema_for::<T>())]
    }
}

/// A refusal whose body has more than an error's usual fields.
impl Reply for Response {
    fn respond(self) -> Response {
        self
    }

    fn content(_: &mut SchemaGenerator) -> Content {
        Vec::new()
    }
}

/// A reply made with [`Response::bytes`].
pub struct Binary(pub Response);

impl Reply for Binary {
    fn respond(self) -> Response {
        self.0
    }

    fn content(_: &mut SchemaGenerator) -> Content {
        vec![("application/octet-stream", json_schema!({}))]
    }
}

/// A reply of type `text/plain`.
pub struct Text(pub Response);

impl Reply for Text {
    fn respond(self) -> Response {
        self.0
    }

    fn content(_: &mut SchemaGenerator) -> Content {
        vec![("text/plain", json_schema!({ "type": "string" }))]
    }
}

pub enum Either<A, B> {
    Left(A),
    Right(B),
}

impl<A: Reply, B: Reply> Reply for Either<A, B> {
    fn respond(self) -> Response {
        match self {
            Self::Left(reply) => reply.respond(),
            Self::Right(reply) => reply.respond(),
        }
    }

    fn content(schemas: &mut SchemaGenerator) -> Content {
        [A::content(schemas), B::content(schemas)].concat()
    }
}

/// Gets at a handler's return type, which may have no name.
pub trait Returns<Arguments> {
    fn content(&self, schemas: &mut SchemaGenerator) -> Content;
}

macro_rules! returns {
    ($($argument:ident),+) => {
        impl<$($argument,)+ R: Reply, F: Fn($($argument),+) -> Result<R>> Returns<($($argument,)+)> for F {
            fn content(&self, schemas: &mut SchemaGenerator) -> Content {
                R::content(schemas)
            }
        }
    };
}

returns!(A);
returns!(A, B);
returns!(A, B, C);
