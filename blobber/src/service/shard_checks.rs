//! What an upload and a delivery both check before they seal a shard.

use holdfast_base::{Result, ensure};
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::merkle::{BLOCK_BYTES, FixedTree, ShardHasher, ValidationTree};
use holdfast_protocol::piece::{Layout, SignedPiece};
use holdfast_protocol::shard::SignedShard;
use holdfast_store::{ShardName, ShardStore};

use super::Service;

/// The Merkle trees of the first `size` bytes that are stored under `name`.
pub(super) fn merkle_trees(
    store: &dyn ShardStore,
    name: &ShardName,
    size: u64,
) -> Result<(FixedTree, ValidationTree)> {
    let mut shard = store.open(name)?;
    let mut hasher = ShardHasher::default();
    let mut buffer = vec![0; size.min(16 * BLOCK_BYTES as u64) as usize];
    for offset in (0..size).step_by(buffer.len()) {
        let length = buffer.len().min((size - offset) as usize);
        shard.read_at(offset, &mut buffer[..length])?;
        hasher.update(&buffer[..length]);
    }
    Ok(hasher.finish())
}

/// Checks a shard's order limits and piece hashes, if it comes with any.
pub(super) fn check_pieces(
    service: &Service<'_>,
    allocation: &Allocation,
    slot: u64,
    shard: &SignedShard,
    pieces: &[SignedPiece],
    tree: &ValidationTree,
) -> Result<()> {
    if pieces.is_empty() {
        return Ok(());
    }
    let layout = Layout::of(allocation, shard);
    let ring = service.env.peers.sharder()?.ring()?;
    let segments = layout.segments();
    ensure!(
        pieces.len() as u64 == segments,
        "invalid_piece_hash",
        "the shard has {segments} pieces, and each needs a hash"
    );
    (0..).zip(pieces).try_for_each(|(segment, piece)| {
        piece.verify(&ring, (&layout, segment, slot), layout.piece_hash(segment, tree)).map(drop)
    })
}
