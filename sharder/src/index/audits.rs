//! Rows for spot checks, audit results and their pay.

use holdfast_base::{ClientId, Result, Round};
use holdfast_protocol::audit::{AuditPay, AuditResult};
use holdfast_protocol::spot::SpotResult;
use holdfast_store::Draft;

use crate::tables::*;

pub fn add_spot_checks(tables: &mut Draft, results: &[SpotResult]) -> Result<()> {
    Ok(SPOT_TOTALS
        .update(tables, &(), |totals| results.iter().for_each(|result| totals.add(result)))?)
}

pub fn add_result(
    tables: &mut Draft,
    round: Round,
    event_index: u64,
    auditor: ClientId,
    result: &AuditResult,
) {
    let key = (result.epoch, result.allocation);
    AUDITS.put(tables, &key, &(result.clone(), auditor, round, None));
    AUDIT_ORDER.put(tables, &(round, event_index), &key);
    AUDITS_OF.put(tables, &(result.allocation, result.epoch), &key);
}

pub fn add_pay(tables: &mut Draft, key: AuditKey, pay: &AuditPay) -> Result<()> {
    // The result may be from before a checkpoint.
    if AUDITS.contains(tables, &key)? {
        AUDITS.update(tables, &key, |(.., paid)| *paid = Some(pay.clone()))?;
    }
    Ok(())
}
