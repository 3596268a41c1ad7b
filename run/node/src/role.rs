//! What the driver asks of a role.

use holdfast_base::Result;
use holdfast_host::server::{Activity, Handling};
use holdfast_http::{Request, Response};

use crate::context::NodeContext;

pub(crate) trait Role: Send + Sync + 'static {
    /// Answers a request on a worker, or returns `None` for a route that the role lacks.
    fn route(&self, node: &NodeContext, request: &Request) -> Result<Option<Response>>;

    /// For a request that needs no worker. It must not block.
    fn receive(&self, _: &Request) -> Result<Option<Handling>> {
        Ok(None)
    }

    /// What `/v1/events` watches, for a role that has that route.
    fn activity(&self) -> Option<Activity> {
        None
    }

    /// Runs on a thread of its own until the node stops. An error ends the process.
    fn work(&self, node: &NodeContext) -> Result<()>;

    /// The process ends soon after this returns, wherever `work` has got to.
    fn stop(&self) {}
}
