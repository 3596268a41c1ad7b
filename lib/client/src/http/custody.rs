//! A blobber's routes for checks and deliveries, called.

use std::time::Instant;

use holdfast_base::Result;
use holdfast_base::wire::{OrBlank, to_json};
use holdfast_protocol::custody::{Custody, SampleQuery, Timed};
use holdfast_protocol::custody_calls;
use holdfast_protocol::files::{Caller, header};
use holdfast_protocol::spot::SpotResponse;

use super::blobber::HttpBlobber;

macro_rules! over_http {
    ($($(#[$doc:meta])* $call:ident($input:ty) -> $output:ty;)+) => {$(
        fn $call(&self, caller: &Caller, input: &$input) -> Result<$output> {
            let request = self.request("POST", concat!("custody/", stringify!($call)), caller, &[]);
            self.fetch(request.body("application/json", to_json(input).into()))
        }
    )+};
}

impl Custody for HttpBlobber<'_> {
    #[allow(
        clippy::disallowed_methods,
        reason = "a client outside the network times a real answer"
    )]
    fn spot_check(&self, caller: &Caller, query: &SampleQuery) -> Result<Timed<SpotResponse>> {
        let request = self
            .request("POST", "spotcheck", caller, &[])
            .header(header::ROOT, OrBlank(&query.root));
        let sent = Instant::now();
        let request = request.body("application/octet-stream", query.challenge.to_bytes().into());
        let reply = self.network.exchange(request)?;
        Ok(Timed {
            answer: SpotResponse::from_bytes(&reply.body)?,
            latency_ms: sent.elapsed().as_millis() as u64,
        })
    }

    custody_calls!(over_http);
}
