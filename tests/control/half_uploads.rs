//! An upload that is half sent is part of the network too.

use holdfast::{Devnet, KIB, Result};
use holdfast_base::FileDigest;
use holdfast_harness::noise;
use holdfast_protocol::files::{Caller, Expect, Piece, UploadMeta};
use holdfast_protocol::merkle::ShardHasher;
use holdfast_protocol::peers::Peers;
use holdfast_protocol::provider::Endpoint;
use holdfast_protocol::shard::SignedShard;

use crate::album::Album;

const HALF: u64 = 64 * KIB;

/// Sends the holder one half of a shard. It takes the second only if both hash to the signed roots.
fn send_half(album: &Album, second: bool) -> Result<()> {
    let keys = album.net.network().keys(0)?;
    let shard = noise(2 * HALF, 20);
    let mut hasher = ShardHasher::default();
    hasher.update(&shard);
    let (fixed, validation) = hasher.finish();
    let digest = FileDigest([1; 16]);
    let signed = SignedShard {
        validation_root: validation.root().unwrap(),
        actual_file_hash_signature: keys.sign(&digest.0),
        ..SignedShard::default()
    };
    let meta = UploadMeta {
        filepath: "/film.mp4".into(),
        upload_offset: if second { HALF } else { 0 },
        is_final: second,
        chunk_size: HALF,
        actual_size: 4 * HALF,
        actual_hash: Some(digest),
        actual_file_hash_signature: Some(signed.actual_file_hash_signature),
        fixed_merkle_root: Some(fixed.root()),
        validation_root: Some(signed.validation_root),
        validation_root_signature: Some(keys.sign(&signed.signed_root())),
        ..UploadMeta::default()
    };
    let bytes = shard[meta.upload_offset as usize..][..HALF as usize].to_vec().into();
    let link = album.net.network().link();
    let url = "/holder";
    link.blobber(&Endpoint { id: album.holder, url: url.into() })?.upload(
        &Caller::signed(&keys, album.photos.id, url),
        "film",
        Piece { expect: Expect::Either, meta, bytes, thumbnail: None },
    )
}

#[test]
fn an_upload_under_way_at_a_snapshot_can_be_finished_after_each_revert() -> Result<()> {
    let mut album = Album::new()?;
    send_half(&album, false)?;
    let midway = album.net.snapshot()?;
    let state = album.net.save_state()?;
    for _ in 0..3 {
        send_half(&album, true)?;
        album.net.revert(midway)?;
        assert!(album.net.save_state()? == state);
    }
    Ok(())
}

#[test]
fn an_upload_under_way_can_be_finished_in_a_network_loaded_from_the_state() -> Result<()> {
    let album = Album::new()?;
    send_half(&album, false)?;
    let copy = album.in_network(Devnet::builder().load_state(album.net.save_state()?).start()?);
    send_half(&album, true)?;
    send_half(&copy, true)?;
    assert!(copy.net.save_state()? == album.net.save_state()?);
    Ok(())
}
