//! A blobber's HTTP routes: which path goes where, and who is asking.

pub mod custody;
mod reads;
mod writes;

use holdfast_protocol::files::{Caller, Target};
use holdfast_protocol::http::{Fields, Request, Response, header};
use holdfast_protocol::wire::{Base64, from_json};
use holdfast_protocol::{Result, Round};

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

type Handler = fn(&Call<'_>) -> Result<Response>;

/// The allocation's id follows each of these.
const ROUTES: &[(&str, &str, Handler)] = &[
    ("POST", "/v1/connection/create/", writes::create_connection),
    ("DELETE", "/v1/connection/create/", writes::abandon),
    ("POST", "/v1/file/upload/", writes::upload),
    ("PUT", "/v1/file/upload/", writes::update),
    ("DELETE", "/v1/file/upload/", writes::delete),
    ("POST", "/v1/dir/", writes::make_folder),
    ("POST", "/v1/file/rename/", writes::rename),
    ("POST", "/v1/file/move/", writes::relocate),
    ("POST", "/v1/file/copy/", writes::copy),
    ("POST", "/v1/writemarker/lock/", writes::lock),
    ("DELETE", "/v1/writemarker/lock/", writes::unlock),
    ("POST", "/v1/connection/commit/", writes::commit),
    ("POST", "/v1/connection/rollback/", writes::roll_back),
    ("POST", "/v1/connection/redeem/", writes::redeem),
    ("POST", "/v1/marketplace/shareinfo/", writes::share),
    ("DELETE", "/v1/marketplace/shareinfo/", writes::revoke),
    ("GET", "/v1/file/latestwritemarker/", reads::latest_markers),
    ("GET", "/v1/readmarker/latest/", reads::latest_read_marker),
    ("GET", "/v1/file/list/", reads::list),
    ("POST", "/v1/file/meta/", reads::meta),
    ("POST", "/v1/file/stats/", reads::stats),
    ("GET", "/v1/file/referencepath/", reads::reference_path),
    ("GET", "/v1/file/objecttree/", reads::object_tree),
    ("GET", "/v1/file/refs/recent/", reads::recent_refs),
    ("GET", "/v1/file/refs/", reads::refs),
    ("GET", "/v1/file/download/", reads::download),
];

/// The method and path of every route that an allocation's id follows.
pub fn of_allocations() -> impl Iterator<Item = (&'static str, &'static str)> {
    let files = ROUTES.iter().map(|(method, path, _)| (*method, *path));
    files.chain(custody::ROUTES.iter().map(|(path, _)| ("POST", *path)))
}

/// Whether a request, if it succeeds, makes the blobber send a transaction.
pub fn reaches_the_chain(request: &Request) -> bool {
    ["commit/", "rollback/", "redeem/"].iter().any(|route| {
        request.path.strip_prefix("/v1/connection/").is_some_and(|rest| rest.starts_with(route))
    })
}

/// Answers a request, or returns `None` for a route that a blobber lacks.
pub fn route(service: &Service<'_>, request: &Request) -> Result<Option<Response>> {
    let blobber = service.blobber;
    let response = match (request.method.as_str(), request.path.as_str()) {
        ("GET", "/challengetimings") => {
            let fields = request.fields()?;
            Response::json(&blobber.timings(Round(fields.or_default("from")?), fields.page()?)?)
        }
        ("GET", "/challenge-timings-by-challengeId") => {
            Response::json(&blobber.timing(request.fields()?.required("challenge_id")?)?)
        }
        ("GET", "/allocation") => reads::allocation(service, request.fields()?.required("id")?)?,
        (method, path) => {
            let matching = |(verb, prefix, handler): &(&str, &str, Handler)| {
                path.strip_prefix(prefix).filter(|_| *verb == method).map(|tail| (tail, *handler))
            };
            let Some((tail, handler)) = ROUTES.iter().find_map(matching) else { return Ok(None) };
            handler(&Call::new(service, request, tail)?)?
        }
    };
    Ok(Some(response))
}

impl<'a> Call<'a> {
    fn new(service: &'a Service<'a>, request: &Request, tail: &'a str) -> Result<Self> {
        let (allocation, rest) = tail.split_once('/').unwrap_or((tail, ""));
        let (fields, headers) = (request.fields()?, request.header_fields());
        let ticket = headers
            .optional::<Base64>(header::TICKET)?
            .map(|ticket| ticket.0)
            .or(fields.bytes("auth_token"));
        let caller = Caller {
            ticket: ticket.map(|json| from_json(json, "the auth ticket")).transpose()?,
            ..Caller::from_headers(allocation, &headers)?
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
