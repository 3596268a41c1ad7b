//! The rows that a sharder keeps for every block. One block is much like the next, so each is compressed
//! against a sample from its run of rounds.

use holdfast_base::{Error, Result, Round};
use holdfast_store::{Draft, Order, Table, View, decode};
use lz4_flex::block::{compress_prepend_size_with_dict, decompress_size_prepended_with_dict};
use serde::de::DeserializeOwned;

const ROUNDS_PER_SAMPLE: u64 = 128;
const SAMPLE_BYTES: usize = 8192;
/// No MessagePack value begins with this, so the rows of format 1 are told apart.
const COMPRESSED: u8 = 0xc1;
/// LZ4 cannot expand by more.
const MOST_EXPANSION: usize = 256;

pub struct Archive<V> {
    pub rows: Table<Round, V>,
    pub samples: Table<u64, ()>,
}

impl<V: DeserializeOwned> Archive<V> {
    /// `encoded` is a `V`.
    pub fn put(&self, draft: &mut Draft, round: Round, encoded: &[u8]) -> Result<()> {
        let run = round.0 / ROUNDS_PER_SAMPLE;
        let known = self.samples.get_raw(draft, &run)?;
        let sample = known.as_deref().unwrap_or(&encoded[..encoded.len().min(SAMPLE_BYTES)]);
        if known.is_none() {
            self.samples.put_raw(draft, &run, sample.to_vec());
        }
        let compressed = compress_prepend_size_with_dict(encoded, sample);
        self.rows.put_raw(draft, &round, [&[COMPRESSED], &compressed[..]].concat());
        Ok(())
    }

    /// The sample goes with the last row of its run.
    pub fn delete(&self, draft: &mut Draft, round: Round) -> Result<()> {
        self.rows.delete(draft, &round);
        let run = round.0 / ROUNDS_PER_SAMPLE;
        let from_run = self.rows.from(&(), &Round(run * ROUNDS_PER_SAMPLE)).limit(1);
        if self.rows.keys(draft, from_run)?.iter().all(|next| next.0 / ROUNDS_PER_SAMPLE != run) {
            self.samples.delete(draft, &run);
        }
        Ok(())
    }

    pub fn get(&self, view: &impl View, round: Round) -> Result<Option<V>> {
        Ok(self.encoded(view, round)?.map(|encoded| decode(&encoded)).transpose()?)
    }

    pub fn encoded(&self, view: &impl View, round: Round) -> Result<Option<Vec<u8>>> {
        let Some(row) = self.rows.get_raw(view, &round)? else { return Ok(None) };
        let Some(compressed) = row.strip_prefix(&[COMPRESSED]) else { return Ok(Some(row.into())) };
        let sample =
            self.samples.get_raw(view, &(round.0 / ROUNDS_PER_SAMPLE))?.unwrap_or_default();
        let size = compressed.first_chunk().map(|size| u32::from_le_bytes(*size) as usize);
        let encoded = size
            .filter(|size| size / MOST_EXPANSION <= row.len())
            .and_then(|_| decompress_size_prepended_with_dict(compressed, &sample).ok())
            .ok_or_else(|| Error::internal(format!("a stored row of round {round} is damaged")))?;
        Ok(Some(encoded))
    }

    /// Those of its two tables.
    pub fn tags(&self) -> Vec<u8> {
        [self.rows.key(&()), self.samples.key(&())].concat()
    }

    pub fn is_same_in(&self, ours: &impl View, theirs: &impl View) -> Result<bool> {
        let newest = || self.rows.all().order(Order::Descending).limit(1);
        let last = [self.rows.keys(ours, newest())?, self.rows.keys(theirs, newest())?].concat();
        if last.len() == 1 || last.first() != last.last() {
            return Ok(false);
        }
        for round in (0..=last.first().map_or(0, |last| last.0)).map(Round) {
            if self.encoded(ours, round)? != self.encoded(theirs, round)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
