//! The write lock, and the two ways in which a dead writer loses it.

use holdfast_base::Result;
use holdfast_protocol::peers::BlobberApi;

use crate::world::{CONNECTION, World};

fn lock(world: &World, connection: &str) -> Result<bool> {
    world.service().lock(&world.caller, connection)
}

#[test]
fn a_write_lock_keeps_other_writers_out_for_sixty_seconds() -> Result<()> {
    let mut world = World::new()?;
    assert!(lock(&world, "first")?);
    world.upload("/a", b"a")?;

    world.advance(59)?;
    world.service().unlock(&world.caller, CONNECTION)?;
    assert!(!lock(&world, CONNECTION)?, "only its holder can give a lock up");
    assert_eq!(world.commit().unwrap_err().code(), "lock_exists");

    world.advance(1)?;
    assert!(lock(&world, CONNECTION)?);
    world.commit()
}

#[test]
fn when_no_time_passes_a_write_lock_ends_after_sixty_refusals_of_one_contender() -> Result<()> {
    let world = World::new()?;
    assert!(lock(&world, "dead")?);
    for _ in 0..60 {
        assert!(!lock(&world, "second")?);
    }
    assert!(!lock(&world, "third")?, "each contender has its own count");
    assert!(lock(&world, "second")?);
    assert!(!lock(&world, "dead")?);
    Ok(())
}
