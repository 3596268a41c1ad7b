//! One blobber in memory, its fake peers, and the owner of its one slot.

use std::collections::BTreeMap;
use std::sync::Arc;

use holdfast_base::{
    AllocationId, BlobberId, ChallengeId, ClientId, Coin, FileDigest, Hash, KeyPair, LiveTime,
    Result, Round, Seconds, Timestamp,
};
use holdfast_blobber::{Blobber, Honest, Service};
use holdfast_protocol::RemotePath;
use holdfast_protocol::challenge::Challenge;
use holdfast_protocol::files::{Caller, Commit, Edit, Expect, Piece, UploadMeta};
use holdfast_protocol::marker::WriteMarker;
use holdfast_protocol::merkle::{BLOCK_BYTES, ShardHasher};
use holdfast_protocol::peers::{BlobberApi, Env};
use holdfast_protocol::settings::NodeSettings;
use holdfast_protocol::shard::SignedShard;
use holdfast_protocol::slot::Slot;
use holdfast_protocol::tree::{File, Label, Summary, TreeNode, Whole};
use holdfast_protocol::view::AllocationView;
use holdfast_store::{MemoryShards, MemoryStore, ShardStore, Space};

use crate::chain::{FakeChain, validators};
use crate::fakes;

const ALLOCATION: AllocationId = AllocationId([7; 32]);
const URL: &str = "/blobber01";
const SLOT_BYTES: u64 = 1 << 20;
/// The connection that the owner's changes gather in.
pub const CONNECTION: &str = "owner";

/// The content of each file, by path.
type Files = BTreeMap<&'static str, &'static [u8]>;

pub struct World {
    pub blobber: Blobber,
    pub chain: FakeChain,
    pub caller: Caller,
    shards: Arc<MemoryShards>,
    owner: KeyPair,
    /// What the owner will have once its changes are committed.
    files: Files,
    /// The marker and root of each commit that the blobber took.
    commits: Vec<(WriteMarker, Summary)>,
}

impl World {
    pub fn new() -> Result<Self> {
        Self::with(NodeSettings::default())
    }

    /// It begins once the blobber is registered.
    pub fn with(settings: NodeSettings) -> Result<Self> {
        let space = Space::new(Arc::new(MemoryStore::default()), "blobber01");
        let shards = Arc::new(MemoryShards::default());
        let keys = KeyPair::derive(0, URL);
        let blobber = Blobber::new(space, shards.clone(), keys, URL, ClientId::default(), settings);
        let owner = KeyPair::derive(0, "owner");
        let mut world = Self {
            chain: FakeChain::new(allocation(&owner, blobber.id())),
            caller: Caller::signed(&owner, ALLOCATION, URL),
            blobber,
            shards,
            owner,
            files: Files::new(),
            commits: Vec::new(),
        };
        world.advance(0)?;
        world.advance(0)?;
        assert!(world.blobber.is_registered()?);
        Ok(world)
    }

