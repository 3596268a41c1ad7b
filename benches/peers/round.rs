//! One challenge round, and one whole test, beside the signatures and hashes that they do.

use std::hint::black_box;

use holdfast::{ChallengeState, Devnet, Fault, MIB, Shards, Until};
use holdfast_base::cost::Cost;
use holdfast_base::{Draw, Hash, KeyPair, VerifyAll, cost};
use md5::{Digest, Md5};

use crate::Result;
use crate::report::{Target, figure, medians, row, seconds};

const RUNS: usize = 25;
const ROUNDS: u64 = 200;

/// The time for this much cryptography alone, with each kind of hash as one long stream.
fn time_for(cost: Cost) -> Result<f64> {
    let keys = KeyPair::derive(0, "timed");
    let key = keys.public();
    let _each_is_checked = VerifyAll::begin();
    let messages = (0..cost.verifications).map(u64::to_le_bytes);
    let signed = Vec::from_iter(messages.map(|message| (message, keys.sign(&message))));
    let sha256 = vec![1; cost.sha256_blocks as usize * 64];
    let sha3 = vec![1; cost.sha3_blocks as usize * 136];
    seconds(|| {
        (0..cost.signatures).for_each(|number| _ = black_box(keys.sign(&number.to_le_bytes())));
        assert!(signed.iter().all(|(message, signature)| key.verifies(message, signature)));
        Ok((Hash::sha256(&[&sha256]), Hash::of(&sha3)))
    })
}

pub fn run() -> Result {
    let mut net = Devnet::builder().auditors(0).start()?;
    let allocation = net.allocate(Shards::new(4, 2), 64 * MIB)?;
    for number in 0..8 {
        let bytes = Draw::new(number, "file").bytes(MIB as usize);
        net.upload(&allocation, &format!("/folder/{number}"), bytes)?;
    }
    let figures = medians(RUNS, || {
        cost::take();
        let time = seconds(|| Ok(net.mine(ROUNDS)?))?;
        let cost = cost::take();
        let Cost { signatures, verifications, sha256_blocks, sha3_blocks } = cost;
        let [a, b, c, d] =
            [signatures, verifications, sha256_blocks, sha3_blocks].map(|n| n as f64);
        Ok([time * 1e6, time_for(cost)? * 1e6, a, b, c, d].map(|total| total / ROUNDS as f64))
    })?;
    net.mine(10)?;
    let passed = net.challenges()?.into_iter().filter(|it| it.state == ChallengeState::Passed);
    assert!(passed.count() as u64 >= RUNS as u64 * ROUNDS, "some challenges did not pass");
    let [time, floor, counts @ ..] = figures;
    let [signatures, checks, sha256, sha3] = counts.map(figure);
    let counted = format!(
        "its {signatures} signatures, {checks} checks, {sha256} SHA-256 and {sha3} SHA-3 blocks"
    );
    row("one challenge round", "µs", time, (&counted, floor), Target::None);
    Ok(())
}

/// Seconds for the test, and for its cryptography.
fn one_test(net: &mut Devnet, start: holdfast::SnapshotId, number: u64) -> Result<[f64; 2]> {
    let bytes = Draw::new(number, "file").bytes(MIB as usize);
    cost::take();
    let time = seconds(|| {
        net.revert(start)?;
        let allocation = net.allocate(Shards::new(2, 2), 64 * MIB)?;
        net.upload(&allocation, "/file", &bytes)?;
        net.inject(allocation.blobbers[0], Fault::Wipe)?;
        net.mine_until(Until::Repaired)?;
        assert!(net.download(&allocation, "/file")? == bytes);
        Ok(())
    })?;
    let counted = time_for(cost::take())?;
    // The file's MD5 up and down, and the homomorphic hash of shards that are twice its size.
    let uncounted =
        seconds(|| Ok([(); 2].map(|()| (Md5::digest(&bytes), holdfast_tzhash::hash(&bytes)))))?;
    Ok([time * 1e3, (counted + uncounted) * 1e3])
}

/// On one thread, since each counts its own work.
pub fn test() -> Result {
    let run = || {
        let mut net = Devnet::builder().start()?;
        let start = net.snapshot()?;
        let mut numbers = 0..;
        medians(RUNS, || one_test(&mut net, start, numbers.next().unwrap_or(0)))
    };
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;
    let [time, floor] = pool.install(|| run().map_err(|error| error.to_string()))?;
    let work = "a whole test: revert, allocate, upload 1 MiB, wipe, repair, download";
    row(work, "ms", time, ("its signatures and hashes", floor), Target::AtMost(2.0));
    Ok(())
}
