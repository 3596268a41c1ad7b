use holdfast::{Cause, Fault, KIB, MIB, RepairState, Result, Shards};
use holdfast_base::{FileDigest, Hash, KeyPair, Timestamp};
use holdfast_client::{Client, Code, Inspection};
use holdfast_harness::noise;
use holdfast_protocol::RemotePath;
use holdfast_protocol::calls::Call;
use holdfast_protocol::files::{Caller, Commit, Expect, Piece, UploadMeta};
use holdfast_protocol::marker::WriteMarker;
use holdfast_protocol::market::LeaveSlot;
use holdfast_protocol::merkle::{ShardHasher, ValidationTree};
use holdfast_protocol::peers::Peers;
use holdfast_protocol::piece::{Action, Layout, Order, OrderLimit, SignedPiece, sign_pieces};
use holdfast_protocol::shard::SignedShard;
use holdfast_protocol::tree::{File, Label, TreeNode};
use md5::{Digest, Md5};

use crate::{Vault, builder};

/// One file, and a holder of slot 3 that the auditor knows to be slow, and so asks last.
fn with_a_slow_source(auditors: usize) -> Result<Vault> {
    let mut vault = Vault::empty(
        builder().auditors(auditors).set("auditor.spot_checks.interval", 1),
        Shards::new(2, 2),
    )?;
    vault.put("/file", 2 * MIB)?;
    vault.net.inject(vault.holder(3), Fault::Slow(400))?;
    vault.net.mine(20)?;
    vault.net.clear(vault.holder(3))?;
    Ok(vault)
}

#[test]
fn a_corrupt_piece_costs_one_more_download_and_its_slot_is_repaired_too() -> Result<()> {
    let mut vault = with_a_slow_source(1)?;
    let wiped = vault.holder(0);
    let rotten = vault.holder(1);
    vault.net.inject(rotten, Fault::Bitrot)?;
    vault.net.inject(wiped, Fault::Wipe)?;
    let first = vault.until(wiped, RepairState::Done);
    assert_eq!((first.pieces_downloaded, first.pieces_rejected), (3, 1));
    let second = vault.until(rotten, RepairState::Done);
    assert_eq!((second.cause, second.pieces_downloaded), (Cause::FailedAudit, 2));
    vault.assert_readable_from([0, 1]);
    vault.net.check_invariants()
}

#[test]
fn a_piece_under_another_key_costs_one_more_download_and_blames_nobody() -> Result<()> {
    let mut vault = with_a_slow_source(2)?;
    // The owner refills slot 1 while only the other auditor can give a key.
    vault.net.inject("auditor01", Fault::Offline)?;
    vault.net.inject(vault.holder(1), Fault::Wipe)?;
    vault.put("/another", 10)?;
    vault.net.remove(&vault.allocation, "/another")?;
    vault.files.remove("/another");
    vault.net.mine(20)?;
    vault.net.clear("auditor01")?;

    let wiped = vault.holder(0);
    vault.net.inject(wiped, Fault::Wipe)?;
    let repair = vault.until(wiped, RepairState::Done);
    assert_eq!((repair.pieces_downloaded, repair.pieces_rejected), (3, 1));
    vault.net.mine(20)?;
    assert_eq!(vault.net.repairs()?.len(), 1);
    vault.assert_readable_from([0, 1]);
    Ok(())
}

#[test]
fn memory_is_bounded_by_the_segment_and_not_the_file() -> Result<()> {
    let mut vault = Vault::empty(builder().blobbers(4), Shards::new(2, 1))?;
    vault.put("/large", 129 * MIB)?;
    let wiped = vault.holder(0);
    vault.net.inject(wiped, Fault::Wipe)?;
    let repair = vault.until(wiped, RepairState::Done);
    assert_eq!((repair.segments, repair.pieces_downloaded), (3, 6));
    assert_eq!((repair.bytes_downloaded, repair.peak_bytes), (129 * MIB, 64 * MIB));
    vault.assert_readable_from([0, 2]);
    Ok(())
}

/// A shard of `/file` that the owner makes by hand.
struct Handmade {
    bytes: Vec<u8>,
    shard: SignedShard,
    tree: ValidationTree,
}

