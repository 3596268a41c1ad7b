//! A validator's verdicts on a true proof and on altered ones. The codes, and the order of the
//! checks, are those of the table in `docs/challenges.md`.

mod chain;
#[path = "../../../tests/fakes/mod.rs"]
mod fakes;
mod world;

use holdfast_base::wire::Base64;
use holdfast_base::{AllocationId, ChallengeId, Hash, KeyPair, Result, Timestamp};
use holdfast_protocol::challenge::{FolderProof, KeyedMarker, LeafProof, ObjectPath};
use holdfast_protocol::marker::WriteMarker;

use crate::world::{SIZE_OF_B, World, owner, signed};

/// The code of the ticket for a true proof after one alteration.
fn verdict(alter: impl FnOnce(&mut World)) -> Result<String> {
    let mut world = World::new()?;
    alter(&mut world);
    let ticket = world.ticket()?;
    assert_eq!(ticket.success, ticket.message_code == "success");
    assert_eq!(world.chain.challenge.count([&ticket]).len(), 1, "a ticket counts either way");
    Ok(ticket.message_code)
}

#[test]
fn a_trial_is_rejected_without_its_suppliers_note() -> Result<()> {
    let code = verdict(|world| {
        world.chain.challenge.byte =
            Some(holdfast_protocol::challenge::ByteChoice::Supplier(owner().public()))
    })?;
    assert_eq!(code, "invalid_delivery_note");
    Ok(())
}

impl World {
    fn marker(&mut self) -> &mut KeyedMarker {
        &mut self.proof.write_markers[0]
    }

    /// Replaces the marker with one that `keys` signed after a change.
    fn sign_again(&mut self, keys: &KeyPair, change: fn(&mut WriteMarker)) {
        let mut marker = self.marker().write_marker.clone();
        change(&mut marker);
        *self.marker() = signed(marker, keys);
    }

    /// Adds a later marker of the owner's, which claims to follow the root `previous`.
    fn add_marker(&mut self, previous: Hash) {
        let later = WriteMarker {
            allocation_root: Some(Hash::of("later")),
            prev_allocation_root: Some(previous),
            ..self.marker().write_marker
        };
        self.proof.write_markers.push(signed(later, &owner()));
    }

    fn path(&mut self) -> &mut ObjectPath {
        self.proof.object_path.as_mut().expect("a true proof has an object path")
    }

    fn folders(&mut self) -> &mut Vec<FolderProof> {
        &mut self.path().path.folders
    }

    fn leaf(&mut self) -> &mut LeafProof {
        self.proof.challenge_proof.as_mut().expect("a true proof has a leaf")
    }
}

#[test]
fn a_true_proof_passes_whatever_the_owner_has_written_since() -> Result<()> {
    assert_eq!(verdict(|_| ())?, "success");
    assert_eq!(verdict(|it| it.add_marker(it.chain.challenge.allocation_root))?, "success");
    Ok(())
}

