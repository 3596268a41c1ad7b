//! An integration test with the network inside the process: a blobber loses its disk, is caught, and
//! is slashed. In your own crate, the body of `main` is the body of a `#[test]`.

use std::time::Duration;

use holdfast::{BlobberId, ChallengeState, Devnet, Fault, MIB, Rate, Result, Shards};

const DAY: Duration = Duration::from_secs(86_400);

fn failures(net: &Devnet, blobber: BlobberId) -> Result<usize> {
    let its = net.challenges()?.into_iter().filter(|challenge| challenge.blobber == blobber);
    Ok(its.filter(|challenge| challenge.state == ChallengeState::Failed).count())
}

fn main() -> Result<()> {
    let mut net = Devnet::builder().seed(7).auditors(0).start()?;
    let photos = net.allocate(Shards::new(2, 2), 64 * MIB)?;
    let cat: Vec<u8> = (0..MIB).map(|at| (at % 251) as u8).collect();
    net.upload(&photos, "/cat.jpg", &cat)?;
    let careless = photos.blobbers[0];
    let staked = net.stake_of(careless)?;
    let healthy = net.snapshot()?;

    // A day's pay rides on the blobber's next challenge.
    net.inject(careless, Fault::Lose(Rate::ONE))?;
    net.warp(DAY)?;
    net.mine(60)?;

    let failed = failures(&net, careless)?;
    let left = net.stake_of(careless)?;
    assert!(failed > 0, "the blobber was not caught");
    assert!(left < staked, "the blobber was not slashed");
    assert!(net.download(&photos, "/cat.jpg")? == cat, "the other shards give the file back");

    // The same day again, with the disk intact.
    net.revert(healthy)?;
    net.warp(DAY)?;
    net.mine(60)?;
    assert_eq!((failures(&net, careless)?, net.stake_of(careless)?), (0, staked));
    net.check_invariants()?;

    println!("ok: the blobber failed {failed} challenges and lost {} tokens", staked.minus(left)?);
    Ok(())
}
