//! Which write markers a blobber takes.

use holdfast_base::{Hash, Result, Timestamp};
use holdfast_protocol::marker::WriteMarker;

use crate::world::World;

#[test]
fn a_marker_must_follow_the_last_root_whatever_its_timestamp() -> Result<()> {
    let mut world = World::new()?;
    world.advance(100)?;
    world.upload("/a", b"a")?;
    let first = world.next_marker()?;
    world.commit()?;
    world.write("/b", b"b")?;

    world.upload("/c", b"c")?;
    let third = world.next_marker()?;
    for prev_allocation_root in [None, first.allocation_root, Some(Hash::of("unknown"))] {
        let later = WriteMarker { prev_allocation_root, timestamp: Timestamp(200), ..third };
        assert_eq!(world.commit_with(later).unwrap_err().code(), "invalid_write_marker");
    }
    world.commit_with(WriteMarker { timestamp: Timestamp(1), ..third })?;
    assert_eq!(world.versions()?, [1, 2, 3]);
    Ok(())
}

#[test]
fn a_marker_is_not_taken_twice_when_its_root_comes_round_again() -> Result<()> {
    let mut world = World::new()?;
    world.write("/a", b"a")?;
    world.upload("/b", b"b")?;
    let used = world.next_marker()?;
    world.commit()?;
    world.delete("/b")?;
    world.commit()?;

    world.upload("/b", b"b")?;
    assert_eq!(world.next_marker()?, used);
    let refusal = world.commit().unwrap_err();
    assert_eq!(refusal.to_string(), "the write marker was already used");
    world.commit_with(WriteMarker { timestamp: Timestamp(1), ..used })
}

#[test]
fn a_marker_that_the_chain_refuses_is_taken_back_with_those_after_it() -> Result<()> {
    let mut world = World::new()?;
    world.write("/a", b"a")?;
    world.advance(0)?;
    world.chain.refuses_calls = true;
    world.write("/b", b"b")?;
    world.write("/c", b"c")?;
    assert_eq!((world.versions()?, world.stored_shards()?), (vec![1, 2, 3], 3));
    world.advance(0)?;
    assert_eq!((world.versions()?, world.stored_shards()?), (vec![1], 1));
    assert_eq!(world.latest_sequence()?, 1);
    Ok(())
}