#[test]
fn a_proof_that_is_malformed_or_lacks_a_part_gets_a_ticket_against_it() -> Result<()> {
    assert_eq!(verdict(|it| it.proof.object_path = None)?, "missing_object_path");
    assert_eq!(verdict(|it| it.proof.write_markers.clear())?, "invalid_write_marker");
    assert_eq!(verdict(|it| it.proof.challenge_proof = None)?, "missing_data");

    let world = World::new()?;
    let id = world.proof.challenge_id;
    let ticket = world.post(format!(r#"{{"challenge_id": "{id}", "object_path": 1}}"#))?;
    assert!(!ticket.success);
    assert_eq!(ticket.message_code, "invalid_json");
    Ok(())
}

#[test]
fn markers_must_be_the_owners_and_run_on_from_the_one_that_was_challenged() -> Result<()> {
    let blobber = KeyPair::derive(0, "blobber01");
    assert_eq!(verdict(|it| it.sign_again(&blobber, |_| ()))?, "foreign_write_marker");
    assert_eq!(verdict(|it| it.marker().client_key = blobber.public())?, "foreign_write_marker");
    assert_eq!(verdict(|it| it.marker().write_marker.size += 1)?, "invalid_write_marker");
    assert_eq!(verdict(|it| it.add_marker(Hash::of("another root")))?, "invalid_write_marker");

    let by_owner = |change| verdict(|it| it.sign_again(&owner(), change));
    assert_eq!(by_owner(|it| it.allocation_id = AllocationId([9; 32]))?, "invalid_write_marker");
    assert_eq!(by_owner(|it| it.timestamp = Timestamp(11))?, "wrong_write_marker");
    assert_eq!(by_owner(|it| it.allocation_root = Some(Hash::of("")))?, "wrong_write_marker");
    Ok(())
}

#[test]
fn the_path_must_lead_through_the_owners_tree_to_the_challenged_block() -> Result<()> {
    let other = Hash::of("other");
    assert_eq!(verdict(|it| it.path().root_hash = other)?, "invalid_object_path");
    assert_eq!(verdict(|it| it.folders().truncate(1))?, "invalid_object_path");
    assert_eq!(verdict(|it| it.folders()[0].list[0].hash = other)?, "invalid_object_path");
    assert_eq!(verdict(|it| it.folders()[1].list[0].hash = other)?, "invalid_object_path");
    assert_eq!(verdict(|it| it.folders()[1].file_id = "a:b".into())?, "invalid_file_id");
    assert_eq!(verdict(|it| it.path().meta_data.file_id = "b".repeat(64))?, "invalid_file_id");
    assert_eq!(verdict(|it| it.path().meta_data.fixed_merkle_root = other)?, "wrong_file");
    assert_eq!(verdict(|it| it.path().file_block_num = 1)?, "wrong_block");
    Ok(())
}

#[test]
fn sizes_must_be_those_that_were_pinned_and_a_pinned_size_must_be_true() -> Result<()> {
    let shift_a_byte = |world: &mut World| {
        world.folders()[0].list[0].size -= 1;
        world.folders()[0].list[1].size += 1;
    };
    assert_eq!(verdict(shift_a_byte)?, "invalid_sizes");
    assert_eq!(verdict(|it| it.chain.challenge.size -= 1)?, "invalid_sizes");
    assert_eq!(World::pinning(SIZE_OF_B + 1)?.ticket()?.message_code, "invalid_sizes");
    Ok(())
}

#[test]
fn the_leaf_must_be_the_challenged_one_whole_and_unchanged() -> Result<()> {
    let flip_a_bit = |bytes: &mut Base64| {
        let mut copy = bytes.0.to_vec();
        copy[0] ^= 1;
        *bytes = Base64::copy_of(&copy);
    };
    assert_eq!(verdict(|it| it.leaf().leaf_ind ^= 1)?, "wrong_leaf");
    assert_eq!(verdict(|it| it.leaf().data.0.truncate(64))?, "wrong_data_length");
    assert_eq!(verdict(|it| it.leaf().proof.truncate(9))?, "wrong_proof_length");
    assert_eq!(verdict(|it| it.leaf().proof[9].0.truncate(31))?, "wrong_proof_length");
    assert_eq!(verdict(|it| flip_a_bit(&mut it.leaf().data))?, "wrong_data");
    assert_eq!(verdict(|it| flip_a_bit(&mut it.leaf().proof[0]))?, "wrong_data");
    Ok(())
}

#[test]
fn there_is_no_ticket_unless_the_chain_shows_that_the_challenge_is_this_validators() {
    let refusal = |alter: fn(&mut World)| verdict(alter).unwrap_err();
    assert_eq!(refusal(|it| it.proof.challenge_id = ChallengeId([2; 32])).code(), "not_found");
    assert_eq!(refusal(|it| it.chain.challenge.validators.clear()).code(), "not_assigned");
    let altered_output = refusal(|it| it.chain.confirmation.txn.transaction_output.push(' '));
    assert_eq!(altered_output.code(), "invalid_confirmation");
}
