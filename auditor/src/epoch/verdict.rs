//! Breaks ties. A holder is judged only on data that hashes to the owner's roots. No partner's or
//! helper's word counts against it.

use std::collections::BTreeMap;
use std::ops::Range;

use holdfast_base::{BlobberId, Hash, Result};
use holdfast_client::Inspection;
use holdfast_protocol::audit::{AuditResult, Loser};
use holdfast_protocol::piece::{Action, Layout};
use holdfast_protocol::repair::Effort;
use holdfast_protocol::tree::File;
use holdfast_protocol::{RemotePath, TzHash};

use crate::StepContext;
use crate::pieces::{PieceFetcher, RangeHashers, shows_loss};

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

pub struct Judge {
    fetcher: PieceFetcher,
}

impl Judge {
    pub fn new(context: &StepContext<'_>, inspection: &Inspection<'_>) -> Self {
        Self {
            fetcher: PieceFetcher::new(context, inspection, Action::GetAudit, Effort::default()),
        }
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
        let current_holders = inspection.current_holders();
        let file = current_holders.iter().find_map(|slot| inspection.file(*slot, path).ok()?)?;
        let layout = Layout::of(&inspection.view.allocation, &file.shard);
        if file.summary(layout.allocation_id, path).meta_hash != meta_hash {
            return None;
        }
        let playing = Vec::from_iter(wanted.iter().map(|(slot, _)| *slot));
        let mut hashers =
            Vec::from_iter(wanted.iter().map(|(_, ranges)| RangeHashers::new(ranges.clone())));
        for segment in 0..layout.segments() {
            let pieces = self
                .fetcher
                .fetch_segment(inspection, path, segment, &current_holders, &playing)
                .ok()?;
            for (slot, hasher) in playing.iter().zip(&mut hashers) {
                hasher.update(&inspection.code.rebuild(&pieces, *slot).ok()?);
            }
        }
        Some(playing.into_iter().zip(hashers.iter().map(RangeHashers::finish)).collect())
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
        let mut hashers = RangeHashers::new(claims.iter().map(|claim| claim.range.clone()));
        for segment in 0..Layout::of(&inspection.view.allocation, &file.shard).segments() {
            let piece = self.fetcher.fetch_piece(inspection, slot, path, &file.shard, segment)?;
            hashers.update(&piece.data);
        }
        Ok(Some(hashers.finish()))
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
