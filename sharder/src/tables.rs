//! A sharder's tables and their indexes.

use holdfast_base::{
    AllocationId, BlobberId, ChallengeId, ClientId, Coin, FileDigest, Hash, LiveTime, PublicKey,
    Rate, Round,
};
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::audit::{AuditPay, AuditResult, Ring};
use holdfast_protocol::block::{Block, Header};
use holdfast_protocol::challenge::{Challenge, Ending};
use holdfast_protocol::claim::Claim;
use holdfast_protocol::event::Event;
use holdfast_protocol::marker::{ReadMarker, WriteMarker};
use holdfast_protocol::market::{Bid, Opening, Request};
use holdfast_protocol::provider::Provider;
use holdfast_protocol::repair::Repair;
use holdfast_protocol::reward::Reward;
use holdfast_protocol::rules::Upgrade;
use holdfast_protocol::settings::ChainSettings;
use holdfast_protocol::shard::SignedShard;
use holdfast_protocol::slot::Slot;
use holdfast_protocol::spot::SpotTotals;
use holdfast_protocol::transaction::Account;
use holdfast_protocol::view::ChallengeCounts;
use holdfast_store::{HotRow, Table};

use crate::archive::Archive;

/// A transaction's round, and its index in that block.
pub type Position = (Round, u64);

pub const HEAD: Table<(), Header> = Table::new(0x01);
pub const BLOCKS: Archive<Block> = Archive { rows: Table::new(0x02), samples: Table::new(0x0b) };
pub const ROUNDS: Table<Hash, Round> = Table::new(0x03);
pub const POSITIONS: Table<Hash, Position> = Table::new(0x04);
/// Users' transactions by sender and by recipient. The call that opens each block is left out.
pub const SENT: Table<(ClientId, Position), Position> = Table::new(0x05);
pub const RECEIVED: Table<(ClientId, Position), Position> = Table::new(0x06);
pub const ACCOUNTS: Table<ClientId, Account> = Table::new(0x07);
pub const KEYS: Table<ClientId, PublicKey> = Table::new(0x08);
pub const SETTINGS: Table<(), (ClientId, ChainSettings)> = Table::new(0x09);
pub static HOT_SETTINGS: HotRow<(ClientId, ChainSettings)> = HotRow::of(SETTINGS);
pub const TRANSACTION_COUNT: Table<(), u64> = Table::new(0x0a);
/// The round from which it has every block, unless that is 0.
pub const FIRST_ROUND: Table<(), Round> = Table::new(0x0c);

pub const PROVIDERS: Table<ClientId, Provider> = Table::new(0x10);
/// Providers by role and order of registration.
pub const BY_ROLE: Table<(u64, u64), ClientId> = Table::new(0x11);
/// Blobbers by the bytes they have promised, then by order of registration.
pub const BY_LOAD: Table<(u64, u64), ClientId> = Table::new(0x12);
pub const BY_URL: Table<Hash, ClientId> = Table::new(0x13);
/// The providers that each delegate has stake on.
pub const STAKES: Table<(ClientId, ClientId), ClientId> = Table::new(0x14);
pub const READ_POOLS: Table<ClientId, Coin> = Table::new(0x15);
pub const BLOCK_REWARDS: Table<BlobberId, Coin> = Table::new(0x16);
/// The stake pools of miners and sharders that a call has touched.
pub const NODE_POOLS: Table<ClientId, Provider> = Table::new(0x17);
/// The sum of a provider's rewards of one type, from one allocation or from none.
pub const REWARDS: Table<(ClientId, u64, AllocationId), Reward> = Table::new(0x18);
/// By the hash of the name.
pub const HARDFORKS: Table<Hash, Round> = Table::new(0x19);

pub const ALLOCATIONS: Table<AllocationId, Allocation> = Table::new(0x20);
pub const SLOTS: Table<(AllocationId, u64), Slot> = Table::new(0x21);
pub const BY_OWNER: Table<(ClientId, Round, AllocationId), AllocationId> = Table::new(0x22);
/// Redeemed markers by allocation, round, then slot and sequence.
pub const WRITES: Table<(AllocationId, Round, (u64, u64)), WriteMarker> = Table::new(0x23);
/// What the owner signed for each shard, by allocation, slot, the file's digest and validation root.
pub const SIGNED_SHARDS: Table<(AllocationId, u64, (FileDigest, Hash)), SignedShard> =
    Table::new(0x24);
/// Redeemed read markers by allocation, round, then a running count.
pub const READS: Table<(AllocationId, Round, u64), ReadMarker> = Table::new(0x25);
pub const LATEST_READS: Table<(AllocationId, BlobberId, ClientId), ReadMarker> = Table::new(0x26);
pub const BLOCKS_READ: Table<AllocationId, u64> = Table::new(0x27);
/// The confirmations of allocations' creating transactions whose blocks it lacks, as JSON.
pub const CREATIONS: Table<AllocationId, ()> = Table::new(0x28);
/// Allocations that began before its checkpoint, and whose records no other sharder has given it yet.
pub const INCOMPLETE: Table<AllocationId, ()> = Table::new(0x29);

