//! Spot checks: a holder shows that it has one 64 KiB chunk by hashing 256 bytes of it with a nonce.
//!
//! ```text
//! challenge  owner 32 | chunk_index 4 | nonce 32 | timestamp 8 | offset 8 | length 8   big-endian
//! response   proof 32 | responder 32
//! ```

use std::ops::Range;

use holdfast_base::{BlobberId, Draw, Error, Hash, Result, Seconds, Timestamp, ensure};
use holdfast_store::Key;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::merkle::BLOCK_BYTES;

pub const CHALLENGE_BYTES: usize = 92;
pub const RESPONSE_BYTES: usize = 64;
pub const SAMPLE_BYTES: u64 = 256;
pub const FRESH_FOR: Seconds = Seconds(3600);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct SpotChallenge {
    /// The lookup hash of the file that owns the chunk.
    pub owner: Hash,
    /// The block of the holder's shard of that file, from 0.
    pub chunk_index: u32,
    pub nonce: Hash,
    /// In block time.
    pub timestamp: Timestamp,
    pub offset: u64,
    pub length: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SpotResponse {
    pub proof: Hash,
    pub responder: BlobberId,
}

/// The length of one chunk of a shard, or 0 past its end.
pub fn chunk_length(shard_size: u64, chunk_index: u32) -> u64 {
    shard_size.saturating_sub(u64::from(chunk_index) * BLOCK_BYTES as u64).min(BLOCK_BYTES as u64)
}

fn exactly<const N: usize>(bytes: &[u8], what: &str) -> Result<[u8; N]> {
    bytes.try_into().map_err(|_| {
        Error::invalid("invalid_spot_check", format!("{what} is {N} bytes, not {}", bytes.len()))
    })
}

impl SpotChallenge {
    /// A challenge at a uniformly random offset in a chunk of `chunk_length` bytes.
    pub fn new(
        owner: Hash,
        chunk_index: u32,
        chunk_length: u64,
        timestamp: Timestamp,
        draw: &mut Draw,
    ) -> Self {
        let offset = draw.below(chunk_length.saturating_sub(SAMPLE_BYTES) + 1);
        Self {
            owner,
            chunk_index,
            nonce: Hash(draw.array()),
            timestamp,
            offset,
            length: SAMPLE_BYTES,
        }
    }

    pub fn to_bytes(&self) -> [u8; CHALLENGE_BYTES] {
        let mut bytes = [0; CHALLENGE_BYTES];
        bytes[..32].copy_from_slice(&self.owner.0);
        bytes[32..36].copy_from_slice(&self.chunk_index.to_be_bytes());
        bytes[36..68].copy_from_slice(&self.nonce.0);
        bytes[68..76].copy_from_slice(&self.timestamp.0.to_be_bytes());
        bytes[76..84].copy_from_slice(&self.offset.to_be_bytes());
        bytes[84..].copy_from_slice(&self.length.to_be_bytes());
        bytes
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let bytes: [u8; CHALLENGE_BYTES] = exactly(bytes, "a spot check")?;
        let ((owner, index, nonce), (timestamp, offset, length)) = Key::read(&mut &bytes[..])
            .ok_or_else(|| Error::internal("the fields fill 92 bytes"))?;
        Ok(Self { owner, chunk_index: u32::from_be_bytes(index), nonce, timestamp, offset, length })
    }

    pub fn is_fresh(&self, now: Timestamp) -> bool {
        self.timestamp <= now && now.since(self.timestamp) <= FRESH_FOR
    }

    /// The sampled bytes within a chunk. A chunk under 256 bytes is sampled whole, at offset 0.
    ///
    /// No shorter sample is given, since a few bytes could be guessed from their hash.
    pub fn span(&self, chunk_length: u64) -> Result<Range<usize>> {
        let Self { chunk_index, offset, length, .. } = *self;
        ensure!(
            length == SAMPLE_BYTES,
            "invalid_spot_check",
            "a sample is {SAMPLE_BYTES} bytes, not {length}"
        );
        ensure!(chunk_length > 0, "invalid_spot_check", "the shard has no chunk {chunk_index}");
        let last = chunk_length.saturating_sub(SAMPLE_BYTES);
        ensure!(offset <= last, "invalid_spot_check", "the offset in that chunk is {last} at most");
        Ok(offset as usize..chunk_length.min(offset + SAMPLE_BYTES) as usize)
    }

    pub fn answer(&self, sample: &[u8], responder: BlobberId) -> SpotResponse {
        SpotResponse { proof: Hash::sha256(&[&self.nonce.0, sample]), responder }
    }

    /// Whether `response` is `holder`'s, in time, for a chunk whose sampled bytes are `sample`.
    pub fn accepts(
        &self,
        response: &SpotResponse,
        sample: &[u8],
        holder: BlobberId,
        now: Timestamp,
    ) -> bool {
        self.is_fresh(now) && *response == self.answer(sample, holder)
    }
}

impl SpotResponse {
    pub fn to_bytes(&self) -> [u8; RESPONSE_BYTES] {
        let mut bytes = [0; RESPONSE_BYTES];
        bytes[..32].copy_from_slice(&self.proof.0);
        bytes[32..].copy_from_slice(&self.responder.0);
        bytes
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let bytes: [u8; RESPONSE_BYTES] = exactly(bytes, "a spot check's response")?;
        let (proof, responder) = Key::read(&mut &bytes[..])
            .ok_or_else(|| Error::internal("the fields fill 64 bytes"))?;
        Ok(Self { proof, responder })
    }
}

/// A holder's rank for one chunk in one epoch, highest first. A holder that comes or goes changes
/// no other's rank.
pub fn rendezvous(owner: Hash, chunk_index: u32, epoch: u64, holder: BlobberId) -> Hash {
    Hash::sha256(&[&owner.0, &chunk_index.to_be_bytes(), &epoch.to_be_bytes(), &holder.0])
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum SpotOutcome {
    Passed,
    /// It refused, or its answer was wrong.
    Failed,
    /// It did not answer.
    Silent,
}

/// What one spot check found and cost.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct SpotResult {
    pub blobber: BlobberId,
    pub outcome: SpotOutcome,
    pub latency_ms: u64,
    /// The other shards spoke against it, and its own Merkle proof showed it right.
    pub false_alarm: bool,
    /// Sent and received, without headers and listings.
    pub bytes: u64,
}

/// Sums over spot checks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct SpotTotals {
    pub checks: u64,
    pub passed: u64,
    pub silent: u64,
    pub slow: u64,
    pub false_alarms: u64,
    pub latency_ms: u64,
    pub bytes: u64,
}

