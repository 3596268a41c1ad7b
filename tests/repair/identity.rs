//! What no hash of the format covers: files with one MD5, a file's description, and its shares.

use holdfast::{AllocationId, BlobberId, Fault, Hash, Rate, RepairState, Result, Shards};
use holdfast_base::Timestamp;
use holdfast_protocol::RemotePath;
use holdfast_protocol::custody::{Share, ShareId};
use holdfast_protocol::tree::{File, TreeNode};
use holdfast_store::Table;

use crate::{Vault, builder};

/// A blobber's private tables, by their tags in the stored format.
const NODES: Table<(AllocationId, (Hash, u64)), (RemotePath, TreeNode)> = Table::new(0x03);
const SHARES: Table<(AllocationId, ShareId), Share> = Table::new(0x30);

/// The two messages with one MD5 that Wang and Yu published in 2005.
fn twins() -> [Vec<u8>; 2] {
    let first = concat!(
        "d131dd02c5e6eec4693d9a0698aff95c2fcab58712467eab4004583eb8fb7f89",
        "55ad340609f4b30283e488832571415a085125e8f7cdc99fd91dbdf280373c5b",
        "d8823e3156348f5bae6dacd436c919c6dd53e2b487da03fd02396306d248cda0",
        "e99f33420f577ee8ce54b67080a80d1ec69821bcb6a8839396f9652b6ff72a70",
    );
    let byte = |place: usize| u8::from_str_radix(&first[2 * place..][..2], 16).unwrap();
    let first = Vec::from_iter((0..128).map(byte));
    let mut second = first.clone();
    [19, 45, 59, 83, 109, 123].into_iter().for_each(|place| second[place] ^= 0x80);
    [first, second]
}

impl Vault {
    fn file_on(&self, blobber: BlobberId, path: &str) -> Result<File> {
        let nodes = NODES.values(&self.tables_of(blobber), NODES.all())?;
        let found = nodes.into_iter().find_map(|(at, node)| match node {
            TreeNode::File(file) if at.to_string() == path => Some(*file),
            _ => None,
        });
        Ok(found.unwrap())
    }

    /// Returns the slot's next holder.
    fn replace(&mut self, slot: usize) -> Result<BlobberId> {
        let failing = self.holder(slot);
        self.net.inject(failing, Fault::Corrupt(Rate::ONE))?;
        Ok(self.until(failing, RepairState::Done).to.unwrap())
    }
}

#[test]
fn files_with_one_md5_each_keep_their_own_bytes_through_a_repair() -> Result<()> {
    for k in [1, 2] {
        let mut vault = Vault::empty(builder(), Shards::new(k, k))?;
        for (path, bytes) in ["/a", "/b"].into_iter().zip(twins()) {
            vault.net.upload(&vault.allocation, path, &bytes)?;
            vault.files.insert(path.into(), bytes);
        }
        let digest = |path| {
            Ok::<_, holdfast::Error>(vault.file_on(vault.holder(0), path)?.shard.actual_file_hash)
        };
        assert_eq!(digest("/a")?, digest("/b")?);
        let wiped = vault.holder(0);
        vault.net.inject(wiped, Fault::Wipe)?;
        vault.until(wiped, RepairState::Done);
        vault.assert_readable_from([0, k as usize - 1]);
        vault.net.check_invariants()?;
    }
    Ok(())
}

#[test]
fn a_holder_that_still_has_a_files_twin_does_not_spoil_the_download() -> Result<()> {
    let [old, new] = twins();
    let mut vault = Vault::empty(builder().auditors(0), Shards::new(1, 1))?;
    vault.net.upload(&vault.allocation, "/a", old)?;
    vault.net.inject(vault.holder(0), Fault::RefuseCommits)?;
    assert!(vault.net.upload(&vault.allocation, "/a", &new).is_err());
    vault.net.mine(2)?;
    assert_eq!(vault.net.download(&vault.allocation, "/a")?, new);
    Ok(())
}

