//! Holders that are at another version than the rest, or were away: none of them stops a repair.

use holdfast::{Cause, Fault, KIB, Rate, RepairState, Result, Shards};
use holdfast_client::{Change, Client};
use holdfast_protocol::calls::{Call, UpdateAllocation};
use holdfast_store::Table;

use crate::{Vault, builder};

impl Vault {
    /// A write that only the first `reached` holders commit.
    fn write_halfway(&mut self, reached: usize) -> Result<()> {
        let refusing = self.allocation.blobbers[reached..].to_vec();
        refusing.iter().try_for_each(|holder| self.net.inject(*holder, Fault::RefuseCommits))?;
        assert!(self.net.upload(&self.allocation, "/half", b"never stored").is_err());
        refusing.iter().try_for_each(|holder| self.net.clear(*holder))
    }

    #[track_caller]
    fn assert_fully_redundant(&mut self) -> Result<()> {
        let slots = self.view().slots;
        assert!(slots.iter().all(|it| !it.vacant && it.version() == slots[0].version()));
        for (path, bytes) in &self.files {
            assert!(self.net.download(&self.allocation, path)? == *bytes, "{path} changed");
        }
        self.net.check_invariants()
    }
}

fn four_and_two(blobbers: usize) -> Result<Vault> {
    let impatient = builder()
        .set("storagesc.max_challenge_completion_time", "20s")
        .set("auditor.outage", "30s");
    let mut vault = Vault::empty(impatient.blobbers(blobbers), Shards::new(4, 2))?;
    vault.put("/keep", 300 * KIB)?;
    Ok(vault)
}

#[test]
fn a_file_outlives_three_disks_after_a_write_that_reached_too_few_holders() -> Result<()> {
    let mut vault = four_and_two(10)?;
    vault.write_halfway(2)?;
    for slot in [5, 4, 3] {
        let wiped = vault.holder(slot);
        vault.net.inject(wiped, Fault::Wipe)?;
        vault.until(wiped, RepairState::Done);
    }
    vault.net.mine(150)?;
    vault.assert_fully_redundant()
}

#[test]
fn a_write_that_k_took_survives_a_half_done_one_while_k_others_lag() -> Result<()> {
    let mut vault = Vault::on(builder().blobbers(4).set("auditor.lag", "5s"))?;
    let [_, second, third, fourth] = vault.allocation.blobbers.clone().try_into().unwrap();
    [third, fourth].iter().try_for_each(|away| vault.net.inject(*away, Fault::Offline))?;
    vault.put("/acknowledged", 70 * KIB)?;
    vault.net.inject(second, Fault::RefuseCommits)?;
    assert!(vault.net.upload(&vault.allocation, "/half", b"never stored").is_err());
    [second, third, fourth].iter().try_for_each(|holder| vault.net.clear(*holder))?;
    assert_eq!(
        vault.net.download(&vault.allocation, "/acknowledged")?,
        vault.files["/acknowledged"]
    );
    vault.net.mine(100)?;
    vault.assert_readable_from([2, 3]);
    vault.assert_fully_redundant()
}

#[test]
fn a_write_that_k_took_is_not_undone_while_the_one_that_went_past_it_is_away() -> Result<()> {
    let mut vault = Vault::on(builder().blobbers(4).set("auditor.lag", "5s"))?;
    let [first, second, third, fourth] = vault.allocation.blobbers.clone().try_into().unwrap();
    [third, fourth].iter().try_for_each(|away| vault.net.inject(*away, Fault::Offline))?;
    vault.put("/a", 70 * KIB)?;
    vault.net.inject(second, Fault::RefuseCommits)?;
    assert!(vault.net.upload(&vault.allocation, "/half", b"never stored").is_err());
    vault.net.inject(first, Fault::Offline)?;
    [second, third, fourth].iter().try_for_each(|holder| vault.net.clear(*holder))?;

    // Two holders have the older `/a`, and one the newer. Neither a reader, a writer nor the auditor goes back.
    assert_eq!(vault.net.download(&vault.allocation, "/a").unwrap_err().code(), "too_few_shards");
    assert!(vault.put("/meanwhile", 10).is_err());
    vault.net.mine(60)?;
    vault.net.clear(first)?;
    vault.net.mine(100)?;
    vault.assert_readable_from([2, 3]);
    vault.assert_fully_redundant()
}

