//! What proofs cost. These are measured only for a scenario that names them, since one takes time and
//! the other differs between replays.

use holdfast_base::Result;
use holdfast_devnet::Network;
use holdfast_protocol::challenge::{ChallengeView, Ticket};
use holdfast_store::encode;

use super::Metrics;

pub(crate) const CPU: &str = "cpu_us_per_block";
pub(crate) const BYTES: &str = "proof_bytes_per_block";

/// Times this thread's use of a core.
pub(crate) struct CpuTimer {
    start_nanos: Option<u64>,
}

impl CpuTimer {
    pub fn start() -> Self {
        Self { start_nanos: thread_cpu() }
    }

    pub fn micros(&self) -> Option<u64> {
        Some(thread_cpu()?.saturating_sub(self.start_nanos?) / 1000)
    }
}

/// The nanoseconds that this thread has been on a core. Only Linux tells.
fn thread_cpu() -> Option<u64> {
    std::fs::read_to_string("/proc/thread-self/schedstat").ok()?.split(' ').next()?.parse().ok()
}

/// The bytes of all three proof systems. Those of spot checks and audits are in `metrics` already.
pub(crate) fn proof_bytes(
    network: &Network,
    challenges: &[ChallengeView],
    metrics: &Metrics,
) -> Result<f64> {
    let measured = |name: &str| metrics.get(name).map_or(0.0, |bytes| bytes.value());
    let of_challenges = challenge_bytes(network, challenges)? as f64;
    Ok(of_challenges + measured("spot_bytes") + measured("audit_bytes"))
}

/// The proof and the ticket for each validator, in binary as the other systems' bytes are counted. A
/// proof is built again for this, so that of a version that has gone since is only its envelope.
fn challenge_bytes(network: &Network, challenges: &[ChallengeView]) -> Result<u64> {
    let mut bytes = 0;
    for ChallengeView { challenge, .. } in challenges {
        let Some(node) = network.nodes.with_account(challenge.blobber_id) else { continue };
        let blobber = &network.nodes.blobbers[node.index];
        let proof = blobber.prove_byte(challenge, challenge.offset())?;
        let ticket = Ticket::new(challenge, Ok(()), blobber.keys(), challenge.created);
        bytes += (encode(&(proof, ticket)).len() * challenge.validators.len()) as u64;
    }
    Ok(bytes)
}
