//! The routes that let a client use a cluster through one address, as it does a devnet's root.

use holdfast_base::{Error, ErrorKind, Result, Round};
use holdfast_host::routes::entrance::{self, Addresses, Entrance};
use holdfast_host::server::is_control;
use holdfast_http::{Request, Response};

use crate::remote::{NEXT_BLOCK, Remote};

const FINAL_BLOCKS: &str = "/v1/block/finalized";

/// The round that a long poll wants to see passed.
pub(crate) fn awaited_round(request: &Request) -> Result<Option<Round>> {
    if request.method != "GET" || ![NEXT_BLOCK, FINAL_BLOCKS].contains(&request.path.as_str()) {
        return Ok(None);
    }
    Ok(request.fields()?.optional("after")?.map(Round))
}

/// A node or the gateway at `url`, which has got to `round`.
pub(crate) struct NodeEntrance<'a> {
    pub remote: &'a Remote,
    pub url: &'a str,
    pub round: Round,
    pub requests: Option<u64>,
}

impl Entrance for NodeEntrance<'_> {
    fn round(&self) -> Round {
        self.round
    }

    fn requests(&self) -> Option<u64> {
        self.requests
    }

    fn addresses(&self) -> Result<Addresses> {
        if self.remote.devnet().is_some() {
            let cause = "this node has joined a devnet, and only the devnet answers /network";
            return Err(Error::new(ErrorKind::NotFound, "unsupported_route", cause));
        }
        Ok(self.remote.addresses(self.url))
    }
}

impl NodeEntrance<'_> {
    /// What every address of a cluster answers alike. Returns `None` for any other route.
    pub fn answer(&self, request: &Request) -> Result<Option<Response>> {
        if is_control(&request.path) {
            let cause = match request.path.as_str() {
                "/dev/set" => {
                    "this needs a devnet; a cluster's owner calls the storage contract's `update_settings`"
                }
                _ => {
                    "this needs a devnet; a cluster, or a node that runs alone, has no /dev routes"
                }
            };
            return Err(Error::new(ErrorKind::NotFound, "needs_devnet", cause));
        }
        entrance::answer(self, request)
    }
}
