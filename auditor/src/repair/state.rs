//! What an auditor remembers of an allocation in trouble, from one block to the next.

use std::collections::{BTreeMap, BTreeSet};

use holdfast_base::{AllocationId, BlobberId, Hash, LiveTime, Result, Round};
use holdfast_protocol::repair::Effort;
use holdfast_protocol::shard::SignedShard;
use holdfast_protocol::slot::Slot;
use holdfast_store::{Draft, Table};
use serde::{Deserialize, Serialize};

pub const TROUBLED: Table<AllocationId, AllocationState> = Table::new(0x20);
/// What a repair has found of each content: the slot's shard, or why it is lost.
pub const REBUILT: Table<(AllocationId, u64, Hash), SignedShard> = Table::new(0x21);
pub const LOST: Table<(AllocationId, u64, Hash), String> = Table::new(0x22);

#[derive(Default, Serialize, Deserialize)]
pub struct AllocationState {
    /// When it is next looked at.
    pub due: Round,
    slots: BTreeMap<u64, SlotState>,
    /// Whether it goes before the others in a backlog.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_in_hand: bool,
}

/// What it remembers of one slot, for as long as that has the same holder.
#[derive(Default, Serialize, Deserialize)]
pub struct SlotState {
    /// The slot's blobber, and whether the slot is vacant.
    holder: (BlobberId, bool),
    /// Since when its holder has answered no probe, and until when it is left alone after a good one.
    pub silent_since: Option<LiveTime>,
    pub cleared_until: LiveTime,
    pub rebuild: RebuildState,
    #[serde(default)]
    pub last_silent: LiveTime,
    /// Since when its holder has lost an encrypted file, which the owner must upload again.
    #[serde(default)]
    pub waits_for_owner: Option<LiveTime>,
}

/// The rebuilding of a slot, for as long as that has the same marker.
#[derive(Default, Serialize, Deserialize)]
pub struct RebuildState {
    sequence: u64,
    /// Since when it has been behind the others, or no k slots have agreed.
    pub waiting_since: Option<LiveTime>,
    pub next_attempt: Round,
    /// How often the slot was offered before its last opening, and when that was found closed.
    pub attempt: u64,
    pub closed_at: Option<LiveTime>,
    /// Whether it has been rebuilt for nobody, to find the files that are lost.
    pub had_dry_run: bool,
    pub effort: Effort,
    /// Since when its holder has not taken up the writes that it was sent, and when it last did not.
    #[serde(default)]
    pub refusing_since: Option<LiveTime>,
    #[serde(default)]
    pub last_refusal: LiveTime,
    /// Since when other holders have said that they have its write, and not told the chain, and when last.
    #[serde(default)]
    pub unredeemed_since: Option<LiveTime>,
    #[serde(default)]
    pub last_unredeemed: LiveTime,
    #[serde(default)]
    pub notes: SentNotes,
}

/// The bidders that were sent their delivery notes, in one offer of a slot and for one version.
#[derive(Default, Serialize, Deserialize)]
pub struct SentNotes {
    offer: (Round, Option<Hash>),
    bidders: BTreeSet<BlobberId>,
}

impl SentNotes {
    /// Another offer or version has other trials, so it begins with none.
    pub fn of(&mut self, opened: Round, version: Option<Hash>) -> &mut BTreeSet<BlobberId> {
        if self.offer != (opened, version) {
            *self = Self { offer: (opened, version), bidders: BTreeSet::new() };
        }
        &mut self.bidders
    }
}

impl AllocationState {
    /// What it remembers of a slot, less what a new holder or a new marker has made stale.
    pub fn of_slot(&mut self, slot: &Slot) -> &mut SlotState {
        let holder = (slot.blobber_id, slot.vacant);
        let state = self.slots.entry(slot.index).or_default();
        if state.holder != holder {
            *state = SlotState { holder, ..SlotState::default() };
        }
        if state.rebuild.sequence != slot.sequence {
            state.rebuild = RebuildState { sequence: slot.sequence, ..RebuildState::default() };
        }
        state
    }
}

/// Deletes every row about an allocation.
pub fn forget(draft: &mut Draft, id: AllocationId) -> Result<()> {
    TROUBLED.delete(draft, &id);
    REBUILT.clear(draft, REBUILT.under(&id))?;
    LOST.clear(draft, LOST.under(&id))?;
    Ok(())
}
