//! The contracts' addresses, and the name and input of each function.

use std::collections::BTreeMap;

use holdfast_base::wire::{blank, from_json, nullable, to_json};
use holdfast_base::{
    AllocationId, BlobberId, ChallengeId, ClientId, Coin, Error, Hash, PublicKey, Rate, Result,
    Round, Signature, Timestamp, ValidatorId,
};
use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::allocation::{ALL_OPERATIONS, Allocation, Demand, PriceRange};
use crate::audit::{AddAuditor, AdmitBlobber, AuditResult, ReportChecks, ReportLoad};
use crate::challenge::Ticket;
use crate::magic_block::MagicBlock;
use crate::marker::{ReadMarker, WriteMarker};
use crate::market::{AskSlot, FillSlot, LeaveSlot, NewRequest, PostRequest};
use crate::provider::{Role, StakePoolSettings, Terms};
use crate::repair::{FreeSlot, ReportRepair};
use crate::rules::Upgrade;
use crate::shard::SignedShard;
use crate::transaction::Intent;

const fn id(hex: &[u8; 64]) -> ClientId {
    let Ok(bytes) = const_hex::const_decode_to_array(hex) else { unreachable!() };
    ClientId(bytes)
}

const fn address(last: u8) -> ClientId {
    let mut address = id(b"6dba10422e368813802877a85039d3985d96760ed844092319743fb3a7671200");
    address.0[31] = last;
    address
}

pub const STORAGE: ClientId = address(0xd7);
pub const FAUCET: ClientId = address(0xd3);
/// It keeps its tokens in the storage contract's account.
pub const MINER: ClientId = address(0xd9);
/// These two are holdfast's own. They keep their tokens in the storage contract's account.
pub const AUDIT: ClientId = address(0xf1);
pub const MARKET: ClientId = address(0xf2);
/// Moves the chain to a new protocol version. No earlier block can hold a call to it.
pub const PROTOCOL: ClientId = address(0xf3);
/// Holds burned tokens, so that the supply stays the same. No key hashes to it.
pub const BURN: ClientId = ClientId([0; 32]);
/// Funded at genesis. It pays for block rewards and free allocations.
pub const RESERVE: ClientId = ClientId([0xee; 32]);
/// What a devnet's own calls come from. It may do what the owner and any delegate wallet may. No key
/// hashes to it, so it can send nothing on a cluster.
pub const DEVNET: ClientId = ClientId([0xde; 32]);

/// The contracts that Züs has and holdfast lacks.
pub const ABSENT: [(ClientId, &str); 3] = [
    (id(b"2bba5b05949ea59c80aed3ac3474d7379d3be737e8eb5a968c52295e48333ead"), "vesting"),
    (id(b"27b5ef7120252b79f9dd9c05505dd28f328c80f6863ee446daede08a84d651a7"), "multisig"),
    (address(0xe0), "bridge"),
];

/// The name of the contract that Züs has at an address, if holdfast lacks it.
pub fn absent_contract(address: ClientId) -> Option<&'static str> {
    ABSENT.iter().find(|(known, _)| *known == address).map(|(_, name)| *name)
}

/// The input of one contract function.
pub trait Call: Serialize + DeserializeOwned + JsonSchema {
    const CONTRACT: ClientId;
    const NAME: &str;
    /// Whether it costs no fee.
    const FREE: bool;

    fn intent(&self) -> Intent {
        Intent::call(Self::CONTRACT, Self::NAME, &to_json(self), Self::FREE)
    }

    /// Fills in the fields that protocol version 1 lacks. Serde skips those, since under that version no
    /// value of one may fail a call.
    fn read_later_fields(&mut self, _json: &str) -> Result<()> {
        Ok(())
    }
}

