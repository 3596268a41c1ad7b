//! Events as scripts and other contracts see them: a contract, a tag and data in JSON.

use std::collections::BTreeMap;

use holdfast_base::wire::to_json;
use holdfast_base::{AllocationId, BlobberId, ChallengeId, ClientId, Coin, Round};
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::Serialize;
use serde_json::Value;

use crate::allocation::Allocation;
use crate::audit::{AuditPay, AuditResult, Ring};
use crate::challenge::{Challenge, Ending, Outcome};
use crate::claim::Claim;
use crate::event::{Event, HookFailure};
use crate::marker::{ReadMarker, WriteMarker};
use crate::market::{Bid, Opening, Request};
use crate::provider::{Provider, Role};
use crate::repair::Repair;
use crate::reward::{Reward, RewardType};
use crate::rules::{ProtocolVersion, Upgrade};
use crate::settings::ChainSettings;
use crate::shard::SignedShard;
use crate::slot::Slot;
use crate::spot::SpotResult;

/// Gives a type's JSON Schema.
pub type SchemaOf = fn(&mut SchemaGenerator) -> Schema;

/// What a contract declares of one of its events.
#[derive(Clone, Copy)]
pub struct EventKind {
    pub contract: &'static str,
    pub tag: &'static str,
    pub about: &'static str,
    pub data: SchemaOf,
}

