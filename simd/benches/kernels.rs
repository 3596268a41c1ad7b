//! Each kernel's throughput on one core, beside the portable one and one plain SHA-256 stream.

use std::hint::black_box;
use std::time::{Duration, Instant};

use holdfast_simd::{reed_solomon, sha256};
use sha2::{Digest, Sha256};

const BLOCK: usize = 64 << 10;

/// A name, the bytes that one run takes in, and the run.
type Case<'a> = (String, usize, Box<dyn FnMut() + 'a>);

fn case<'a, T>(name: String, bytes: usize, mut run: impl FnMut() -> T + 'a) -> Case<'a> {
    (name, bytes, Box::new(move || drop(black_box(run()))))
}

/// One block of each shard. A rebuild has lost as many data shards as it can.
fn coding<'a>(name: &str, data: &'a [u8], parity: usize, kernel: reed_solomon::Kernel) -> Case<'a> {
    let (count, mut output) = (data.len() / BLOCK, vec![0; parity * BLOCK]);
    let (known, wanted) = if name == "encode" { (0, count as u8) } else { (parity as u8, 0) };
    case(format!("{name} {count}+{parity}, {}", kernel.name()), data.len(), move || {
        let known = Vec::from_iter((known..).zip(data.chunks(BLOCK)));
        kernel.derive(&known, &mut Vec::from_iter((wanted..).zip(output.chunks_mut(BLOCK))))
    })
}

fn main() {
    let data = &Vec::from_iter((0..1u32 << 15).flat_map(|n| Sha256::digest(n.to_le_bytes())));
    let mut cases = vec![case("one SHA-256 stream".into(), data.len(), || Sha256::digest(data))];
    for kernel in sha256::Kernel::available() {
        let mut dealer = sha256::Dealer::<1024>::with_kernel(kernel);
        let name = format!("1024 leaves, {}", kernel.name());
        cases.push(case(name, data.len(), move || dealer.update(data)));
    }
    for kernel in sha256::Kernel::available() {
        let name = format!("16 blocks, {}", kernel.name());
        cases.push(case(name, data.len(), move || kernel.hash_chunks(data, BLOCK)));
    }
    for (count, parity) in [(4, 2), (10, 4)] {
        for name in ["encode", "rebuild"] {
            let each = |kernel| coding(name, &data[..count * BLOCK], parity, kernel);
            cases.extend(reed_solomon::Kernel::available().map(each));
        }
    }

    // Cases take turns, so that other load on the machine falls on all of them alike.
    let (mut times, began) = (vec![Vec::new(); cases.len()], Instant::now());
    while began.elapsed() < Duration::from_secs(8) {
        for ((_, _, run), times) in cases.iter_mut().zip(&mut times) {
            run();
            let start = Instant::now();
            run();
            times.push(start.elapsed().as_nanos().max(1));
        }
    }
    println!("{:<28}{:>8}{:>8}", "MB/s of input, warm cache", "best", "median");
    for ((name, bytes, _), times) in cases.iter().zip(&mut times) {
        times.sort();
        let speed = |run: usize| *bytes as u128 * 1000 / times[run];
        println!("{name:<28}{:>8}{:>8}", speed(0), speed(times.len() / 2));
    }
}