impl Handmade {
    fn new(owner: &KeyPair, seed: u64) -> Self {
        Self::of(owner, noise(100 * KIB, seed), FileDigest([7; 16]))
    }

    fn of(owner: &KeyPair, bytes: Vec<u8>, digest: FileDigest) -> Self {
        let mut hasher = ShardHasher::default();
        hasher.update(&bytes);
        let (fixed, tree) = hasher.finish();
        let mut shard = SignedShard {
            size: bytes.len() as u64,
            fixed_merkle_root: fixed.root(),
            validation_root: tree.root().unwrap(),
            actual_file_hash: digest,
            actual_file_hash_signature: owner.sign(&digest.0),
            ..SignedShard::default()
        };
        shard.validation_root_signature = owner.sign(&shard.signed_root());
        Self { bytes, shard, tree }
    }

    #[expect(clippy::too_many_lines, reason = "it is one story")]
    fn upload(&self, vault: &Vault, slot: usize, pieces: Vec<SignedPiece>) -> Result<()> {
        let network = vault.net.network();
        let id = vault.allocation.id;
        let shard = &self.shard;
        let owner = network.keys(0)?;
        let link = network.link();
        let holder = vault.view().blobbers.remove(slot);
        let caller = Caller::signed(&owner, id, &holder.url);
        let blobber = link.blobber(&holder)?;
        let meta = UploadMeta {
            filepath: "/file".into(),
            is_final: true,
            chunk_size: 65_536,
            actual_size: 2 * shard.size,
            actual_hash: Some(shard.actual_file_hash),
            actual_file_hash_signature: Some(shard.actual_file_hash_signature),
            validation_root: Some(shard.validation_root),
            validation_root_signature: Some(shard.validation_root_signature),
            fixed_merkle_root: Some(shard.fixed_merkle_root),
            pieces,
            ..UploadMeta::default()
        };
        blobber.upload(
            &caller,
            "c",
            Piece {
                expect: Expect::Either,
                meta,
                bytes: self.bytes.clone().into(),
                thumbnail: None,
            },
        )?;

        let (path, label): (RemotePath, _) =
            ("/file".parse()?, Label::new("id".into(), Timestamp(1)));
        let file = File {
            label,
            shard: shard.clone(),
            actual_size: 2 * shard.size,
            chunk_size: 65_536,
            ..File::default()
        };
        let root = TreeNode::assemble([(path.clone(), TreeNode::File(file.into()))])?
            .summary(id, &RemotePath::root())?;
        let marker = WriteMarker {
            allocation_root: Some(root.hash),
            file_meta_root: Some(root.meta_hash),
            allocation_id: id,
            size: root.size.cast_signed(),
            blobber_id: holder.id,
            timestamp: Timestamp(1),
            ..WriteMarker::default()
        };
        blobber.commit(
            &caller,
            "c",
            Commit { marker: marker.signed(&owner), file_ids: [(path, "id".to_owned())].into() },
        )
    }
}

#[test]
fn a_blobber_refuses_a_bad_limit_or_hash_and_returns_good_ones_for_a_repair() -> Result<()> {
    let mut vault = Vault::empty(builder(), Shards::new(2, 2))?;
    let owner = vault.net.network().keys(0)?;
    let auditor = vault.keys_of("auditor01");
    let view = vault.view();
    let made = Handmade::new(&owner, 1);
    let layout = Layout::of(&view.allocation, &made.shard);
    let secret = Hash::of("a piece key");
    let stranger = KeyPair::derive(1, "stranger");
    let key = Some(KeyPair::from_seed(&secret.0).public());
    let signed = |issuer, action, slot, piece_secret, tree| {
        let limits = vec![OrderLimit::new(issuer, action, (&layout, 0, slot), key)];
        sign_pieces(&layout, 0, &[Order { piece_secret, limits }], tree)
    };
    let good = signed(&auditor, Action::Put, 0, secret, &made.tree);
    let other = Handmade::new(&owner, 2);
    for (pieces, cause) in [
        (signed(&stranger, Action::Put, 0, secret, &made.tree), "not signed by an auditor"),
        (signed(&auditor, Action::Put, 1, secret, &made.tree), "for another piece"),
        (signed(&auditor, Action::GetRepair, 0, secret, &made.tree), "not one to store"),
        (
            signed(&auditor, Action::Put, 0, Hash::of("another"), &made.tree),
            "not signed with the order limit's key",
        ),
        (signed(&auditor, Action::Put, 0, secret, &other.tree), "does not have the signed hash"),
        ([good.clone(), good.clone()].concat(), "has 1 pieces"),
    ] {
        let refusal = made.upload(&vault, 0, pieces).unwrap_err();
        assert!(refusal.to_string().contains(cause), "wanted `{cause}`: {refusal}");
    }
    made.upload(&vault, 0, good.clone())?;
    vault.net.mine(2)?;

    let link = vault.net.network().link();
    let fetch = |keys, action| {
        Inspection::new(Client::new(&link, keys), vault.view())?.fetch(
            0,
            &"/file".parse()?,
            &made.shard,
            0..2,
            action,
        )
    };
    let fetched = fetch(&auditor, Action::GetRepair)?;
    assert_eq!((&fetched.data[..], fetched.signed.as_ref()), (&made.bytes[..], good.first()));
    assert!(fetch(&auditor, Action::Put).is_err() && fetch(&stranger, Action::GetRepair).is_err());
    Ok(())
}