macro_rules! data {
    ($($name:ident { $($(#[$attribute:meta])* $field:ident: $type:ty),+ })+) => {$(
        #[derive(Serialize, JsonSchema)]
        struct $name {
            $($(#[$attribute])* $field: $type,)+
        }
    )+};
}

data! {
    AccountUpdate { client_id: ClientId, balance: Coin, nonce: u64 }
    SettingsUpdate { owner_id: ClientId, settings: BTreeMap<&'static str, String> }
    ReadPoolUpdate { client_id: ClientId, balance: Coin }
    RedeemedWrite { slot: u64, sequence: u64, write_marker: WriteMarker, shards: Vec<SignedShard> }
    RedeemedRead { read_marker: ReadMarker, blocks: u64, paid: Coin }
    BlockReward { blobber_id: BlobberId, amount: Coin }
    Refund { allocation_id: AllocationId, amount: Coin }
    ChallengeIds { challenge_id: ChallengeId, allocation_id: AllocationId, blobber_id: BlobberId }
    NewChallenge { challenge_id: ChallengeId, aimed: bool, #[serde(flatten)] challenge: Challenge }
    ChallengeCounted { #[serde(flatten)] ids: ChallengeIds, passed: bool }
    ChallengeEnded { #[serde(flatten)] counted: ChallengeCounted, #[serde(flatten)] ending: Ending }
    SpotChecks { results: Vec<SpotResult> }
    AuditReport { auditor_id: ClientId, allocation_id: AllocationId, result: AuditResult }
    AuditPayment { epoch: u64, allocation_id: AllocationId, pay: AuditPay }
    PublishedShards { allocation_id: AllocationId, slot: u64, shards: Vec<SignedShard> }
    Hardfork { name: String, round: Round }
    UpgradeScheduled { upgrade: Option<Upgrade> }
    ProtocolBegan { version: ProtocolVersion }
}

/// Each row is a line of help, a contract, a tag, the event, and the type and value of its data.
macro_rules! built_in {
    ($ids:ident; $(#[doc = $about:literal] $contract:ident $tag:ident: $event:pat => $type:ty = $data:expr;)+) => {
        /// The events of the built-in contracts.
        pub const BUILT_IN: &[EventKind] = &[$(EventKind {
            contract: stringify!($contract),
            tag: stringify!($tag),
            about: $about.trim_ascii(),
            data: |schemas| schemas.subschema_for::<$type>(),
        }),+];

        /// An event's contract and tag. A copy of a row has none, and is not shown.
        #[expect(unused_variables, reason = "the same patterns give the data")]
        pub fn label(event: &Event) -> Option<(&str, &str)> {
            match event {
                $($event => Some((stringify!($contract), stringify!($tag))),)+
                Event::Custom(event) => Some((&event.contract, &event.tag)),
                Event::Row(..) => None,
            }
        }

        /// The data of the event at `index` among those of its block.
        pub fn data(events: &[Event], index: usize) -> String {
            let $ids = || challenge_ids(events, index);
            match events[index].clone() {
                $($event => to_json::<$type>(&$data),)+
                Event::Custom(event) => event.data,
                Event::Row(..) => "null".into(),
            }
        }
    };
}

built_in! {
    ids;
    /// A challenge was drawn, or aimed.
    storage TagAddChallenge: Event::AddChallenge(it) => NewChallenge =
        NewChallenge { challenge_id: it.id, aimed: it.is_aimed(), challenge: *it };
    /// A new challenge counts for its allocation.
    storage TagAddChallengeToAllocation: Event::AddChallengeToAllocation(_) => ChallengeIds = ids();
    /// A new challenge counts for its blobber.
    storage TagUpdateBlobberOpenChallenges: Event::UpdateBlobberOpenChallenges(_) => ChallengeIds = ids();
    /// A challenge ended, with its outcome and the money that it moved.
    storage TagUpdateChallenge: Event::UpdateChallenge(_, ending) => ChallengeEnded = ChallengeEnded {
        counted: ChallengeCounted { ids: ids(), passed: ending.outcome == Outcome::Passed },
        ending: *ending,
    };
    /// A challenge's end counts for its allocation.
    storage TagUpdateAllocationChallenge: Event::UpdateAllocationChallenge { passed, .. } => ChallengeCounted =
        ChallengeCounted { ids: ids(), passed };
    /// A challenge's end counts for its blobber.
    storage TagUpdateBlobberChallenge: Event::UpdateBlobberChallenge { passed, .. } => ChallengeCounted =
        ChallengeCounted { ids: ids(), passed };
    /// Pay or a slash began to wait for a proof, or that claim ended.
    storage TagUpdateClaim: Event::Claim(it) => Claim = *it;
    /// A blobber or a validator registered or changed, its stake pool included.
    storage TagUpdateProvider: Event::Provider(it) => Provider = *it;
    /// An allocation was made or changed.
    storage TagUpdateAllocation: Event::Allocation(it) => Allocation = *it;
    /// A slot was made or changed.
    storage TagUpdateSlot: Event::Slot(it) => Slot = *it;
    /// A read pool has a new balance.
    storage TagUpdateReadPool: Event::ReadPool(client_id, balance) => ReadPoolUpdate =
        ReadPoolUpdate { client_id, balance };
    /// A write marker was redeemed.
    storage TagAddWriteMarker: Event::Write { slot, sequence, marker, shards } => RedeemedWrite =
        RedeemedWrite { slot, sequence, write_marker: *marker, shards };
    /// A read marker was redeemed.
    storage TagAddReadMarker: Event::Read { marker, blocks, paid } => RedeemedRead =
        RedeemedRead { read_marker: *marker, blocks, paid };
    /// The owner published its signatures for a slot that it could not reach.
    storage TagPublishShards: Event::SignedShards { allocation, slot, shards } => PublishedShards =
        PublishedShards { allocation_id: allocation, slot, shards };
    /// A blobber got its share of the block reward.
    storage TagBlockReward: Event::BlockReward(blobber_id, amount) => BlockReward =
        BlockReward { blobber_id, amount };
    /// A blobber or a validator was paid, and shared that with its delegates.
    storage TagReward: Event::Reward(it) => Reward = *it;
    /// What was left in a closed allocation's write pool went to its owner.
    storage TagRefund: Event::Refund(allocation_id, amount) => Refund = Refund { allocation_id, amount };
    /// The chain's settings from the next block on.
    storage TagUpdateSettings: Event::Settings { owner, settings } => SettingsUpdate =
        SettingsUpdate { owner_id: owner, settings: texts(&settings) };
    /// An auditor registered, or an epoch began.
    audit TagUpdateRing: Event::Ring(it) => Ring = *it;
    /// An auditor reported spot checks.
    audit TagAddSpotChecks: Event::SpotChecks(results) => SpotChecks = SpotChecks { results };
    /// An auditor reported one epoch's audit of an allocation.
    audit TagAddAudit: Event::Audit { auditor, result } => AuditReport =
        AuditReport { auditor_id: auditor, allocation_id: result.allocation, result: *result };
    /// An audit's winners were paid.
    audit TagPayAudit: Event::AuditPaid { epoch, allocation, pay } => AuditPayment =
        AuditPayment { epoch, allocation_id: allocation, pay };
    /// A request was made or changed.
    market TagUpdateRequest: Event::Request(it) => Request = *it;
    /// A slot went on offer, its offer changed, or it was taken off.
    market TagUpdateOpening: Event::Opening(it) => Opening = *it;
    /// A blobber asked for a slot.
    market TagAddBid: Event::Bid(it) => Bid = *it;
    /// A repair began, went on or ended.
    market TagUpdateRepair: Event::Repair(it) => Repair = *it;
    /// A miner's or a sharder's stake pool changed.
    miner TagUpdateNodePool: Event::NodePool(it) => Provider = *it;
    /// A miner or a sharder shared its part of a fee with its delegates.
    miner TagFeeReward: Event::FeeReward(it) => Reward = *it;
    /// The owner recorded the round of a hard fork.
    miner TagAddHardfork: Event::Hardfork(name, round) => Hardfork = Hardfork { name, round };
    /// An account as a block left it. It belongs to no transaction.
    protocol TagUpdateAccount: Event::Account(client_id, it) => AccountUpdate =
        AccountUpdate { client_id, balance: it.balance, nonce: it.nonce };
    /// The owner named the round of the next protocol version, or called that off.
    protocol TagScheduleUpgrade: Event::UpgradeScheduled(upgrade) => UpgradeScheduled =
        UpgradeScheduled { upgrade };
    /// This block is the first under a new protocol version.
    protocol TagBeginProtocol: Event::ProtocolBegan(version) => ProtocolBegan = ProtocolBegan { version };
    /// A contract's hook failed, and what it did was undone.
    protocol TagHookFailed: Event::HookFailed(it) => HookFailure = *it;
}

fn texts(settings: &ChainSettings) -> BTreeMap<&'static str, String> {
    settings.entries().into_iter().collect()
}

/// Challenge events come in threes, and each has only some of the ids.
fn challenge_ids(events: &[Event], index: usize) -> ChallengeIds {
    let ids = |challenge_id, allocation_id, blobber_id| {
        Some(ChallengeIds { challenge_id, allocation_id, blobber_id })
    };
    let found = (index.saturating_sub(2)..=index).rev().find_map(|first| match &events[first..] {
        [Event::AddChallenge(it), ..] => ids(it.id, it.allocation_id, it.blobber_id),
        [
            Event::UpdateChallenge(id, _),
            Event::UpdateAllocationChallenge { allocation, .. },
            Event::UpdateBlobberChallenge { blobber, .. },
            ..,
        ] => ids(*id, *allocation, *blobber),
        _ => None,
    });
    found.unwrap_or(ChallengeIds {
        challenge_id: ChallengeId::default(),
        allocation_id: AllocationId::default(),
        blobber_id: BlobberId::default(),
    })
}

/// The allocation and the blobbers that the event at `index` is about.
pub fn subjects(events: &[Event], index: usize) -> (Option<AllocationId>, Vec<BlobberId>) {
    match &events[index] {
        Event::AddChallenge(_)
        | Event::AddChallengeToAllocation(_)
        | Event::UpdateBlobberOpenChallenges(_)
        | Event::UpdateChallenge(..)
        | Event::UpdateAllocationChallenge { .. }
        | Event::UpdateBlobberChallenge { .. } => {
            let ids = challenge_ids(events, index);
            (Some(ids.allocation_id), vec![ids.blobber_id])
        }
        Event::Provider(it) if it.role == Role::Blobber => (None, vec![it.id.into()]),
        Event::Claim(it) => (Some(it.challenge.allocation_id), vec![it.challenge.blobber_id]),
        Event::Allocation(it) => (Some(it.id), vec![]),
        Event::Slot(it) => (Some(it.allocation_id), vec![it.blobber_id]),
        Event::Write { marker, .. } => (Some(marker.allocation_id), vec![marker.blobber_id]),
        Event::Read { marker, .. } => (Some(marker.allocation_id), vec![marker.blobber_id]),
        Event::SignedShards { allocation, .. } | Event::Refund(allocation, _) => {
            (Some(*allocation), vec![])
        }
        Event::BlockReward(blobber, _) => (None, vec![*blobber]),
        Event::SpotChecks(results) => (None, results.iter().map(|it| it.blobber).collect()),
        Event::Audit { result, .. } => (Some(result.allocation), audited(result)),
        Event::AuditPaid { allocation, pay, .. } => {
            let paid = pay.rewards.iter().map(|(blobber, _)| blobber);
            (Some(*allocation), paid.chain(&pay.forfeited).copied().collect())
        }
        Event::Request(it) => (Some(it.allocation_id), vec![]),
        Event::Opening(it) => {
            (Some(it.allocation_id), it.filled.iter().map(|it| it.blobber).collect())
        }
        Event::Bid(it) => (Some(it.allocation_id), vec![it.blobber.id]),
        Event::Repair(it) => (Some(it.allocation), it.to.into_iter().chain([it.from]).collect()),
        Event::Reward(it) if it.reward_type == RewardType::Validation => (it.allocation_id, vec![]),
        Event::Reward(it) => (it.allocation_id, vec![it.provider_id.into()]),
        Event::Custom(it) => named_in(&it.data),
        Event::Provider(_)
        | Event::FeeReward(_)
        | Event::NodePool(_)
        | Event::Hardfork(..)
        | Event::Account(..)
        | Event::Settings { .. }
        | Event::ReadPool(..)
        | Event::Ring(_)
        | Event::UpgradeScheduled(_)
        | Event::ProtocolBegan(_)
        | Event::HookFailed(_)
        | Event::Row(..) => (None, vec![]),
    }
}

fn audited(result: &AuditResult) -> Vec<BlobberId> {
    let losers = result.losers.iter().map(|loser| &loser.blobber);
    result.winners.iter().chain(losers).chain(&result.silent).copied().collect()
}

/// The ids in the fields `allocation_id` and `blobber_id` of some JSON.
fn named_in(data: &str) -> (Option<AllocationId>, Vec<BlobberId>) {
    let data: Value = serde_json::from_str(data).unwrap_or_default();
    let allocation = data["allocation_id"].as_str().and_then(|id| id.parse().ok());
    let blobber = data["blobber_id"].as_str().and_then(|id| id.parse().ok());
    (allocation, Vec::from_iter(blobber))
}
