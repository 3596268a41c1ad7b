//! The chain knows an embedded node by its path alone, so only the devnet can tell that a full URL is taken.

use holdfast_base::wire::from_json;
use holdfast_base::{ClientId, Result, ensure};
use holdfast_host::NodeId;
use holdfast_protocol::address::Address;
use holdfast_protocol::calls::STORAGE;
use holdfast_protocol::transaction::Envelope;
use serde::Deserialize;

use super::Router;

/// Of the calls that register a provider or change one.
#[derive(Deserialize)]
struct Input {
    id: Option<String>,
    url: String,
}

impl Router {
    /// The embedded node that requests to a URL would reach. Loopback has too many spellings to compare hosts there.
    fn node_at(&self, url: &str) -> Option<NodeId> {
        let (own, address) = (Address::of(&self.base), Address::of(url));
        let is_here =
            address.port == own.port && (address.host == own.host || own.host == "127.0.0.1");
        let path = match address.scheme.as_str() {
            "" => &address.segments[..],
            _ => address.segments.strip_prefix(&own.segments[..]).filter(|_| is_here)?,
        };
        NodeId::named(path.first()?)
    }

    /// Refuses a call that would give a provider the address of an embedded node.
    pub(super) fn check_url(
        &self,
        sender: ClientId,
        to: Option<ClientId>,
        data: &str,
    ) -> Result<()> {
        if to != Some(STORAGE) || !data.contains("url") {
            return Ok(());
        }
        let Ok(call) = Envelope::parse(data) else { return Ok(()) };
        let Ok(Input { id, url }) = from_json(call.input(), "the input") else { return Ok(()) };
        let Some(node) = self.node_at(&url) else { return Ok(()) };
        let changed =
            id.filter(|_| call.name.starts_with("update_")).and_then(|id| id.parse().ok());
        ensure!(
            self.network.nodes.account(node).is_none_or(|it| it == changed.unwrap_or(sender)),
            "invalid_provider",
            "another node has the url {url}: it is {node}'s"
        );
        Ok(())
    }
}
