//! Audits of files that are too large for one block, or for one epoch.

use holdfast::{Allocation, Audit, Devnet, Fault, MIB, Rate, Result, Shards};
use holdfast_base::cost;
use holdfast_harness::noise;

const EPOCH: u64 = 10;

/// Only audits can find a fault on it. Hashing each shard three times takes 18 blocks at 12 MiB.
fn with_large_file() -> Result<(Devnet, Allocation)> {
    let mut net = Devnet::builder()
        .set("auditsc.epoch", EPOCH)
        .set("storagesc.challenge_enabled", false)
        .set("auditor.spot_checks.holders", 0)
        .start()?;
    let allocation = net.allocate(Shards::new(2, 1), 64 * MIB)?;
    net.upload(&allocation, "/large", noise(48 * MIB, 1))?;
    Ok((net, allocation))
}

/// The first audit of a group, and the most bytes that the auditor checked against their roots in one block.
fn first_audit(net: &mut Devnet) -> Result<(Audit, u64)> {
    let mut most = 0;
    for _ in 0..10 * EPOCH {
        cost::take();
        net.mine(1)?;
        most = most.max(64 * cost::take().sha256_blocks);
        if let Some(audit) =
            net.audits()?.into_iter().find(|it| it.groups_passed + it.groups_failed > 0)
        {
            return Ok((audit, most));
        }
    }
    panic!("no audit has ended")
}

#[test]
fn a_long_audit_is_spread_over_blocks_and_finishes_in_a_later_epoch() -> Result<()> {
    let (mut net, _) = with_large_file()?;
    let began = net.status().round.0;
    let (audit, most) = first_audit(&mut net)?;
    assert!(audit.complete && audit.round.0 >= began + 18, "{audit:?}");
    assert_eq!((audit.groups_passed, audit.winners.len(), audit.losers.len()), (1, 3, 0));
    assert!((4 * MIB..9 * MIB).contains(&most), "{most}");
    Ok(())
}

#[test]
fn a_long_audit_catches_one_bad_block_and_blames_nobody_else() -> Result<()> {
    let (mut net, allocation) = with_large_file()?;
    net.inject(allocation.blobbers[1], Fault::Corrupt(Rate::ZERO))?;
    let (audit, most) = first_audit(&mut net)?;
    assert_eq!((audit.winners.len(), audit.losers), (2, vec![allocation.blobbers[1]]));
    assert!(most < 25 * MIB, "{most}");
    Ok(())
}
