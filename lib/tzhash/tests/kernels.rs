use holdfast_tzhash::{Hasher, Kernel, TzHash, concat, hash};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed};

fn hash_by(kernel: Kernel, parts: &[&[u8]]) -> TzHash {
    let mut hasher = Hasher::with_kernel(kernel);
    parts.iter().for_each(|part| hasher.update(part));
    hasher.finish()
}

#[test]
fn kernels_agree_on_runs_of_every_byte() {
    for byte in 0..=255 {
        let data = vec![byte; 900 + usize::from(byte)];
        let expected = hash_by(Kernel::PORTABLE, &[&data]);
        for kernel in Kernel::available() {
            assert_eq!(hash_by(kernel, &[&data]), expected, "{byte} by {}", kernel.name());
        }
    }
}

proptest! {
    #![proptest_config(Config {
        rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default()
    })]

    #[test]
    fn kernels_agree_wherever_a_stream_is_cut(data in vec(any::<u8>(), 0..6000), cut: Index) {
        let (head, tail) = data.split_at(cut.index(data.len() + 1));
        let expected = hash_by(Kernel::PORTABLE, &[&data]);
        for kernel in Kernel::available() {
            prop_assert_eq!(hash_by(kernel, &[head, tail]), expected, "{}", kernel.name());
        }
        prop_assert_eq!(concat([hash(head), hash(tail)]), expected);
        prop_assert_eq!(expected.to_string().parse(), Ok(expected));
    }
}
