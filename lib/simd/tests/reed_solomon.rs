use holdfast_simd::reed_solomon::{Error, Kernel, derive};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use reed_solomon_erasure::galois_8::ReedSolomon;

/// Checks that every kernel derives, from the first `data` shards in `order`, the others as
/// `reed-solomon-erasure` encodes them.
fn check(bytes: &[u8], data: usize, order: &[u8]) {
    let length = bytes.len() / data;
    let mut shards: Vec<_> = bytes.chunks(length).take(data).map(Vec::from).collect();
    shards.resize(order.len(), vec![0; length]);
    let code = ReedSolomon::new(data, order.len() - data).expect("a code of at most 256 shards");
    code.encode(&mut shards).expect("shards of one length");

    let (kept, lost) = order.split_at(data);
    let known: Vec<_> = kept.iter().map(|&n| (n, &shards[usize::from(n)][..])).collect();
    for kernel in Kernel::available() {
        let mut stale = vec![0xa5; lost.len() * length];
        let mut wanted: Vec<_> = lost.iter().copied().zip(stale.chunks_mut(length)).collect();
        assert_eq!(kernel.derive(&known, &mut wanted), Ok(()));
        for (n, shard) in wanted {
            assert_eq!(shard, shards[usize::from(n)], "shard {n} by {}", kernel.name());
        }
    }
}

#[test]
fn the_widest_codes_encode_and_rebuild() {
    let bytes: Vec<u8> = (0..=250).cycle().take(255 * 131).collect();
    for data in [1, 128, 255] {
        check(&bytes[..data * 131], data, &Vec::from_iter(0..=255));
        check(&bytes[..data * 131], data, &Vec::from_iter((0..=255).rev()));
    }
}

#[test]
fn shards_that_do_not_form_a_code_are_refused() {
    assert_eq!(derive(&[], &mut [(0, &mut [0])]), Err(Error::NoShards));
    assert_eq!(derive(&[(0, &[1]), (0, &[1])], &mut []), Err(Error::Repeated(0)));
    assert_eq!(derive(&[(3, &[1])], &mut [(3, &mut [0])]), Err(Error::Repeated(3)));
    let too_long = Err(Error::Length { shard: 1, length: 2, expected: 1 });
    assert_eq!(derive(&[(0, &[1]), (1, &[1, 2])], &mut []), too_long);
    assert_eq!(derive(&[(0, &[1])], &mut [(1, &mut [0, 0])]), too_long);
}

#[test]
fn empty_shards_and_wanting_nothing_are_fine() {
    assert_eq!(derive(&[(0, &[])], &mut [(1, &mut [])]), Ok(()));
    assert_eq!(derive(&[(0, &[1])], &mut []), Ok(()));
}

proptest! {
    #![proptest_config(Config {
        rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default()
    })]

    #[test]
    fn any_k_shards_give_the_others(
        bytes in vec(any::<u8>(), 20..4000),
        (data, order) in (2..20u8).prop_flat_map(|shards| {
            (1..usize::from(shards), Just(Vec::from_iter(0..shards)).prop_shuffle())
        }),
    ) {
        check(&bytes, data, &order);
    }
}