pub const CHALLENGES: Table<ChallengeId, (Challenge, Option<Ending>)> = Table::new(0x30);
/// In this index and in `BY_ALLOCATION`, a round's further challenges have their blobbers at the end of the key.
pub const BY_ROUND: Table<Round, ChallengeId> = Table::new(0x31);
pub const BY_BLOBBER: Table<(BlobberId, Round), ChallengeId> = Table::new(0x32);
pub const BY_ALLOCATION: Table<(AllocationId, Round), ChallengeId> = Table::new(0x33);
pub const BY_BOTH: Table<((AllocationId, BlobberId), Round), ChallengeId> = Table::new(0x34);
pub const OPEN: Table<(BlobberId, Round), ChallengeId> = Table::new(0x35);
pub const ALLOCATION_COUNTS: Table<AllocationId, ChallengeCounts> = Table::new(0x36);
pub const BLOBBER_COUNTS: Table<BlobberId, ChallengeCounts> = Table::new(0x37);
pub const TOTAL_COUNTS: Table<(), ChallengeCounts> = Table::new(0x38);
/// For each allocation and provider: passed challenges that paid it, and what they paid.
pub const EARNINGS: Table<(AllocationId, ClientId), (u64, Coin)> = Table::new(0x39);
/// Claims by number, and indexes of those numbers.
pub const CLAIMS: Table<u64, Claim> = Table::new(0x3a);
pub const CLAIMS_OF: Table<(AllocationId, u64), u64> = Table::new(0x3b);
pub const OPEN_CLAIMS: Table<(BlobberId, u64), u64> = Table::new(0x3c);
/// The claims on pay, by the id that answers each.
pub const CLAIM_NUMBERS: Table<ChallengeId, u64> = Table::new(0x3d);
/// How many open claims a blobber has on an allocation, and their sum.
pub const CLAIMED: Table<(AllocationId, BlobberId), (u64, Coin)> = Table::new(0x3e);
/// How many challenges were aimed: on the whole chain, at an allocation and at a blobber.
pub const AIMED: Table<(AllocationId, BlobberId), u64> = Table::new(0x3f);

pub const RING: Table<(), Ring> = Table::new(0x40);
pub const SPOT_TOTALS: Table<(), SpotTotals> = Table::new(0x41);
/// An epoch and a container.
pub type AuditKey = (u64, AllocationId);
/// Each result with its auditor, its round and what it paid.
pub const AUDITS: Table<AuditKey, (AuditResult, ClientId, Round, Option<AuditPay>)> =
    Table::new(0x42);
pub const AUDIT_ORDER: Table<(Round, u64), AuditKey> = Table::new(0x43);
pub const AUDITS_OF: Table<(AllocationId, u64), AuditKey> = Table::new(0x44);
/// Allocations that are not closed.
pub const CONTAINERS: Table<AllocationId, ()> = Table::new(0x45);
pub const APPLICANTS: Table<BlobberId, ()> = Table::new(0x46);
/// Blobbers whose last spot check failed or was slow.
pub const SUSPECTS: Table<BlobberId, ()> = Table::new(0x47);
/// Holders, by the time from which there is evidence against all their slots.
pub const SUSPECT_FROM: Table<(LiveTime, BlobberId), ()> = Table::new(0x48);
pub const HOLDINGS: Table<(BlobberId, AllocationId), ()> = Table::new(0x49);
/// Slots that are freed, or have evidence of their own against their holder.
pub const TROUBLED_SLOTS: Table<(AllocationId, u64), ()> = Table::new(0x4a);
/// Allocations whose slots do not all hold the same version.
pub const OUT_OF_SYNC: Table<AllocationId, ()> = Table::new(0x4b);

pub const REQUESTS: Table<AllocationId, Request> = Table::new(0x50);
/// Slots that are on offer now.
pub const OPENINGS: Table<(AllocationId, u64), Opening> = Table::new(0x51);
/// An allocation, the round in which a slot opened, and the slot.
pub type OfferKey = (AllocationId, Round, u64);
pub const OFFERS: Table<OfferKey, Opening> = Table::new(0x52);
pub const BIDS: Table<(OfferKey, u64), Bid> = Table::new(0x53);
pub const WINDOW_STEPS: Table<(OfferKey, Round), Rate> = Table::new(0x54);
pub const TRIALS: Table<ChallengeId, (AllocationId, u64, BlobberId)> = Table::new(0x55);
/// The round in which a repair began, its allocation and its slot.
pub type RepairKey = (Round, AllocationId, u64);
pub const REPAIRS: Table<RepairKey, Repair> = Table::new(0x56);
pub const REPAIR_ORDER: Table<RepairKey, RepairKey> = Table::new(0x57);
pub const REPAIRS_OF: Table<(AllocationId, Round, u64), RepairKey> = Table::new(0x58);

/// A block's events, and how many there were after each of its transactions.
pub const BLOCK_EVENTS: Archive<(Vec<Event>, Vec<u64>)> =
    Archive { rows: Table::new(0x60), samples: Table::new(0x67) };
/// A row of these four indexes has a bit for each of this many rounds, so a busy chain adds few rows.
pub const ROUNDS_PER_ROW: u64 = 64;
pub const EVENTS_BY_TAG: Table<(String, u64), u64> = Table::new(0x61);
pub const EVENTS_BY_CONTRACT: Table<(String, u64), u64> = Table::new(0x62);
pub const EVENTS_BY_ALLOCATION: Table<(AllocationId, u64), u64> = Table::new(0x63);
pub const EVENTS_BY_BLOBBER: Table<(BlobberId, u64), u64> = Table::new(0x64);
/// The protocol versions that began after the genesis, by their rounds, and the one that is to.
pub const UPGRADES: Table<Round, Upgrade> = Table::new(0x65);
pub const SCHEDULED_UPGRADE: Table<(), Option<Upgrade>> = Table::new(0x66);

/// What each closed allocation has given back to its owner. Protocol version 1 does not say.
pub const REFUNDS: Table<AllocationId, Coin> = Table::new(0x68);
/// How many challenges were dropped, by the keys of `AIMED`. It is filled with the events.
pub const CUT_SHORT: Table<(AllocationId, BlobberId), u64> = Table::new(0x69);
