//! What clients and blobbers say to each other about files.

use std::collections::BTreeMap;

use bytes::Bytes;
use holdfast_base::wire::{Base64, blank, nullable};
use holdfast_base::{
    AllocationId, ClientId, Error, FileDigest, Hash, KeyPair, PublicKey, Result, Signature,
    Timestamp,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::RemotePath;
use crate::marker::{AuthTicket, WriteMarker};
use crate::merkle::RangeProof;
use crate::piece::SignedPiece;
use crate::shard::SignedShard;
use crate::tree::{File, Kind, Label, Summary, Thumbnail, TreeNode};

/// Header names, in lower case.
pub mod header {
    pub const CLIENT_ID: &str = "x-app-client-id";
    pub const CLIENT_KEY: &str = "x-app-client-key";
    pub const SIGNATURE: &str = "x-app-client-signature-v2";
    pub const OLD_SIGNATURE: &str = "x-app-client-signature";
    pub const PATH_HASH: &str = "x-path-hash";
    pub const FIRST_BLOCK: &str = "x-block-num";
    pub const BLOCK_COUNT: &str = "x-num-blocks";
    pub const MODE: &str = "x-mode";
    pub const TICKET: &str = "x-auth-token";
    pub const READ_MARKER: &str = "x-read-marker";
    /// holdfast's own: the version to read, and the proof that comes beside unwrapped blocks.
    pub const ROOT: &str = "x-allocation-root";
    pub const PROOF: &str = "x-merkle-proof";
}

/// Who asks a blobber about which allocation, and what they offer as proof.
#[derive(Clone, Debug, Default)]
pub struct Caller {
    pub allocation: AllocationId,
    pub client_id: Option<ClientId>,
    pub client_key: Option<PublicKey>,
    /// Of [`Caller::challenge_for`]. It names the blobber, so no blobber can replay it to another.
    pub signature: Option<Signature>,
    /// Of the allocation's id alone. The SDK before v1.17.5 sends no other.
    pub old_signature: Option<Signature>,
    pub ticket: Option<AuthTicket>,
}

impl Caller {
    pub fn challenge_for(allocation: AllocationId, blobber_url: &str) -> Hash {
        Hash::of_text(format_args!("{allocation}{blobber_url}"))
    }

    /// The client whose key signed this for its allocation and the node at `url`.
    pub fn signer(&self, url: &str) -> Result<ClientId> {
        self.check(self.signature, Self::challenge_for(self.allocation, url), url)
    }

    /// The client whose key signed its allocation's id, for whichever node.
    pub fn old_signer(&self, url: &str) -> Result<ClientId> {
        self.check(self.old_signature, Hash::of_text(format_args!("{}", self.allocation)), url)
    }

    fn check(&self, signature: Option<Signature>, signed: Hash, url: &str) -> Result<ClientId> {
        let Some((key, signature)) = self.client_key.zip(signature) else {
            return Err(Error::forbidden(
                "the request lacks X-App-Client-Key or X-App-Client-Signature-V2",
            ));
        };
        if self.client_id.is_some_and(|id| id != key.id()) {
            return Err(Error::forbidden("the client's key does not hash to its id"));
        }
        if !key.verifies(&signed.0, &signature) {
            return Err(Error::forbidden(format!(
                "the signature is not for this allocation at {url}"
            )));
        }
        Ok(key.id())
    }

    pub fn signed(keys: &KeyPair, allocation: AllocationId, blobber_url: &str) -> Self {
        Self {
            allocation,
            client_id: Some(keys.id()),
            client_key: Some(keys.public()),
            signature: Some(keys.sign_repeatedly(&Self::challenge_for(allocation, blobber_url).0)),
            ..Self::default()
        }
    }
}

/// A file or folder, by its path or by [`RemotePath::lookup_hash`].
#[derive(Clone, Debug)]
pub enum Target {
    Path(RemotePath),
    Hash(Hash),
}

impl Target {
    pub fn hash(&self, allocation: AllocationId) -> Hash {
        match self {
            Self::Path(path) => path.lookup_hash(allocation),
            Self::Hash(hash) => *hash,
        }
    }
}

/// A file or folder as the SDK reads it.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Ref {
    #[serde(rename = "type")]
    pub kind: Kind,
    pub allocation_id: AllocationId,
    pub name: String,
    pub path: String,
    pub parent_path: String,
    /// 1 for the root.
    pub level: usize,
    pub lookup_hash: Hash,
    pub path_hash: Hash,
    pub file_id: String,
    /// Both are blank for a root that no marker names.
    #[serde(with = "blank")]
    #[schemars(with = "String")]
    pub hash: Option<Hash>,
    #[serde(with = "blank")]
    #[schemars(with = "String")]
    pub file_meta_hash: Option<Hash>,
    pub size: u64,
    pub actual_file_size: u64,
    pub num_of_blocks: u64,
    pub chunk_size: u64,
    pub custom_meta: String,
    pub created_at: Timestamp,
    pub updated_at: Timestamp,
    #[serde(with = "blank")]
    #[schemars(with = "String")]
    pub actual_file_hash: Option<FileDigest>,
    #[serde(with = "blank")]
    #[schemars(with = "String")]
    pub actual_file_hash_signature: Option<Signature>,
    #[serde(with = "blank")]
    #[schemars(with = "String")]
    pub validation_root: Option<Hash>,
    #[serde(with = "blank")]
    #[schemars(with = "String")]
    pub validation_root_signature: Option<Signature>,
    #[serde(with = "blank")]
    #[schemars(with = "String")]
    pub fixed_merkle_root: Option<Hash>,
    pub mimetype: String,
    pub encrypted_key: String,
    pub encrypted_key_point: String,
    pub thumbnail_size: u64,
    #[serde(with = "blank")]
    #[schemars(with = "String")]
    pub thumbnail_hash: Option<Hash>,
    pub actual_thumbnail_size: u64,
    pub actual_thumbnail_hash: String,
}

