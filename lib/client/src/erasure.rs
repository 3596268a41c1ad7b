//! Striping and Reed-Solomon coding as Züs does them: each run of k × 64 KiB is cut into k equal
//! parts, the last run padded with zeros, and shard i is part i of every run.

use std::ops::Range;

use bytes::Bytes;
use holdfast_base::{Error, Result, ensure};
use holdfast_protocol::merkle::BLOCK_BYTES;
use holdfast_protocol::tree::File;
use holdfast_simd::reed_solomon::derive;

const CODE: &str = "erasure_coding";

#[derive(Clone, Copy)]
pub struct Code {
    data: usize,
    shards: usize,
}

impl Code {
    pub fn new(data: u64, parity: u64) -> Result<Self> {
        ensure!(
            data >= 1 && data.saturating_add(parity) <= 256,
            CODE,
            "a code has 1 to 256 shards, at least one of them data"
        );
        Ok(Self { data: data as usize, shards: (data + parity) as usize })
    }

    pub fn data_shards(&self) -> usize {
        self.data
    }

    pub fn shards(&self) -> usize {
        self.shards
    }

    /// Whether a file's shards can be rebuilt from each other. Encryption comes after the coding, so it ends
    /// that. It also lengthens the shards, and hashes cover their size, so a holder cannot feign it.
    pub fn is_linear(&self, file: &File) -> bool {
        file.encrypted_key.is_empty() || self.has_plain_size(file)
    }

    /// Whether a file's shards are as long as they are without encryption.
    pub fn has_plain_size(&self, file: &File) -> bool {
        file.shard.size == file.actual_size.div_ceil(self.data as u64)
    }

    /// How many blocks of each shard travel together: at most 16 MiB over all shards, and a power of
    /// two, which fills the lanes that hash them.
    pub fn blocks_per_piece(&self) -> usize {
        1 << (256 / self.shards).clamp(1, 32).ilog2()
    }

    /// The pieces of every shard for whole runs of a file. Only the file's last run may be short.
    pub fn encode(&self, bytes: &[u8]) -> Result<Vec<Bytes>> {
        let length = bytes.len().div_ceil(self.data);
        let mut shards: Vec<Vec<u8>> = (0..self.data).map(|_| Vec::with_capacity(length)).collect();
        for run in bytes.chunks(self.data * BLOCK_BYTES) {
            let parts = run.chunks(run.len().div_ceil(self.data));
            shards.iter_mut().zip(parts).for_each(|(shard, part)| shard.extend_from_slice(part));
        }
        shards.iter_mut().for_each(|shard| shard.resize(length, 0));
        self.rebuild_all(&Vec::from_iter(shards.into_iter().map(|shard| Some(shard.into()))))
    }

    /// The pieces of the `wanted` shards: as they are given, or from the first k that are.
    fn complete(&self, pieces: &[Option<Bytes>], wanted: Range<usize>) -> Result<Vec<Bytes>> {
        let given = |slot: usize| pieces.get(slot).and_then(Option::as_ref);
        let known = (0..self.shards).filter_map(|slot| Some((slot as u8, &given(slot)?[..])));
        let known = Vec::from_iter(known.take(self.data));
        let have = known.len();
        let need = self.data;
        ensure!(
            have == need && wanted.end <= self.shards,
            CODE,
            "it takes {need} shards, and there are {have}"
        );

        let missing = Vec::from_iter(wanted.clone().filter(|slot| given(*slot).is_none()));
        let mut derived = Vec::from_iter(missing.iter().map(|_| vec![0; known[0].1.len()]));
        let mut outputs = Vec::from_iter(
            missing.iter().zip(&mut derived).map(|(slot, bytes)| (*slot as u8, &mut bytes[..])),
        );
        derive(&known, &mut outputs).map_err(|error| Error::invalid(CODE, error))?;
        let mut derived = derived.into_iter().map(Bytes::from);
        Ok(wanted.filter_map(|slot| given(slot).cloned().or_else(|| derived.next())).collect())
    }

    /// Every shard's piece, from at least k of equal length.
    pub fn rebuild_all(&self, pieces: &[Option<Bytes>]) -> Result<Vec<Bytes>> {
        self.complete(pieces, 0..self.shards)
    }

    /// One shard's piece, from at least k of equal length.
    pub fn rebuild(&self, pieces: &[Option<Bytes>], slot: usize) -> Result<Bytes> {
        Ok(self.complete(pieces, slot..slot + 1)?.remove(0))
    }

    /// The runs, with any padding, that at least k pieces of equal length stand for.
    pub fn decode(&self, pieces: Vec<Option<Bytes>>) -> Result<Vec<u8>> {
        Ok(self.parts(&pieces)?.concat())
    }

    /// What [`Code::decode`] gives, as slices of the pieces.
    pub(crate) fn parts(&self, pieces: &[Option<Bytes>]) -> Result<Vec<Bytes>> {
        let data = self.complete(pieces, 0..self.data)?;
        let length = data[0].len();
        ensure!(
            data.iter().all(|piece| piece.len() == length),
            CODE,
            "the shards differ in length"
        );
        let run = |start: usize| {
            data.iter().map(move |piece| piece.slice(start..length.min(start + BLOCK_BYTES)))
        };
        Ok((0..length).step_by(BLOCK_BYTES).flat_map(run).collect())
    }
}

#[cfg(test)]
mod tests {
    use holdfast_base::{Draw, Hash};
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};
    use serde_json::Value;

    use super::*;

    #[test]
    fn shards_match_the_sdk() {
        let vectors: Value =
            serde_json::from_str(include_str!("../../../tests/vectors/zus.json")).unwrap();
        for case in vectors["striping"].as_array().unwrap() {
            let number = |field: &str| case[field].as_u64().unwrap();
            let stream = (0u64..).flat_map(|n| Hash::sha256(&[n.to_string().as_bytes()]).0);
            let file: Vec<u8> = stream.take(number("size") as usize).collect();
            let shards = Code::new(number("data_shards"), number("parity_shards"))
                .unwrap()
                .encode(&file)
                .unwrap();
            let hashes: Vec<_> =
                shards.iter().map(|shard| Hash::sha256(&[shard]).to_string()).collect();
            assert_eq!(Value::from(hashes), case["shard_sha256"]);
        }
    }

    proptest! {
        #![proptest_config(Config {
            cases: 64, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default()
        })]

        #[test]
        fn any_k_shards_give_the_file_back(
            data in 1..6u64, parity in 0..4u64, size in prop_oneof![1..20usize, 1..500_000usize], seed: u64,
        ) {
            let code = Code::new(data, parity).unwrap();
            let mut draw = Draw::new(seed, "file");
            let file = draw.bytes(size);
            let mut pieces: Vec<_> = code.encode(&file).unwrap().into_iter().map(Some).collect();
            draw.distinct(parity, data + parity).into_iter().for_each(|lost| pieces[lost as usize] = None);
            prop_assert!(code.decode(pieces).unwrap().starts_with(&file));
        }
    }
}