#[test]
fn a_files_twin_takes_its_place_only_once_no_holder_can_keep_the_old_bytes() -> Result<()> {
    let [old, new] = twins();
    let mut vault = Vault::empty(builder().auditors(0), Shards::new(2, 2))?;
    vault.net.upload(&vault.allocation, "/a", old)?;
    let away = [vault.holder(0), vault.holder(1)];
    away.iter().try_for_each(|holder| vault.net.inject(*holder, Fault::Offline))?;
    vault.net.remove(&vault.allocation, "/a")?;
    let refusal = vault.net.upload(&vault.allocation, "/a", &new).unwrap_err().to_string();
    assert!(refusal.contains("a file with the MD5 of another needs 4 blobbers"), "{refusal}");

    away.iter().try_for_each(|holder| vault.net.clear(*holder))?;
    vault.net.upload(&vault.allocation, "/a", &new)?;
    vault.files.insert("/a".into(), new);
    vault.assert_readable_from([0, 1]);
    Ok(())
}

impl Vault {
    fn falsify_listing(&self, slot: usize, encrypted_key: &str) -> Result<()> {
        let mut draft = self.tables_of(self.holder(slot)).draft();
        for (key, (path, mut node)) in NODES.rows(&draft, NODES.all())? {
            match &mut node {
                TreeNode::File(file) => {
                    file.encrypted_key = encrypted_key.into();
                    file.mimetype = "text/html".into();
                    file.label.custom_meta = "forged".into();
                }
                TreeNode::Folder(folder) => folder.label.custom_meta = "forged".into(),
                TreeNode::Closed(_) => {}
            }
            NODES.put(&mut draft, &key, &(path, node));
        }
        Ok(draft.commit()?)
    }

    #[track_caller]
    fn assert_lists_the_truth(&self, blobber: BlobberId) -> Result<()> {
        let File { encrypted_key, mimetype, label, .. } = self.file_on(blobber, "/a")?;
        assert_eq!(
            [encrypted_key, mimetype, label.custom_meta],
            ["", "application/octet-stream", ""]
        );
        Ok(())
    }
}

#[test]
fn a_holder_that_lists_false_fields_neither_blocks_nor_taints_its_repair() -> Result<()> {
    for key in ["a key that nobody has", ""] {
        let mut vault = Vault::on(builder())?;
        vault.falsify_listing(0, key)?;
        let next = vault.replace(0)?;
        vault.assert_lists_the_truth(next)?;
        for (path, node) in NODES.values(&vault.tables_of(next), NODES.all())? {
            assert!(node.label().is_none_or(|label| label.custom_meta.is_empty()), "{path}");
        }
        vault.assert_readable_from([0, 1]);
    }
    Ok(())
}

#[test]
fn a_false_key_loses_even_a_tied_vote() -> Result<()> {
    for liar in [1, 2] {
        let mut vault = Vault::empty(builder(), Shards::new(2, 1))?;
        vault.put("/a", 1000)?;
        vault.falsify_listing(liar, "a key that nobody has")?;
        let wiped = vault.holder(0);
        vault.net.inject(wiped, Fault::Wipe)?;
        let next = vault.until(wiped, RepairState::Done).to.unwrap();
        vault.assert_lists_the_truth(next)?;
    }
    Ok(())
}

#[test]
fn a_share_that_most_holders_have_survives_a_repair_and_one_holders_own_does_not() -> Result<()> {
    let mut vault = Vault::on(builder())?;
    let id = vault.allocation.id;
    for (path, slots) in [("/a", 0..4), ("/deep", 0..1)] {
        let path: RemotePath = path.parse()?;
        let key = (id, ((path.lookup_hash(id), vault.net.wallet()), (1, 2)));
        let share = Share {
            path,
            opens: Timestamp(0),
            closes: None,
            re_encryption_key: String::new(),
            recipient_key: String::new(),
        };
        for slot in slots {
            let mut draft = vault.tables_of(vault.holder(slot)).draft();
            SHARES.put(&mut draft, &key, &share);
            draft.commit()?;
        }
    }
    let next = vault.replace(0)?;
    let shares = SHARES.values(&vault.tables_of(next), SHARES.all())?;
    assert_eq!(Vec::from_iter(shares.iter().map(|share| share.path.to_string())), ["/a"]);
    Ok(())
}
