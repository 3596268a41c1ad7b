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
        // Most blobbers never read it, so it cannot be wrong.
        old_signature: headers.optional(header::OLD_SIGNATURE).unwrap_or_default(),
        ticket: None,
    })
}
