//! An integration test with the network inside the process: a blobber loses its disk, is slashed, and
//! is replaced. In your own crate, the body of `main` is the body of a `#[test]`.

use holdfast::{ChallengeState, Devnet, Fault, MIB, Result, Shards, Until};

fn main() -> Result<()> {
    let mut net = Devnet::builder().seed(7).start()?;
    let photos = net.allocate(Shards::new(2, 2), 64 * MIB)?;
    let cat: Vec<u8> = (0..MIB).map(|at| (at % 251) as u8).collect();
    net.upload(&photos, "/cat.jpg", &cat)?;
    let careless = photos.blobbers[0];
    let staked = net.stake_of(careless)?;
    let healthy = net.snapshot()?;

    net.inject(careless, Fault::Wipe)?;
    let challenge = net.challenge(careless).at(&photos, "/cat.jpg").run()?;
    assert_eq!(challenge.state, ChallengeState::Failed);
    net.mine_until(Until::Repaired)?;
    let left = net.stake_of(careless)?;
    assert!(left < staked, "the blobber was not slashed");
    assert!(net.download(&photos, "/cat.jpg")? == cat, "the file did not come back");

    net.revert(healthy)?;
    assert_eq!(net.challenge(careless).run()?.state, ChallengeState::Passed);
    net.check_invariants()?;

    println!("ok: the blobber lost its slot and {} tokens", staked.minus(left)?);
    Ok(())
}
