//! A blobber's tables. Those keyed by allocation are all dropped when it stops holding one.

use holdfast_base::{AllocationId, ChallengeId, ClientId, Hash, LiveTime, Round, Timestamp};
use holdfast_protocol::group::Group;
use holdfast_protocol::marker::ReadMarker;
use holdfast_protocol::piece::SignedPiece;
use holdfast_protocol::tree::TreeNode;
use holdfast_protocol::{RemotePath, TzHash};
use holdfast_store::{ShardName, Table};
use serde::{Deserialize, Serialize};

use crate::browse::FileStats;
use crate::connection::{Change, Connection};
use crate::lock::Lock;
use crate::market::ActiveBid;
use crate::shards::ShardInfo;
use crate::sharing::Share;
use crate::upload::Upload;
use crate::versions::{Difference, Version};
use crate::worker::{PendingChallenge, Timing, WorkerState};

/// A node's path hash, and the sequence number of the commit that wrote it.
pub type NodeKey = (Hash, u64);
/// An allocation, and the hash of a connection's id.
pub type ConnectionKey = (AllocationId, Hash);

/// An allocation; a path hash and a recipient; then the ticket's timestamp and expiration.
pub type ShareKey = (AllocationId, (Hash, ClientId), (u64, u64));

pub const VERSIONS: Table<(AllocationId, u64), Version> = Table::new(0x01);
pub const DIFFERENCES: Table<(AllocationId, u64), Difference> = Table::new(0x02);
pub const NODES: Table<(AllocationId, NodeKey), (RemotePath, TreeNode)> = Table::new(0x03);
/// The hash of every marker taken, so that none is taken twice.
pub const MARKERS: Table<(AllocationId, Hash), ()> = Table::new(0x04);
/// The last sequence number given out.
pub const SEQUENCES: Table<AllocationId, u64> = Table::new(0x05);
/// Allocations that have old versions to drop.
pub const UNPRUNED: Table<AllocationId, ()> = Table::new(0x06);
/// When to ask the chain again whether it still holds each allocation.
pub const REVIEWS: Table<(LiveTime, AllocationId), ()> = Table::new(0x07);
pub const HELD: Table<AllocationId, LiveTime> = Table::new(0x08);
/// The round in which it was given the slot that its rows are for.
pub const ASSIGNED_IN: Table<AllocationId, Round> = Table::new(0x09);

pub const SHARDS: Table<ShardName, ShardInfo> = Table::new(0x10);
pub const FIXED_TREES: Table<ShardName, ()> = Table::new(0x11);
pub const VALIDATION_TREES: Table<ShardName, ()> = Table::new(0x12);

/// Each shard's order limits and piece hashes, and its homomorphic hash once that was asked for.
pub const PIECES: Table<ShardName, Vec<SignedPiece>> = Table::new(0x13);
pub const OBJECT_HASHES: Table<ShardName, TzHash> = Table::new(0x14);

pub const CONNECTIONS: Table<ConnectionKey, Connection> = Table::new(0x20);
pub const CHANGES: Table<(ConnectionKey, u64), Change> = Table::new(0x21);
/// By connection and path hash.
pub const UPLOADS: Table<(ConnectionKey, Hash), Upload> = Table::new(0x22);
pub const LOCKS: Table<AllocationId, Lock> = Table::new(0x23);

pub const SHARES: Table<ShareKey, Share> = Table::new(0x30);
/// Each reader's latest marker, and the blocks it has been served.
pub const READERS: Table<(AllocationId, ClientId), (ReadMarker, u64)> = Table::new(0x31);
/// By allocation and the hash of the file's id.
pub const FILE_STATS: Table<(AllocationId, Hash), FileStats> = Table::new(0x32);

/// Challenges in hand, and the timing of every one ever seen, by the round that made them.
pub const PENDING_CHALLENGES: Table<Round, PendingChallenge> = Table::new(0x40);
pub const TIMINGS: Table<Round, Timing> = Table::new(0x41);
pub const CHALLENGE_ROUNDS: Table<ChallengeId, Round> = Table::new(0x42);
pub const WORKER_STATE: Table<(), WorkerState> = Table::new(0x43);

/// Storage groups by the hash of their folder's path.
pub const GROUPS: Table<(AllocationId, Hash), Group> = Table::new(0x50);
pub const GROUP_REVISIONS: Table<(AllocationId, Hash), (RemotePath, u64)> = Table::new(0x51);
/// The nonces of spot checks that are still fresh, and the same by age.
pub const NONCES: Table<Hash, ()> = Table::new(0x52);
pub const NONCE_QUEUE: Table<(Timestamp, Hash), ()> = Table::new(0x53);
/// The chunks that it was given for its admission.
pub const SAMPLES: Table<u64, ()> = Table::new(0x54);

/// The open slot that it is going for in each allocation.
pub const ACTIVE_BIDS: Table<AllocationId, ActiveBid> = Table::new(0x60);
/// What a delivery has brought so far: shards, their bytes in all, and the tree's entries in order.
pub const DELIVERED: Table<(AllocationId, ShardName), ()> = Table::new(0x61);
pub const DELIVERED_BYTES: Table<AllocationId, u64> = Table::new(0x62);
pub const DELIVERED_ENTRIES: Table<(AllocationId, u64), (RemotePath, TreeNode)> = Table::new(0x63);

/// What a transaction in the outbox is for.
#[derive(Serialize, Deserialize)]
pub enum OutboxNote {
    Answer(Round),
    Redeem(AllocationId, u64),
    Read,
    /// An ask or a fill.
    Bid(AllocationId),
    Leave,
}
