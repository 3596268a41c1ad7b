//! Who may use `/dev`. A web page that the user happens to have open must not, whether it calls
//! across origins or points its own name at this machine.

use std::net::IpAddr;

use holdfast_base::{Error, Hash, Result};
use holdfast_http::Request;

pub(super) struct Guard {
    /// Required whenever it is set.
    pub token: Option<String>,
    /// The host that nodes advertise.
    pub public_host: String,
}

/// The host of `host:port` or of a URL, without brackets.
pub(super) fn host_of(address: &str) -> &str {
    let authority = address
        .split_once("://")
        .map_or(address, |(_, rest)| rest)
        .split('/')
        .next()
        .unwrap_or_default();
    match authority.strip_prefix('[') {
        Some(rest) => rest.split(']').next().unwrap_or_default(),
        None => authority.split(':').next().unwrap_or_default(),
    }
}

impl Guard {
    pub fn check(&self, request: &Request) -> Result<()> {
        let header = |name: &str| request.headers.get(name).map(String::as_str);
        let host = header("host").unwrap_or_default();
        let same_origin = |origin: &str| {
            origin.split_once("://").is_some_and(|(_, rest)| rest.eq_ignore_ascii_case(host))
        };
        if header("origin").is_some_and(|origin| !same_origin(origin))
            || matches!(header("sec-fetch-site"), Some("cross-site" | "same-site"))
        {
            return Err(Error::forbidden("/dev takes no requests from another web origin"));
        }
        if let Some(token) = &self.token {
            let given = header("authorization").and_then(|value| value.strip_prefix("Bearer "));
            // Comparing hashes keeps the time taken from telling anything about the token.
            if given.map(Hash::of) == Some(Hash::of(token)) {
                return Ok(());
            }
            return Err(Error::forbidden(
                "/dev needs the token that the devnet printed: send `Authorization: Bearer TOKEN`, or give --token",
            ));
        }
        let name = host_of(host).to_ascii_lowercase();
        if name == "localhost"
            || name == self.public_host
            || name.parse::<IpAddr>().is_ok_and(|ip| ip.is_loopback())
        {
            return Ok(());
        }
        Err(Error::forbidden(
            "/dev takes no requests for a foreign Host; use localhost, or start the devnet with --public-url",
        ))
    }
}
