//! Breaks ties. A holder is judged only on data that hashes to the owner's roots. No partner's or
//! helper's word counts against it.

use std::collections::BTreeMap;
use std::ops::Range;

use holdfast_base::{BlobberId, Hash, Result};
use holdfast_client::Inspection;
use holdfast_protocol::audit::{AuditResult, Loser};
use holdfast_protocol::merkle::block_count;
use holdfast_protocol::piece::{Action, Layout};
use holdfast_protocol::repair::Effort;
use holdfast_protocol::tree::File;
use holdfast_protocol::{RemotePath, TzHash};
use holdfast_store::encode;

use super::allowance::{Allowance, Hashed};
use crate::StepContext;
use crate::pieces::{Part, PieceFetcher, shows_loss};

/// What a holder said of one range, if it answered.
pub struct Claim {
    pub range: Range<u64>,
    pub hash: Option<TzHash>,
}

pub enum Verdict {
    Won,
    Lost(String),
    Silent,
    /// The file or the holder changed during the game.
    Void,
}

impl Verdict {
    pub fn record(self, blobber: BlobberId, findings: &mut AuditResult) {
        let mut found = AuditResult::default();
        match self {
            Self::Won => found.winners.push(blobber),
            Self::Lost(reason) => found.losers.push(Loser { blobber, reason }),
            Self::Silent => found.silent.push(blobber),
            Self::Void => {}
        }
        findings.merge(found);
    }
}

/// The loss of a holder that said anything but `truth` of a range.
pub fn false_claim(claims: &[Claim], truth: Vec<TzHash>, path: &RemotePath) -> Option<Verdict> {
    let is_false =
        |(claim, truth): &(&Claim, TzHash)| claim.hash.is_some_and(|hash| hash != *truth);
    let (claim, _) = claims.iter().zip(truth).find(is_false)?;
    let Range { start, end } = claim.range;
    Some(Verdict::Lost(format!("it gave a wrong hash for bytes {start} to {end} of {path}")))
}

/// What it says once the allowance has run out does not count. Asked again in a later block, it goes on
/// from where it was.
pub struct Judge<'a> {
    fetcher: PieceFetcher,
    allowance: &'a mut Allowance,
    hashed: &'a mut Hashed,
}

impl<'a> Judge<'a> {
    pub fn new(
        context: &StepContext<'_>,
        inspection: &Inspection<'_>,
        allowance: &'a mut Allowance,
        hashed: &'a mut Hashed,
    ) -> Self {
        let fetcher = PieceFetcher::new(context, inspection, Action::GetAudit, Effort::default());
        Self { fetcher, allowance, hashed }
    }

    pub fn ran_out(&self) -> bool {
        self.allowance.ran_out
    }

    /// The hashes of some slots' ranges, from k checked pieces of each segment. The slots that are
    /// wanted are asked last. `None` if none is wanted, or if it cannot be done.
    pub fn rebuild_hashes(
        &mut self,
        inspection: &mut Inspection<'_>,
        path: &RemotePath,
        meta_hash: Hash,
        wanted: &[(usize, [Range<u64>; 3])],
    ) -> Option<BTreeMap<usize, Vec<TzHash>>> {
        if wanted.is_empty() {
            return None;
        }
        let holders = inspection.current_holders();
        let file = holders.iter().find_map(|slot| inspection.file(*slot, path).ok()?)?;
        let layout = Layout::of(&inspection.view.allocation, &file.shard);
        if file.summary(layout.allocation_id, path).meta_hash != meta_hash {
            return None;
        }
        let playing = Vec::from_iter(wanted.iter().map(|(slot, _)| *slot));
        let shards = layout.data_shards.max(wanted.len() as u64);
        let question = Hash::sha256(&[b"rebuilt", &encode(&(meta_hash, wanted))]);
        let partial = self.hashed.entry(question).or_default();
        while partial.next_block < block_count(layout.shard_size) && !partial.has_failed {
            let run = self.allowance.next_run(&layout, partial.next_block, shards)?;
            let part = Part { segment: layout.segment_of(run.start), blocks: Some(run.clone()) };
            let pieces = self.fetcher.fetch_segment(inspection, path, &part, &holders, &playing);
            let added = pieces.and_then(|pieces| {
                wanted.iter().try_for_each(|(slot, ranges)| {
                    inspection
                        .code
                        .rebuild(&pieces, *slot)
                        .map(|own| partial.add(*slot, ranges, &own))
                })
            });
            let bytes = layout.bytes(&run);
            self.allowance.spend((bytes.end - bytes.start) * shards);
            partial.has_failed = added.is_err();
            partial.next_block = run.end;
        }
        (!partial.has_failed).then(|| partial.hashes.clone())
    }

    /// The true hashes of a holder's ranges, from its own shard. `None` if the file has changed.
    fn true_hashes(
        &mut self,
        inspection: &mut Inspection<'_>,
        slot: usize,
        path: &RemotePath,
        meta_hash: Hash,
        claims: &[Claim],
    ) -> Result<Option<Vec<TzHash>>> {
        let id = inspection.view.allocation.id;
        let is_current = |file: &File| file.summary(id, path).meta_hash == meta_hash;
        let Some(file) = inspection.file(slot, path)?.filter(is_current) else { return Ok(None) };
        let layout = Layout::of(&inspection.view.allocation, &file.shard);
        let ranges = Vec::from_iter(claims.iter().map(|claim| claim.range.clone()));
        let question = encode(&(file.shard.validation_root, slot, &ranges));
        let partial = self.hashed.entry(Hash::sha256(&[b"own", &question])).or_default();
        while partial.next_block < block_count(layout.shard_size) {
            let Some(run) = self.allowance.next_run(&layout, partial.next_block, 1) else {
                return Ok(None);
            };
            let piece =
                self.fetcher.fetch_blocks(inspection, slot, path, &file.shard, run.clone())?;
            partial.add(slot, &ranges, &piece.data);
            self.allowance.spend(piece.data.len() as u64);
            partial.next_block = run.end;
        }
        // The holder may have answered for other bytes with the same MD5, which the owner has since replaced.
        let is_ambiguous = inspection.has_twin(slot, &file.shard)?;
        Ok(partial.hashes.get(&slot).filter(|_| !is_ambiguous).cloned())
    }

    pub fn decide(
        &mut self,
        inspection: &mut Inspection<'_>,
        slot: usize,
        path: &RemotePath,
        meta_hash: Hash,
        claims: &[Claim],
    ) -> Verdict {
        let truth = match self.true_hashes(inspection, slot, path, meta_hash, claims) {
            Ok(Some(truth)) => truth,
            Ok(None) => return Verdict::Void,
            Err(error) if shows_loss(&error) => {
                return Verdict::Lost(format!("it cannot show its shard of {path}: {error}"));
            }
            Err(_) => return Verdict::Silent,
        };
        match false_claim(claims, truth, path) {
            Some(lost) => lost,
            None if claims.iter().all(|claim| claim.hash.is_some()) => Verdict::Won,
            None => Verdict::Silent,
        }
    }

    /// Adds what was downloaded, and the holders whose pieces turned out bad on the way.
    pub fn close(self, inspection: &Inspection<'_>, findings: &mut AuditResult) {
        findings.bytes = findings.bytes.saturating_add(self.fetcher.effort.bytes_downloaded);
        for (slot, reason) in self.fetcher.bad {
            Verdict::Lost(reason).record(inspection.view.slots[slot].blobber_id, findings);
        }
    }
}
