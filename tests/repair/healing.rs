use holdfast::{Cause, Coin, Fault, KIB, Mechanism, Rate, RepairState, Result, Shards};
use holdfast_protocol::calls::{Call, ShutdownBlobber, UpdateAllocation};
use holdfast_protocol::market::AskSlot;
use serde_json::json;

use crate::{HOLDFAST, Vault, builder};

#[test]
fn holders_are_wiped_one_at_a_time_until_no_original_is_left() -> Result<()> {
    let mut vault = Vault::on(builder())?;
    let originals = vault.allocation.blobbers.clone();
    let signed = vault.view().slots;
    for (slot, original) in originals.iter().copied().enumerate() {
        vault.net.inject(original, Fault::Wipe)?;
        let repair = vault.until(original, RepairState::Done);
        assert_eq!(
            (repair.slot, repair.to, repair.attested),
            (slot as u64, Some(vault.holder(slot)), false)
        );
        assert_eq!((repair.segments, repair.pieces_downloaded, repair.pieces_rejected), (3, 6, 0));
        assert_eq!(vault.view().slots[slot].last_write_marker, signed[slot].last_write_marker);
        vault.assert_passes(slot);
    }
    assert!((0..4).all(|slot| !originals.contains(&vault.holder(slot))));
    vault.assert_readable_from([0, 1]);
    vault.put("/deep/after", 70 * KIB)?;
    vault.assert_readable_from([2, 3]);
    vault.net.finalize(&vault.allocation)?;
    vault.net.check_invariants()
}

#[test]
fn every_mechanism_repairs_and_downloads_once_however_many_bid() -> Result<()> {
    for mechanism in [Mechanism::Race, Mechanism::Window, Mechanism::Reservations] {
        let mut vault = Vault::on(builder().set("marketsc.repair_mechanism", mechanism))?;
        let careless = vault.holder(2);
        vault.net.inject(careless, Fault::Lose(Rate::ONE))?;
        let repair = vault.until(careless, RepairState::Done);
        assert_eq!(repair.pieces_downloaded, 6, "{mechanism}");
        vault.net.mine(3)?;
        let keeping = vault
            .net
            .blobbers()
            .into_iter()
            .filter(|id| *id != careless && vault.shards_on(*id) > 0);
        assert_eq!(keeping.count(), 4, "{mechanism}: those that lost the slot keep nothing");
        vault.assert_readable_from([2, 3]);
        vault.net.check_invariants()?;
    }
    Ok(())
}

#[test]
fn an_evicted_holder_is_slashed_gives_way_to_others_and_keeps_its_data_until_the_slot_is_filled()
-> Result<()> {
    let mut vault = Vault::on(builder().blobbers(5).set("marketsc.repair_mechanism", "race"))?;
    let leaving = vault.holder(0);
    let spare = vault.net.blobbers()[4];
    let staked = vault.net.stake_of(leaving)?;
    let owner = vault.net.network().keys(0)?;
    vault.net.inject(spare, Fault::Offline)?;
    vault.send(&owner, ShutdownBlobber { provider_id: leaving.into() }.intent())?;
    let repair = vault.until(leaving, RepairState::Open);

    // A tenth of the price of 128 MiB at one token a GiB.
    assert_eq!((repair.cause, repair.slashed), (Cause::ShutDown, "0.0125".parse::<Coin>()?));
    assert_eq!(vault.net.stake_of(leaving)?, staked.minus(repair.slashed)?);
    assert_eq!(vault.net.holders(&vault.allocation)?[0], None);
    let ask = AskSlot { allocation_id: vault.allocation.id, slot: 0 }.intent();
    let refusal = vault.send(&vault.keys_of(&leaving.to_string()), ask).unwrap_err();
    assert!(refusal.to_string().contains("only if nobody else takes it"), "{refusal}");

    vault.net.mine(620)?;
    vault.assert_readable_from([0, 1]);
    vault.net.clear(spare)?;
    assert_eq!(vault.until(leaving, RepairState::Done).to, Some(spare));
    vault.net.mine(601)?;
    assert_eq!(vault.shards_on(leaving), 0);
    vault.net.check_invariants()
}

#[test]
fn without_parity_a_holder_that_shuts_down_hands_over_its_own_shards() -> Result<()> {
    let mut vault = Vault::empty(builder(), Shards::new(2, 0))?;
    vault.put("/only", 200 * KIB)?;
    let leaving = vault.holder(1);
    let owner = vault.net.network().keys(0)?;
    vault.send(&owner, ShutdownBlobber { provider_id: leaving.into() }.intent())?;
    assert_eq!(vault.until(leaving, RepairState::Done).pieces_downloaded, 1);
    vault.assert_readable_from([0, 1]);
    vault.net.check_invariants()
}

#[test]
fn a_slot_that_holds_nothing_changes_hands_too() -> Result<()> {
    let mut vault = Vault::empty(builder(), Shards::new(2, 2))?;
    let leaving = vault.holder(1);
    let owner = vault.net.network().keys(0)?;
    vault.send(&owner, ShutdownBlobber { provider_id: leaving.into() }.intent())?;
    assert_eq!(vault.until(leaving, RepairState::Done).pieces_downloaded, 0);
    vault.put("/first", 5000)?;
    vault.assert_readable_from([1, 2]);
    vault.net.check_invariants()
}

