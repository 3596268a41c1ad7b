//! Downloads exactly k checked pieces of a segment, and one more for each that is bad.

use std::collections::BTreeMap;
use std::ops::Range;

use bytes::Bytes;
use holdfast_base::{Draw, Error, PublicKey, Result};
use holdfast_client::{Inspection, VerifiedBlocks};
use holdfast_protocol::RemotePath;
use holdfast_protocol::audit::Ring;
use holdfast_protocol::piece::{Action, Layout, hash_piece};
use holdfast_protocol::repair::Effort;
use holdfast_protocol::shard::SignedShard;
use holdfast_protocol::slot::Slot;

use crate::StepContext;

/// Whether an error shows that a holder lacks what it signed for. Any other counts as silence,
/// which is punished only if it lasts.
pub fn shows_loss(error: &Error) -> bool {
    matches!(
        error.code(),
        "data_lost" | "invalid_blocks" | "version_gone" | "invalid_listing" | "invalid_path"
    )
}

/// What authenticates a piece that hashes to the validation root in its slot's signed tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum PieceAuth {
    /// Its limit, signature, id, hash and size are all right, under this piece key.
    Key(PublicKey),
    /// It came without them, as the SDK's do, so the root stands in.
    RootOnly,
    /// It came with them, and one is wrong.
    Invalid,
}

/// The places of k pieces that share a key, where one without any goes with every key.
fn sharing_a_key(auths: &[PieceAuth], k: usize) -> Option<Vec<usize>> {
    let with = |key: &PieceAuth| {
        let fits = |place: &usize| [*key, PieceAuth::RootOnly].contains(&auths[*place]);
        Some(Vec::from_iter((0..auths.len()).filter(fits).take(k)))
            .filter(|places| places.len() == k)
    };
    auths.iter().filter(|auth| **auth != PieceAuth::Invalid).find_map(with)
}

/// Takes out the faster of two that are drawn at random.
fn take_faster_of_two(
    slots: &mut Vec<usize>,
    latency: impl Fn(usize) -> u64,
    draw: &mut Draw,
) -> Option<usize> {
    let places = draw.distinct(2, slots.len() as u64).into_iter().map(|place| place as usize);
    let faster = places.min_by_key(|place| latency(slots[*place]))?;
    Some(slots.remove(faster))
}

/// A segment, or only some of its blocks.
pub struct Part {
    pub segment: u64,
    pub blocks: Option<Range<u64>>,
}

pub struct PieceFetcher {
    action: Action,
    ring: Ring,
    draw: Draw,
    latencies: Vec<u64>,
    /// Slots that gave a bad piece, and why. They are dropped: asked only when no other is left.
    pub bad: BTreeMap<usize, String>,
    pub effort: Effort,
}

impl PieceFetcher {
    pub fn new(
        context: &StepContext<'_>,
        inspection: &Inspection<'_>,
        action: Action,
        effort: Effort,
    ) -> Self {
        let latency = |slot: &Slot| {
            let holder = context.ask(|chain| chain.blobber(slot.blobber_id));
            holder.map_or(u64::MAX, |holder| holder.reputation.spot_checks.mean_latency_ms())
        };
        let view = &inspection.view;
        let ring = context.ring.clone();
        let draw = context.draw(format_args!("the pieces of {}", view.allocation.id));
        Self {
            action,
            ring,
            draw,
            latencies: view.slots.iter().map(latency).collect(),
            bad: BTreeMap::new(),
            effort,
        }
    }

    /// One slot's own piece, if it hashes to the root that the owner signed.
    pub fn fetch_piece(
        &mut self,
        inspection: &Inspection<'_>,
        slot: usize,
        path: &RemotePath,
        shard: &SignedShard,
        segment: u64,
    ) -> Result<VerifiedBlocks> {
        let blocks = Layout::of(&inspection.view.allocation, shard).blocks(segment);
        self.fetch_blocks(inspection, slot, path, shard, blocks)
    }

    /// The same for some blocks of one segment.
    pub fn fetch_blocks(
        &mut self,
        inspection: &Inspection<'_>,
        slot: usize,
        path: &RemotePath,
        shard: &SignedShard,
        blocks: Range<u64>,
    ) -> Result<VerifiedBlocks> {
        let layout = Layout::of(&inspection.view.allocation, shard);
        let bytes = layout.bytes(&blocks);
        let length = bytes.end - bytes.start;
        let fetched = inspection.fetch(slot, path, shard, blocks, self.action);
        let has_arrived = match &fetched {
            Ok(_) => true,
            Err(error) => error.code() == "invalid_blocks",
        };
        if has_arrived {
            self.effort.pieces_downloaded = self.effort.pieces_downloaded.saturating_add(1);
            self.effort.pieces_rejected =
                self.effort.pieces_rejected.saturating_add(u64::from(fetched.is_err()));
            self.effort.bytes_downloaded = self.effort.bytes_downloaded.saturating_add(length);
            self.effort.peak_bytes = self.effort.peak_bytes.max(length);
        }
        fetched.inspect_err(|error| self.note_if_bad(slot, path, error))
    }