impl Ref {
    /// Describes an open node.
    pub fn new(
        allocation: AllocationId,
        path: &RemotePath,
        node: &TreeNode,
        summary: Option<&Summary>,
    ) -> Self {
        let lookup_hash = path.lookup_hash(allocation);
        let mut shown = Self {
            kind: node.kind(),
            allocation_id: allocation,
            name: path.name().to_owned(),
            path: path.to_string(),
            parent_path: path.parent().map(|parent| parent.to_string()).unwrap_or_default(),
            level: path.parts().count() + 1,
            lookup_hash,
            path_hash: lookup_hash,
            ..Self::default()
        };
        if let Some(summary) = summary {
            shown.hash = Some(summary.hash);
            shown.file_meta_hash = Some(summary.meta_hash);
            shown.size = summary.size;
            shown.actual_file_size = summary.actual_size;
            shown.num_of_blocks = summary.blocks;
        }
        match node {
            TreeNode::Closed(_) => shown,
            TreeNode::Folder(folder) => shown.labelled(&folder.label),
            TreeNode::File(file) => shown.labelled(&file.label).with_file(file),
        }
    }

    fn labelled(self, label: &Label) -> Self {
        let Label { file_id, custom_meta, created_at, updated_at } = label.clone();
        Self { file_id, custom_meta, created_at, updated_at, ..self }
    }

    fn with_file(self, file: &File) -> Self {
        let thumbnail = file.thumbnail.clone().unwrap_or_default();
        Self {
            chunk_size: file.chunk_size,
            actual_file_hash: Some(file.shard.actual_file_hash),
            actual_file_hash_signature: Some(file.shard.actual_file_hash_signature),
            validation_root: Some(file.shard.validation_root),
            validation_root_signature: Some(file.shard.validation_root_signature),
            fixed_merkle_root: Some(file.shard.fixed_merkle_root),
            mimetype: file.mimetype.clone(),
            encrypted_key: file.encrypted_key.clone(),
            encrypted_key_point: file.encrypted_key_point.clone(),
            thumbnail_size: thumbnail.size,
            thumbnail_hash: file.thumbnail.is_some().then_some(thumbnail.hash),
            actual_thumbnail_size: thumbnail.actual_size,
            actual_thumbnail_hash: thumbnail.actual_hash,
            ..self
        }
    }

    pub fn label(&self) -> Label {
        let Self { file_id, custom_meta, created_at, updated_at, .. } = self.clone();
        Label { file_id, custom_meta, created_at, updated_at }
    }

    /// The node that this describes: a whole file, or a closed folder. `None` if a field is missing.
    pub fn to_node(&self) -> Option<TreeNode> {
        if self.kind == Kind::Folder {
            return Some(TreeNode::Closed(Summary {
                hash: self.hash?,
                meta_hash: self.file_meta_hash?,
                size: self.size,
                actual_size: self.actual_file_size,
                ..Summary::default()
            }));
        }
        Some(TreeNode::File(Box::new(File {
            label: self.label(),
            shard: SignedShard {
                size: self.size,
                fixed_merkle_root: self.fixed_merkle_root?,
                validation_root: self.validation_root?,
                validation_root_signature: self.validation_root_signature?,
                actual_file_hash: self.actual_file_hash?,
                actual_file_hash_signature: self.actual_file_hash_signature?,
            },
            actual_size: self.actual_file_size,
            chunk_size: self.chunk_size,
            mimetype: self.mimetype.clone(),
            encrypted_key: self.encrypted_key.clone(),
            encrypted_key_point: self.encrypted_key_point.clone(),
            thumbnail: self.thumbnail_hash.map(|hash| Thumbnail {
                size: self.thumbnail_size,
                hash,
                actual_size: self.actual_thumbnail_size,
                actual_hash: self.actual_thumbnail_hash.clone(),
            }),
            updates: 0,
        })))
    }
}

