//! What the embedding API and the command line say of allocations, audits and repairs.

use holdfast_protocol::allocation::Demand;
use holdfast_protocol::audit::AuditView;
use holdfast_protocol::repair;
use holdfast_protocol::view::AllocationView;
use serde::Serialize;

use crate::{AllocationId, BlobberId, Cause, ClientId, Coin, RepairState, Round};

/// A file is cut into `data` shards, and any `data` of the `data + parity` give it back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shards {
    data: u64,
    parity: u64,
}

impl Shards {
    pub fn new(data: u64, parity: u64) -> Self {
        Self { data, parity }
    }

    #[doc(hidden)]
    pub fn demand(self, size: u64) -> Demand {
        Demand::at_any_price(self.data, self.parity, size)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Allocation {
    pub id: AllocationId,
    /// In shard order, as they were when it was made. A request has none yet.
    pub blobbers: Vec<BlobberId>,
}

impl From<&AllocationView> for Allocation {
    fn from(view: &AllocationView) -> Self {
        Self {
            id: view.allocation.id,
            blobbers: view.slots.iter().filter_map(|slot| slot.holder()).collect(),
        }
    }
}

/// One epoch's audit of one allocation.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Audit {
    pub epoch: u64,
    pub round: Round,
    pub allocation: AllocationId,
    pub auditor: ClientId,
    /// False if the epoch ended before every storage group had its turn.
    pub complete: bool,
    pub groups_passed: u64,
    pub groups_failed: u64,
    /// Objects whose first k holders answered, that took more asking, and that had fewer than k.
    pub hit: u64,
    pub miss: u64,
    pub fail: u64,
    pub winners: Vec<BlobberId>,
    pub losers: Vec<BlobberId>,
    /// Why each loser lost.
    pub reasons: Vec<String>,
    pub silent: Vec<BlobberId>,
    /// Hashes and data that the auditor fetched.
    pub bytes: u64,
    /// What the winners got in all, once the middle of the next epoch has come.
    pub paid: Option<Coin>,
}

impl From<AuditView> for Audit {
    fn from(AuditView { result, auditor, round, pay }: AuditView) -> Self {
        let (losers, reasons) =
            result.losers.into_iter().map(|loser| (loser.blobber, loser.reason)).unzip();
        Self {
            epoch: result.epoch,
            round,
            allocation: result.allocation,
            auditor,
            complete: result.complete,
            groups_passed: result.groups_passed.len() as u64,
            groups_failed: result.groups_failed.len() as u64,
            hit: result.hit,
            miss: result.miss,
            fail: result.fail,
            winners: result.winners,
            losers,
            reasons,
            silent: result.silent,
            bytes: result.bytes,
            paid: pay.map(|pay| Coin(pay.rewards.iter().map(|(_, reward)| reward.0).sum())),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct LostFile {
    pub path: String,
    pub reason: String,
}

/// The rebuilding of one slot. For a holder that only missed writes, `to` is the same as `from`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Repair {
    pub allocation: AllocationId,
    pub slot: u64,
    pub from: BlobberId,
    pub to: Option<BlobberId>,
    pub cause: Cause,
    pub state: RepairState,
    pub began: Round,
    pub ended: Option<Round>,
    /// What the old holder lost of its stake.
    pub slashed: Coin,
    /// Whether an auditor signed the new root, and not the owner.
    pub attested: bool,
    pub segments: u64,
    pub pieces_downloaded: u64,
    pub pieces_rejected: u64,
    pub bytes_downloaded: u64,
    /// The most bytes of pieces that the auditor held at once.
    pub peak_bytes: u64,
    /// How many files cannot be rebuilt, and the first hundred of them.
    pub files_lost: u64,
    pub lost: Vec<LostFile>,
    /// The command by which the owner can rebuild the encrypted files among those.
    pub owner_command: Option<String>,
}

fn owner_command(repair: &repair::Repair) -> Option<String> {
    let repair::Repair { allocation, from, state, ended, effort, .. } = repair;
    effort
        .lost
        .iter()
        .find(|file| *state == RepairState::Lost && file.reason == repair::ENCRYPTED)?;
    // Only the repair of a vacant slot goes on, and such a slot takes no writes.
    Some(match ended {
        Some(_) => format!(
            "zbox --configDir YOUR_CONFIG start-repair --allocation {allocation} --repairpath / --rootpath \"$(mktemp -d)\""
        ),
        None => format!(
            "zbox --configDir YOUR_CONFIG updateallocation --allocation {allocation} --remove_blobber {from} --add_blobber SPARE_BLOBBER_ID --lock TOKENS"
        ),
    })
}

impl From<repair::Repair> for Repair {
    fn from(repair: repair::Repair) -> Self {
        let owner_command = owner_command(&repair);
        let repair::Repair {
            allocation,
            slot,
            from,
            to,
            cause,
            state,
            began,
            ended,
            slashed,
            attested,
            effort,
            ..
        } = repair;
        let repair::Effort {
            segments,
            pieces_downloaded,
            pieces_rejected,
            bytes_downloaded,
            peak_bytes,
            files_lost,
            lost,
            ..
        } = effort;
        let lost = lost
            .into_iter()
            .map(|file| LostFile { path: file.path.to_string(), reason: file.reason })
            .collect();
        Self {
            allocation,
            slot,
            from,
            to,
            cause,
            state,
            began,
            ended,
            slashed,
            attested,
            segments,
            pieces_downloaded,
            pieces_rejected,
            bytes_downloaded,
            peak_bytes,
            owner_command,
            files_lost,
            lost,
        }
    }
}
