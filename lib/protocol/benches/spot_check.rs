//! A whole spot check on one core, beside the two hashes that it cannot do without.
#![allow(clippy::disallowed_methods, reason = "a benchmark reads the clock")]

use std::hint::black_box;
use std::time::{Duration, Instant};

use holdfast_base::{BlobberId, Draw, Hash, Result, Timestamp};
use holdfast_protocol::spot::{SpotChallenge, SpotResponse};
use sha2::{Digest, Sha256};

const REPEATS: u128 = 200;
const HOLDER: BlobberId = BlobberId([7; 32]);

type Benchmark = fn(&[u8], &mut Draw) -> Result<()>;

fn two_hashes(chunk: &[u8], _: &mut Draw) -> Result<()> {
    for _ in 0..2 {
        black_box(Sha256::digest(black_box(&chunk[..32 + 256])));
    }
    Ok(())
}

/// Both messages go through their wire form.
fn whole_check(chunk: &[u8], draw: &mut Draw) -> Result<()> {
    let length = chunk.len() as u64;
    let now = Timestamp(1);
    let challenge = SpotChallenge::new(Hash::default(), 0, length, now, draw);

    let received = SpotChallenge::from_bytes(&black_box(challenge.to_bytes()))?;
    let reply = received.answer(&chunk[received.span(length)?], HOLDER).to_bytes();

    let response = SpotResponse::from_bytes(&black_box(reply))?;
    assert!(challenge.accepts(&response, &chunk[challenge.span(length)?], HOLDER, now));
    Ok(())
}

fn with_a_new_stream(chunk: &[u8], draw: &mut Draw) -> Result<()> {
    whole_check(chunk, &mut Draw::new(draw.word(), "one check"))
}

fn main() -> Result<()> {
    let mut draw = Draw::new(0, "bench");
    let chunk = draw.bytes(64 << 10);
    let cases: [(&str, Benchmark); 3] = [
        ("two SHA-256 of 288 bytes", two_hashes),
        ("make, answer, verify", whole_check),
        ("the same, seeding a generator", with_a_new_stream),
    ];
    let mut times = cases.map(|_| Vec::new());

    // Cases take turns, so that other load on the machine falls on all of them alike.
    let began = Instant::now();
    while began.elapsed() < Duration::from_secs(3) {
        for ((_, case), times) in cases.iter().zip(&mut times) {
            let start = Instant::now();
            (0..REPEATS).try_for_each(|_| case(black_box(&chunk), &mut draw))?;
            times.push(start.elapsed().as_nanos() / REPEATS);
        }
    }
    let medians = times.map(|mut times| {
        times.sort_unstable();
        times[times.len() / 2]
    });
    println!("{:32}{:>10}{:>16}", "", "median ns", "over the hashes");
    for ((name, _), median) in cases.iter().zip(medians) {
        let ratio = median * 100 / medians[0].max(1);
        println!("{name:32}{median:>10}{:>12}.{:02}x", ratio / 100, ratio % 100);
    }
    Ok(())
}
