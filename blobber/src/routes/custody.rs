//! The routes for checks and deliveries. They take any [`Custody`], so that a driver can put a
//! faulty one behind them.

use holdfast_protocol::custody::{Custody, SampleQuery};
use holdfast_protocol::files::Caller;
use holdfast_protocol::http::{Request, Response, header};
use holdfast_protocol::spot::SpotChallenge;
use holdfast_protocol::{Result, custody_calls};

pub(super) type Handler = fn(&dyn Custody, &Caller, &Request) -> Result<Response>;

macro_rules! handlers {
    ($($call:ident($input:ty) -> $output:ty;)+) => {
        /// Each takes `POST`, and the allocation's id follows it.
        pub(super) const ROUTES: &[(&str, Handler)] = &[
            ("/v1/spotcheck/", spot_check),
            $((concat!("/v1/custody/", stringify!($call), "/"), |blobber, caller, request| {
                Ok(Response::json(&blobber.$call(caller, &*request.json::<Box<$input>>("the request's body")?)?))
            }),)+
        ];
    };
}

custody_calls!(handlers);

fn spot_check(blobber: &dyn Custody, caller: &Caller, request: &Request) -> Result<Response> {
    let (root, challenge) = (
        request.header_fields().optional(header::ROOT)?,
        SpotChallenge::from_bytes(&request.body)?,
    );
    let timed = blobber.spot_check(caller, &SampleQuery { root, challenge })?;
    Ok(Response::bytes(timed.answer.to_bytes().to_vec().into()))
}

/// Answers a request, or returns `None` if it is for none of these routes.
pub fn route(blobber: &dyn Custody, request: &Request) -> Result<Option<Response>> {
    let matching =
        |(prefix, handler): &(&str, Handler)| Some((request.path.strip_prefix(prefix)?, *handler));
    let Some((allocation, handler)) =
        ROUTES.iter().find_map(matching).filter(|_| request.method == "POST")
    else {
        return Ok(None);
    };
    handler(blobber, &Caller::from_headers(allocation, &request.header_fields())?, request)
        .map(Some)
}
