//! What an embedded network starts with.

use std::path::PathBuf;

use holdfast_base::Timestamp;
use holdfast_devnet::Network;
use holdfast_host::NetworkOptions;
use holdfast_protocol::rules::ProtocolVersion;

use crate::{Devnet, Extensions, Result, StoreKind};

/// The defaults are those of `holdfast devnet --automine`, but with a fixed genesis time.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Builder(NetworkOptions);

impl Devnet {
    pub fn builder() -> Builder {
        Builder::default()
    }
}

impl Builder {
    pub fn seed(self, seed: u64) -> Self {
        Self(NetworkOptions { seed: Some(seed), ..self.0 })
    }

    /// In seconds since 1970.
    pub fn genesis_time(self, time: u64) -> Self {
        Self(NetworkOptions { genesis_time: Some(Timestamp(time)), ..self.0 })
    }

    pub fn miners(self, count: usize) -> Self {
        Self(NetworkOptions { miners: Some(count), ..self.0 })
    }

    pub fn sharders(self, count: usize) -> Self {
        Self(NetworkOptions { sharders: Some(count), ..self.0 })
    }

    pub fn blobbers(self, count: usize) -> Self {
        Self(NetworkOptions { blobbers: Some(count), ..self.0 })
    }

    pub fn validators(self, count: usize) -> Self {
        Self(NetworkOptions { validators: Some(count), ..self.0 })
    }

    /// With none there are no audits, evictions or repairs.
    pub fn auditors(self, count: usize) -> Self {
        Self(NetworkOptions { auditors: Some(count), ..self.0 })
    }

    /// Begins from these settings in place of the defaults. [`set`](Self::set) wins over them.
    pub fn preset(self, preset: crate::Preset) -> Self {
        Self(NetworkOptions { preset: Some(preset), ..self.0 })
    }

    /// Changes one key of `sc.yaml`, such as `storagesc.validators_per_challenge`.
    pub fn set(mut self, key: &str, value: impl ToString) -> Self {
        self.0.sets.push((key.to_owned(), value.to_string()));
        self
    }

    /// Keeps the network in a directory, or continues the one there.
    pub fn data_dir(self, directory: impl Into<PathBuf>) -> Self {
        Self(NetworkOptions { data_dir: Some(directory.into()), ..self.0 })
    }

    /// The store of a new [data directory](Self::data_dir). One that exists keeps its own.
    pub fn store(self, store: StoreKind) -> Self {
        Self(NetworkOptions { store: Some(store), ..self.0 })
    }

    /// Continues from what [`Devnet::save_state`] gave.
    pub fn load_state(self, state: Vec<u8>) -> Self {
        Self(NetworkOptions { state: Some(("the saved state".into(), state.into())), ..self.0 })
    }

    /// The protocol version that a new network begins on, and that a stored one moves to in its next
    /// block. By default it is the latest.
    pub fn protocol(self, version: u64) -> Self {
        Self(NetworkOptions { protocol: Some(ProtocolVersion(version)), ..self.0 })
    }

    /// That of the ten wallets. The chain takes both.
    pub fn signature_scheme(self, scheme: crate::SignatureScheme) -> Self {
        Self(NetworkOptions { signature_scheme: Some(scheme), ..self.0 })
    }

    /// Has every miner run every block, and every node check every signature. The hashes are the same
    /// either way. While such a network lives, no other in the process shares a signature's check either.
    pub fn verify_all(self) -> Self {
        Self(NetworkOptions { verify_all: true, ..self.0 })
    }

    /// Your own contracts, formulas and behaviours. A stored network needs those that it has used.
    pub fn extensions(self, extensions: Extensions) -> Self {
        Self(NetworkOptions { extensions, ..self.0 })
    }

    pub fn start(self) -> Result<Devnet> {
        Devnet::new(Network::start(&self.0)?)
    }
}
