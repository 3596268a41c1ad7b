//! An allocation's figures as people are shown them. A sharder works them out, so that the command line, the
//! explorer and the packages all show the same.

use holdfast_base::{AllocationId, BlobberId, ClientId, Coin, Timestamp};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::choice::choices;
use crate::market::{Mechanism, RequestState};
use crate::repair::{LostFile, Repair, RepairState};
use crate::slot::Slot;
use crate::view::{AllocationView, ChallengeCounts};

choices! {
    /// How an allocation's data is doing, as far as the chain knows.
    DataHealth {
        /// It is a request, whose slots open with the first upload.
        AwaitingUpload "awaiting_upload",
        /// It is a request, whose slots are on offer.
        Filling "filling",
        Healthy "healthy",
        Repairing "repairing",
        /// An auditor has found files that cannot be rebuilt.
        Lost "lost",
        Closed "closed",
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
pub struct ChallengeTally {
    pub total: u64,
    pub passed: u64,
    /// All that ended without passing: `missed` and `cut_short`.
    pub failed: u64,
    pub open: u64,
    /// Those that failed or expired, and are held against their blobbers.
    pub missed: u64,
    /// Those whose slot ended first, under protocol version 1.
    pub cut_short: u64,
}

impl ChallengeTally {
    pub fn new(
        ChallengeCounts { total, open, passed, failed }: ChallengeCounts,
        cut_short: u64,
    ) -> Self {
        Self { total, passed, failed, open, missed: failed.saturating_sub(cut_short), cut_short }
    }
}

/// The counts and amounts are those of its present or last holder.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct SlotSummary {
    pub index: u64,
    pub holder: Option<BlobberId>,
    pub stored: u64,
    pub passed: u64,
    pub missed: u64,
    /// From challenges, and when the slot ended.
    pub earned: Coin,
    pub slashed: Coin,
}

impl From<&Slot> for SlotSummary {
    fn from(slot: &Slot) -> Self {
        Self {
            index: slot.index,
            holder: slot.holder(),
            stored: slot.used_size,
            passed: slot.passed,
            missed: slot.missed,
            earned: Coin(slot.challenge_reward.0.saturating_add(slot.final_reward.0)),
            slashed: slot.penalty,
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct AllocationSummary {
    pub id: AllocationId,
    /// In shard order, with null for a slot that is open.
    pub blobbers: Vec<Option<BlobberId>>,
    pub market: Option<Mechanism>,
    pub owner: ClientId,
    /// `open`, `cancelled` or `finalized`, or a request's state.
    pub state: String,
    pub health: DataHealth,
    pub data: u64,
    pub parity: u64,
    pub size: u64,
    pub used: u64,
    pub expiration: Timestamp,
    pub write_pool: Coin,
    pub challenge_pool: Coin,
    /// What its owner has got back since it closed. Protocol version 1 does not record that.
    pub refunded: Option<Coin>,
    pub challenges: ChallengeTally,
    pub slots: Vec<SlotSummary>,
    /// How many files cannot be rebuilt, and the first hundred of them.
    pub files_lost: u64,
    pub lost: Vec<LostFile>,
}

fn state(view: &AllocationView) -> String {
    match (&view.allocation, &view.request) {
        (allocation, _) if allocation.canceled => "cancelled".into(),
        (_, Some(request)) => request.state.to_string(),
        (allocation, _) if allocation.finalized => "finalized".into(),
        _ => "open".into(),
    }
}

fn health(view: &AllocationView, has_lost: bool) -> DataHealth {
    match &view.request {
        _ if view.allocation.finalized => DataHealth::Closed,
        Some(request) if request.state == RequestState::Open => {
            request.posted.map_or(DataHealth::AwaitingUpload, |_| DataHealth::Filling)
        }
        _ if has_lost => DataHealth::Lost,
        _ if view.slots.iter().any(|slot| slot.vacant) => DataHealth::Repairing,
        _ => DataHealth::Healthy,
    }
}

impl AllocationSummary {
    /// `repairs` are the latest of each slot.
    pub fn new(
        view: &AllocationView,
        repairs: &[Repair],
        cut_short: u64,
        refunded: Option<Coin>,
    ) -> Self {
        let allocation = &view.allocation;
        let losses = repairs.iter().filter(|repair| repair.state == RepairState::Lost);
        let worst = losses.map(|repair| &repair.effort).max_by_key(|effort| effort.files_lost);
        Self {
            id: allocation.id,
            blobbers: view.slots.iter().map(Slot::holder).collect(),
            market: view.request.as_ref().map(|request| request.mechanism),
            owner: allocation.owner_id,
            state: state(view),
            health: health(view, worst.is_some()),
            data: allocation.data_shards,
            parity: allocation.parity_shards,
            size: allocation.size,
            used: view.stats.used_size,
            expiration: allocation.expiration_date,
            write_pool: allocation.write_pool,
            challenge_pool: view.challenge_pool,
            refunded,
            challenges: ChallengeTally::new(view.stats.challenges, cut_short),
            slots: view.slots.iter().map(SlotSummary::from).collect(),
            files_lost: worst.map_or(0, |effort| effort.files_lost),
            lost: worst.map(|effort| effort.lost.clone()).unwrap_or_default(),
        }
    }
}