    fn env(&self) -> Env<'_> {
        Env { now: self.chain.now, peers: &self.chain }
    }

    pub fn service(&self) -> Service<'_> {
        Service { blobber: &self.blobber, env: self.env(), url: URL, wake: &|| () }
    }

    /// Makes a block this many seconds after the last, and steps the blobber.
    pub fn advance(&mut self, seconds: u64) -> Result<LiveTime> {
        self.chain.mine(Seconds(seconds));
        self.blobber.step(self.env(), &Honest, &Honest)
    }

    pub fn upload(&mut self, path: &'static str, content: &'static [u8]) -> Result<()> {
        let shard = self.signed_shard(content);
        let meta = UploadMeta {
            filepath: path.into(),
            is_final: true,
            chunk_size: BLOCK_BYTES as u64,
            actual_size: shard.size,
            actual_hash: Some(shard.actual_file_hash),
            actual_file_hash_signature: Some(shard.actual_file_hash_signature),
            validation_root: Some(shard.validation_root),
            validation_root_signature: Some(shard.validation_root_signature),
            fixed_merkle_root: Some(shard.fixed_merkle_root),
            ..UploadMeta::default()
        };
        let piece = Piece { expect: Expect::Either, meta, bytes: content.into(), thumbnail: None };
        self.files.insert(path, content);
        self.service().upload(&self.caller, CONNECTION, piece)
    }

    /// Deletes a file, or a folder with all that is in it.
    pub fn delete(&mut self, path: &str) -> Result<()> {
        self.files.retain(|file, _| *file != path && !file.starts_with(&format!("{path}/")));
        self.service().edit(&self.caller, CONNECTION, Edit::Delete { path: path.parse()? })
    }

    /// Copies a file to `target`, which has the same name in another folder.
    pub fn copy(&mut self, path: &str, target: &'static str) -> Result<()> {
        self.files.insert(target, self.files[path]);
        let folder = target.parse::<RemotePath>()?.parent().expect("the target is a file");
        self.service().edit(&self.caller, CONNECTION, Edit::Copy { path: path.parse()?, folder })
    }

    /// The unsigned marker that leads from the last commit to the owner's files.
    pub fn next_marker(&self) -> Result<WriteMarker> {
        let root = self.root()?;
        let last = self.commits.last().map(|(_, root)| root);
        Ok(WriteMarker {
            allocation_root: Some(root.hash),
            prev_allocation_root: last.map(|last| last.hash),
            file_meta_root: Some(root.meta_hash),
            allocation_id: ALLOCATION,
            size: root.size as i64 - last.map_or(0, |last| last.size as i64),
            blobber_id: self.blobber.id(),
            timestamp: self.chain.now.time,
            ..WriteMarker::default()
        })
    }

    /// Signs a marker, and commits the owner's changes with it.
    pub fn commit_with(&mut self, marker: WriteMarker) -> Result<()> {
        let marker = marker.signed(&self.owner);
        let mut file_ids = BTreeMap::new();
        for (path, _) in self.tree()?.entries(&mut Whole)? {
            file_ids.insert(path.clone(), path.to_string());
        }
        let commit = Commit { marker: marker.clone(), file_ids };
        self.service().commit(&self.caller, CONNECTION, commit)?;
        self.commits.push((marker, self.root()?));
        Ok(())
    }

    pub fn commit(&mut self) -> Result<()> {
        self.commit_with(self.next_marker()?)
    }

    pub fn write(&mut self, path: &'static str, content: &'static [u8]) -> Result<()> {
        self.upload(path, content)?;
        self.commit()
    }

    /// Makes a block that challenges the last commit, with the default deadlines. No time passes,
    /// and the blobber is not stepped.
    pub fn challenge(&mut self) -> ChallengeId {
        self.chain.mine(Seconds(0));
        let now = self.chain.now;
        let (marker, root) = self.commits.last().expect("there is a commit to challenge");
        let id = ChallengeId(Hash::of(now.round.0.to_be_bytes()).0);
        self.chain.challenges.push(Challenge {
            id,
            created: now.time,
            round_created_at: now.round,
            allocation_id: ALLOCATION,
            slot: 0,
            blobber_id: self.blobber.id(),
            validators: validators(),
            seed: 0,
            allocation_root: root.hash,
            timestamp: marker.timestamp,
            sequence: self.commits.len() as u64,
            size_root: root.size_hash,
            size: root.size,
            value: Coin::ZERO,
            deadline_round: Round(now.round.0 + 1200),
            deadline_live_time: now.live.after(Seconds(600)),
            attested: false,
            byte: None,
        });
        id
    }

    /// The sequence numbers of the versions that the blobber keeps.
    pub fn versions(&self) -> Result<Vec<u64>> {
        let mut kept = Vec::new();
        for sequence in 1..=self.commits.len() as u64 {
            if self.blobber.files(ALLOCATION, sequence)?.is_some() {
                kept.push(sequence);
            }
        }
        Ok(kept)
    }

    pub fn latest_sequence(&self) -> Result<u64> {
        Ok(self.service().latest_markers(&self.caller)?.sequence)
    }

    /// How many shards have bytes in the store, staged ones included.
    pub fn stored_shards(&self) -> Result<usize> {
        Ok(self.shards.names()?.len())
    }

    /// The owner's own tree, in which each file and folder has its path for an id.
    fn tree(&self) -> Result<TreeNode> {
        let mut tree = TreeNode::default();
        let mut label = |path: &RemotePath| Ok(Label::new(path.to_string(), Timestamp(0)));
        for (path, content) in &self.files {
            let file = File {
                shard: self.signed_shard(content),
                actual_size: content.len() as u64,
                chunk_size: BLOCK_BYTES as u64,
                ..File::default()
            };
            tree.put_file(&path.parse()?, file, &mut Whole, &mut label)?;
        }
        Ok(tree)
    }

    fn root(&self) -> Result<Summary> {
        self.tree()?.summary(ALLOCATION, &RemotePath::root())
    }

    fn signed_shard(&self, content: &[u8]) -> SignedShard {
        let mut hasher = ShardHasher::default();
        hasher.update(content);
        let (fixed, validation) = hasher.finish();
        let digest = FileDigest::default();
        let mut shard = SignedShard {
            size: content.len() as u64,
            fixed_merkle_root: fixed.root(),
            validation_root: validation.root().expect("the content is not empty"),
            actual_file_hash: digest,
            actual_file_hash_signature: self.owner.sign(&digest.0),
            ..SignedShard::default()
        };
        shard.validation_root_signature = self.owner.sign(&shard.signed_root());
        shard
    }
}

/// An allocation of one free slot, which lasts for a day.
fn allocation(owner: &KeyPair, holder: BlobberId) -> AllocationView {
    let allocation = fakes::allocation(ALLOCATION, owner, SLOT_BYTES);
    let slot =
        Slot { allocation_id: ALLOCATION, blobber_id: holder, size: SLOT_BYTES, ..Slot::default() };
    fakes::view(allocation, [slot])
}
