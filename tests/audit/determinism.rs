//! Checks, games under way and cheats all replay from the seed.

use holdfast::{Devnet, Fault, KIB, MIB, Result, Shards};
use holdfast_harness::noise;

use crate::{EPOCH, Inside, spot_checked, storing};

/// Stops two blocks into an epoch, with games half played and one replayed answer saved.
fn mid_epoch(seed: u64) -> Result<Devnet> {
    let builder = spot_checked(4).seed(seed).blobbers(7).auditors(2).set("auditsc.epoch", EPOCH);
    let (mut net, coded) = storing(builder, Shards::new(2, 2), 100 * KIB)?;
    let mirrored = net.allocate(Shards::new(1, 2), MIB)?;
    net.upload(&mirrored, "/file", noise(10 * KIB, 2))?;
    net.end_epoch();
    net.inject(coded.blobbers[0], Fault::ReplayAnswers)?;
    net.inject(coded.blobbers[1], Fault::LyingHelper)?;
    net.inject(mirrored.blobbers[0], Fault::HashesOnly)?;
    net.inject(mirrored.blobbers[1], Fault::Delay(2000))?;
    net.mine(2)?;
    Ok(net)
}

#[test]
fn the_same_seed_gives_the_same_chain_across_a_revert_and_a_state_file() -> Result<()> {
    let mut net = mid_epoch(3)?;
    let snapshot = net.snapshot()?;
    let saved = net.save_state()?;
    let end = net.mine(40)?;
    assert!(net.audits()?.iter().any(|audit| !audit.losers.is_empty()));

    net.blobbers().into_iter().try_for_each(|blobber| net.clear(blobber))?;
    net.revert(snapshot)?;
    assert_eq!(net.mine(40)?, end);
    assert_eq!(Devnet::builder().load_state(saved).start()?.mine(40)?, end);
    assert_eq!(mid_epoch(3)?.mine(40)?, end);
    assert_ne!(mid_epoch(4)?.mine(40)?.state_root, end.state_root);
    Ok(())
}
