//! What contracts tell sharders. Sharders know nothing else.

use bytes::Bytes;
use holdfast_base::{AllocationId, BlobberId, ChallengeId, ClientId, Coin, Error, Round};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::allocation::Allocation;
use crate::audit::{AuditPay, AuditResult, Ring};
use crate::challenge::{Challenge, Ending};
use crate::claim::Claim;
use crate::marker::{ReadMarker, WriteMarker};
use crate::market::{Bid, Opening, Request};
use crate::provider::Provider;
use crate::repair::Repair;
use crate::reward::Reward;
use crate::rules::{ProtocolVersion, Upgrade};
use crate::settings::ChainSettings;
use crate::shard::SignedShard;
use crate::slot::Slot;
use crate::spot::SpotResult;
use crate::transaction::Account;

/// The table tag of the rows of contracts that are not built in, on miners and on sharders.
pub const ROWS: u8 = 0x7f;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Event {
    /// Each of these gives a record's new value.
    Account(ClientId, Account),
    Settings {
        owner: ClientId,
        settings: Box<ChainSettings>,
    },
    Provider(Box<Provider>),
    Allocation(Box<Allocation>),
    Slot(Box<Slot>),
    ReadPool(ClientId, Coin),

    /// A marker was redeemed, with what the owner signed for each shard that it added.
    Write {
        slot: u64,
        sequence: u64,
        marker: Box<WriteMarker>,
        shards: Vec<SignedShard>,
    },
    Read {
        marker: Box<ReadMarker>,
        blocks: u64,
        paid: Coin,
    },
    BlockReward(BlobberId, Coin),

    /// The six challenge tags of Züs: three when one is made, three when it ends.
    AddChallenge(Box<Challenge>),
    AddChallengeToAllocation(AllocationId),
    UpdateBlobberOpenChallenges(BlobberId),
    UpdateChallenge(ChallengeId, Box<Ending>),
    UpdateAllocationChallenge {
        allocation: AllocationId,
        passed: bool,
    },
    UpdateBlobberChallenge {
        blobber: BlobberId,
        passed: bool,
    },
    /// An auditor registered, or an epoch began.
    Ring(Box<Ring>),
    SpotChecks(Vec<SpotResult>),
    Audit {
        auditor: ClientId,
        result: Box<AuditResult>,
    },
    AuditPaid {
        epoch: u64,
        allocation: AllocationId,
        pay: AuditPay,
    },
    /// What the owner signed for a slot that it could not reach.
    SignedShards {
        allocation: AllocationId,
        slot: u64,
        shards: Vec<SignedShard>,
    },
    Request(Box<Request>),
    Opening(Box<Opening>),
    Bid(Box<Bid>),
    Repair(Box<Repair>),

    /// The owner named a round for the next version, or with `None` called that off.
    UpgradeScheduled(Option<Upgrade>),
    ProtocolBegan(ProtocolVersion),
    HookFailed(Box<HookFailure>),
    /// From a contract that is not built in.
    Custom(Box<CustomEvent>),
    /// The new value of a row of such a contract, for the sharders' copy of its tables.
    Row(Bytes, Option<Bytes>),
    /// A claim was made, or ended.
    Claim(Box<Claim>),
    /// A blobber or a validator was paid.
    Reward(Box<Reward>),
    /// A miner or a sharder that has stake got its part of a fee.
    FeeReward(Box<Reward>),
    /// The new value of a miner's or a sharder's stake pool.
    NodePool(Box<Provider>),
    Hardfork(String, Round),
    /// A closed allocation's write pool went to its owner.
    Refund(AllocationId, Coin),
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct HookFailure {
    pub contract: String,
    /// The tag of the event that it ran on, or the name of a block hook.
    pub hook: String,
    /// A code, a colon and the cause.
    pub error: String,
}

impl HookFailure {
    pub fn new(contract: &str, hook: &str, error: &Error) -> Self {
        Self {
            contract: contract.into(),
            hook: hook.into(),
            error: format!("{}: {error}", error.code()),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct CustomEvent {
    pub contract: String,
    pub tag: String,
    /// JSON.
    pub data: String,
}
