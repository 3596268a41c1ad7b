//! What all the slots list. Hashes vouch for a file's path, size and roots. For the rest, such as whether it
//! is encrypted, no one holder is believed.

use std::collections::BTreeMap;

use holdfast_base::Hash;
use holdfast_client::{Code, Inspection};
use holdfast_protocol::RemotePath;
use holdfast_protocol::tree::{File, Thumbnail, TreeNode};

use super::TreeEntries;

pub(super) struct Listings {
    /// The slot that is being rebuilt.
    slot: usize,
    code: Code,
    /// By slot, of those that answered with what their markers are for.
    trees: BTreeMap<usize, BTreeMap<RemotePath, TreeNode>>,
}

/// Whether two records are of one file as the format sees it: by its size and MD5.
fn is_alike(a: &File, b: &File) -> bool {
    (a.shard.size, a.actual_size, a.shard.actual_file_hash)
        == (b.shard.size, b.actual_size, b.shard.actual_file_hash)
}

/// The record whose `field` most slots have. The slot `own` is the one that failed, so it only breaks ties.
fn elect<'r, R, T: PartialEq>(
    records: &[(usize, &'r R)],
    own: usize,
    field: impl Fn(&'r R) -> T,
) -> Option<&'r R> {
    let votes = |record: &'r R| -> usize {
        let agreeing = records.iter().filter(|(_, other)| field(other) == field(record));
        agreeing.map(|(slot, _)| if *slot == own { 1 } else { 2 }).sum()
    };
    // Of equals the last is taken, and that is another slot's if any agrees.
    let ranked = records.iter().max_by_key(|(slot, record)| (votes(record), *slot != own));
    ranked.map(|(_, record)| *record)
}

impl Listings {
    pub fn fetch(inspection: &mut Inspection<'_>, slot: usize) -> Self {
        let slots = 0..inspection.view.slots.len();
        let tree = |slot| Some((slot, BTreeMap::from_iter(inspection.entries(slot).ok()?)));
        let trees = slots.filter_map(tree).collect();
        Self { slot, code: inspection.code, trees }
    }

    pub fn has(&self, slot: usize) -> bool {
        self.trees.get(&slot).is_some_and(|tree| !tree.is_empty())
    }

    /// Each slot's record of a file, whatever version the slot is at.
    pub fn records(&self, path: &RemotePath, file: &File) -> Vec<(usize, &File)> {
        let record = |slot: &usize| match self.trees[slot].get(path)? {
            TreeNode::File(record) if is_alike(record, file) => Some((*slot, &**record)),
            _ => None,
        };
        self.trees.keys().filter_map(record).collect()
    }

    /// The last holder's record of a file, and its path there. An encrypted file has a key of its own, by which
    /// it is found after a move.
    pub fn own<'l>(&'l self, path: &RemotePath, file: &File) -> Option<(&'l RemotePath, &'l File)> {
        let tree = self.trees.get(&self.slot)?;
        let mut moved = tree.iter().take_while(|_| !file.encrypted_key.is_empty());
        let alike = |(at, node): (&'l RemotePath, &'l TreeNode)| match node {
            TreeNode::File(own) if is_alike(own, file) => Some((at, &**own)),
            _ => None,
        };
        tree.get_key_value(path).and_then(alike).or_else(|| {
            moved.find_map(|entry| {
                alike(entry).filter(|(_, own)| own.encrypted_key == file.encrypted_key)
            })
        })
    }

    /// The same only for files that have the same shards. Files with one MD5 may share some shards too, so it
    /// covers every root that is known.
    pub fn content_id(&self, path: &RemotePath, file: &File) -> Hash {
        let mut known =
            [&file.shard.actual_file_hash.0[..], &file.actual_size.to_be_bytes()].concat();
        for (slot, record) in self.records(path, file) {
            known.extend((slot as u64).to_be_bytes());
            known.extend(record.shard.validation_root.0);
        }
        Hash::sha256(&[&known])
    }

    /// One slot's tree, each folder before what it holds, with what most slots say where no hash decides.
    pub fn agreed(&self, lister: usize) -> Option<TreeEntries> {
        let mut entries = Vec::from_iter(self.trees.get(&lister)?.clone());
        entries.sort_by_key(|(path, _)| path.parts().count());
        for (path, node) in &mut entries {
            match node {
                TreeNode::File(file) => **file = self.agreed_file(path, file),
                TreeNode::Folder(folder) => {
                    folder.label.custom_meta = self.agreed_folder_meta(path)
                }
                TreeNode::Closed(_) => {}
            }
        }
        Some(entries)
    }

    fn agreed_file(&self, path: &RemotePath, listed: &File) -> File {
        let mut records = self.records(path, listed);
        // A shard's size is hashed, and gives away a holder that lies about encryption.
        let is_credible = |(_, file): &(usize, &File)| {
            file.encrypted_key.is_empty() == self.code.has_plain_size(file)
        };
        if records.iter().any(is_credible) {
            records.retain(is_credible);
        }
        let described = elect(&records, self.slot, |file| {
            (
                &file.encrypted_key,
                &file.encrypted_key_point,
                &file.mimetype,
                &file.label.custom_meta,
            )
        });
        let pictured = elect(&records, self.slot, |file| {
            file.thumbnail.clone().map(|thumbnail| Thumbnail { hash: Hash::default(), ..thumbnail })
        });
        let mut file = described.unwrap_or(listed).clone();
        file.thumbnail.clone_from(&pictured.unwrap_or(listed).thumbnail);
        file.label.file_id.clone_from(&listed.label.file_id);
        File { shard: listed.shard.clone(), chunk_size: listed.chunk_size, ..file }
    }

    fn agreed_folder_meta(&self, path: &RemotePath) -> String {
        let label = |slot: &usize| Some((*slot, self.trees[slot].get(path)?.label()?));
        let labels = Vec::from_iter(self.trees.keys().filter_map(label));
        let elected = elect(&labels, self.slot, |label| &label.custom_meta);
        elected.map(|label| label.custom_meta.clone()).unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_failed_slot_breaks_a_tie_and_outvotes_nobody() {
        let elected = |said: &[&'static str]| {
            let records = Vec::from_iter(said.iter().enumerate());
            elect(&records, 0, |said| *said).copied()
        };
        assert_eq!(elected(&["false", "true"]), Some("true"));
        assert_eq!(elected(&["true", "true", "false"]), Some("true"));
        assert_eq!(elected(&["false", "false", "true", "true"]), Some("true"));
        assert_eq!(elected(&["alone"]), Some("alone"));
    }
}
