//! Each kernel on one core and in a warm cache, beside the portable one, one plain SHA-256 stream and
//! klauspost/reedsolomon.

use std::hint::black_box;
use std::process::Command;
use std::time::{Duration, Instant};

use holdfast_base::{Draw, Hash};
use holdfast_protocol::merkle::{BLOCK_BYTES, FixedHasher, LEAVES};
use holdfast_simd::{reed_solomon, sha256};

use crate::Result;
use crate::process::peer;
use crate::report::{Target, median, medians, row};

/// The median MB/s over a twentieth of a second, for a run that takes in this many bytes.
fn speed<T>(bytes: usize, mut run: impl FnMut() -> T) -> f64 {
    let began = Instant::now();
    let mut speeds = Vec::new();
    while began.elapsed() < Duration::from_millis(50) {
        let start = Instant::now();
        black_box(run());
        speeds.push(bytes as f64 / start.elapsed().as_secs_f64() / 1e6);
    }
    median(speeds)
}

fn compare(work: &str, own: &dyn Fn() -> f64, other: (&str, &dyn Fn() -> Result<f64>)) -> Result {
    let [own, theirs] = medians(9, || Ok([own(), other.1()?]))?;
    row(work, "MB/s", own, (other.0, theirs), Target::None);
    Ok(())
}

fn merkle(data: &[u8]) -> Result {
    let stream = || speed(data.len(), || Hash::sha256(&[data]));
    let root = || {
        speed(data.len(), || {
            let mut hasher = FixedHasher::default();
            hasher.update(data);
            hasher.finish().root()
        })
    };
    let [root, sdk] = medians(9, || Ok([root(), stream() * 0.9]))?;
    let beside = ("0.9 of a SHA-256 stream", sdk);
    row("fixed Merkle root of 4 MiB", "MB/s", root, beside, Target::AtLeast(3.0));
    sha256::Kernel::available().try_for_each(|kernel| {
        let leaves = || {
            let mut dealer = sha256::Dealer::<LEAVES>::with_kernel(kernel);
            speed(data.len(), || dealer.update(data))
        };
        let work = format!("its leaves alone, {}", kernel.name());
        compare(&work, &leaves, ("a SHA-256 stream", &|| Ok(stream())))
    })
}

fn tillich_zemor(data: &[u8]) -> Result {
    let hash = |kernel| {
        speed(data.len(), || {
            let mut hasher = holdfast_tzhash::Hasher::with_kernel(kernel);
            hasher.update(data);
            hasher.finish()
        })
    };
    let mut kernels = holdfast_tzhash::Kernel::available();
    let portable = kernels.next().ok_or("there is no portable kernel")?;
    kernels.try_for_each(|kernel| {
        let work = format!("Tillich-Zémor, {}", kernel.name());
        compare(&work, &|| hash(kernel), ("portable", &|| Ok(hash(portable))))
    })
}

/// One block of each shard. A rebuild has lost as many data shards as it can.
fn coding(job: &str, data: &[u8], parity: usize) -> Result {
    let count = data.len() / BLOCK_BYTES;
    let (known, wanted) = if job == "encode" { (0, count as u8) } else { (parity as u8, 0) };
    let derive = |kernel: reed_solomon::Kernel| {
        let mut output = vec![0; parity * BLOCK_BYTES];
        speed(data.len(), || {
            let known = Vec::from_iter((known..).zip(data.chunks(BLOCK_BYTES)));
            kernel
                .derive(&known, &mut Vec::from_iter((wanted..).zip(output.chunks_mut(BLOCK_BYTES))))
        })
    };
    let klauspost = || {
        let arguments = [job, &count.to_string(), &parity.to_string()];
        let output = Command::new(peer("KLAUSPOST")?).args(arguments).output()?;
        Ok(String::from_utf8(output.stdout)?.trim().parse()?)
    };
    let fastest = reed_solomon::Kernel::fastest();
    let work = format!("Reed-Solomon {count}+{parity} {job}, {}", fastest.name());
    compare(&work, &|| derive(fastest), ("klauspost", &klauspost))?;
    if (job, count) != ("encode", 4) {
        return Ok(());
    }
    compare(
        &work,
        &|| derive(fastest),
        ("portable", &|| Ok(derive(reed_solomon::Kernel::PORTABLE))),
    )
}

pub fn run() -> Result {
    let data = Draw::new(0, "kernels").bytes(4 << 20);
    merkle(&data)?;
    tillich_zemor(&data[..256 << 10])?;
    for (count, parity) in [(4, 2), (10, 4)] {
        for job in ["encode", "rebuild"] {
            coding(job, &data[..count * BLOCK_BYTES], parity)?;
        }
    }
    Ok(())
}
