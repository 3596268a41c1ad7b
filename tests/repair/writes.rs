use holdfast::{Cause, Fault, KIB, RepairState, Result, Shards};
use holdfast_base::KeyPair;
use holdfast_client::{Client, Inspection};
use holdfast_protocol::calls::{Call, ShutdownBlobber};
use holdfast_protocol::peers::{Peers, SharderApi};
use holdfast_protocol::repair::{Effort, FreeSlot, ReportRepair};
use holdfast_protocol::transaction::Intent;

use crate::{Vault, builder};

#[test]
fn a_write_at_any_moment_of_a_repair_is_not_lost() -> Result<()> {
    let mut vault =
        Vault::on(builder().set("marketsc.repair_mechanism", "race").set("auditor.lag", "5s"))?;
    let wiped = vault.holder(0);
    vault.net.inject(wiped, Fault::Wipe)?;
    vault.until(wiped, RepairState::Open);
    let start = vault.net.snapshot()?;
    let files = vault.files.clone();
    for blocks in 0..8 {
        vault.net.revert(start)?;
        vault.files.clone_from(&files);
        vault.net.mine(blocks)?;
        vault.put("/a", 80 * KIB)?;
        vault.until(wiped, RepairState::Done);
        vault.net.mine(20)?;
        vault.assert_readable_from([0, 1]);
        vault.assert_passes(0);
        vault.net.check_invariants()?;
    }
    Ok(())
}

#[test]
fn a_slot_that_missed_writes_gets_an_attested_root_that_the_owners_next_marker_adopts() -> Result<()>
{
    let mut vault = Vault::on(builder())?;
    let away = vault.holder(1);
    let owner = vault.net.network().keys(0)?;
    vault.net.inject(away, Fault::Offline)?;
    vault.put("/deep/missed", 90 * KIB)?;
    vault.net.remove(&vault.allocation, "/a")?;
    vault.files.remove("/a");
    vault.net.clear(away)?;

    let repair = vault.until(away, RepairState::Done);
    assert_eq!(
        (repair.cause, repair.to, repair.attested, repair.pieces_downloaded),
        (Cause::MissedWrites, Some(away), true, 2)
    );
    vault.assert_passes(1);
    let attested = vault.view().slots[1].last_write_marker.clone().unwrap();
    assert_eq!(attested.client_id, vault.keys_of("auditor01").id());
    assert_eq!(vault.view().slots[1].version(), vault.view().slots[0].version());
    vault.assert_readable_from([1, 3]);

    // The client published the signature for the slot that it could not reach.
    let link = vault.net.network().link();
    let missed = Inspection::new(Client::new(&link, &owner), vault.view())?
        .file(1, &"/deep/missed".parse()?)?;
    assert!(missed.unwrap().shard.is_signed_by(&owner.public()));

    vault.put("/next", 10)?;
    let adopted = vault.view().slots[1].last_write_marker.clone().unwrap();
    assert_eq!(
        (adopted.client_id, adopted.prev_allocation_root),
        (owner.id(), attested.allocation_root)
    );
    vault.assert_passes(1);
    vault.net.check_invariants()
}

#[test]
fn a_holder_that_the_owner_caught_up_is_later_repaired_to_the_root_that_the_owner_signed()
-> Result<()> {
    let mut vault = Vault::on(builder())?;
    let holder = vault.holder(2);
    vault.net.inject(holder, Fault::Offline)?;
    vault.put("/new/missed", 3000)?;
    vault.net.clear(holder)?;
    vault.put("/then", 20)?;
    vault.net.inject(holder, Fault::Wipe)?;
    assert!(!vault.until(holder, RepairState::Done).attested);
    vault.assert_readable_from([2, 0]);
    vault.net.check_invariants()
}

#[test]
fn a_write_that_an_eviction_leaves_short_of_k_holders_is_not_acknowledged() -> Result<()> {
    let mut vault = Vault::empty(builder(), Shards::new(2, 0))?;
    vault.put("/first", 10)?;
    let holder = vault.holder(0);
    let network = vault.net.network();
    let sharder = &network.nodes.sharders[0];
    let submit = |keys: &KeyPair, intent: Intent| {
        let nonce = sharder.account(keys.id())?.nonce + 1;
        let fee = sharder.settings()?.min_fee;
        network.link().submit(&intent.sign(keys, nonce, fee, network.now().time))
    };
    // Both wait for the block in which the holder would redeem its marker.
    submit(&network.keys(0)?, ShutdownBlobber { provider_id: holder.into() }.intent())?;
    let eviction = FreeSlot { allocation_id: vault.allocation.id, slot: 0, holder };
    submit(&vault.keys_of("auditor01"), eviction.intent())?;

    let refusal = vault.put("/second", 10).unwrap_err().to_string();
    assert!(refusal.contains("only 1 kept their slots until the chain had it"), "{refusal}");
    Ok(())
}

#[test]
fn a_loss_in_a_held_slot_is_blamed_on_the_holder_only_if_the_auditor_saw_it_there() -> Result<()> {
    let mut vault = Vault::on(builder())?;
    let holder = vault.holder(1);
    vault.net.inject("auditor01", Fault::Offline)?;
    vault.net.inject(holder, Fault::Wipe)?;
    while vault.view().slots[1].missed_in_a_row < 10 {
        vault.net.mine(10)?;
    }
    for (lost_by_holder, cause) in [(false, Cause::MissedWrites), (true, Cause::MissedChallenges)] {
        let report = ReportRepair {
            allocation_id: vault.allocation.id,
            slot: 1,
            holder,
            sequence: vault.view().slots[1].sequence,
            content: None,
            effort: Effort { files_lost: 1, ..Effort::default() },
            lost_by_holder,
        };
        vault.send(&vault.keys_of("auditor01"), report.intent())?;
        let repair = vault.net.repairs()?.pop().unwrap();
        assert_eq!((repair.from, repair.state, repair.cause), (holder, RepairState::Lost, cause));
    }
    Ok(())
}
