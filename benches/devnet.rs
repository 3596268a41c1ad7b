//! Time to ready, and challenge rounds a second. Run with `cargo bench`.
#![allow(clippy::float_arithmetic, reason = "timings never reach the chain")]

use std::error::Error;
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use holdfast::{ChallengeState, Devnet, MIB, Shards};
use holdfast_protocol::Draw;

const ROUNDS: u64 = 5000;

/// From starting the binary to its ready line, which it prints once its port answers.
fn time_to_ready() -> Result<Duration, Box<dyn Error>> {
    let start = Instant::now();
    let mut child = Command::new(env!("CARGO_BIN_EXE_holdfast"))
        .args(["devnet", "--port", "0", "--json"])
        .stdout(Stdio::piped())
        .spawn()?;
    let line = BufReader::new(child.stdout.take().ok_or("no stdout")?).lines().next();
    let elapsed = start.elapsed();
    child.kill()?;
    child.wait()?;
    line.ok_or("the devnet stopped before it was ready")??;
    Ok(elapsed)
}

/// Each round is a block that three miners run, and a challenge that is proved, validated and paid.
fn time_for_rounds() -> Result<Duration, Box<dyn Error>> {
    let mut net = Devnet::builder().start()?;
    let allocation = net.allocate(Shards::new(4, 2), 64 * MIB)?;
    for number in 0..8 {
        net.upload(
            &allocation,
            &format!("/folder/{number}"),
            Draw::new(number, "file").bytes(MIB as usize),
        )?;
    }
    let start = Instant::now();
    net.mine(ROUNDS)?;
    let elapsed = start.elapsed();
    let passed = net
        .challenges()?
        .iter()
        .filter(|challenge| challenge.state == ChallengeState::Passed)
        .count();
    assert!(passed as u64 >= ROUNDS, "only {passed} challenges passed");
    Ok(elapsed)
}

/// The fastest, the median and the slowest of several runs, in seconds.
fn spread(
    runs: usize,
    run: fn() -> Result<Duration, Box<dyn Error>>,
) -> Result<[f64; 3], Box<dyn Error>> {
    let mut times = (0..runs).map(|_| run()).collect::<Result<Vec<_>, _>>()?;
    times.sort();
    Ok([times[0], times[runs / 2], times[runs - 1]].map(|time| time.as_secs_f64()))
}

fn main() -> Result<(), Box<dyn Error>> {
    let [least, median, most] = spread(21, time_to_ready)?.map(|seconds| seconds * 1000.0);
    println!("time to ready: {median:.1} ms (median of 21, from {least:.1} to {most:.1})");
    let [most, median, least] = spread(5, time_for_rounds)?.map(|seconds| ROUNDS as f64 / seconds);
    println!(
        "challenge rounds: {median:.0} a second (median of 5 runs of {ROUNDS}, from {least:.0} to {most:.0})"
    );
    Ok(())
}
