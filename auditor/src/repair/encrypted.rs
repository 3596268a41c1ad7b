//! Nobody but its owner can rebuild an encrypted file's shard, and a vacant slot takes no writes. So a holder
//! that has lost one keeps its slot for a while, so that the owner can act.

use holdfast_base::Result;
use holdfast_base::units::MIB;
use holdfast_client::Inspection;
use holdfast_protocol::RemotePath;
use holdfast_protocol::piece::{Action, Layout};
use holdfast_protocol::repair::{ENCRYPTED, Effort, LOST_FILES_NAMED, LostFile};
use holdfast_protocol::tree::{File, TreeNode};

use super::calls;
use super::state::RebuildState;
use crate::StepContext;
use crate::pieces::{PieceFetcher, shows_loss};

/// No further file is read once this much has been.
const BYTES_PER_LOOK: u64 = 256 * MIB;
const FILES_PER_LOOK: usize = 5000;

const MENDED_WITH_THEM: &str = "the owner's repair of the encrypted files rebuilds it too";

/// The files of the allocation's version: the encrypted ones, and the others. A shard's size is hashed, so no
/// holder can make an encrypted file up.
fn files(inspection: &mut Inspection<'_>, slot: usize) -> [Vec<RemotePath>; 2] {
    let code = inspection.code;
    let others = inspection.sources().into_iter().filter(|source| *source != slot);
    let entries =
        Vec::from_iter(others).into_iter().find_map(|source| inspection.entries(source).ok());
    let mut files = [Vec::new(), Vec::new()];
    for (path, node) in entries.into_iter().flatten() {
        if let TreeNode::File(file) = node {
            files[usize::from(code.has_plain_size(&file))].push(path);
        }
    }
    files
}

fn read(
    fetcher: &mut PieceFetcher,
    inspection: &mut Inspection<'_>,
    slot: usize,
    path: &RemotePath,
) -> Result<()> {
    let Some(File { shard, .. }) = inspection.file(slot, path)? else { return Ok(()) };
    for segment in 0..Layout::of(&inspection.view.allocation, &shard).segments() {
        fetcher.fetch_piece(inspection, slot, path, &shard, segment)?;
    }
    Ok(())
}

/// Those of `paths` that the holder has lost. `None` if it stops answering.
fn find_lost(
    fetcher: &mut PieceFetcher,
    inspection: &mut Inspection<'_>,
    slot: usize,
    paths: Vec<RemotePath>,
    reason: &str,
) -> Option<Vec<LostFile>> {
    let mut lost = Vec::new();
    for path in paths.into_iter().take(FILES_PER_LOOK) {
        if fetcher.effort.bytes_downloaded >= BYTES_PER_LOOK || lost.len() >= LOST_FILES_NAMED {
            break;
        }
        match read(fetcher, inspection, slot, &path) {
            Err(error) if shows_loss(&error) => lost.push(LostFile { path, reason: reason.into() }),
            Err(_) => return None,
            Ok(()) => {}
        }
    }
    Some(lost)
}

/// Returns whether the holder has lost an encrypted file, or falls silent when asked for one. If it has, the chain is told of all that it lost.
pub(super) fn report_if_lost(
    context: &mut StepContext<'_>,
    inspection: &mut Inspection<'_>,
    slot: usize,
    state: &mut RebuildState,
) -> Result<bool> {
    let [encrypted, plain] = files(inspection, slot);
    if encrypted.is_empty() {
        return Ok(false);
    }
    let mut fetcher = PieceFetcher::new(context, inspection, Action::GetAudit, Effort::default());
    let lost = find_lost(&mut fetcher, inspection, slot, encrypted, ENCRYPTED);
    let Some(mut lost) = lost else { return Ok(true) };
    if lost.is_empty() {
        return Ok(false);
    }
    lost.extend(
        find_lost(&mut fetcher, inspection, slot, plain, MENDED_WITH_THEM).unwrap_or_default(),
    );
    let files_lost = lost.len() as u64;
    lost.truncate(LOST_FILES_NAMED);
    if lost != state.effort.lost {
        state.effort = Effort { files_lost, lost, ..fetcher.effort };
        calls::report_holders_loss(context, inspection, slot, &state.effort)?;
    }
    Ok(true)
}
