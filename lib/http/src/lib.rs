//! HTTP as plain values, with no socket. A node's routes are a table of functions from a request to a
//! reply, so the same code serves a port, a replay and a test, and describes itself in OpenAPI.
//!
//! ```text
//! Request ─▶ route table ─▶ handler ─▶ Reply ─▶ Response
//!                 └─▶ Document ─▶ /openapi.json
//! ```
//!
//! ```
//! use holdfast_base::Result;
//! use holdfast_http::{Fields, Request, Response, Route, find, routes};
//!
//! const ROUTES: &[Route<fn(&Fields) -> Result<Response>>] = routes! {
//!     (fields);
//!     /// Twice a number.
//!     GET "/double" ["limit"] => double;
//! };
//!
//! fn double(fields: &Fields) -> Result<u64> {
//!     Ok(2 * u64::from(fields.required::<u32>("limit")?))
//! }
//!
//! let request = Request { query: "limit=21".into(), ..Request::default() };
//! let handler = find(ROUTES, "GET", "/double").unwrap();
//! assert_eq!(handler(&request.fields()?)?.body, "42");
//! # Ok::<(), holdfast_base::Error>(())
//! ```

mod inputs;
mod message;
mod openapi;
mod reply;
mod route;

pub use message::{Fields, Request, Response, error_from};
pub use openapi::Document;
pub use reply::{Binary, Content, Either, Json, Reply, Returns, Text};
pub use route::{Operation, RawBody, Route, find, find_prefix, operations};
