//! The auditors' ring, its epochs, and what it reports to the audit contract.

use holdfast_base::{
    AllocationId, BlobberId, ClientId, Coin, Error, Hash, KeyPair, PublicKey, Result, Round,
    Signature, Timestamp, ensure,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::allocation::Allocation;
use crate::marker::WriteMarker;
use crate::provider::Endpoint;
use crate::spot::SpotResult;

pub const CHECKS_PER_REPORT: usize = 256;
pub const GROUPS_PER_RESULT: usize = 4096;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Auditor {
    pub id: ClientId,
    pub key: PublicKey,
    pub url: String,
}

impl Auditor {
    pub fn endpoint(&self) -> Endpoint<ClientId> {
        Endpoint { id: self.id, url: self.url.clone() }
    }
}

/// Every auditor. The first `size` are the inner ring of this epoch, and the rest are candidates.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Ring {
    pub epoch: u64,
    pub began: Round,
    pub began_at: Timestamp,
    pub auditors: Vec<Auditor>,
    pub size: usize,
}

impl Ring {
    pub fn members(&self) -> &[Auditor] {
        &self.auditors[..self.size.min(self.auditors.len())]
    }

    pub fn place_of(&self, id: ClientId) -> Option<usize> {
        self.members().iter().position(|member| member.id == id)
    }

    pub fn key_of(&self, id: ClientId) -> Option<PublicKey> {
        self.auditors.iter().find(|auditor| auditor.id == id).map(|auditor| auditor.key)
    }

    /// The run of `containers`, in order of id, that the member at `place` audits in this epoch.
    pub fn share(&self, place: usize, containers: usize) -> std::ops::Range<usize> {
        let size = self.size.max(1);
        let turn = (place + (self.epoch % size as u64) as usize) % size;
        turn * containers / size..(turn + 1) * containers / size
    }

    /// The member that watches and repairs an allocation. It does not turn with the epochs, since
    /// an outage or a repair may outlast one.
    pub fn guardian(&self, allocation: AllocationId) -> Option<ClientId> {
        let place = Hash::from(allocation).leading_word().checked_rem(self.size as u64)?;
        self.members().get(place as usize).map(|member| member.id)
    }

    /// Checks that the owner signed a marker, or that an auditor attests to it.
    pub fn verify_marker(&self, marker: &WriteMarker, allocation: &Allocation) -> Result<()> {
        let Some(key) = self.key_of(marker.client_id).filter(|_| marker.is_attested(allocation))
        else {
            return marker.verify(allocation);
        };
        ensure!(
            marker.allocation_id == allocation.id
                && marker.prev_allocation_root.is_none()
                && key.verifies(&marker.hash().0, &marker.signature),
            "invalid_write_marker",
            "the marker is not an auditor's word on a whole tree of this allocation"
        );
        Ok(())
    }

    pub fn check_auditor(&self, id: ClientId) -> Result<()> {
        self.key_of(id).map(drop).ok_or_else(|| Error::forbidden(format!("{id} is not an auditor")))
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Loser {
    pub blobber: BlobberId,
    pub reason: String,
}

/// One epoch's findings on one container.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct AuditResult {
    pub epoch: u64,
    pub allocation: AllocationId,
    /// False if the epoch ended with some of its groups still queued.
    pub complete: bool,
    pub groups_passed: Vec<Hash>,
    pub groups_failed: Vec<Hash>,
    /// Objects whose first k holders answered, that took more asking, and that had fewer than k.
    pub hit: u64,
    pub miss: u64,
    pub fail: u64,
    pub winners: Vec<BlobberId>,
    pub losers: Vec<Loser>,
    /// Holders that did not answer. They are neither paid nor blamed.
    pub silent: Vec<BlobberId>,
    /// Hashes and data that were fetched.
    pub bytes: u64,
}

impl AuditResult {
    pub fn has_lost(&self, blobber: BlobberId) -> bool {
        self.losers.iter().any(|loser| loser.blobber == blobber)
    }

    /// Adds another group's findings. A holder wins only if it won every game that it had.
    pub fn merge(&mut self, other: Self) {
        for (all, more) in [
            (&mut self.groups_passed, other.groups_passed),
            (&mut self.groups_failed, other.groups_failed),
        ] {
            all.extend(more);
            all.truncate(GROUPS_PER_RESULT);
        }
        self.hit = self.hit.saturating_add(other.hit);
        self.miss = self.miss.saturating_add(other.miss);
        self.fail = self.fail.saturating_add(other.fail);
        self.bytes = self.bytes.saturating_add(other.bytes);
        for loser in other.losers {
            if !self.has_lost(loser.blobber) {
                self.losers.push(loser);
            }
        }
        let lost = Vec::from_iter(self.losers.iter().map(|loser| loser.blobber));
        for (all, more) in [(&mut self.silent, other.silent), (&mut self.winners, other.winners)] {
            all.extend(more);
            all.sort();
            all.dedup();
            all.retain(|blobber| !lost.contains(blobber));
        }
        self.winners.retain(|blobber| !self.silent.contains(blobber));
    }
}

/// What an audit paid, once every result of its epoch was in.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct AuditPay {
    pub rewards: Vec<(BlobberId, Coin)>,
    /// Winners here that were caught in another container.
    pub forfeited: Vec<BlobberId>,
}

/// An audit as a sharder shows it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct AuditView {
    #[serde(flatten)]
    pub result: AuditResult,
    pub auditor: ClientId,
    pub round: Round,
    pub pay: Option<AuditPay>,
}

/// An auditor can read every file and free any slot, so it needs the contract owner's warrant.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct AddAuditor {
    pub url: String,
    pub owner_key: PublicKey,
    /// The owner's signature of [`AddAuditor::warrant_for`].
    pub warrant: Signature,
}

impl AddAuditor {
    pub fn warranted(auditor: ClientId, url: &str, owner: &KeyPair) -> Self {
        Self {
            url: url.to_owned(),
            owner_key: owner.public(),
            warrant: owner.sign(&Self::warrant_for(auditor).0),
        }
    }

    pub fn warrant_for(auditor: ClientId) -> Hash {
        Hash::sha256(&[b"auditor", &auditor.0])
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct ReportChecks {
    pub results: Vec<SpotResult>,
}

/// Each member sends this as an epoch begins, about the one before.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct ReportLoad {
    /// Containers and groups that were still queued.
    pub dropped: u64,
    /// Blocks in which it had a task.
    pub busy: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct AdmitBlobber {
    pub blobber: BlobberId,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_ring_splits_the_containers_and_turns_each_epoch() {
        let shares = |epoch| {
            let ring = Ring { epoch, size: 3, ..Ring::default() };
            [0, 1, 2].map(|place| ring.share(place, 7))
        };
        assert_eq!(shares(0), [0..2, 2..4, 4..7]);
        assert_eq!(shares(4), [2..4, 4..7, 0..2]);
    }

    #[test]
    fn one_lost_or_silent_game_outweighs_any_wins() {
        let [a, b, c] = [1, 2, 3].map(|byte| BlobberId([byte; 32]));
        let mut result = AuditResult { winners: vec![a, b, c], hit: 1, ..AuditResult::default() };
        let losers = vec![Loser { blobber: a, reason: String::new() }];
        result.merge(AuditResult { losers, silent: vec![b], hit: 2, ..AuditResult::default() });
        result.merge(AuditResult { winners: vec![a, b, c], ..AuditResult::default() });
        assert_eq!((result.winners, result.silent, result.hit), (vec![c], vec![b], 3));
    }
}
