//! The audit contract: who the auditors are, what they found, and what that pays. It keeps its
//! tables under tags from 0x40. `docs/audits.md` gives the rules.

mod checks;
mod results;
mod ring;

pub(crate) use checks::apply;
use holdfast_base::Result;
use holdfast_chain::Context;
use holdfast_protocol::audit::{AddAuditor, AdmitBlobber, AuditResult, ReportChecks, ReportLoad};
use holdfast_protocol::calls::Envelope;
pub(crate) use results::convict;
pub(crate) use ring::{check_auditor, verify_marker};

pub(crate) fn call(context: &mut Context<'_>, call: &Envelope) -> Option<Result<String>> {
    dispatch! {
        context, call;
        AddAuditor => ring::add,
        ReportLoad => ring::report_load,
        ReportChecks => checks::report,
        AdmitBlobber => checks::admit,
        AuditResult => results::report,
    }
}

pub(crate) fn open_block(context: &mut Context<'_>) -> Result<()> {
    let Some(ring) = ring::advance(context)? else { return Ok(()) };
    results::pay_due(context, &ring)
}
