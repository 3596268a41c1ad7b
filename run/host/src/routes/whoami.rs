//! A node's word on who it is.

use holdfast_base::{KeyPair, Result};
use holdfast_http::{Request, Response, Route, Text, find, routes};
use holdfast_protocol::address::Address;

use crate::NodeKind;

pub struct Introduction<'a> {
    pub kind: NodeKind,
    pub url: String,
    pub keys: &'a KeyPair,
}

type Handler = fn(&Introduction<'_>) -> Result<Response>;

pub(super) const ROUTES: &[Route<Handler>] = routes! {
    (node);
    /// The first letter of its role, its host, port, id and public key, with commas between. Every role answers.
    GET "/_nh/whoami" [] => whoami;
};

/// Returns `None` for any other route.
pub fn handler(request: &Request) -> Option<Handler> {
    find(ROUTES, &request.method, &request.path)
}

fn whoami(Introduction { kind, url, keys }: &Introduction<'_>) -> Result<Text> {
    let Address { host, port, .. } = Address::of(url);
    let line = format!("{},{host},{port},{},{}", &kind.name()[..1], keys.id(), keys.public());
    Ok(Text(Response::typed("text/plain; charset=utf-8", line.into())))
}