macro_rules! calls {
    ($($contract:ident $name:literal $free:literal $input:ident $(later $later:tt)?;)+) => {
        $(impl Call for $input {
            const CONTRACT: ClientId = $contract;
            const NAME: &str = $name;
            const FREE: bool = $free;
            $(calls!(@later $later);)?
        })+
    };
    (@later { $($field:ident: $type:ty),+ }) => {
        fn read_later_fields(&mut self, json: &str) -> Result<()> {
            #[derive(Deserialize)]
            struct Later {
                $(#[serde(default, deserialize_with = "nullable")] $field: $type,)+
            }
            if json.trim_start().starts_with('{') {
                let later: Later = from_json(json, "the call's input")?;
                $(self.$field = later.$field;)+
            }
            Ok(())
        }
    };
}

calls! {
    FAUCET "pour" true Pour;
    FAUCET "refill" true Refill;
    FAUCET "update-settings" false UpdateFaucetSettings;
    STORAGE "generate_challenge" true GenerateChallenge;
    STORAGE "challenge_response" true ChallengeResponse;
    STORAGE "commit_connection" true CommitConnection later { sequence: Option<u64> };
    STORAGE "read_redeem" true ReadRedeem;
    STORAGE "blobber_health_check" true BlobberHealthCheck;
    STORAGE "validator_health_check" true ValidatorHealthCheck;
    STORAGE "add_blobber" false AddBlobber;
    STORAGE "add_validator" false AddValidator;
    STORAGE "update_blobber_settings" false UpdateBlobber;
    STORAGE "update_validator_settings" false UpdateValidator;
    STORAGE "shutdown_blobber" false ShutdownBlobber;
    STORAGE "shutdown_validator" false ShutdownValidator;
    STORAGE "kill_blobber" false KillBlobber;
    STORAGE "kill_validator" false KillValidator;
    STORAGE "stake_pool_lock" false StakePoolLock;
    STORAGE "stake_pool_unlock" false StakePoolUnlock;
    STORAGE "collect_reward" false CollectReward;
    STORAGE "new_allocation_request" false NewAllocation later { blobber_auth_tickets: Vec<String> };
    STORAGE "update_allocation_request" false UpdateAllocation
        later { owner_id: String, add_blobber_auth_ticket: String };
    STORAGE "cancel_allocation" false CancelAllocation;
    STORAGE "finalize_allocation" false FinalizeAllocation;
    STORAGE "free_allocation_request" false FreeAllocation;
    STORAGE "add_free_storage_assigner" false AddAssigner;
    STORAGE "write_pool_lock" false WritePoolLock;
    STORAGE "write_pool_unlock" false WritePoolUnlock;
    STORAGE "new_read_pool" false NewReadPool;
    STORAGE "read_pool_lock" false ReadPoolLock;
    STORAGE "read_pool_unlock" false ReadPoolUnlock;
    STORAGE "update_settings" false UpdateSettings;
    STORAGE "publish_shards" false PublishShards;
    STORAGE "reset_blobber_stats" false ResetBlobberStats;
    MINER "addToDelegatePool" false AddToDelegatePool;
    MINER "deleteFromDelegatePool" false DeleteFromDelegatePool;
    MINER "collect_reward" false CollectFees;
    MINER "update_miner_settings" false UpdateMiner;
    MINER "update_sharder_settings" false UpdateSharder;
    MINER "update_settings" false UpdateMinerSettings;
    MINER "update_globals" false UpdateGlobals;
    MINER "add_hardfork" false AddHardfork;
    MINER "set_magic_block" false MagicBlock;
    MINER "kill_miner" false KillMiner;
    MINER "kill_sharder" false KillSharder;
    AUDIT "add_auditor" true AddAuditor;
    AUDIT "report_checks" true ReportChecks;
    AUDIT "report_audit" true AuditResult;
    AUDIT "report_load" true ReportLoad;
    AUDIT "admit_blobber" true AdmitBlobber;
    MARKET "new_request" false NewRequest;
    MARKET "post_request" false PostRequest later { signs_deliveries: bool };
    MARKET "ask_slot" true AskSlot;
    MARKET "fill_slot" true FillSlot;
    MARKET "leave_slot" true LeaveSlot;
    MARKET "free_slot" true FreeSlot;
    MARKET "report_repair" true ReportRepair;
    PROTOCOL "upgrade" false Upgrade;
    PROTOCOL "set_balance" false SetBalance;
}

/// Declares several inputs that have the same fields.
macro_rules! inputs {
    ($($name:ident),+: $fields:tt) => {$(
        #[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
        pub struct $name $fields
    )+};
}

inputs! { BlobberHealthCheck, ValidatorHealthCheck, NewReadPool, ReadPoolLock, ReadPoolUnlock: {} }
inputs! { CancelAllocation, FinalizeAllocation, WritePoolLock, WritePoolUnlock: { pub allocation_id: AllocationId } }
inputs! {
    ShutdownBlobber, ShutdownValidator, KillBlobber, KillValidator, KillMiner, KillSharder: {
        pub provider_id: ClientId
    }
}
inputs! {
    StakePoolLock, StakePoolUnlock, CollectReward: {
        #[serde(deserialize_with = "Role::of_storage")]
        pub provider_type: Role,
        pub provider_id: ClientId
    }
}
inputs! {
    AddToDelegatePool, DeleteFromDelegatePool, CollectFees: { pub provider_type: Role, pub provider_id: ClientId }
}
inputs! { UpdateMiner, UpdateSharder: { pub simple_miner: NamedNode, pub stake_pool: PoolChange } }
inputs! { NamedNode: { pub id: ClientId } }
inputs! { PoolChange: { pub settings: StakePoolChange } }
inputs! {
    UpdateFaucetSettings, UpdateMinerSettings, UpdateGlobals: {
        /// Keys, with their new values as text.
        #[serde(alias = "Fields")]
        pub fields: BTreeMap<String, String>
    }
}
inputs! {
    AddHardfork: {
        /// Names, with their rounds as text.
        #[serde(alias = "Fields")]
        pub fields: BTreeMap<String, String>
    }
}
inputs! {
    ResetBlobberStats: {
        pub blobber_id: BlobberId,
        pub prev_allocated: u64,
        pub prev_saved_data: u64,
        pub new_allocated: u64,
        pub new_saved_data: u64
    }
}

/// The amount is the transaction's value. Züs tools send all sorts of input, and none is read.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Pour {}

/// The same holds here.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Refill {}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct GenerateChallenge {
    pub round: Round,
    /// Only on a devnet, in place of the draw.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub aim: Option<Aim>,
}

