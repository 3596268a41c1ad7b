//! What an auditor tells the chain of a slot.

use holdfast_base::Result;
use holdfast_client::Inspection;
use holdfast_protocol::market::Content;
use holdfast_protocol::repair::{Effort, FreeSlot, ReportRepair};
use holdfast_protocol::slot::Slot;

use crate::StepContext;

/// Asks the chain to put a slot on offer.
pub(super) fn free(context: &mut StepContext<'_>, slot: &Slot) -> Result<()> {
    let Slot { allocation_id, index, blobber_id: holder, .. } = *slot;
    context.offers += 1;
    context.send(&FreeSlot { allocation_id, slot: index, holder })
}

pub(super) fn report(
    context: &mut StepContext<'_>,
    inspection: &Inspection<'_>,
    slot: usize,
    content: Option<Content>,
    effort: &Effort,
) -> Result<()> {
    let slot = &inspection.view.slots[slot];
    context.send(&ReportRepair {
        allocation_id: slot.allocation_id,
        slot: slot.index,
        holder: slot.blobber_id,
        sequence: slot.sequence,
        content,
        effort: effort.clone(),
    })
}
