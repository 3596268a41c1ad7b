//! The authenticated, encrypted connections between miners.

use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use commonware_broadcast::buffered;
use commonware_consensus::marshal::max_payload_size;
use commonware_consensus::marshal::resolver::p2p as backfill;
use commonware_consensus::marshal::standard::Standard;
use commonware_cryptography::{ChaCha20Poly1305, ed25519};
use commonware_p2p::authenticated::lookup::{self, Network, Oracle};
use commonware_p2p::{Address, Ingress, max_message_size};
use commonware_parallel::Sequential;
use commonware_runtime::Quota;
use commonware_runtime::tokio::Context;
use commonware_stream::SakeCups;
use commonware_stream::cups::{self, Cups};
use commonware_stream::sake::{self, Sake};
use commonware_utils::ordered::Map;
use commonware_utils::{Hostname, NZDuration, NZU32, NZUsize};
use holdfast_base::text::excerpt;
use holdfast_base::{Error, Result};

use crate::archive::MAILBOX;
use crate::committee::{Peer, Scheme};
use crate::proposal::Proposal;
use crate::{Committee, limits};

/// How long a miner waits for a block or a certificate that it has asked for, and before it asks again.
pub(crate) const FETCH_WAIT: Duration = Duration::from_secs(2);
pub(crate) const FETCH_RETRY: Duration = Duration::from_millis(50);

type Encryption = SakeCups<ed25519::PrivateKey, ChaCha20Poly1305>;
pub(crate) type Channel = (lookup::Sender<Peer, Context>, lookup::Receiver<Peer>);

/// A channel for each kind of message.
pub(crate) struct Channels {
    pub votes: Channel,
    pub certificates: Channel,
    pub missed_certificates: Channel,
    pub blocks: Channel,
    pub missed_blocks: Channel,
    pub transactions: Channel,
}

impl Channels {
    pub fn register(network: &mut Network<Context, Encryption>) -> Self {
        let rate = Quota::per_second(NZU32!(limits::MESSAGE_RATE));
        Self {
            votes: network.register(0, rate),
            certificates: network.register(1, rate),
            missed_certificates: network.register(2, rate),
            blocks: network.register(3, rate),
            missed_blocks: network.register(4, rate),
            transactions: network.register(5, rate),
        }
    }
}

fn address(text: &str) -> Result<Address> {
    if let Ok(socket) = text.parse::<SocketAddr>() {
        return Ok(socket.into());
    }
    let named = text.rsplit_once(':').and_then(|(host, port)| {
        Some(Ingress::Dns { host: Hostname::new(host).ok()?, port: port.parse().ok()? })
    });
    let ingress = named.ok_or_else(|| {
        Error::usage(format!("a miner's address must be HOST:PORT, and `{}` is not", excerpt(text)))
    })?;
    // A peer is known by its key, so where it calls from is never checked.
    Ok(Address::Asymmetric { ingress, egress: (Ipv4Addr::UNSPECIFIED, 0).into() })
}

/// Pairs each miner with its address.
pub(crate) fn addresses(committee: &Committee, peers: &[String]) -> Result<Map<Peer, Address>> {
    let miners = committee.peers().count();
    let given = peers.len();
    if miners != given {
        let cause =
            format!("the committee has {miners} miners, and there are addresses for {given}");
        return Err(Error::usage(cause));
    }
    let addresses = peers.iter().map(|text| address(text)).collect::<Result<Vec<_>>>()?;
    Ok(Map::from_iter_dedup(committee.peers().cloned().zip(addresses)))
}

/// Miners whose chains begin with another `origin` cannot connect.
pub(crate) fn config(
    signer: ed25519::PrivateKey,
    listen: SocketAddr,
    origin: &Proposal,
    miners: usize,
) -> lookup::Config<Encryption> {
    let handshake = Sake {
        signer,
        synchrony_bound: Duration::from_secs(5),
        max_handshake_age: Duration::from_secs(10),
        version: sake::Version::V1,
    };
    let block = max_payload_size::<Standard<Proposal>, Scheme>(miners as u32, &());
    lookup::Config {
        // Names, NAT and hosts with several addresses all hide where a miner calls from.
        bypass_ip_check: true,
        // A quorum may be waiting for a miner that has just come back.
        dial_frequency: Duration::from_millis(50),
        peer_connection_cooldown: Duration::from_millis(250),
        allowed_handshake_rate_per_ip: Quota::per_second(NZU32!(limits::MINERS as u32)),
        block_duration: Duration::from_secs(60),
        tracked_peer_sets: NZUsize!(1),
        ..lookup::Config::local(
            Cups::new(handshake, cups::Version::V1),
            &origin.link.digest(),
            listen,
            NZUsize!(miners),
            max_message_size(&[block, limits::GOSSIP_BYTES]),
            MAILBOX,
        )
    }
}

/// For sending proposals to every miner.
pub(crate) fn broadcast_config(
    me: Peer,
    oracle: &Oracle<Peer>,
) -> buffered::Config<Peer, (), Oracle<Peer>, Sequential> {
    buffered::Config {
        public_key: me,
        mailbox_size: MAILBOX,
        deque_size: 4,
        priority: false,
        codec_config: (),
        peer_provider: oracle.clone(),
        strategy: Sequential,
    }
}

/// For fetching the blocks that this miner has missed.
pub(crate) fn backfill_config(
    me: Peer,
    oracle: &Oracle<Peer>,
) -> backfill::Config<Peer, Oracle<Peer>, Oracle<Peer>> {
    backfill::Config {
        public_key: me,
        peer_provider: oracle.clone(),
        blocker: oracle.clone(),
        mailbox_size: MAILBOX,
        fetch_timeout: NZDuration!(FETCH_WAIT),
        fetch_retry_delay: FETCH_RETRY,
        priority_requests: false,
        priority_responses: false,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_is_an_ip_or_a_name_with_a_port() {
        for good in ["127.0.0.1:9000", "[::1]:9000", "localhost:9000"] {
            assert_eq!(address(good).unwrap().ingress().port(), 9000);
        }
        for bad in ["", "localhost", "localhost:70000", ":9000", "http://localhost:9000"] {
            assert!(address(bad).unwrap_err().to_string().contains("HOST:PORT"), "{bad}");
        }
    }
}