/// The byte of a slot that is to be challenged.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Aim {
    pub allocation_id: AllocationId,
    pub slot: u64,
    pub offset: u64,
    /// With none, they are drawn.
    pub validators: Vec<ValidatorId>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct SetBalance {
    pub client_id: ClientId,
    pub balance: Coin,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct ChallengeResponse {
    pub challenge_id: ChallengeId,
    #[serde(default, deserialize_with = "nullable")]
    pub validation_tickets: Vec<Ticket>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct CommitConnection {
    pub write_marker: WriteMarker,
    /// Absent only when the marker has no root.
    #[serde(default, with = "blank")]
    #[schemars(with = "String")]
    pub size_root: Option<Hash>,
    #[serde(default, deserialize_with = "nullable")]
    pub shards: Vec<SignedShard>,
    /// The marker names no previous root, yet changes the tree that an auditor or a former owner signed. The
    /// SDK signs such a marker, since it is shown only its own.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub adopts: bool,
    /// The number that its blobber gave the marker. One with no previous root could otherwise be redeemed
    /// after the chain has refused those before it.
    #[serde(skip_deserializing, skip_serializing_if = "Option::is_none")]
    #[schemars(!skip_deserializing)]
    pub sequence: Option<u64>,
}

/// The owner's signatures for a slot that missed a write, so that a repair can serve them.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct PublishShards {
    pub allocation_id: AllocationId,
    pub slot: u64,
    pub shards: Vec<SignedShard>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct ReadRedeem {
    pub read_marker: ReadMarker,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct AddBlobber {
    pub url: String,
    pub terms: Terms,
    pub capacity: u64,
    pub stake_pool_settings: StakePoolSettings,
    /// The proof of work, where admission asks for one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub work: Option<u64>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct AddValidator {
    pub url: String,
    pub stake_pool_settings: StakePoolSettings,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct TermsChange {
    pub read_price: Option<Coin>,
    pub write_price: Option<Coin>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct StakePoolChange {
    pub delegate_wallet: Option<ClientId>,
    pub num_delegates: Option<u64>,
    pub service_charge: Option<Rate>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct UpdateBlobber {
    pub id: ClientId,
    pub url: Option<String>,
    pub stake_pool_settings: Option<StakePoolChange>,
    pub terms: Option<TermsChange>,
    pub capacity: Option<u64>,
    pub not_available: Option<bool>,
    pub is_restricted: Option<bool>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct UpdateValidator {
    pub id: ClientId,
    pub url: Option<String>,
    pub stake_pool_settings: Option<StakePoolChange>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct NewAllocation {
    pub data_shards: u64,
    pub parity_shards: u64,
    pub size: u64,
    pub read_price_range: PriceRange,
    pub write_price_range: PriceRange,
    /// Candidates in order of preference. The first that fit get the slots.
    #[serde(deserialize_with = "nullable")]
    pub blobbers: Vec<BlobberId>,
    /// The sender, if absent.
    #[serde(with = "blank")]
    #[schemars(with = "String")]
    pub owner_id: Option<ClientId>,
    #[serde(with = "blank")]
    #[schemars(with = "String")]
    pub owner_public_key: Option<PublicKey>,
    pub third_party_extendable: bool,
    pub file_options_changed: bool,
    pub file_options: u16,
    pub is_enterprise: bool,
    /// For each of `blobbers` that is restricted, at its place, a ticket for the owner.
    #[serde(skip_deserializing, skip_serializing_if = "Vec::is_empty")]
    #[schemars(!skip_deserializing)]
    pub blobber_auth_tickets: Vec<String>,
}

impl NewAllocation {
    pub fn new(demand: Demand, blobbers: Vec<BlobberId>) -> Self {
        let Demand { data_shards, parity_shards, size, read_price_range, write_price_range } =
            demand;
        Self {
            data_shards,
            parity_shards,
            size,
            read_price_range,
            write_price_range,
            blobbers,
            ..Self::default()
        }
    }

    pub fn demand(&self) -> Demand {
        let Self { data_shards, parity_shards, size, read_price_range, write_price_range, .. } =
            *self;
        Demand { data_shards, parity_shards, size, read_price_range, write_price_range }
    }

    pub fn operations(&self) -> u16 {
        if self.file_options_changed { self.file_options } else { ALL_OPERATIONS }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct UpdateAllocation {
    pub id: AllocationId,
    /// Bytes to add.
    pub size: i64,
    /// Moves the expiry to one time unit from now.
    pub extend: bool,
    #[serde(with = "blank")]
    #[schemars(with = "String")]
    pub add_blobber_id: Option<BlobberId>,
    #[serde(with = "blank")]
    #[schemars(with = "String")]
    pub remove_blobber_id: Option<BlobberId>,
    pub set_third_party_extendable: bool,
    pub file_options_changed: bool,
    pub file_options: u16,
    /// Given only to hand the allocation to another wallet.
    #[serde(with = "blank")]
    #[schemars(with = "String")]
    pub owner_public_key: Option<PublicKey>,
    /// If it comes with that key, it must be the key's.
    #[serde(skip_deserializing, skip_serializing_if = "String::is_empty")]
    #[schemars(!skip_deserializing)]
    pub owner_id: String,
    /// The ticket for the owner, if the blobber that is added is restricted.
    #[serde(skip_deserializing, skip_serializing_if = "String::is_empty")]
    #[schemars(!skip_deserializing)]
    pub add_blobber_auth_ticket: String,
}

impl UpdateAllocation {
    pub fn grows(&self) -> bool {
        self.size != 0 || self.extend
    }

    /// The allocation with its new size and expiry. As in Züs, growing it extends it too.
    pub fn resize(&self, allocation: &Allocation, now: Timestamp) -> Result<Allocation> {
        let size = u64::try_from(self.size).ok().and_then(|more| allocation.size.checked_add(more));
        let size = size.filter(|size| i64::try_from(*size).is_ok()).ok_or_else(|| {
            Error::invalid("invalid_allocation", "an allocation can only grow, to below 2^63 bytes")
        })?;
        let mut expiration_date = allocation.expiration_date;
        if self.extend || self.size > 0 {
            expiration_date = expiration_date.max(now.after(allocation.time_unit));
        }
        Ok(Allocation { size, expiration_date, ..allocation.clone() })
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct AddAssigner {
    pub name: String,
    pub public_key: PublicKey,
    /// In tokens.
    pub individual_limit: serde_json::Number,
    pub total_limit: serde_json::Number,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct FreeAllocation {
    pub recipient_public_key: PublicKey,
    /// A [`FreeMarker`] as JSON.
    pub marker: String,
    #[serde(default, deserialize_with = "nullable")]
    pub blobbers: Vec<BlobberId>,
}

/// An assigner's gift of an allocation.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct FreeMarker {
    pub assigner: String,
    pub recipient: ClientId,
    pub free_tokens: serde_json::Number,
    pub nonce: u64,
    pub signature: Signature,
    #[serde(default, deserialize_with = "nullable")]
    pub blobbers: Vec<BlobberId>,
}

impl FreeMarker {
    /// The tokens given. The signature covers six decimals, so more are refused.
    pub fn tokens(&self) -> Result<Coin> {
        let millionths =
            holdfast_base::units::parse_decimal(&self.free_tokens.to_string(), 6, "free_tokens")?;
        Coin::TOKEN.scaled(millionths.into(), 1_000_000)
    }

    /// The text that the assigner signs, unhashed.
    pub fn message(&self) -> Result<String> {
        let millionths = self.tokens()?.0 / 10_000;
        let whole = millionths / 1_000_000;
        let fraction = millionths % 1_000_000;
        let blobbers: String = self.blobbers.iter().map(ToString::to_string).collect();
        Ok(format!("{}:{whole}.{fraction:06}:{}:{blobbers}", self.recipient, self.nonce))
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct UpdateSettings {
    /// Keys as `--set` spells them, with their new values as text. `storagesc.` may be left out.
    #[serde(alias = "Fields")]
    pub fields: BTreeMap<String, String>,
}
