//! Ids as people give them: whole, by their first digits, or as a node's name.

use std::str::FromStr;

use holdfast_base::text::excerpt;
use holdfast_base::{AllocationId, BlobberId, ClientId, Error, Hash, IdPrefix, Result};
use holdfast_devnet::http::ReadyLine;
use holdfast_host::NodeId;
use holdfast_host::search::Found;

use super::session::Session;

#[derive(Clone)]
pub struct IdArgument(String);

impl FromStr for IdArgument {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let text = text.trim();
        match (NodeId::named(text), IdPrefix::new(text)) {
            (Some(node), _) => Ok(Self(node.to_string())),
            (None, Ok(prefix)) => Ok(Self(prefix.digits().to_owned())),
            (None, Err(_)) => Err(Error::usage(format!(
                "`{}` is not an id of 64 hex digits, the start of one, or a node's name",
                excerpt(text)
            ))),
        }
    }
}

impl IdArgument {
    /// A whole id is taken as it is, so tokens can go to an account that the chain has yet to see.
    fn resolve(&self, session: &Session, kind: &str) -> Result<Hash> {
        self.0.parse().or_else(|_| {
            let found: Found =
                session.network.get(&format!("/v1/search?q={}&kind={kind}", self.0))?;
            Ok(found.id)
        })
    }

    pub fn allocation(&self, session: &Session) -> Result<AllocationId> {
        self.resolve(session, "allocation").map(Into::into)
    }

    pub fn blobber(&self, session: &Session) -> Result<BlobberId> {
        self.resolve(session, "blobber").map(|id| BlobberId(id.0))
    }

    pub fn transaction(&self, session: &Session) -> Result<Hash> {
        self.resolve(session, "transaction")
    }

    /// On a devnet, one digit is a wallet's number, as it is under `/dev`.
    pub fn account(&self, session: &Session) -> Result<ClientId> {
        if let Some(number) = self.0.parse::<usize>().ok().filter(|_| self.0.len() == 1)
            && let Some(ready) = session.inspect::<ReadyLine>("info")?
            && let Some(wallet) = ready.wallets.get(number)
        {
            return Ok(wallet.id());
        }
        self.resolve(session, "account").map(|id| ClientId(id.0))
    }
}

/// The allocation that a list is narrowed to, if any.
pub fn allocation_filter(
    given: Option<&IdArgument>,
    session: &Session,
) -> Result<Option<AllocationId>> {
    given.map(|given| given.allocation(session)).transpose()
}
