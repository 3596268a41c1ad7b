//! Serving a miner's checkpoint, and fetching one for a node that is too far behind.

use std::time::{Duration, Instant};

use bytes::Bytes;
use holdfast_base::{Error, Result, Round, ensure};
use holdfast_client::HttpNetwork;
use holdfast_consensus::{Checkpoint, Committee, Engine, limits};
use holdfast_contracts::ContractState;
use holdfast_protocol::block::Header;
use holdfast_protocol::event::Event;
use holdfast_protocol::peers::SharderApi;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

pub(crate) const OFFER_ROUTE: &str = "/v1/checkpoint";
pub(crate) const BYTES_ROUTE: &str = "/v1/checkpoint/bytes";
/// The code of the error for a block that a node no longer has.
pub(crate) const PRUNED: &str = "pruned";

const PART_BYTES: usize = 8 << 20;
/// A checkpoint is offered again for this many rounds, and is not replaced while it is being read.
const FRESH_ROUNDS: u64 = 64;
const READING_GAP: Duration = Duration::from_secs(2);
const UNREAD_LIFE: Duration = Duration::from_secs(60);
/// With no more than this to catch up, a node runs the blocks.
pub(crate) const REPLAYED_BLOCKS: u64 = 1024;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct CheckpointOffer {
    round: Round,
    bytes: usize,
}

struct HeldCheckpoint {
    round: Round,
    bytes: Bytes,
    read_at: Instant,
}

/// A miner's latest checkpoint, which it makes when it is asked for one.
#[derive(Default)]
pub(crate) struct CheckpointCache(Mutex<Option<HeldCheckpoint>>);

#[expect(clippy::disallowed_methods, reason = "a download takes real time")]
impl CheckpointCache {
    pub fn offer(&self, engine: &Engine) -> Result<CheckpointOffer> {
        let mut held = self.0.lock();
        let head = engine.miner().head()?.round;
        let usable = held.take().filter(|held| {
            let age = head.0.saturating_sub(held.round.0);
            let is_being_read =
                held.bytes.len() > PART_BYTES && held.read_at.elapsed() < READING_GAP;
            age <= FRESH_ROUNDS || (is_being_read && age <= REPLAYED_BLOCKS)
        });
        let (round, bytes) =
            usable.map_or_else(|| engine.checkpoint(), |it| Ok((it.round, it.bytes)))?;
        let offer = CheckpointOffer { round, bytes: bytes.len() };
        *held = Some(HeldCheckpoint { round, bytes, read_at: Instant::now() });
        Ok(offer)
    }

    pub fn part(&self, round: Round, offset: usize) -> Result<Bytes> {
        let mut held = self.0.lock();
        let held = held.as_mut().filter(|held| held.round == round).ok_or_else(|| {
            Error::not_found(format!("it has no checkpoint of round {round}; ask {OFFER_ROUTE}"))
        })?;
        held.read_at = Instant::now();
        let rest = held.bytes.slice(offset.min(held.bytes.len())..);
        Ok(rest.slice(..rest.len().min(PART_BYTES)))
    }

    pub fn drop_if_unread(&self) {
        if let Some(mut held) = self.0.try_lock() {
            held.take_if(|held| held.read_at.elapsed() > UNREAD_LIFE);
        }
    }
}

/// The events that would tell a sharder of all that is in a checkpoint's state.
pub(crate) fn records_of(checkpoint: &Checkpoint) -> Result<Vec<Event>> {
    let state = &checkpoint.state;
    Ok([state.chain_records()?, ContractState::records(state.view())?].concat())
}

/// The miners, as a node sees them that may need a checkpoint.
pub(crate) struct CheckpointSources<'a> {
    pub miners: Vec<&'a HttpNetwork>,
    pub committee: &'a Committee,
    pub genesis: &'a Header,
}

impl CheckpointSources<'_> {
    /// The latest round that any of them claims.
    pub fn tip(&self) -> Option<Round> {
        self.miners.iter().filter_map(|miner| Some(miner.head().ok()?.round)).max()
    }

    /// Whether none gives the block after `head`, and so many have pruned it that one of those is honest.
    pub fn have_pruned_after(&self, head: Round) -> bool {
        let path = format!("/v1/block/finalized?after={head}&limit=1");
        let mut pruned = 0;
        for miner in &self.miners {
            match miner.get_bytes(&path) {
                Ok(page) if !page.is_empty() => return false,
                Err(error) if error.code() == PRUNED => pruned += 1,
                _ => {}
            }
        }
        pruned > (self.committee.miners().len() - 1) / 3
    }

    /// The first valid checkpoint that is past `head`.
    pub fn fetch_past(&self, head: Round) -> Option<Checkpoint> {
        self.miners.iter().find_map(|miner| {
            let refuse =
                |error: &Error| tracing::warn!("no checkpoint from {}: {error}", miner.url());
            self.fetch_from(miner, head).inspect_err(refuse).ok()
        })
    }

    fn fetch_from(&self, miner: &HttpNetwork, head: Round) -> Result<Checkpoint> {
        const CODE: &str = "invalid_checkpoint";
        let CheckpointOffer { round, bytes: size } = miner.get(OFFER_ROUTE)?;
        let most = limits::CHECKPOINT_BYTES;
        ensure!(size <= most, CODE, "it has {size} bytes, and the limit is {most}");
        let mut bytes = Vec::new();
        while bytes.len() < size {
            let part =
                miner.get_bytes(&format!("{BYTES_ROUTE}?round={round}&offset={}", bytes.len()))?;
            ensure!(
                part.len() == PART_BYTES.min(size - bytes.len()),
                CODE,
                "a part has the wrong size"
            );
            bytes.extend_from_slice(&part);
        }
        let checkpoint = self.committee.check_checkpoint(bytes.into(), self.genesis)?;
        let round = checkpoint.block.header.round;
        ensure!(round > head, CODE, "it is of round {round}, and not past {head}");
        Ok(checkpoint)
    }
}