/// A page of a folder, in the latest version or the one with `root`.
#[derive(Clone, Debug)]
pub struct ListQuery {
    pub target: Target,
    pub root: Option<Hash>,
    pub offset: usize,
    pub limit: usize,
    /// Whether a wide folder may come whole as an outline.
    pub outline: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Listing {
    #[serde(with = "blank")]
    #[schemars(with = "String")]
    pub allocation_root: Option<Hash>,
    pub meta_data: Ref,
    #[serde(deserialize_with = "nullable")]
    pub list: Vec<Ref>,
    /// In place of the list, if it was asked for and the folder has over 128 entries. Each is its kind, 0 for a file
    /// and 1 for a folder; its hash and meta hash; its size and actual size, big-endian; its name's length; its name.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub outline: Option<Base64>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct LatestMarkers {
    pub latest_write_marker: Option<WriteMarker>,
    pub prev_write_marker: Option<WriteMarker>,
    /// The latest marker's place in the slot's sequence.
    #[serde(default)]
    pub sequence: u64,
    /// The latest marker, if an auditor signed it. The SDK would refuse it as the owner's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub attested_marker: Option<WriteMarker>,
}

/// What comes with each piece of an upload. Only the final piece has the roots and signatures.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct UploadMeta {
    pub filepath: String,
    pub upload_offset: u64,
    pub is_final: bool,
    pub chunk_size: u64,
    pub actual_size: u64,
    #[serde(with = "blank")]
    pub actual_hash: Option<FileDigest>,
    #[serde(with = "blank")]
    pub actual_file_hash_signature: Option<Signature>,
    #[serde(with = "blank")]
    pub validation_root: Option<Hash>,
    #[serde(with = "blank")]
    pub validation_root_signature: Option<Signature>,
    #[serde(with = "blank")]
    pub fixed_merkle_root: Option<Hash>,
    pub mimetype: String,
    pub custom_meta: String,
    pub encrypted_key: String,
    pub encrypted_key_point: String,
    pub actual_thumb_size: u64,
    pub actual_thumb_hash: String,
    /// holdfast's own: one for each segment, or none.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub pieces: Vec<SignedPiece>,
}

/// What an upload expects to find at its path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Expect {
    Nothing,
    File,
    Either,
}

#[derive(Clone, Debug)]
pub struct Piece {
    pub expect: Expect,
    pub meta: UploadMeta,
    pub bytes: Bytes,
    pub thumbnail: Option<Bytes>,
}

/// A change other than an upload, to be made when its connection is committed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Edit {
    MakeFolder { path: RemotePath, custom_meta: String },
    Delete { path: RemotePath },
    Rename { path: RemotePath, name: String },
    Move { path: RemotePath, folder: RemotePath },
    Copy { path: RemotePath, folder: RemotePath },
}

#[derive(Clone, Debug)]
pub struct Commit {
    pub marker: WriteMarker,
    /// The id of each file and folder that the connection adds.
    pub file_ids: BTreeMap<RemotePath, String>,
}

/// A run of a shard's blocks, in the latest version or the one with `root`.
#[derive(Clone, Debug)]
pub struct BlockQuery {
    pub target: Target,
    pub root: Option<Hash>,
    pub first: u64,
    pub count: u64,
    pub thumbnail: bool,
}

#[derive(Clone, Debug)]
pub struct Blocks {
    pub data: Bytes,
    pub proof: RangeProof,
}

/// [`Blocks`] as the SDK reads them: for each level the siblings, and their sides with 0 for left.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "PascalCase")]
pub struct ProvenBlocks {
    pub nodes: Vec<Vec<Base64>>,
    pub indexes: Vec<Vec<u8>>,
    pub data: Base64,
}

impl ProvenBlocks {
    pub fn new(proof: &RangeProof, data: Bytes) -> Self {
        let side =
            |side: u8, hash: &Option<Hash>| hash.map(|hash| (Base64::copy_of(&hash.0), side));
        let level =
            |(left, right): &(_, _)| side(0, left).into_iter().chain(side(1, right)).unzip();
        let (nodes, indexes) = proof.0.iter().map(level).unzip();
        Self { nodes, indexes, data: Base64(data) }
    }

    pub fn proof(&self) -> RangeProof {
        let level = |(nodes, sides): (&Vec<Base64>, &Vec<u8>)| {
            let on = |wanted| {
                let node = nodes.get(sides.iter().position(|side| *side == wanted)?)?;
                node.0[..].try_into().ok().map(Hash)
            };
            (on(0), on(1))
        };
        RangeProof(self.nodes.iter().zip(&self.indexes).map(level).collect())
    }
}
