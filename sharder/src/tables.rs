//! A sharder's tables and their indexes.

use holdfast_protocol::allocation::{Allocation, ChallengeCounts, Slot};
use holdfast_protocol::block::{Block, Header};
use holdfast_protocol::calls::SignedShard;
use holdfast_protocol::challenge::{Challenge, Ending};
use holdfast_protocol::marker::{ReadMarker, WriteMarker};
use holdfast_protocol::peers::Page;
use holdfast_protocol::provider::Provider;
use holdfast_protocol::settings::ChainSettings;
use holdfast_protocol::transaction::Account;
use holdfast_protocol::{
    AllocationId, BlobberId, ChallengeId, ClientId, Coin, Hash, PublicKey, Result, Round,
};
use holdfast_store::{Key, Order, Scan, Space, Table, View, decode};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// A transaction's round, and its index in that block.
pub type Place = (Round, u64);

pub const HEAD: Table<(), Header> = Table::new(0x01);
pub const BLOCKS: Table<Round, Block> = Table::new(0x02);
pub const ROUNDS: Table<Hash, Round> = Table::new(0x03);
pub const PLACES: Table<Hash, Place> = Table::new(0x04);
/// Users' transactions by sender and by recipient. The call that opens each block is left out.
pub const SENT: Table<(ClientId, Place), Place> = Table::new(0x05);
pub const RECEIVED: Table<(ClientId, Place), Place> = Table::new(0x06);
pub const ACCOUNTS: Table<ClientId, Account> = Table::new(0x07);
pub const KEYS: Table<ClientId, PublicKey> = Table::new(0x08);
pub const SETTINGS: Table<(), (ClientId, ChainSettings)> = Table::new(0x09);
pub const TRANSACTION_COUNT: Table<(), u64> = Table::new(0x0a);

pub const PROVIDERS: Table<ClientId, Provider> = Table::new(0x10);
/// Providers by role and order of registration.
pub const ROSTER: Table<(u64, u64), ClientId> = Table::new(0x11);
/// Blobbers by the bytes they have promised, then by order of registration.
pub const BY_LOAD: Table<(u64, u64), ClientId> = Table::new(0x12);
pub const BY_URL: Table<Hash, ClientId> = Table::new(0x13);
/// The providers that each delegate has stake on.
pub const STAKES: Table<(ClientId, ClientId), ClientId> = Table::new(0x14);
pub const READ_POOLS: Table<ClientId, Coin> = Table::new(0x15);
pub const BLOCK_REWARDS: Table<BlobberId, Coin> = Table::new(0x16);

pub const ALLOCATIONS: Table<AllocationId, Allocation> = Table::new(0x20);
pub const SLOTS: Table<(AllocationId, u64), Slot> = Table::new(0x21);
pub const BY_OWNER: Table<(ClientId, Round, AllocationId), AllocationId> = Table::new(0x22);
/// Redeemed markers by allocation, round, then slot and sequence.
pub const WRITES: Table<(AllocationId, Round, (u64, u64)), WriteMarker> = Table::new(0x23);
/// What the owner signed for each shard, by allocation, slot and validation root.
pub const SIGNED_SHARDS: Table<(AllocationId, u64, Hash), SignedShard> = Table::new(0x24);
/// Redeemed read markers by allocation, round, then a running count.
pub const READS: Table<(AllocationId, Round, u64), ReadMarker> = Table::new(0x25);
pub const LATEST_READS: Table<(AllocationId, BlobberId, ClientId), ReadMarker> = Table::new(0x26);
pub const BLOCKS_READ: Table<AllocationId, u64> = Table::new(0x27);

pub const CHALLENGES: Table<ChallengeId, (Challenge, Option<Ending>)> = Table::new(0x30);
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

/// Offsets are walked, so they are bounded. Longer lists are paged by round.
const MAX_OFFSET: usize = 1_000_000;

/// The values on one page of a scan.
pub fn page<K: Key, V: Serialize + DeserializeOwned>(
    _: &Table<K, V>,
    space: &Space,
    scan: Scan,
    page: Page,
) -> Result<Vec<V>> {
    if page.offset > MAX_OFFSET {
        return Err(holdfast_protocol::Error::too_large(format!(
            "offset may be {MAX_OFFSET} at most"
        )));
    }
    let order = if page.newest_first { Order::Descending } else { Order::Ascending };
    let rows = space.scan(&scan.order(order).limit(page.offset + page.limit))?;
    rows.iter().skip(page.offset).map(|(_, value)| Ok(decode(value)?)).collect()
}
