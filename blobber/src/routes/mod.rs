//! A blobber's HTTP routes: which path goes where, and who is asking.

pub mod custody;
mod public;
mod reads;
mod refs;
mod table;
mod writes;

use holdfast_base::Result;
use holdfast_base::wire::{Base64, from_json};
use holdfast_http::{Document, Fields, Request, Response, find, find_prefix, operations};
use holdfast_protocol::files::{Caller, Target, header};

use crate::Service;

/// One request about one allocation.
struct Call<'a> {
    service: &'a Service<'a>,
    caller: Caller,
    fields: Fields,
    headers: Fields,
    /// What follows the allocation's id in the path.
    rest: &'a str,
}

/// The headers that show who is asking.
const SIGNED: &str = "x-app-client-id x-app-client-key? x-app-client-signature-v2?";

pub fn describe(document: &mut Document) {
    document.tag("blobber", "Files, as Züs clients write and read them.");
    document.add("/{blobber}*", "", operations(table::PUBLIC));
    document.add("/{blobber}*{allocation}", SIGNED, operations(table::FILES));
    document.tag("custody", "A blobber's routes for spot checks, audits and repair.");
    document.add("/{blobber}*{allocation}", SIGNED, operations(custody::ROUTES));
}

/// The method and path of every route that an allocation's id follows.
pub fn of_allocations() -> impl Iterator<Item = (&'static str, &'static str)> {
    operations(table::FILES).chain(operations(custody::ROUTES)).map(|it| (it.method, it.path))
}

/// Whether a request, if it succeeds, makes the blobber send a transaction.
pub fn reaches_the_chain(request: &Request) -> bool {
    ["commit/", "rollback/", "redeem/"].iter().any(|route| {
        request.path.strip_prefix("/v1/connection/").is_some_and(|rest| rest.starts_with(route))
    })
}

/// Answers a request, or returns `None` for a route that a blobber lacks.
pub fn route(service: &Service<'_>, request: &Request) -> Result<Option<Response>> {
    if let Some(handler) = find(table::PUBLIC, &request.method, &request.path) {
        return handler(service, &request.fields()?).map(Some);
    }
    let found = find_prefix(table::FILES, &request.method, &request.path);
    found.map(|(handler, tail)| handler(&Call::new(service, request, tail)?)).transpose()
}

impl<'a> Call<'a> {
    fn new(service: &'a Service<'a>, request: &Request, tail: &'a str) -> Result<Self> {
        let (allocation, rest) = tail.split_once('/').unwrap_or((tail, ""));
        let fields = request.fields()?;
        let headers = request.header_fields();
        let ticket = headers
            .optional::<Base64>(header::TICKET)?
            .map(|ticket| ticket.0)
            .or(fields.bytes("auth_token"));
        let caller = Caller {
            ticket: ticket.map(|json| from_json(json, "the auth ticket")).transpose()?,
            ..holdfast_provider::caller(allocation, &headers)?
        };
        Ok(Self { service, caller, fields, headers, rest })
    }

    fn target(&self) -> Result<Target> {
        match self.fields.optional("path")? {
            Some(path) => Ok(Target::Path(path)),
            None => self.fields.required("path_hash").map(Target::Hash),
        }
    }
}
