//! Spot checks on the chain: reputation, and the admission of new blobbers.

use holdfast_base::{Error, Result, ensure};
use holdfast_chain::Context;
use holdfast_protocol::audit::{AdmitBlobber, CHECKS_PER_REPORT, ReportChecks};
use holdfast_protocol::event::Event;
use holdfast_protocol::provider::Role;

use crate::state::providers;
use crate::state::ring::check_auditor;

/// Only auditors' results count: an owner could make up any.
pub fn report(context: &mut Context<'_>, input: ReportChecks) -> Result<String> {
    check_auditor(context)?;
    if input.results.len() > CHECKS_PER_REPORT {
        return Err(Error::too_large(format!(
            "a report may have {CHECKS_PER_REPORT} checks at most"
        )));
    }
    for result in &input.results {
        let mut blobber = providers::get(context, Role::Blobber, result.blobber)?;
        blobber.reputation.record(result, context.now().live, context.settings.exclusion_period);
        providers::save(context, blobber)?;
    }
    let output = format!("{} spot checks are recorded", input.results.len());
    context.emit(Event::SpotChecks(input.results));
    Ok(output)
}

pub fn admit(context: &mut Context<'_>, input: AdmitBlobber) -> Result<String> {
    check_auditor(context)?;
    let mut blobber = providers::get(context, Role::Blobber, input.blobber)?;
    ensure!(
        blobber.reputation.awaits_admission,
        "already_admitted",
        "blobber {} is admitted",
        blobber.id
    );
    blobber.reputation.awaits_admission = false;
    providers::save(context, blobber)?;
    Ok(format!("blobber {} is admitted", input.blobber))
}
