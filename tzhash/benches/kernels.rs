//! Each kernel's throughput on one core, beside one plain SHA-256 stream.

use std::hint::black_box;
use std::time::{Duration, Instant};

use holdfast_tzhash::{Hasher, Kernel};
use sha2::{Digest, Sha256};

const SIZES: [usize; 5] = [16, 256, 4 << 10, 64 << 10, 256 << 10];

/// MB/s over at least 64 KiB of inputs. No kernel stands for SHA-256.
fn speed(kernel: Option<Kernel>, input: &[u8]) -> u128 {
    let (repeats, start) = ((64usize << 10).div_ceil(input.len()), Instant::now());
    for _ in 0..repeats {
        if let Some(kernel) = kernel {
            let mut hasher = Hasher::with_kernel(kernel);
            hasher.update(black_box(input));
            black_box(hasher.finish());
        } else {
            black_box(Sha256::digest(black_box(input)));
        }
    }
    (repeats * input.len()) as u128 * 1000 / start.elapsed().as_nanos().max(1)
}

fn main() {
    let data = Vec::from_iter((0..1u32 << 13).flat_map(|n| Sha256::digest(n.to_le_bytes())));
    let kernels = [None].into_iter().chain(Kernel::available().map(Some));
    let mut rows = Vec::from_iter(kernels.map(|kernel| (kernel, SIZES.map(|_| Vec::new()))));

    // Cases take turns, so that other load on the machine falls on all of them alike.
    let began = Instant::now();
    while began.elapsed() < Duration::from_secs(8) {
        for (kernel, cells) in &mut rows {
            for (speeds, size) in cells.iter_mut().zip(SIZES) {
                speeds.push(speed(*kernel, &data[..size]));
            }
        }
    }
    println!("Tillich-Zémor in MB/s, best and median, by bytes of input");
    println!("{:10}{}", "", SIZES.map(|size| format!("{size:>13}")).concat());
    for (kernel, cells) in rows {
        let cells = cells.map(|mut speeds| {
            speeds.sort();
            format!("{:>8}{:>5}", speeds[speeds.len() - 1], speeds[speeds.len() / 2])
        });
        println!("{:<10}{}", kernel.map_or("(SHA-256)", Kernel::name), cells.concat());
    }
}
