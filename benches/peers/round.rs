//! One challenge round, beside the signatures and hashes that it does.

use std::hint::black_box;

use holdfast::{ChallengeState, Devnet, MIB, Shards};
use holdfast_base::cost::Cost;
use holdfast_base::{Draw, Hash, KeyPair, cost};

use crate::Result;
use crate::report::{Target, figure, medians, row, seconds};

const RUNS: usize = 25;
const ROUNDS: u64 = 200;

/// The time for this much cryptography alone, with each kind of hash as one long stream.
fn time_for(cost: Cost) -> Result<f64> {
    let keys = KeyPair::derive(0, "timed");
    let key = keys.public();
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
    row("one challenge round", "µs", time, (&counted, floor), Target::AtMost(2.0));
    Ok(())
}
