//! The last test of an audit. Two partners can win a game with hashes alone, a game's object is not drawn by
//! its size, and files in no group have no game. So each holder must also serve the block that holds a random
//! byte of its slot.

use holdfast_base::Result;
use holdfast_client::Inspection;
use holdfast_protocol::audit::AuditResult;
use holdfast_protocol::merkle::BLOCK_BYTES;
use holdfast_protocol::piece::Action;

use super::verdict::Verdict;
use crate::StepContext;
use crate::pieces::shows_loss;

pub fn test_holders(context: &StepContext<'_>, result: &mut AuditResult) -> Result<()> {
    if !context.rules.samples_audited_holders {
        return Ok(());
    }
    let Some(mut inspection) = context.inspect(result.allocation)? else { return Ok(()) };
    let mut draw = context.draw(format_args!("the holders of {}", result.allocation));
    for slot in inspection.view.slots.clone() {
        let in_play = |holder: &_| !result.has_lost(*holder) && !result.silent.contains(holder);
        let Some(holder) = slot.holder().filter(in_play).filter(|_| slot.used_size > 0) else {
            continue;
        };
        match fetch_block(&mut inspection, slot.index as usize, draw.below(slot.used_size)) {
            Ok(bytes) => result.bytes += bytes,
            Err(error) if shows_loss(&error) => {
                Verdict::Lost(format!("it cannot show a block of its slot: {error}"))
                    .record(holder, result)
            }
            Err(_) => Verdict::Silent.record(holder, result),
        }
    }
    Ok(())
}

/// Returns the block's length, if it hashes to the owner's root.
fn fetch_block(inspection: &mut Inspection<'_>, slot: usize, offset: u64) -> Result<u64> {
    let (path, file, offset) = inspection.locate_for(slot, offset)?;
    let block = offset / BLOCK_BYTES as u64;
    let fetched = inspection.fetch(slot, &path, &file.shard, block..block + 1, Action::GetAudit)?;
    Ok(fetched.data.len() as u64)
}
