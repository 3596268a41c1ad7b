//! A connection to a network, and the wallet to use on it.

use std::cell::OnceCell;
use std::path::PathBuf;
use std::sync::LazyLock;

use holdfast_base::files::read_wallet;
use holdfast_base::wire::from_json;
use holdfast_base::{ClientId, Error, ErrorKind, KeyPair, Result, Round, Wallet};
use holdfast_client::{Client, HttpNetwork, Network};
use holdfast_devnet::http::ReadyLine;
use holdfast_host::routes::lookups::NamedNode;
use holdfast_protocol::peers::SharderApi;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::global::Global;

pub struct Session {
    pub network: HttpNetwork,
    wallet: Option<PathBuf>,
    nodes: OnceCell<Vec<NamedNode>>,
    keys: OnceCell<KeyPair>,
}

fn get_or_try_init<T>(cell: &OnceCell<T>, make: impl FnOnce() -> Result<T>) -> Result<&T> {
    match cell.get() {
        Some(value) => Ok(value),
        None => make().map(|value| cell.get_or_init(|| value)),
    }
}

impl Session {
    pub fn new(global: &Global) -> Result<Self> {
        let network = HttpNetwork::new(&global.url, global.token.clone())?;
        Ok(Self {
            network,
            wallet: global.wallet.clone(),
            nodes: OnceCell::new(),
            keys: OnceCell::new(),
        })
    }

    /// Calls a `/dev` route.
    pub fn control<T: DeserializeOwned>(
        &self,
        method: &str,
        route: &str,
        body: Option<Value>,
    ) -> Result<T> {
        let as_usage = |error: Error| {
            if error.code() == "invalid_usage" { Error::usage(error) } else { error }
        };
        let reply = self.network.control(method, route, body.as_ref()).map_err(as_usage)?;
        from_json(reply, "the devnet's reply")
    }

    /// A `/dev` route's reply, or `None` from a cluster, which has no such routes.
    pub fn inspect<T: DeserializeOwned>(&self, route: &str) -> Result<Option<T>> {
        match self.control("GET", route, None) {
            Err(error) if error.code() == "needs_devnet" => Ok(None),
            reply => reply.map(Some),
        }
    }

    /// A route with events. A sharder may have a block a moment before it has those.
    pub fn get_events<T: DeserializeOwned>(&self, path: &str) -> Result<T> {
        for attempt in 0..20 {
            match self.network.get(path) {
                Err(error) if error.kind() == ErrorKind::Unreachable => {
                    self.network.wait(attempt)?
                }
                reply => return reply,
            };
        }
        self.network.get(path)
    }

    pub fn has_own_wallet(&self) -> bool {
        self.wallet.is_some()
    }

    pub fn wallet(&self) -> Result<Wallet> {
        if let Some(path) = &self.wallet {
            return read_wallet(path);
        }
        let info: ReadyLine = self.inspect("info")?.ok_or_else(|| {
            Error::usage(
                "a cluster has no default wallet; give --wallet, such as the wallet.json in its directory",
            )
        })?;
        let first = info.wallets.into_iter().next();
        first.ok_or_else(|| Error::usage("the devnet has no wallet; give --wallet"))
    }

    pub fn keys(&self) -> Result<&KeyPair> {
        get_or_try_init(&self.keys, || self.wallet()?.key_pair())
    }

    pub fn client(&self) -> Result<Client<'_>> {
        Ok(Client::new(&self.network, self.keys()?))
    }

    /// A client for reading what the chain makes public, which takes no wallet.
    pub fn anonymous_client(&self) -> Client<'_> {
        static NOBODY: LazyLock<KeyPair> = LazyLock::new(|| KeyPair::derive(0, "onlooker"));
        Client::new(&self.network, &NOBODY)
    }

    /// Warns if the sharder lacks the first blocks, for a command that lists past things.
    pub fn noting_pruned_history(self) -> Self {
        if let Ok(first @ Round(1..)) = self.network.first_round() {
            tracing::warn!(
                "this sharder has the blocks from round {first}, so earlier entries may be missing"
            );
        }
        self
    }

    /// A node's name, or the start of its id if the network does not say.
    pub fn name_of(&self, id: impl Into<ClientId>) -> String {
        let id = id.into();
        let nodes = self.nodes.get_or_init(|| self.network.get("/v1/nodes").unwrap_or_default());
        nodes.iter().find(|node| node.id == id).map_or_else(|| id.short(), |node| node.name.clone())
    }
}
