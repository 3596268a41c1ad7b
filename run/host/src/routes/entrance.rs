//! What a client asks first, at any address of a network.

use holdfast_base::{Result, Round};
use holdfast_http::{Request, Response, Route, find, routes};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// A network as a driver shows it at one address.
pub trait Entrance {
    fn round(&self) -> Round;

    fn addresses(&self) -> Result<Addresses>;

    /// The requests that it has had, if it is one node.
    fn requests(&self) -> Option<u64> {
        None
    }

    /// Routes that `/` points a newcomer to.
    fn see_also(&self) -> &'static [&'static str] {
        &[]
    }
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[schemars(inline)]
pub struct Addresses {
    pub url: String,
    pub automine: bool,
    /// Only a cluster has it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    #[schemars(skip)]
    pub cluster: bool,
    pub miners: Vec<String>,
    pub sharders: Vec<String>,
}

type Handler = fn(&dyn Entrance) -> Result<Response>;

pub(super) const ROUTES: &[Route<Handler>] = routes! {
    (entrance);
    /// The name and version. A browser gets the explorer instead.
    GET "/" [] => about;
    /// Where the miners and sharders are.
    GET "/network" [] => addresses;
    /// `/network`, at the path where Züs clients look for it.
    GET "/dns/network" [] => addresses;
    /// Whether the process is serving. An injected fault does not show here.
    GET "/healthz" [] => health;
};

/// Returns `None` for any other route.
pub fn answer(entrance: &dyn Entrance, request: &Request) -> Result<Option<Response>> {
    // A Züs client whose address for the network ends in a slash asks for this.
    let path = if request.path == "//network" { "/network" } else { &request.path };
    find(ROUTES, &request.method, path).map(|handler| handler(entrance)).transpose()
}

#[derive(Serialize, JsonSchema)]
#[schemars(inline)]
struct About {
    name: &'static str,
    version: &'static str,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    #[schemars(!skip_serializing_if)]
    see: &'static [&'static str],
}

fn about(entrance: &dyn Entrance) -> Result<About> {
    Ok(About { name: "holdfast", version: env!("CARGO_PKG_VERSION"), see: entrance.see_also() })
}

fn addresses(entrance: &dyn Entrance) -> Result<Addresses> {
    entrance.addresses()
}

#[derive(Serialize, JsonSchema)]
struct Health {
    status: &'static str,
    round: Round,
    /// Only a node in a process of its own has it.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(skip)]
    requests: Option<u64>,
}

/// An injected fault is no reason to restart the process.
fn health(entrance: &dyn Entrance) -> Result<Health> {
    Ok(Health { status: "ok", round: entrance.round(), requests: entrance.requests() })
}