#[test]
fn a_copy_that_is_caught_up_in_several_commits_is_not_taken_for_the_newest() -> Result<()> {
    let mut vault = Vault::empty(builder().auditors(0), Shards::new(1, 1))?;
    vault.put("/a", 10)?;
    let away = vault.holder(1);
    vault.net.inject(away, Fault::Offline)?;
    let folders = (0..1001).map(|it| Ok(Change::Folder(format!("/{it}").parse()?)));
    let folders = folders.collect::<Result<_>>()?;
    let network = vault.net.network();
    Client::new(&network.link(), &network.keys(0)?).write(vault.allocation.id, folders, &())?;
    vault.put("/z", 10)?;
    vault.net.clear(away)?;

    vault.put("/next", 10)?;
    assert_eq!(vault.net.list(&vault.allocation, "/")?.len(), 1004);
    vault.assert_fully_redundant()
}

#[test]
fn a_holder_that_shows_a_write_and_never_redeems_it_delays_a_rollback_only_for_a_while()
-> Result<()> {
    const OUTBOX: Table<u64, ()> = Table::new(0xf0);
    const NONCES: Table<(), (u64, u64)> = Table::new(0xf1);
    let mut vault = Vault::on(builder().set("auditor.lag", "2s").set("auditor.outage", "60s"))?;
    let [_, liar, third, fourth] = vault.allocation.blobbers.clone().try_into().unwrap();
    [third, fourth].iter().try_for_each(|it| vault.net.inject(*it, Fault::RefuseCommits))?;
    vault.net.mine(5)?;
    vault.net.inject("miner01", Fault::Offline)?;
    assert!(vault.net.upload(&vault.allocation, "/half", b"on two holders").is_err());
    let mut draft = vault.tables_of(liar).draft();
    OUTBOX.clear(&mut draft, OUTBOX.all())?;
    NONCES.update(&mut draft, &(), |(unconfirmed, next)| *next = *unconfirmed)?;
    draft.commit()?;
    vault.net.clear("miner01")?;

    let is_ahead =
        |vault: &Vault| vault.view().slots[0].version() != vault.view().slots[2].version();
    vault.net.mine(50)?;
    assert!(is_ahead(&vault));
    vault.net.mine(50)?;
    assert!(!is_ahead(&vault));
    Ok(())
}

#[test]
fn a_holder_that_gets_its_slot_back_keeps_it_while_it_waits_to_prove_its_first_time() -> Result<()>
{
    let mut vault = Vault::on(builder().set("auditor.lag", "5s").set("auditor.outage", "10s"))?;
    let holder = vault.holder(0);
    let staked = vault.net.stake_of(holder)?;
    let spare = vault.net.blobbers().into_iter().find(|it| !vault.allocation.blobbers.contains(it));
    vault.net.warp(std::time::Duration::from_secs(3600))?;
    vault.net.mine(5)?;
    vault.net.validators().into_iter().try_for_each(|it| vault.net.inject(it, Fault::Offline))?;
    for (remove_blobber_id, add_blobber_id) in [(Some(holder), spare), (spare, Some(holder))] {
        let id = vault.allocation.id;
        let swap = UpdateAllocation { id, add_blobber_id, remove_blobber_id, ..Default::default() };
        vault.send(&vault.net.network().keys(0)?, swap.intent())?;
    }
    vault.net.mine(60)?;
    assert!(vault.view().claimants.contains(&holder));
    vault.net.validators().into_iter().try_for_each(|it| vault.net.clear(it))?;
    vault.net.mine(100)?;
    assert_eq!((vault.holder(0), vault.net.stake_of(holder)?), (holder, staked));
    vault.assert_fully_redundant()
}

#[test]
fn a_half_done_delete_is_not_taken_for_the_version_before_the_upload() -> Result<()> {
    let mut vault = Vault::on(builder().set("auditor.lag", "5s"))?;
    vault.put("/kept", 1000)?;
    let refusing = vault.allocation.blobbers[1..].to_vec();
    refusing.iter().try_for_each(|holder| vault.net.inject(*holder, Fault::RefuseCommits))?;
    assert!(vault.net.remove(&vault.allocation, "/kept").is_err());
    refusing.iter().try_for_each(|holder| vault.net.clear(*holder))?;
    assert_eq!(vault.net.download(&vault.allocation, "/kept")?, vault.files["/kept"]);
    vault.net.mine(100)?;
    vault.assert_fully_redundant()
}

/// Two holders miss a new version of a file, and the first of the two that took it has this fault.
fn with_a_file_on_one_holder(fault: Fault) -> Result<Vault> {
    let mut vault = Vault::on(builder().set("auditor.lag", "5s"))?;
    let lagging = vault.allocation.blobbers[2..].to_vec();
    lagging.iter().try_for_each(|holder| vault.net.inject(*holder, Fault::RefuseCommits))?;
    vault.put("/deep/er/b", 2000)?;
    lagging.iter().try_for_each(|holder| vault.net.clear(*holder))?;
    vault.net.inject(vault.holder(0), fault)?;
    vault.until(lagging[0], RepairState::Lost);
    Ok(vault)
}