    fn note_if_bad(&mut self, slot: usize, path: &RemotePath, error: &Error) {
        if shows_loss(error) {
            self.bad.entry(slot).or_insert_with(|| format!("its piece of {path} is bad: {error}"));
        }
    }

    fn fetch_with_auth(
        &mut self,
        inspection: &mut Inspection<'_>,
        slot: usize,
        path: &RemotePath,
        Part { segment, blocks }: &Part,
    ) -> Result<(Bytes, PieceAuth)> {
        let file =
            inspection.file(slot, path).inspect_err(|error| self.note_if_bad(slot, path, error))?;
        let shard = file.ok_or_else(|| Error::not_found(format!("it has no {path}")))?.shard;
        let layout = Layout::of(&inspection.view.allocation, &shard);
        let whole = layout.blocks(*segment);
        let blocks = blocks.clone().unwrap_or(whole.clone());
        let VerifiedBlocks { data, signed } =
            self.fetch_blocks(inspection, slot, path, &shard, blocks.clone())?;
        // A piece's hash says nothing of a part of it.
        let signed = signed.filter(|_| blocks == whole);
        let place = (&layout, *segment, slot as u64);
        let auth = match signed.map(|signed| signed.verify(&self.ring, place, hash_piece(&data))) {
            Some(Ok(key)) => PieceAuth::Key(key),
            Some(Err(_)) => PieceAuth::Invalid,
            None => PieceAuth::RootOnly,
        };
        Ok((data, auth))
    }

    /// k pieces, each in its slot's place, from `sources`. Those in `ask_last` come after the rest.
    pub fn fetch_segment(
        &mut self,
        inspection: &mut Inspection<'_>,
        path: &RemotePath,
        part: &Part,
        sources: &[usize],
        ask_last: &[usize],
    ) -> Result<Vec<Option<Bytes>>> {
        let is_last_resort =
            |slot: &usize| ask_last.contains(slot) || self.is_suspect(inspection, *slot);
        let (mut last, mut first): (Vec<usize>, Vec<usize>) =
            sources.iter().copied().partition(is_last_resort);
        let k = inspection.code.data_shards();
        let mut good = Vec::new();
        let mut auths = Vec::new();
        let mut problem = String::new();
        let chosen = loop {
            if let Some(places) = sharing_a_key(&auths, k) {
                break places;
            }
            let can_be_enough = good.len() + first.len() + last.len() >= k;
            let pool = if first.is_empty() { &mut last } else { &mut first };
            let drawn = take_faster_of_two(pool, |slot| self.latencies[slot], &mut self.draw);
            let Some(slot) = drawn.filter(|_| can_be_enough) else {
                // Keys can differ for good, as when two auditors gave them. The roots still hold.
                if good.len() >= k {
                    break Vec::from_iter(0..k);
                }
                return Err(Error::invalid(
                    "too_few_shards",
                    format!(
                        "segment {} needs {k} good pieces, and fewer are left{problem}",
                        part.segment
                    ),
                ));
            };
            match self.fetch_with_auth(inspection, slot, path, part) {
                Ok((data, auth)) => {
                    good.push((slot, data));
                    auths.push(auth);
                }
                Err(error) => problem = format!("; shard {slot}: {error}"),
            }
        };
        let in_memory = good.iter().map(|(_, data)| data.len() as u64).sum();
        self.effort.peak_bytes = self.effort.peak_bytes.max(in_memory);
        self.effort.pieces_rejected =
            self.effort.pieces_rejected.saturating_add((good.len() - k) as u64);
        let mut pieces = vec![None; inspection.code.shards()];
        for (slot, data) in chosen.into_iter().map(|place| &good[place]) {
            pieces[*slot] = Some(data.clone());
        }
        Ok(pieces)
    }

    fn is_suspect(&self, inspection: &Inspection<'_>, slot: usize) -> bool {
        let record = &inspection.view.slots[slot];
        self.bad.contains_key(&slot) || record.failed_audit || record.vacant
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pieces_are_fetched_until_k_share_a_key_even_if_the_odd_one_came_first() {
        let [odd, usual] = [1, 2].map(|byte| PieceAuth::Key(PublicKey::Ed25519([byte; 32])));
        assert_eq!(sharing_a_key(&[odd, usual], 2), None);
        assert_eq!(sharing_a_key(&[odd, usual, usual], 2), Some(vec![1, 2]));
        assert_eq!(sharing_a_key(&[usual, PieceAuth::RootOnly], 2), Some(vec![0, 1]));
        assert_eq!(
            sharing_a_key(&[PieceAuth::Invalid, PieceAuth::Invalid, PieceAuth::RootOnly], 2),
            None
        );
    }

    #[test]
    fn the_slowest_of_several_is_never_the_first_choice() {
        let mut firsts = [0; 4];
        for seed in 0..600 {
            let first = take_faster_of_two(
                &mut vec![0, 1, 2, 3],
                |slot| slot as u64,
                &mut Draw::new(seed, "test"),
            );
            firsts[first.expect("there are four")] += 1;
        }
        // Of the six pairs, each slot is the faster in 3, 2, 1 and 0.
        assert!(
            firsts[0] > firsts[1] && firsts[1] > firsts[2] && firsts[2] > 0 && firsts[3] == 0,
            "{firsts:?}"
        );
    }
}
