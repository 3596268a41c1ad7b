//! The routes for checks and deliveries. They take any [`Custody`], so that a driver can put a
//! faulty one behind them.

use holdfast_base::Result;
use holdfast_http::{Binary, RawBody, Request, Response, Route, find_prefix, routes};
use holdfast_protocol::custody::{Custody, SampleQuery};
use holdfast_protocol::custody_calls;
use holdfast_protocol::files::{Caller, header};
use holdfast_protocol::spot::SpotChallenge;

pub(super) type Handler = fn(&dyn Custody, &Caller, &Request) -> Result<Response>;

macro_rules! handlers {
    ($($(#[doc = $doc:literal])+ $call:ident($input:ty) -> $output:ty;)+) => {
        $(fn $call(blobber: &dyn Custody, caller: &Caller, request: &Request) -> Result<$output> {
            blobber.$call(caller, &*request.json::<Box<$input>>("the request's body")?)
        })+

        /// The allocation's id follows each of these.
        pub(super) const ROUTES: &[Route<Handler>] = routes! {
            (blobber, caller, request);
            /// A spot check. It takes the 92-byte challenge, and returns the 64-byte response.
            POST "/v1/spotcheck/" ["x-allocation-root?"] {RawBody} => spot_check;
            $($(#[doc = $doc])+
            POST (concat!("/v1/custody/", stringify!($call), "/")) [] {$input} => $call;)+
        };
    };
}

custody_calls!(handlers);

fn spot_check(blobber: &dyn Custody, caller: &Caller, request: &Request) -> Result<Binary> {
    let root = request.header_fields().optional(header::ROOT)?;
    let challenge = SpotChallenge::from_bytes(&request.body)?;
    let timed = blobber.spot_check(caller, &SampleQuery { root, challenge })?;
    Ok(Binary(Response::bytes(timed.answer.to_bytes().to_vec().into())))
}

/// Answers a request, or returns `None` if it is for none of these routes.
pub fn route(blobber: &dyn Custody, request: &Request) -> Result<Option<Response>> {
    let Some((handler, allocation)) = find_prefix(ROUTES, &request.method, &request.path) else {
        return Ok(None);
    };
    handler(blobber, &holdfast_provider::caller(allocation, &request.header_fields())?, request)
        .map(Some)
}
