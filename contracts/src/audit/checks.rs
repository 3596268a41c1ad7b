//! Spot checks on the chain: reputation, and the admission of new blobbers.

use holdfast_base::{Error, Result, ensure};
use holdfast_chain::Context;
use holdfast_protocol::audit::{AdmitBlobber, CHECKS_PER_REPORT, ReportChecks};
use holdfast_protocol::event::Event;
use holdfast_protocol::provider::Role;
use holdfast_protocol::reputation::{Reputation, is_work};

use super::ring::check_auditor;
use crate::storage::records;

/// Only auditors' results count: an owner could make up any.
pub fn report(context: &mut Context<'_>, input: ReportChecks) -> Result<String> {
    check_auditor(context)?;
    if input.results.len() > CHECKS_PER_REPORT {
        return Err(Error::too_large(format!(
            "a report may have {CHECKS_PER_REPORT} checks at most"
        )));
    }
    for result in &input.results {
        let mut blobber = records::provider(context, Role::Blobber, result.blobber)?;
        blobber.reputation.record(result, context.now().live, context.settings.exclusion_period);
        records::save_provider(context, blobber)?;
    }
    let output = format!("{} spot checks are recorded", input.results.len());
    context.emit(Event::SpotChecks(input.results));
    Ok(output)
}

/// The reputation that the sender begins with as a blobber.
pub fn apply(context: &Context<'_>, work: Option<u64>) -> Result<Reputation> {
    let enabled = context.settings.admission_enabled;
    let bits = context.settings.admission_work_bits;
    ensure!(
        !enabled || work.is_some_and(|nonce| is_work(context.sender(), nonce, bits)),
        "invalid_work",
        "a new blobber needs `work`: a nonce that makes SHA-256 of its id and the nonce begin with {bits} zero bits"
    );
    Ok(Reputation { awaits_admission: enabled, ..Reputation::default() })
}

pub fn admit(context: &mut Context<'_>, input: AdmitBlobber) -> Result<String> {
    check_auditor(context)?;
    let mut blobber = records::provider(context, Role::Blobber, input.blobber)?;
    ensure!(
        blobber.reputation.awaits_admission,
        "already_admitted",
        "blobber {} is admitted",
        blobber.id
    );
    blobber.reputation.awaits_admission = false;
    records::save_provider(context, blobber)?;
    Ok(format!("blobber {} is admitted", input.blobber))
}
