//! A challenge and its true proof, built as `docs/challenges.md` describes and with no blobber.
//!
//! ```text
//! /a        100 bytes
//! /docs/b   two blocks of 64 KiB; the challenged byte is in the second
//! ```

use std::sync::Arc;

use holdfast_base::wire::{Base64, from_json, to_json};
use holdfast_base::{
    AllocationId, ChallengeId, ClientId, Coin, FileDigest, Hash, KeyPair, LiveTime, Now, Result,
    Round, Timestamp,
};
use holdfast_http::Request;
use holdfast_protocol::RemotePath;
use holdfast_protocol::challenge::{
    Challenge, ChallengeRequest, Descent, FolderProof, KeyedMarker, LeafProof, ObjectPath, Ticket,
};
use holdfast_protocol::marker::WriteMarker;
use holdfast_protocol::merkle::{FixedTree, ShardHasher};
use holdfast_protocol::peers::Env;
use holdfast_protocol::provider::Endpoint;
use holdfast_protocol::settings::NodeSettings;
use holdfast_protocol::tree::{FileIdentity, SizedChild, folder_hash};
use holdfast_store::{MemoryStore, Space};
use holdfast_validator::{Validator, routes};

use crate::chain::{FakeChain, allocate};

const BLOCK: u64 = 65_536;
const SIZE_OF_A: u64 = 100;
pub const SIZE_OF_B: u64 = 2 * BLOCK;
const URL: &str = "/validator01";

pub struct World {
    pub validator: Validator,
    pub chain: FakeChain,
    pub proof: ChallengeRequest,
}

pub fn owner() -> KeyPair {
    KeyPair::derive(0, "owner")
}

pub fn signed(marker: WriteMarker, keys: &KeyPair) -> KeyedMarker {
    KeyedMarker { client_key: keys.public(), write_marker: marker.signed(keys) }
}

impl World {
    pub fn new() -> Result<Self> {
        Self::pinning(SIZE_OF_B)
    }

    /// The blobber has pinned this size for `/docs/b`, and its proof agrees with what it pinned.
    pub fn pinning(size_of_b: u64) -> Result<Self> {
        let confirmation = allocate(&owner());
        let allocation = confirmation.hash.into();
        let shard = Vec::from_iter((0..SIZE_OF_B).map(|place| (place % 251) as u8));
        let (file, tree) = file_b(&shard)?;
        let folders = folders(allocation, file.hash(allocation), size_of_b)?;
        let root = entry_of(allocation, &folders[0]);

        let keys = KeyPair::derive(0, URL);
        let challenge = challenge_in_second_block(allocation, root, &keys);
        let marker = WriteMarker {
            allocation_root: Some(root.hash),
            allocation_id: allocation,
            blobber_id: challenge.blobber_id,
            timestamp: challenge.timestamp,
            ..WriteMarker::default()
        };
        let proof = ChallengeRequest {
            delivery_note: None,
            challenge_id: challenge.id,
            write_markers: vec![signed(marker, &owner())],
            object_path: Some(ObjectPath {
                root_hash: root.hash,
                meta_data: file,
                path: Descent { folders },
                file_block_num: 2,
            }),
            challenge_proof: Some(leaf_proof(&shard, &tree, challenge.offset() - SIZE_OF_A)),
        };
        let space = Space::new(Arc::new(MemoryStore::default()), "validator01");
        let settings = NodeSettings::default();
        let validator = Validator::new(space, keys, URL, ClientId::default(), &settings);
        Ok(Self { validator, chain: FakeChain { challenge, confirmation }, proof })
    }

    /// Posts a body to the validator's route.
    pub fn post(&self, body: String) -> Result<Ticket> {
        let request = Request {
            method: "POST".into(),
            path: "/v1/storage/challenge/new".into(),
            query: String::new(),
            headers: Default::default(),
            body: body.into(),
            ..Request::default()
        };
        let env = Env { now: Now::default(), peers: &self.chain };
        let response = routes::route(&request, &|id, proof| {
            self.validator.answer(env, id, proof.as_ref().map_err(Clone::clone))
        })?;
        from_json(&response.expect("a validator has this route").body, "the ticket")
    }

