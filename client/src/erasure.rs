//! Striping and Reed-Solomon coding as Züs does them: each run of k × 64 KiB is cut into k equal
//! parts, the last run padded with zeros, and shard i is part i of every run.

use bytes::Bytes;
use holdfast_protocol::merkle::BLOCK_BYTES;
use holdfast_protocol::{Error, Result};
use reed_solomon_erasure::galois_8::ReedSolomon;

pub struct Code {
    data: usize,
    /// `None` when there is no parity.
    codec: Option<ReedSolomon>,
}

fn failure(error: reed_solomon_erasure::Error) -> Error {
    Error::invalid("erasure_coding", error)
}

impl Code {
    pub fn new(data: u64, parity: u64) -> Result<Self> {
        holdfast_protocol::ensure!(
            data >= 1 && data.saturating_add(parity) <= 256,
            "erasure_coding",
            "a code has 1 to 256 shards, at least one of them data"
        );
        let codec = (parity > 0).then(|| ReedSolomon::new(data as usize, parity as usize));
        Ok(Self { data: data as usize, codec: codec.transpose().map_err(failure)? })
    }

    pub fn data_shards(&self) -> usize {
        self.data
    }

    pub fn shards(&self) -> usize {
        self.codec.as_ref().map_or(self.data, ReedSolomon::total_shard_count)
    }

    /// How many blocks of each shard travel together: about 16 MiB over all shards.
    pub fn blocks_per_piece(&self) -> usize {
        (256 / self.shards()).clamp(1, 64)
    }

    /// The pieces of every shard for whole runs of a file. Only the file's last run may be short.
    pub fn encode(&self, bytes: &[u8]) -> Result<Vec<Bytes>> {
        let length = bytes.len().div_ceil(self.data);
        let mut shards: Vec<Vec<u8>> =
            (0..self.shards()).map(|_| Vec::with_capacity(length)).collect();
        for run in bytes.chunks(self.data * BLOCK_BYTES) {
            let parts = run.chunks(run.len().div_ceil(self.data));
            shards.iter_mut().zip(parts).for_each(|(shard, part)| shard.extend_from_slice(part));
        }
        shards.iter_mut().for_each(|shard| shard.resize(length, 0));
        if let Some(codec) = &self.codec {
            codec.encode(&mut shards).map_err(failure)?;
        }
        Ok(shards.into_iter().map(Bytes::from).collect())
    }

    /// The runs, with any padding, that at least k pieces of equal length stand for.
    pub fn decode(&self, mut pieces: Vec<Option<Bytes>>) -> Result<Vec<u8>> {
        if pieces.iter().take(self.data).any(Option::is_none) {
            let codec = self.codec.as_ref().ok_or(reed_solomon_erasure::Error::TooFewShardsPresent);
            let mut owned: Vec<_> = pieces.into_iter().map(|piece| piece.map(Vec::from)).collect();
            codec.and_then(|codec| codec.reconstruct_data(&mut owned)).map_err(failure)?;
            pieces = owned.into_iter().map(|piece| piece.map(Bytes::from)).collect();
        }
        let data: Vec<&Bytes> = pieces.iter().take(self.data).flatten().collect();
        let length = data.first().map_or(0, |piece| piece.len());
        let mut bytes = Vec::with_capacity(length * self.data);
        for start in (0..length).step_by(BLOCK_BYTES) {
            for piece in &data {
                let block = piece.get(start..length.min(start + BLOCK_BYTES));
                bytes.extend_from_slice(
                    block
                        .ok_or_else(|| failure(reed_solomon_erasure::Error::IncorrectShardSize))?,
                );
            }
        }
        Ok(bytes)
    }
}

#[cfg(test)]
mod tests {
    use holdfast_protocol::{Draw, Hash};
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};
    use serde_json::Value;

    use super::*;

    #[test]
    fn shards_match_the_sdk() {
        let vectors: Value =
            serde_json::from_str(include_str!("../../tests/vectors/zus.json")).unwrap();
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
            let (code, mut draw) = (Code::new(data, parity).unwrap(), Draw::new(seed, "file"));
            let file = draw.bytes(size);
            let mut pieces: Vec<_> = code.encode(&file).unwrap().into_iter().map(Some).collect();
            draw.distinct(parity, data + parity).into_iter().for_each(|lost| pieces[lost as usize] = None);
            prop_assert!(code.decode(pieces).unwrap().starts_with(&file));
        }
    }
}