#[test]
fn with_fewer_than_k_pieces_nothing_is_overwritten_and_each_lost_file_is_named() -> Result<()> {
    for blobbers in [8, 4] {
        let mut vault = Vault::on(builder().blobbers(blobbers))?;
        let before = vault.view().slots;
        for slot in 0..3 {
            vault.net.inject(vault.holder(slot), Fault::Lose(Rate::ONE))?;
        }
        vault.net.mine(40)?;
        let first = vault.net.repairs()?[0].from;
        let repair = vault.until(first, RepairState::Lost);
        assert_eq!(
            Vec::from_iter(repair.lost.iter().map(|file| &file.path[..])),
            ["/a", "/deep/empty", "/deep/er/b"]
        );
        assert_eq!((repair.files_lost, repair.to), (3, None));

        vault.net.mine(60)?;
        for (old, new) in before.iter().zip(vault.view().slots) {
            assert_eq!(
                (old.blobber_id, &old.last_write_marker),
                (new.blobber_id, &new.last_write_marker)
            );
        }
        assert_eq!(vault.shards_on(vault.holder(3)), 3);
        vault.net.check_invariants()?;
    }
    Ok(())
}

#[test]
fn a_loss_that_was_only_an_outage_is_repaired_when_the_holders_return() -> Result<()> {
    let mut vault = Vault::on(builder())?;
    let wiped = vault.holder(0);
    let away = [vault.holder(1), vault.holder(2)];
    away.iter().try_for_each(|holder| vault.net.inject(*holder, Fault::Offline))?;
    vault.net.inject(wiped, Fault::Wipe)?;
    vault.until(wiped, RepairState::Lost);
    away.iter().try_for_each(|holder| vault.net.clear(*holder))?;
    let repair = vault.until(wiped, RepairState::Done);
    assert_eq!((repair.files_lost, vault.net.repairs()?.len()), (0, 1));
    vault.assert_readable_from([0, 3]);
    vault.net.check_invariants()
}

#[test]
fn the_owner_can_give_a_vacant_slot_to_a_blobber_itself() -> Result<()> {
    let mut vault = Vault::on(builder().blobbers(5))?;
    let wiped = vault.holder(0);
    let spare = vault.net.blobbers()[4];
    let owner = vault.net.network().keys(0)?;
    vault.net.inject(spare, Fault::Offline)?;
    vault.net.inject(wiped, Fault::Wipe)?;
    vault.until(wiped, RepairState::Open);
    let update = UpdateAllocation {
        id: vault.allocation.id,
        add_blobber_id: Some(spare),
        remove_blobber_id: Some(wiped),
        ..Default::default()
    };
    vault.send(&owner, update.intent())?;
    vault.until(wiped, RepairState::Dropped);
    vault.net.clear(spare)?;
    assert_eq!(vault.until(spare, RepairState::Done).cause, Cause::MissedWrites);
    vault.assert_readable_from([0, 1]);
    vault.net.check_invariants()
}

#[test]
fn a_repair_replays_after_a_revert_and_from_a_saved_state() -> Result<()> {
    let mut vault = Vault::on(builder())?;
    let wiped = vault.holder(0);
    vault.net.inject(wiped, Fault::Wipe)?;
    vault.until(wiped, RepairState::Open);
    let snapshot = vault.net.snapshot()?;
    let saved = vault.net.save_state()?;
    vault.until(wiped, RepairState::Done);
    let end = vault.net.status();
    let start = vault.net.revert(snapshot)?;
    let blocks = end.round.0 - start.round.0;
    assert_eq!(vault.net.mine(blocks)?, end);
    assert_eq!(holdfast::Devnet::builder().load_state(saved).start()?.mine(blocks)?, end);
    Ok(())
}

#[test]
fn the_command_line_shows_an_open_slot_and_then_its_repair() {
    let net = HOLDFAST.devnet(&["--automine", "--miners", "1"]);
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, holdfast_harness::noise(100 * KIB, 1)).unwrap();
    let made = net.cli(&["allocation", "new"]).json();
    let id = made["id"].as_str().unwrap();
    let wiped = made["blobbers"][1].as_str().unwrap();
    net.cli(&["upload", id, file.path().to_str().unwrap(), "/file"]).json();
    net.cli(&["fault", wiped, "wipe"]).json();

    let holder = || {
        net.post("/dev/mine", &json!({ "blocks": 4 }));
        net.cli(&["allocation", "show", id]).json()["blobbers"][1].clone()
    };
    assert!((0..50).any(|_| holder().is_null()));
    assert_eq!(net.cli(&["repairs"]).json(), json!([]));
    assert_eq!(net.cli(&["repairs", "--all"]).json()[0]["state"], "open");
    let new = (0..50).map(|_| holder()).find(|holder| !holder.is_null()).unwrap();
    let repair = &net.cli(&["repairs"]).json()[0];
    let fields = ["allocation", "slot", "from", "to", "pieces_downloaded", "pieces_rejected"]
        .map(|field| repair[field].clone());
    assert_eq!(fields, [json!(id), json!(1), json!(wiped), new.clone(), json!(2), json!(0)]);
    assert_eq!(net.screst(&format!("repairs?allocation_id={id}"))[0]["to"], new);
}
