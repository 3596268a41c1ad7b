//! A connection to a devnet, the wallet to use on it, and reading the files that users write.

use std::cell::OnceCell;
use std::io::Read;
use std::path::{Path, PathBuf};

use holdfast_client::{Client, HttpNetwork};
use holdfast_devnet::http::ReadyLine;
use holdfast_protocol::wire::from_json;
use holdfast_protocol::{ClientId, Error, KeyPair, Result, Wallet, limits, text};
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::arguments::Global;

/// A settings, scenario or wallet file, in any Unicode encoding.
pub fn read_text(path: &Path) -> Result<String> {
    let (mut bytes, limit) = (Vec::new(), limits::TEXT_FILE_BYTES);
    let read =
        std::fs::File::open(path).and_then(|file| file.take(limit + 1).read_to_end(&mut bytes));
    let text = match read.map_err(Error::usage) {
        Ok(length) if length as u64 > limit => {
            Err(Error::usage(format!("it is over the limit of {limit} bytes")))
        }
        read => read.and_then(|_| text::decode(&bytes)),
    };
    text.map_err(|error| error.about(path.display()))
}

pub fn read_wallet(path: &Path) -> Result<Wallet> {
    Wallet::read(&path.display().to_string(), &read_text(path)?)
}

pub struct Session {
    pub network: HttpNetwork,
    wallet: Option<PathBuf>,
    info: OnceCell<ReadyLine>,
    keys: OnceCell<KeyPair>,
}

fn once<T>(cell: &OnceCell<T>, make: impl FnOnce() -> Result<T>) -> Result<&T> {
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
            info: OnceCell::new(),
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
        from_json(self.network.control(method, route, body.as_ref())?, "the devnet's reply")
    }

    fn info(&self) -> Result<&ReadyLine> {
        once(&self.info, || self.control("GET", "info", None))
    }

    pub fn wallet(&self) -> Result<Wallet> {
        match &self.wallet {
            Some(path) => read_wallet(path),
            None => self
                .info()?
                .wallets
                .first()
                .cloned()
                .ok_or_else(|| Error::usage("the devnet has no wallet; give --wallet")),
        }
    }

    pub fn keys(&self) -> Result<&KeyPair> {
        once(&self.keys, || self.wallet()?.key_pair())
    }

    pub fn client(&self) -> Result<Client<'_>> {
        Ok(Client::new(&self.network, self.keys()?))
    }

    /// A provider's name, or the start of its id if the devnet does not say.
    pub fn name_of(&self, id: impl Into<ClientId>) -> String {
        let id = id.into();
        let mut nodes =
            self.info().into_iter().flat_map(|info| info.blobbers.iter().chain(&info.validators));
        nodes.find(|node| node.id == id).map_or_else(|| id.short(), |node| node.name.clone())
    }
}