#[test]
fn nobody_is_blamed_for_bogus_shards_that_the_owner_signed() -> Result<()> {
    let mut vault =
        Vault::empty(builder().set("auditor.spot_checks.interval", 1), Shards::new(2, 2))?;
    let owner = vault.net.network().keys(0)?;
    (0..4)
        .try_for_each(|slot| Handmade::new(&owner, slot as u64).upload(&vault, slot, Vec::new()))?;
    vault.net.mine(40)?;
    let totals = vault.net.network().nodes.sharders[0].spot_totals()?;
    assert!(totals.checks > 50 && totals.passed == totals.checks, "{totals:?}");

    let wiped = vault.holder(0);
    vault.net.inject(wiped, Fault::Wipe)?;
    let repair = vault.until(wiped, RepairState::Done);
    assert_eq!((repair.attested, repair.pieces_downloaded, repair.pieces_rejected), (true, 2, 0));
    vault.assert_passes(0);
    assert_eq!(vault.net.repairs()?.len(), 1);
    Ok(())
}

#[test]
fn a_download_whose_first_shards_miss_the_md5_tries_others() -> Result<()> {
    let file = noise(100 * KIB, 1);
    let digest = FileDigest(Md5::digest(&file).into());
    for bogus in [&[0][..], &[0, 1], &[0, 1, 2]] {
        let mut vault = Vault::empty(builder().auditors(0), Shards::new(2, 2))?;
        let owner = vault.net.network().keys(0)?;
        for (slot, shard) in Code::new(2, 2)?.encode(&file)?.iter().enumerate() {
            let bytes = if bogus.contains(&slot) { noise(50 * KIB, 2) } else { shard.to_vec() };
            Handmade::of(&owner, bytes, digest).upload(&vault, slot, Vec::new())?;
        }
        vault.net.mine(2)?;
        match vault.net.download(&vault.allocation, "/file") {
            Ok(bytes) => assert!(bytes == file && bogus.len() <= 2),
            Err(error) => assert_eq!((error.code(), bogus.len()), ("invalid_file", 3)),
        }
    }
    Ok(())
}

#[test]
fn a_bidder_that_knows_its_trials_byte_is_not_supplied_again() -> Result<()> {
    let racing = builder().blobbers(5).set("marketsc.repair_mechanism", "race");
    let mut vault = Vault::on(racing.set("marketsc.repair_expiry", "100s"))?;
    let spare = vault.net.blobbers().into_iter().find(|it| !vault.allocation.blobbers.contains(it));
    let spare = spare.unwrap();
    // With no tickets to be had, the slot stays on offer after the delivery.
    vault.net.validators().into_iter().try_for_each(|it| vault.net.inject(it, Fault::Offline))?;
    let leaving = vault.keys_of(&vault.holder(0).to_string());
    vault.send(&leaving, LeaveSlot { allocation_id: vault.allocation.id }.intent())?;
    vault.net.mine(8)?;
    assert_eq!(vault.shards_on(spare), 3);

    vault.net.inject(spare, Fault::Wipe)?;
    vault.net.mine(30)?;
    assert_eq!(vault.shards_on(spare), 0);
    Ok(())
}
