//! Each kernel's throughput on one core, beside one plain SHA-256 stream.

use std::hint::black_box;
use std::time::{Duration, Instant};

use holdfast_tzhash::{Hasher, Kernel};
use sha2::{Digest, Sha256};

const SIZES: [usize; 5] = [16, 256, 4 << 10, 64 << 10, 1 << 20];

/// Prints the best of many short runs, which other load on the machine rarely touches.
fn report<T>(name: &str, data: &[u8], work: impl Fn(&[u8]) -> T) {
    print!("{name:<10}");
    for size in SIZES {
        let (repeats, began) = ((64usize << 10).div_ceil(size), Instant::now());
        let mut best = Duration::MAX;
        while began.elapsed() < Duration::from_millis(300) {
            let start = Instant::now();
            for _ in 0..repeats {
                black_box(work(black_box(&data[..size])));
            }
            best = best.min(start.elapsed());
        }
        print!("{:>10}", (repeats * size) as u128 * 1000 / best.as_nanos().max(1));
    }
    println!();
}

fn main() {
    let data: Vec<u8> = (0..1u32 << 15).flat_map(|n| Sha256::digest(n.to_le_bytes())).collect();
    println!("Tillich-Zémor in MB/s, by bytes of input");
    println!("{:10}{}", "", SIZES.map(|size| format!("{size:>10}")).concat());
    report("(SHA-256)", &data, |bytes| Sha256::digest(bytes));
    for kernel in Kernel::available() {
        report(kernel.name(), &data, |bytes| {
            let mut hasher = Hasher::with_kernel(kernel);
            hasher.update(bytes);
            hasher.finish()
        });
    }
}