#[test]
fn a_lost_file_can_be_removed_though_it_keeps_holders_from_catching_up() -> Result<()> {
    let mut vault = with_a_file_on_one_holder(Fault::Wipe)?;
    vault.net.mine(80)?;
    assert!(vault.put("/new", 10).is_err());
    vault.net.remove(&vault.allocation, "/deep/er/b")?;
    vault.files.remove("/deep/er/b");
    vault.put("/new", 10)?;
    vault.net.mine(150)?;
    vault.assert_fully_redundant()
}

#[test]
fn a_removal_that_too_few_holders_can_take_changes_none_of_them() -> Result<()> {
    let mut vault = Vault::on(builder().auditors(0))?;
    let [first, _, third, fourth] = vault.allocation.blobbers.clone().try_into().unwrap();
    [third, fourth].iter().try_for_each(|away| vault.net.inject(*away, Fault::Offline))?;
    vault.put("/b", 100)?;
    vault.put("/c", 100)?;
    vault.net.inject(first, Fault::RefuseCommits)?;
    assert!(vault.net.upload(&vault.allocation, "/b", b"half done").is_err());
    [third, fourth].iter().try_for_each(|holder| vault.net.clear(*holder))?;
    vault.net.inject(first, Fault::Offline)?;

    let refusal = vault.net.remove(&vault.allocation, "/b").unwrap_err().to_string();
    assert!(refusal.contains("needs 2 blobbers, and 1 can take it"), "{refusal}");
    vault.net.clear(first)?;
    vault.put("/next", 1)?;
    vault.assert_fully_redundant()
}

#[test]
fn a_catch_up_that_found_a_file_lost_says_so_no_more_once_it_is_done() -> Result<()> {
    let mut vault = with_a_file_on_one_holder(Fault::Offline)?;
    vault.net.clear(vault.holder(0))?;
    vault.net.mine(60)?;
    let repairs = vault.net.repairs()?;
    assert!(repairs.iter().all(|repair| repair.state != RepairState::Lost), "{repairs:?}");
    vault.assert_fully_redundant()
}

#[test]
fn a_slot_that_is_ahead_is_rolled_back_and_its_holder_loses_nothing() -> Result<()> {
    let mut vault = Vault::on(builder().set("auditor.lag", "5s"))?;
    let ahead = vault.holder(0);
    let staked = vault.net.stake_of(ahead)?;
    vault.write_halfway(1)?;
    vault.net.mine(2)?;
    assert_ne!(vault.view().slots[0].version(), vault.view().slots[1].version());
    assert_eq!(vault.until(ahead, RepairState::Done).to, Some(ahead));
    assert_eq!(vault.net.stake_of(ahead)?, staked);
    vault.assert_readable_from([0, 3]);
    vault.assert_fully_redundant()
}

#[test]
fn a_holder_that_serves_nobody_is_replaced_though_it_is_a_write_behind() -> Result<()> {
    let mut vault = Vault::on(builder().set("auditor.outage", "30s"))?;
    let deaf = vault.holder(0);
    vault.net.inject(deaf, Fault::Flaky(Rate::ONE))?;
    vault.put("/missed", 2)?;
    let repair = vault.until(deaf, RepairState::Done);
    assert!(repair.to != Some(deaf) && repair.cause != Cause::WalkedAway, "{repair:?}");
    vault.assert_readable_from([0, 1]);
    vault.assert_fully_redundant()
}

#[test]
fn holders_that_return_with_their_data_take_their_slots_back() -> Result<()> {
    let mut vault = four_and_two(6)?;
    let away = vault.allocation.blobbers[..3].to_vec();
    away.iter().try_for_each(|holder| vault.net.inject(*holder, Fault::Offline))?;
    vault.net.mine(250)?;
    assert!(vault.view().slots.iter().any(|slot| slot.vacant));
    assert!(vault.net.repairs()?.iter().any(|repair| repair.state == RepairState::Lost));
    away.iter().try_for_each(|holder| vault.net.clear(*holder))?;
    vault.net.mine(250)?;
    let repairs = vault.net.repairs()?;
    assert!(repairs.iter().all(|repair| repair.state == RepairState::Done), "{repairs:?}");
    vault.assert_fully_redundant()
}
