//! When old versions go, and their shards with them.

use holdfast_base::Result;

use crate::world::World;

#[test]
fn a_version_goes_once_the_next_is_sixty_seconds_old_and_the_last_two_stay() -> Result<()> {
    let mut world = World::new()?;
    world.write("/a", b"1")?;
    world.advance(10)?;
    world.write("/a", b"2")?;
    world.advance(10)?;
    world.write("/a", b"3")?;

    let wake_at = world.advance(49)?;
    assert_eq!(world.versions()?, [1, 2, 3]);
    assert_eq!(wake_at.0, 70, "the second version was made at 10");
    world.advance(1)?;
    assert_eq!(world.versions()?, [2, 3]);
    world.advance(10_000)?;
    assert_eq!(world.versions()?, [2, 3], "the chain shows another version for the slot");
    Ok(())
}

#[test]
fn a_version_stays_while_the_chain_may_challenge_it_or_a_challenge_names_it() -> Result<()> {
    let mut world = World::new()?;
    world.write("/a", b"1")?;
    world.advance(0)?;
    world.chain.takes_transactions = false;
    world.write("/a", b"2")?;
    world.write("/a", b"3")?;
    world.advance(100)?;
    assert_eq!(world.versions()?, [1, 2, 3], "the second marker is not on the chain");

    world.challenge();
    world.chain.challenges[0].sequence = 1;
    world.chain.takes_transactions = true;
    world.chain.validators_answer = false;
    world.advance(600)?;
    assert_eq!(world.versions()?, [1, 2, 3], "the challenge has reached its deadline");
    world.advance(1)?;
    assert_eq!(world.versions()?, [2, 3], "the challenge has expired");
    Ok(())
}

#[test]
fn a_copy_shares_its_shard_which_goes_with_the_last_version_that_has_either() -> Result<()> {
    let mut world = World::new()?;
    world.write("/a", b"shared")?;
    world.copy("/a", "/copies/a")?;
    world.commit()?;
    assert_eq!(world.stored_shards()?, 1);

    world.delete("/a")?;
    world.commit()?;
    world.delete("/copies")?;
    world.commit()?;
    world.advance(60)?;
    assert_eq!(world.versions()?, [3, 4]);
    assert_eq!(world.stored_shards()?, 1, "the third version has the copy");

    world.write("/b", b"other")?;
    assert_eq!(world.stored_shards()?, 2);
    world.advance(60)?;
    assert_eq!(world.versions()?, [4, 5]);
    assert_eq!(world.stored_shards()?, 1);
    let sizes = Vec::from_iter(world.blobber.shards()?.into_iter().map(|(_, shard)| shard.size));
    assert_eq!(sizes, [5]);
    Ok(())
}
