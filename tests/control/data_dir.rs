//! Snapshots, state files and restarts with a database and shard files.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use holdfast::{Devnet, Fault, Rate, Result, StoreKind};
use serde_json::{Value, json};

use crate::HOLDFAST;
use crate::album::{Album, DAY, PHOTOS, assert_fails, builder};

/// The size of each shard file.
fn shard_files(directory: &Path) -> Result<BTreeMap<PathBuf, u64>> {
    let mut files = BTreeMap::new();
    for blobber in std::fs::read_dir(directory.join("shards"))? {
        for file in std::fs::read_dir(blobber?.path())? {
            let file = file?;
            files.insert(file.path(), file.metadata()?.len());
        }
    }
    Ok(files)
}

fn restarted(album: Album, directory: &Path) -> Result<Album> {
    let Album { net, photos, holder } = album;
    drop(net);
    Ok(Album { net: Devnet::builder().data_dir(directory).start()?, photos, holder })
}

fn a_snapshot_copies_no_shard_bytes(store: StoreKind) -> Result<()> {
    let directory = tempfile::tempdir()?;
    let mut album = Album::on(builder().store(store).data_dir(directory.path()))?;
    let files = shard_files(directory.path())?;
    assert_eq!(files.len() as u64, 4 * PHOTOS);

    let start = album.net.snapshot()?;
    for fault in [Fault::Corrupt(Rate::ONE), Fault::Bitrot, Fault::Wipe] {
        album.net.inject(album.holder, fault)?;
        album.net.snapshot()?;
        assert_eq!(shard_files(directory.path())?, files);
    }
    album.net.revert(start)?;
    assert_eq!(shard_files(directory.path())?, files);
    album.net.check_invariants()
}

fn on_disk_a_day_and_its_repeat_give_the_hashes_that_they_do_in_memory(
    store: StoreKind,
) -> Result<()> {
    let directory = tempfile::tempdir()?;
    let trail = Album::new()?.eventful_day()?;
    let mut album = Album::on(builder().store(store).data_dir(directory.path()))?;
    let start = album.net.snapshot()?;
    assert_eq!(album.eventful_day()?, trail);
    album.net.revert(start)?;
    assert_eq!(album.eventful_day()?, trail);
    album.net.check_invariants()
}

fn a_revert_frees_the_abandoned_shards_and_outlasts_a_restart(store: StoreKind) -> Result<()> {
    let directory = tempfile::tempdir()?;
    let mut album = Album::on(builder().store(store).data_dir(directory.path()))?;
    let start = album.net.snapshot()?;
    let files = shard_files(directory.path())?;
    let trail = album.eventful_day()?;
    assert!(shard_files(directory.path())?.len() > files.len());
    let status = album.net.revert(start)?;
    assert_eq!(shard_files(directory.path())?, files);

    let mut album = restarted(album, directory.path())?;
    assert_eq!(album.net.status(), status);
    assert_eq!(shard_files(directory.path())?, files);
    assert_fails(album.net.revert(start), "there is no snapshot");
    assert_eq!(album.eventful_day()?, trail);
    Ok(())
}

fn a_restart_keeps_the_clock_the_mempool_the_faults_and_their_random_streams(
    store: StoreKind,
) -> Result<()> {
    let directory = tempfile::tempdir()?;
    let mut steady = Album::new()?;
    let mut album = Album::on(builder().store(store).data_dir(directory.path()))?;
    for album in [&mut steady, &mut album] {
        album.eventful_day()?;
        album.queue_transfer()?;
        album.net.inject("sharder01", Fault::Flaky(Rate::percent(20)))?;
        album.net.inject("miner01", Fault::Flaky(Rate::percent(20)))?;
    }
    for _ in 0..3 {
        album = restarted(album, directory.path())?;
        assert_eq!(album.net.status(), steady.net.status());
        assert_eq!(album.net.mine(10)?, steady.net.mine(10)?);
    }
    album.net.check_invariants()
}

fn a_state_file_loads_into_an_empty_directory_and_no_other(store: StoreKind) -> Result<()> {
    let directory = tempfile::tempdir()?;
    let mut album = Album::new()?;
    album.net.warp(DAY)?;
    let state = album.net.save_state()?;
    let load = || {
        Devnet::builder().load_state(state.clone()).store(store).data_dir(directory.path()).start()
    };
    drop(load()?);
    assert_fails(load(), "needs an empty --data-dir");

    let mut copy = album.in_network(Devnet::builder().data_dir(directory.path()).start()?);
    assert_eq!(copy.eventful_day()?, album.eventful_day()?);
    copy.net.check_invariants()
}

fn a_killed_devnet_on_a_timer_goes_on_from_its_last_block_time(store: StoreKind) -> Result<()> {
    let directory = tempfile::tempdir()?;
    let path = directory.path().to_str().unwrap();
    let flags = ["--block-time", "1h", "--data-dir", path, "--store", &store.to_string()];
    // One clock is far behind the real one, and after the warp it is far ahead.
    for (more, seconds) in [(&["--genesis-time", "1000"][..], 3600), (&[], 4_000_000_000u64)] {
        let net = HOLDFAST.devnet(&[&flags, more].concat());
        let last = net.post("/dev/warp", &json!({ "seconds": seconds }));
        drop(net);

        let net = HOLDFAST.devnet(&flags);
        assert_eq!(net.get("/dev/status"), last);
        let next = net.post("/dev/mine", &Value::Null);
        assert_eq!(next["time"], last["time"].as_u64().unwrap() + 3600);
    }
    Ok(())
}

holdfast_harness::on_each_store!(
    a_snapshot_copies_no_shard_bytes,
    on_disk_a_day_and_its_repeat_give_the_hashes_that_they_do_in_memory,
    a_revert_frees_the_abandoned_shards_and_outlasts_a_restart,
    a_restart_keeps_the_clock_the_mempool_the_faults_and_their_random_streams,
    a_state_file_loads_into_an_empty_directory_and_no_other,
    a_killed_devnet_on_a_timer_goes_on_from_its_last_block_time,
);
