//! Four miners' engines in one process, connected over loopback.

use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use holdfast_base::{ClientId, Coin, KeyPair, Result, Timestamp};
use holdfast_chain::Genesis;
use holdfast_consensus::{Config, deal};
use holdfast_protocol::rules::ProtocolVersion;
use holdfast_protocol::transaction::{Intent, Transaction};
use tempfile::TempDir;

pub const PAYEE: ClientId = ClientId([9; 32]);

pub struct Quorum {
    pub configs: Vec<Config>,
    pub genesis: Genesis,
    _directory: TempDir,
}

/// A free port below the ephemeral ones, so that no connection takes it while its miner is down.
fn free_address() -> SocketAddr {
    static TRIED: AtomicU32 = AtomicU32::new(0);
    loop {
        let offset =
            (std::process::id() % 200 * 50 + TRIED.fetch_add(1, Ordering::Relaxed)) % 10_000;
        let address = SocketAddr::from((Ipv4Addr::LOCALHOST, 10_000 + offset as u16));
        if TcpListener::bind(address).is_ok() {
            return address;
        }
    }
}

impl Quorum {
    pub fn new(block_time: Duration) -> Result<Self> {
        let keys = [0, 1, 2, 3].map(|seed| KeyPair::derive(seed, "miner"));
        let (committee, secrets) = deal(&keys.each_ref().map(KeyPair::public))?;
        let balances = vec![(payer().id(), Coin::tokens(1_000_000))];
        let genesis = Genesis { balances, protocol: ProtocolVersion::LATEST, ..Genesis::default() };
        let directory = tempfile::tempdir()?;
        let addresses = [(); 4].map(|()| free_address());
        // By name, which the tests of processes do not cover.
        let peers = addresses.map(|address| format!("localhost:{}", address.port()));
        let configs = keys.into_iter().zip(secrets).zip(addresses);
        let configs = configs.map(|((keys, secret), listen)| Config {
            committee: committee.clone(),
            secret,
            directory: directory.path().join(keys.id().short()),
            keys,
            listen,
            peers: peers.to_vec(),
            block_time,
            keep_blocks: 50_000,
            genesis: genesis.clone(),
        });
        Ok(Self { configs: configs.collect(), genesis, _directory: directory })
    }

    /// Sends one base unit to [`PAYEE`].
    pub fn payment(&self, nonce: u64) -> Transaction {
        let fee = self.genesis.governance.settings.min_fee;
        Intent::transfer(PAYEE, Coin(1)).sign(&payer(), nonce, fee, Timestamp(0))
    }
}

fn payer() -> KeyPair {
    KeyPair::derive(0, "payer")
}
