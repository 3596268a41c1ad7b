//! Rebuilds one slot at the allocation's version, a segment at a time, and sends it on as it goes.
//!
//! Each block starts again from the tree and asks the recipients what they lack, so a write in
//! between costs only its own files.

mod listings;
mod shards;
mod shares;
mod tree;

use holdfast_base::{AllocationId, Hash, Result};
use holdfast_client::{Inspection, Recipient};
use holdfast_protocol::RemotePath;
use holdfast_protocol::market::Content;
use holdfast_protocol::piece::Action;
use holdfast_protocol::repair::{Effort, LOST_FILES_NAMED, LostFile};
use holdfast_protocol::tree::{File, TreeNode};

use self::listings::Listings;
use super::state::LOST;
use crate::StepContext;
use crate::pieces::PieceFetcher;

pub enum RebuildOutcome {
    Unfinished,
    /// The recipients that have no error have all of it.
    Whole(Box<Content>),
    /// Some file cannot be rebuilt, so no tree was sent.
    Lost,
}

type TreeEntries = Vec<(RemotePath, TreeNode)>;

fn files(entries: &TreeEntries) -> impl Iterator<Item = (&RemotePath, &File)> {
    entries.iter().filter_map(|(path, node)| {
        if let TreeNode::File(file) = node { Some((path, &**file)) } else { None }
    })
}

/// One block's share of the rebuilding of one slot.
struct SlotRebuild<'j, 'a> {
    context: &'j mut StepContext<'a>,
    inspection: &'j mut Inspection<'a>,
    id: AllocationId,
    slot: usize,
    fetcher: PieceFetcher,
    /// The other slots that have the version.
    sources: Vec<usize>,
    listings: Listings,
}

/// Does one block's share. The effort that it returns includes `effort`.
pub fn step<'a>(
    context: &mut StepContext<'a>,
    inspection: &mut Inspection<'a>,
    slot: usize,
    recipients: &mut [Recipient<'a>],
    effort: Effort,
) -> Result<(RebuildOutcome, Effort)> {
    match attempt(context, inspection, slot, recipients, effort)? {
        // No file is lost that a slow holder can still supply.
        (RebuildOutcome::Lost, effort) if inspection.has_left_out_a_holder() => {
            inspection.become_patient();
            let effort = Effort { files_lost: 0, lost: Vec::new(), ..effort };
            attempt(context, inspection, slot, recipients, effort)
        }
        done => Ok(done),
    }
}

fn attempt<'a>(
    context: &mut StepContext<'a>,
    inspection: &mut Inspection<'a>,
    slot: usize,
    recipients: &mut [Recipient<'a>],
    effort: Effort,
) -> Result<(RebuildOutcome, Effort)> {
    let fetcher = PieceFetcher::new(context, inspection, Action::GetRepair, effort);
    let sources = inspection.sources().into_iter().filter(|source| *source != slot).collect();
    let listings = Listings::fetch(inspection, slot);
    let mut rebuild = SlotRebuild {
        id: inspection.view.allocation.id,
        context,
        inspection,
        slot,
        fetcher,
        sources,
        listings,
    };
    let outcome = rebuild.run(recipients)?;
    Ok((outcome, rebuild.into_effort()))
}

impl SlotRebuild<'_, '_> {
    fn key(&self, content: Hash) -> (AllocationId, u64, Hash) {
        (self.id, self.slot as u64, content)
    }

    fn run(&mut self, recipients: &mut [Recipient<'_>]) -> Result<RebuildOutcome> {
        if self.inspection.version().is_none() {
            self.record_lost(&[]);
            return Ok(RebuildOutcome::Whole(Box::default()));
        }
        // The slot's own listing comes first, since only that is sure to have its ids.
        let mut listers = self.inspection.sources();
        listers.sort_by_key(|lister| *lister != self.slot);
        let Some(entries) = listers.iter().find_map(|lister| self.listings.agreed(*lister)) else {
            let reason = "no holder can list the files".into();
            self.record_lost(&[LostFile { path: RemotePath::root(), reason }]);
            return Ok(RebuildOutcome::Lost);
        };
        let Some(shards) = self.send_shards(&entries, recipients)? else {
            return Ok(RebuildOutcome::Unfinished);
        };

        let lost = self.take_lost_files(&entries)?;
        self.record_lost(&lost);
        if !lost.is_empty() {
            return Ok(RebuildOutcome::Lost);
        }
        let (mut tree, marker) = self.signed_tree(entries, &listers, &shards)?;
        if !recipients.is_empty() {
            self.send_tree(&mut tree.entries, &marker, recipients);
        }
        let root = tree.root;
        let content =
            Content { marker: Some(marker), size: root.size, size_root: Some(root.size_hash) };
        Ok(RebuildOutcome::Whole(content.into()))
    }

    /// The files that this attempt could not rebuild. The next attempt tries them again.
    fn take_lost_files(&mut self, entries: &TreeEntries) -> Result<Vec<LostFile>> {
        let mut lost = Vec::new();
        for (path, file) in files(entries) {
            let reason =
                LOST.get(&self.context.draft, &self.key(self.listings.content_id(path, file)))?;
            lost.extend(reason.map(|reason| LostFile { path: path.clone(), reason }));
        }
        LOST.clear(&mut self.context.draft, LOST.under(&(self.id, self.slot as u64)))?;
        Ok(lost)
    }

    fn record_lost(&mut self, lost: &[LostFile]) {
        let effort = &mut self.fetcher.effort;
        effort.files_lost = lost.len() as u64;
        effort.lost = lost.iter().take(LOST_FILES_NAMED).cloned().collect();
    }

    /// What it has taken so far, with the holders whose pieces were bad.
    fn into_effort(self) -> Effort {
        let PieceFetcher { mut effort, bad, .. } = self.fetcher;
        let blamed = bad.into_keys().filter(|bad| self.inspection.is_at_last_marker(*bad));
        for holder in blamed.filter_map(|bad| self.inspection.view.slots[bad].holder()) {
            if !effort.bad_holders.contains(&holder) {
                effort.bad_holders.push(holder);
            }
        }
        effort
    }
}
