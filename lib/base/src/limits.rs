//! The fixed limits on what a request may hold. `docs/limits.md` lists them for users.

use crate::units::{GIB, KIB, MIB};

pub const BODY_BYTES: usize = 16 * MIB as usize;
/// A proof's body. It lists each folder on the way to a file, and holds 1/1024 of that file's shard. This has
/// room for the deepest path through the fullest folders to the largest shard.
pub const PROOF_BYTES: u64 = 1536 * MIB;
/// A request's first line and its headers.
pub const HEAD_BYTES: usize = 128 * KIB as usize;
/// The defaults of `--max-connections`, `--max-in-flight` and `--max-memory`.
pub const CONNECTIONS: usize = 1024;
pub const IN_FLIGHT_BYTES: u64 = PROOF_BYTES;
pub const MEMORY_BYTES: u64 = 4 * GIB;
pub const FORM_FIELDS: usize = 32;
pub const TRANSACTION_DATA_BYTES: usize = MIB as usize;
pub const BLOCK_DATA_BYTES: usize = 16 * MIB as usize;
/// The transactions and bytes up to which the mempool takes a staked provider's transaction, anyone
/// else's that pays the fee, and anyone else's that is free.
pub const MEMPOOL: (u64, u64) = (50_000, 256 * MIB);
pub const MEMPOOL_PAID: (u64, u64) = (40_000, 192 * MIB);
pub const MEMPOOL_FREE: (u64, u64) = (5_000, 16 * MIB);
/// The data of a call that pays no fee, unless a provider or an auditor sends it.
pub const FREE_DATA_BYTES: usize = 4 * KIB as usize;
/// The transactions whose way out of the mempool a miner remembers.
pub const REMEMBERED_TRANSACTIONS: u64 = 10_000;
/// The same for those of providers that are in a block.
pub const REMEMBERED_FROM_PROVIDERS: u64 = 500;
/// How far past an account's nonce a waiting transaction's may be.
pub const NONCE_GAP: u64 = 1000;
/// Rounds after which a transaction that still waits for an earlier nonce is dropped.
pub const MEMPOOL_ROUNDS: u64 = 600;
pub const PATH_BYTES: usize = 4096;
pub const PATH_DEPTH: usize = 128;
pub const NAME_BYTES: usize = 255;
pub const FOLDER_ENTRIES: usize = 50_000;
pub const SHARD_BYTES: u64 = 64 * GIB;
pub const THUMBNAIL_BYTES: usize = 3 * MIB as usize;
/// The longest MIME type, custom metadata or encryption key of a file.
pub const METADATA_BYTES: usize = 16 * KIB as usize;
pub const CHANGES_PER_COMMIT: u64 = 1000;
/// Files and folders that the copies in one commit may make.
pub const COPIED_PER_COMMIT: usize = 100_000;
pub const CONNECTIONS_PER_ALLOCATION: usize = 1024;
pub const DOWNLOAD_BLOCKS: u64 = 512;
pub const LISTING_ENTRIES: usize = 1000;
pub const TICKETS_PER_RESPONSE: usize = 256;
/// The most challenges that one block expires. Any more wait for the next.
pub const EXPIRIES_PER_BLOCK: usize = 64;
/// A round's challenges fit on one page, and can expire in one block.
pub const CHALLENGES_PER_BLOCK: u64 = PAGE as u64;
pub const MAX_AUDITORS: usize = 100;
pub const MARKERS_PER_PROOF: usize = 32;
pub const REASON_CHARS: usize = 300;
pub const URL_BYTES: usize = 512;
pub const DEFAULT_PAGE: usize = 20;
pub const PAGE: usize = 50;
/// The largest settings, scenario or wallet file.
pub const TEXT_FILE_BYTES: u64 = MIB;

/// Of each role, on one chain.
pub const MINERS_OR_SHARDERS: usize = 100;
/// The keys that an allocation remembers from its transfers.
pub const FORMER_OWNERS: usize = 16;
/// The rows that one question counts or sums.
pub const ROWS_PER_QUERY: usize = 100_000;
/// The rounds that one question about rewards or transactions may span.
pub const ROUNDS_PER_QUERY: u64 = 100_000;
/// The rounds for which a blobber keeps the timing of a challenge that has closed.
pub const TIMING_ROUNDS: u64 = 10_000;
/// The wallets whose read markers a blobber keeps for one allocation.
pub const READERS: usize = 10_000;
/// The nonces of spot checks that a blobber remembers.
pub const SPOT_CHECK_NONCES: u64 = 100_000;
/// A file that `/dev/download` holds in memory.
pub const DEV_DOWNLOAD_BYTES: u64 = 256 << 20;
