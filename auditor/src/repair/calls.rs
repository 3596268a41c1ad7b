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

/// Tells how an attempt to rebuild a slot went.
pub(super) fn report(
    context: &mut StepContext<'_>,
    inspection: &Inspection<'_>,
    slot: usize,
    content: Option<Content>,
    effort: &Effort,
) -> Result<()> {
    context.send(&ReportRepair { content, ..new_report(inspection, slot, effort) })
}

/// Tells of files that a holder was seen to have lost, in a slot that it keeps for now.
pub(super) fn report_holders_loss(
    context: &mut StepContext<'_>,
    inspection: &Inspection<'_>,
    slot: usize,
    effort: &Effort,
) -> Result<()> {
    context.send(&ReportRepair { lost_by_holder: true, ..new_report(inspection, slot, effort) })
}

fn new_report(inspection: &Inspection<'_>, slot: usize, effort: &Effort) -> ReportRepair {
    let slot = &inspection.view.slots[slot];
    ReportRepair {
        allocation_id: slot.allocation_id,
        slot: slot.index,
        holder: slot.blobber_id,
        sequence: slot.sequence,
        content: None,
        effort: effort.clone(),
        lost_by_holder: false,
    }
}
