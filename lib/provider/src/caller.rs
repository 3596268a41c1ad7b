//! Who is asking a provider over HTTP.

use holdfast_base::Result;
use holdfast_http::Fields;
use holdfast_protocol::files::{Caller, header};

/// The caller that a request's headers name, for the allocation in its path.
pub fn caller(allocation: &str, headers: &Fields) -> Result<Caller> {
    Ok(Caller {
        allocation: allocation.parse()?,
        client_id: headers.optional(header::CLIENT_ID)?,
        client_key: headers.optional(header::CLIENT_KEY)?,
        signature: headers.optional(header::SIGNATURE)?,
        ticket: None,
    })
}
