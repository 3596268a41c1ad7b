use holdfast::{Cause, ChallengeState, Fault, Rate, RepairState, Result};
use holdfast_protocol::calls::Call;
use holdfast_protocol::repair::FreeSlot;

use crate::{Vault, builder};

/// Challenges expire after five blocks, and a suspect may be silent for forty.
fn impatient() -> holdfast::Builder {
    builder().set("storagesc.max_challenge_completion_time", "5s").set("auditor.outage", "40s")
}

#[test]
fn a_short_outage_does_not_evict_and_a_long_one_does() -> Result<()> {
    let mut vault = Vault::on(impatient())?;
    let away = vault.holder(0);
    for _ in 0..3 {
        vault.net.inject(away, Fault::Offline)?;
        vault.net.mine(42)?;
        assert!(vault.view().slots[0].missed_in_a_row >= 3, "the outage left evidence");
        vault.net.clear(away)?;
        vault.net.mine(30)?;
    }
    assert_eq!(vault.net.repairs()?, []);
    vault.net.inject(away, Fault::Offline)?;
    assert_eq!(vault.until(away, RepairState::Done).cause, Cause::MissedChallenges);
    vault.assert_readable_from([0, 1]);
    vault.net.check_invariants()
}

#[test]
fn dead_or_lying_validators_evict_nobody() -> Result<()> {
    for (fault, state) in
        [(Fault::RejectAll, ChallengeState::Failed), (Fault::Offline, ChallengeState::Expired)]
    {
        let mut vault = Vault::on(impatient())?;
        vault
            .net
            .validators()
            .into_iter()
            .try_for_each(|validator| vault.net.inject(validator, fault))?;
        vault.net.mine(200)?;
        assert!(
            vault.net.challenges()?.iter().filter(|challenge| challenge.state == state).count()
                > 150
        );
        assert_eq!(vault.net.repairs()?, []);
        vault.net.check_invariants()?;
    }
    Ok(())
}

#[test]
fn validators_that_accept_anything_do_not_save_a_holder() -> Result<()> {
    let mut vault = Vault::on(builder().set("auditor.spot_checks.interval", 1))?;
    vault
        .net
        .validators()
        .into_iter()
        .try_for_each(|validator| vault.net.inject(validator, Fault::AcceptAll))?;
    let careless = vault.holder(3);
    vault.net.inject(careless, Fault::Corrupt(Rate::ONE))?;
    assert_eq!(vault.until(careless, RepairState::Done).cause, Cause::Excluded);
    vault.net.check_invariants()
}

#[test]
fn missed_health_checks_and_a_failed_audit_each_free_a_slot() -> Result<()> {
    let quiet = || {
        impatient().set("storagesc.challenge_enabled", false).set("auditor.spot_checks.holders", 0)
    };
    for (settings, fault, cause) in [
        (quiet().set("storagesc.health_check_period", "30s"), Fault::Offline, Cause::Unhealthy),
        (quiet().set("auditsc.epoch", 20), Fault::Bitrot, Cause::FailedAudit),
    ] {
        let mut vault = Vault::on(settings)?;
        let failing = vault.holder(1);
        vault.net.inject(failing, fault)?;
        assert_eq!(vault.until(failing, RepairState::Done).cause, cause);
        assert_eq!(vault.net.repairs()?.len(), 1);
        vault.net.check_invariants()?;
    }
    Ok(())
}

#[test]
fn only_an_auditor_frees_a_slot_and_only_on_evidence() -> Result<()> {
    let mut vault = Vault::on(builder())?;
    vault.net.inject("auditor01", Fault::Offline)?;
    vault.net.inject(vault.holder(0), Fault::Wipe)?;
    vault.net.mine(60)?;
    let free = |slot: usize| {
        FreeSlot {
            allocation_id: vault.allocation.id,
            slot: slot as u64,
            holder: vault.holder(slot),
        }
        .intent()
    };
    let owner = vault.net.network().keys(0)?;
    let auditor = vault.keys_of("auditor01");
    assert!(vault.send(&owner, free(0)).unwrap_err().to_string().contains("is not an auditor"));
    assert_eq!(vault.send(&auditor, free(1)).unwrap_err().code(), "no_evidence");
    vault.send(&auditor, free(0))?;
    assert_eq!(vault.net.holders(&vault.allocation)?.iter().flatten().count(), 3);
    Ok(())
}

#[test]
fn without_auditors_uploads_work_and_nothing_is_evicted() -> Result<()> {
    let mut vault = Vault::on(builder().auditors(0))?;
    vault.net.inject(vault.holder(0), Fault::Lose(Rate::ONE))?;
    vault.net.mine(350)?;
    assert!(vault.view().slots[0].missed_in_a_row > 50);
    assert_eq!((vault.net.repairs()?, vault.net.audits()?), (vec![], vec![]));
    vault.assert_readable_from([1, 3]);
    Ok(())
}