    pub fn ticket(&self) -> Result<Ticket> {
        self.post(to_json(&self.proof))
    }
}

fn file_b(shard: &[u8]) -> Result<(FileIdentity, FixedTree)> {
    let mut hasher = ShardHasher::default();
    hasher.update(shard);
    let (fixed, validation) = hasher.finish();
    let file = FileIdentity {
        path: "/docs/b".parse()?,
        size: SIZE_OF_B,
        validation_root: validation.root().expect("the shard is not empty"),
        fixed_merkle_root: fixed.root(),
        actual_file_size: SIZE_OF_B,
        actual_file_hash: FileDigest::default(),
        chunk_size: BLOCK,
        file_id: "b".into(),
    };
    Ok((file, fixed))
}

/// `/`, then `/docs`.
fn folders(allocation: AllocationId, hash_of_b: Hash, size_of_b: u64) -> Result<Vec<FolderProof>> {
    let file = |hash, size| SizedChild { hash, size, size_hash: Hash::default() };
    let list = vec![file(hash_of_b, size_of_b)];
    let docs = FolderProof { path: "/docs".parse()?, file_id: "docs".into(), list };
    let list = vec![file(Hash::of("a"), SIZE_OF_A), entry_of(allocation, &docs)];
    Ok(vec![FolderProof { path: RemotePath::root(), file_id: String::new(), list }, docs])
}

/// A folder as the folder above it lists it.
fn entry_of(allocation: AllocationId, folder: &FolderProof) -> SizedChild {
    let hashes = folder.list.iter().map(|entry| entry.hash);
    let mut sizes = Vec::new();
    for entry in &folder.list {
        sizes.extend(entry.size.to_be_bytes());
        sizes.extend(entry.size_hash.0);
    }
    SizedChild {
        hash: folder_hash(allocation, &folder.path, &folder.file_id, hashes),
        size: folder.list.iter().map(|entry| entry.size).sum(),
        size_hash: Hash::sha256(&[&sizes]),
    }
}

fn challenge_in_second_block(
    allocation: AllocationId,
    root: SizedChild,
    validator: &KeyPair,
) -> Challenge {
    let mut challenge = Challenge {
        id: ChallengeId([1; 32]),
        created: Timestamp(20),
        round_created_at: Round(2),
        allocation_id: allocation,
        slot: 0,
        blobber_id: KeyPair::derive(0, "blobber01").id().into(),
        validators: vec![Endpoint { id: validator.id().into(), url: URL.into() }],
        seed: 0,
        allocation_root: root.hash,
        timestamp: Timestamp(10),
        sequence: 1,
        size_root: root.size_hash,
        size: root.size,
        value: Coin::ZERO,
        deadline_round: Round(1202),
        deadline_live_time: LiveTime(620),
        attested: false,
        byte: None,
    };
    let second_block = SIZE_OF_A + BLOCK..SIZE_OF_A + 2 * BLOCK;
    while !second_block.contains(&challenge.offset()) {
        challenge.seed += 1;
    }
    challenge
}

/// Leaf `i` is the `i`-th 64 bytes of every block.
fn leaf_proof(shard: &[u8], tree: &FixedTree, offset: u64) -> LeafProof {
    let leaf = (offset % BLOCK / 64) as usize;
    let parts = Vec::from_iter(shard.chunks(BLOCK as usize).map(|block| &block[leaf * 64..][..64]));
    LeafProof {
        proof: tree.path(leaf).iter().map(|hash| Base64::copy_of(&hash.0)).collect(),
        data: Base64::copy_of(&parts.concat()),
        leaf_ind: leaf,
    }
}
