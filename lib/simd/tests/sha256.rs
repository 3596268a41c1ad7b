use holdfast_simd::sha256::{Dealer, Kernel, PIECE_BYTES};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed};
use sha2::{Digest, Sha256};

/// Leaves streams over for the narrower kernels, whichever goes first.
const STREAMS: usize = 32 + 8 + 2 + 1;

fn dealt_by(kernel: Kernel, parts: &[&[u8]]) -> Vec<[u8; 32]> {
    let mut dealer = Dealer::<STREAMS>::with_kernel(kernel);
    parts.iter().for_each(|part| dealer.update(part));
    dealer.finish()
}

fn dealt_plainly(data: &[u8]) -> Vec<[u8; 32]> {
    let mut streams = vec![Sha256::new(); data.len().div_ceil(PIECE_BYTES).min(STREAMS)];
    data.chunks(PIECE_BYTES).enumerate().for_each(|(n, piece)| streams[n % STREAMS].update(piece));
    streams.into_iter().map(|stream| stream.finalize().into()).collect()
}

#[test]
fn every_length_is_padded_right_and_may_arrive_byte_by_byte() {
    let data: Vec<u8> = (0..=250).cycle().take((STREAMS + 2) * PIECE_BYTES).collect();
    for size in (0..130).chain((STREAMS - 1) * PIECE_BYTES..data.len()) {
        let data = &data[..size];
        let bytes = Vec::from_iter(data.chunks(1));
        for kernel in Kernel::available() {
            assert_eq!(
                dealt_by(kernel, &bytes),
                dealt_plainly(data),
                "{size} by {}",
                kernel.name()
            );
        }
    }
}

proptest! {
    #![proptest_config(Config {
        rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default()
    })]

    #[test]
    fn every_kernel_hashes_chunks_as_sha2_does(data in vec(any::<u8>(), 0..8000), pieces in 1..9usize) {
        let size = pieces * PIECE_BYTES;
        let expected: Vec<[u8; 32]> = data.chunks(size).map(|c| Sha256::digest(c).into()).collect();
        for kernel in Kernel::available() {
            prop_assert_eq!(&kernel.hash_chunks(&data, size), &expected, "{}", kernel.name());
        }
    }

    #[test]
    fn every_kernel_deals_as_sha2_does(data in vec(any::<u8>(), 0..10_000), cut: Index) {
        let (head, tail) = data.split_at(cut.index(data.len() + 1));
        for kernel in Kernel::available() {
            prop_assert_eq!(dealt_by(kernel, &[head, tail]), dealt_plainly(&data), "{}", kernel.name());
        }
    }
}
