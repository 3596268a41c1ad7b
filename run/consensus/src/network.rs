//! The authenticated, encrypted connections between miners.

use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use commonware_consensus::marshal::max_payload_size;
use commonware_consensus::marshal::standard::Standard;
use commonware_cryptography::{ChaCha20Poly1305, ed25519};
use commonware_p2p::authenticated::lookup;
use commonware_p2p::{Address, Ingress, max_message_size};
use commonware_runtime::Quota;
use commonware_stream::SakeCups;
use commonware_stream::cups::{self, Cups};
use commonware_stream::sake::{self, Sake};
use commonware_utils::ordered::Map;
use commonware_utils::{Hostname, NZU32, NZUsize};
use holdfast_base::text::excerpt;
use holdfast_base::{Error, Result};

use crate::archive::MAILBOX;
use crate::committee::{Peer, Scheme};
use crate::proposal::Proposal;
use crate::{Committee, limits};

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
) -> lookup::Config<SakeCups<ed25519::PrivateKey, ChaCha20Poly1305>> {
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
