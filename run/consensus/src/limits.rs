//! The fixed sizes, rates and waits of a cluster. `docs/cluster.md` lists them for users.

use std::time::Duration;

const MIB: usize = 1 << 20;

pub const MINERS: usize = 64;
pub const BLOCK_TIME: Duration = Duration::from_secs(60);

/// A block with its receipts and events.
pub const BLOCK_BYTES: usize = 32 * MIB;
/// A leader whose block took longer to build puts half as much into its next.
pub const BUILD_TIME: Duration = Duration::from_millis(500);

/// How long past the block time miners wait for a leader's proposal, and for a quorum's votes on it.
pub const PROPOSAL_WAIT: Duration = Duration::from_secs(1);
pub const QUORUM_WAIT: Duration = Duration::from_secs(4);

/// How far a block's time may be ahead of the clock of a miner that votes for it, and behind it.
pub const CLOCK_AHEAD: Duration = Duration::from_secs(2);
pub const CLOCK_BEHIND: Duration = Duration::from_secs(30);
/// A miner with more final blocks than this still to run neither proposes nor votes.
pub const LAG_BLOCKS: u64 = 16;

/// The blocks in a page for a sharder, and the bytes past which it takes no further block.
pub const PAGE_BLOCKS: usize = 256;
pub const PAGE_FILL_BYTES: usize = 8 * MIB;
/// How far past a page's last block the finalization that vouches for it may be.
pub const PAGE_LINKS: usize = 4096;
/// The largest page: one largest block, its links and a finalization.
pub const PAGE_BYTES: usize = BLOCK_BYTES + MIB;

/// A connection between miners on which no whole message comes for this long is made anew, since TCP itself would
/// retry ever more rarely through a partition. Miners ping each other every five seconds.
pub const SILENCE: Duration = Duration::from_secs(8);
/// An attempt to connect is short for the same reason.
pub const CONNECT_WAIT: Duration = Duration::from_secs(2);

/// Messages a second from one miner to another, on each of the six channels.
pub const MESSAGE_RATE: u32 = 1024;
/// The transactions and bytes in one message of gossip.
pub const GOSSIP_TRANSACTIONS: usize = 512;
pub const GOSSIP_BYTES: usize = 4 * MIB;
/// How often a miner sends one message of transactions that still wait for a block.
pub const GOSSIP_REPEAT: Duration = Duration::from_secs(1);

/// The transactions that a miner remembers having heard of from other miners.
pub const RECENT_TRANSACTIONS: usize = 65_536;

/// For this many blocks a miner calls a mined transaction pending, since a sharder may not have it yet. No sharder
/// prunes sooner.
pub const PENDING_BLOCKS: usize = 128;

/// The refused proposals that an engine remembers.
pub const REFUSALS: usize = 64;

pub const CHECKPOINT_BYTES: usize = 1024 * MIB;
pub const CHECKPOINT_ROWS: usize = 4_000_000;