impl SpotResult {
    pub fn is_slow(&self) -> bool {
        self.latency_ms > 1000
    }
}

impl SpotTotals {
    pub fn add(&mut self, result: &SpotResult) {
        self.checks += 1;
        self.passed += u64::from(result.outcome == SpotOutcome::Passed);
        self.silent += u64::from(result.outcome == SpotOutcome::Silent);
        self.slow += u64::from(result.is_slow());
        self.false_alarms += u64::from(result.false_alarm);
        self.latency_ms = self.latency_ms.saturating_add(result.latency_ms);
        self.bytes = self.bytes.saturating_add(result.bytes);
    }

    /// Over the checks that were answered.
    pub fn mean_latency_ms(&self) -> u64 {
        self.latency_ms / (self.checks - self.silent).max(1)
    }
}

/// How many checks go before a write to an allocation whose holders keep `chunks` chunks between
/// them: 1% of them, or 5% once one has failed. At least one, and at most 64 for each percent.
pub fn checks_before_write(chunks: u64, alarmed: bool) -> u64 {
    let percent = if alarmed { 5 } else { 1 };
    (chunks * percent / 100).clamp(1, 64 * percent)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn challenge() -> SpotChallenge {
        SpotChallenge {
            owner: Hash([0xaa; 32]),
            chunk_index: 0x0102_0304,
            nonce: Hash([0xbb; 32]),
            timestamp: Timestamp(0x10_0000),
            offset: 0x0506,
            length: 256,
        }
    }

    #[test]
    fn a_challenge_is_its_fields_in_order_and_big_endian() {
        let owner = "aa".repeat(32);
        let nonce = "bb".repeat(32);
        let expected =
            format!("{owner}01020304{nonce}000000000010000000000000000005060000000000000100");
        assert_eq!(const_hex::encode(challenge().to_bytes()), expected);
        assert_eq!(SpotChallenge::from_bytes(&challenge().to_bytes()), Ok(challenge()));
        assert!(SpotChallenge::from_bytes(&[0; 93]).is_err());
    }

    #[test]
    fn a_response_is_the_hash_of_nonce_and_sample_then_the_responder() {
        // From Python: hashlib.sha256(b"\xbb" * 32 + bytes(range(256))).hexdigest()
        let proof = "908d5c10d002b35ab50c1e30f5dff53d3135c8ddd7dbf88b0a003a1874c8cad6";
        let response = challenge().answer(&Vec::from_iter(0..=255), BlobberId([7; 32]));
        assert_eq!(const_hex::encode(response.to_bytes()), format!("{proof}{}", "07".repeat(32)));
        assert_eq!(SpotResponse::from_bytes(&response.to_bytes()), Ok(response));
    }

    #[test]
    fn an_answer_counts_for_an_hour_and_for_its_own_holder() {
        let holder = BlobberId([7; 32]);
        let asked = challenge().timestamp.0;
        let response = challenge().answer(b"data", holder);
        let accepts = |holder, at| challenge().accepts(&response, b"data", holder, Timestamp(at));
        assert!(accepts(holder, asked) && accepts(holder, asked + 3600));
        assert!(!accepts(holder, asked + 3601) && !accepts(holder, asked - 1));
        assert!(!accepts(BlobberId([8; 32]), asked));
    }

    #[test]
    fn offsets_cover_the_whole_chunk_and_never_leave_it() {
        let mut draw = Draw::new(1, "test");
        let mut offset =
            |length| SpotChallenge::new(Hash::default(), 0, length, Timestamp(0), &mut draw).offset;
        let seen = std::collections::BTreeSet::from_iter((0..200).map(|_| offset(259)));
        assert_eq!(Vec::from_iter(seen), [0, 1, 2, 3]);
        assert_eq!(offset(10), 0);
        let at = |offset, length| SpotChallenge { offset, length, ..challenge() };
        assert_eq!(at(0, 256).span(10), Ok(0..10));
        assert_eq!(at(65_280, 256).span(65_536), Ok(65_280..65_536));
        for (bad, chunk) in
            [(at(65_281, 256), 65_536), (at(0, 1), 65_536), (at(9, 256), 10), (at(0, 256), 0)]
        {
            assert!(bad.span(chunk).is_err(), "{bad:?}");
        }
    }

    #[test]
    fn a_write_samples_one_percent_and_five_after_a_failure() {
        let counts = |chunks| [false, true].map(|alarmed| checks_before_write(chunks, alarmed));
        assert_eq!([counts(16), counts(1000), counts(1 << 20)], [[1, 1], [10, 50], [64, 320]]);
    }
}
