//! The guarded part of an explanation. Proofs are not kept, so the blobber builds this one again from what
//! it holds now. Only its hashes leave here.

use holdfast_base::Hash;
use holdfast_blobber::Blobber;
use holdfast_protocol::RemotePath;
use holdfast_protocol::challenge::{Challenge, LeafProof, ObjectPath};
use holdfast_protocol::merkle::{leaf_of, leaf_spans};
use holdfast_protocol::tree::descend;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Evidence {
    /// Injected faults that may bear on the outcome.
    pub faults: Vec<String>,
    /// What the blobber can show now, and what that is worth.
    pub note: String,
    pub leaf: Option<Leaf>,
    /// The challenged file. Without a leaf, another holder's tree may tell.
    #[serde(default)]
    pub file: Option<RemotePath>,
}

/// Where the challenged byte lies.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Leaf {
    /// From the root down.
    pub folders: Vec<FolderStep>,
    pub file: RemotePath,
    pub file_size: u64,
    pub shard_size: u64,
    /// The byte's place in the shard, and its block, counted from 1.
    pub offset: u64,
    pub block: u64,
    pub index: usize,
    pub bytes: u64,
    /// The root of the shard's tree, which the owner's marker covers.
    pub signed_root: Hash,
    /// `None` if the blobber cannot read the leaf.
    pub climb: Option<MerklePath>,
}

/// One folder on the way down, and the entry that holds the byte. Sizes are shard bytes.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Fork")]
pub struct FolderStep {
    pub path: RemotePath,
    pub entries: usize,
    pub size: u64,
    pub entry_start: u64,
    pub entry_size: u64,
    pub offset: u64,
}

/// The way from the leaf up to a root.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Climb")]
pub struct MerklePath {
    pub leaf_hash: Hash,
    pub levels: Vec<MerkleLevel>,
    pub reaches_signed_root: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Level")]
pub struct MerkleLevel {
    pub sibling: Hash,
    pub sibling_is_left: bool,
    pub parent: Hash,
}

fn merkle_path(proof: &LeafProof, signed_root: Hash) -> Option<MerklePath> {
    let leaf_hash = Hash::sha256(&[&proof.data.0]);
    let mut node = leaf_hash;
    let mut levels = Vec::new();
    for (height, sibling) in proof.proof.iter().enumerate() {
        let sibling = Hash(sibling.0[..].try_into().ok()?);
        let sibling_is_left = (proof.leaf_ind >> height) & 1 == 1;
        let [left, right] = if sibling_is_left { [sibling, node] } else { [node, sibling] };
        node = Hash::sha256(&[&left.0, &right.0]);
        levels.push(MerkleLevel { sibling, sibling_is_left, parent: node });
    }
    Some(MerklePath { leaf_hash, levels, reaches_signed_root: node == signed_root })
}

fn leaf(challenge: &Challenge, path: &ObjectPath, proof: Option<&LeafProof>) -> Option<Leaf> {
    let mut offset = challenge.offset();
    let mut folders = Vec::new();
    for folder in &path.path.folders {
        let (place, rest) = descend(&folder.list, offset)?;
        folders.push(FolderStep {
            path: folder.path.clone(),
            entries: folder.list.len(),
            size: folder.list.iter().map(|child| child.size).fold(0, u64::saturating_add),
            entry_start: offset - rest,
            entry_size: folder.list[place].size,
            offset,
        });
        offset = rest;
    }
    let file = &path.meta_data;
    let index = leaf_of(offset);
    Some(Leaf {
        folders,
        file: file.path.clone(),
        file_size: file.actual_file_hash.true_size(file.actual_file_size),
        shard_size: file.size,
        offset,
        block: path.file_block_num,
        index,
        bytes: leaf_spans(index, file.size).map(|span| span.end - span.start).sum(),
        signed_root: file.fixed_merkle_root,
        climb: proof.and_then(|proof| merkle_path(proof, file.fixed_merkle_root)),
    })
}

fn note(name: &str, challenge: &Challenge, leaf: Option<&Leaf>) -> String {
    let Some(leaf) = leaf else {
        return format!(
            "{name} no longer keeps version {} of this slot, so its Merkle path cannot be shown. \
             A version goes once the files have changed and nothing refers to it, or with the slot or the disk.",
            challenge.sequence
        );
    };
    let finding = match &leaf.climb {
        None => "cannot read the leaf, so it has no path to show",
        Some(path) if path.reaches_signed_root => {
            "holds a leaf that leads to the root the owner signed"
        }
        Some(_) => "holds a leaf that does not lead to the root the owner signed",
    };
    format!(
        "{name} {finding}. This is rebuilt from its disk now; the proof that it sent is not kept."
    )
}

impl Evidence {
    /// `blobber` is the one that was challenged, if it is in this process.
    pub fn gather(
        challenge: &Challenge,
        name: &str,
        blobber: Option<&Blobber>,
        faults: Vec<String>,
    ) -> Self {
        let Some(blobber) = blobber else {
            let note = format!(
                "Only blobber {name} knows the file, and it is not one of this devnet's nodes."
            );
            return Self { faults, note, leaf: None, file: None };
        };
        match blobber.prove_byte(challenge, challenge.offset()) {
            Ok(proof) => {
                let leaf = proof
                    .object_path
                    .and_then(|path| leaf(challenge, &path, proof.challenge_proof.as_ref()));
                let file = leaf.as_ref().map(|leaf| leaf.file.clone());
                Self { faults, note: note(name, challenge, leaf.as_ref()), leaf, file }
            }
            Err(error) => Self {
                faults,
                note: format!("{name} cannot build the proof again: {error}."),
                leaf: None,
                file: None,
            },
        }
    }
}
