//! Builds the proof for a challenge, from the version that the challenge names.

use holdfast_base::wire::Base64;
use holdfast_base::{AllocationId, Result};
use holdfast_protocol::RemotePath;
use holdfast_protocol::challenge::{
    Challenge, ChallengeRequest, Descent, FolderProof, KeyedMarker, LeafProof, ObjectPath, Ticket,
};
use holdfast_protocol::merkle::{BLOCK_BYTES, FixedTree, leaf_of, leaf_spans};
use holdfast_protocol::tree::{File, SizedChild, Summary, TreeNode, TreeSource, descend};

use crate::Blobber;
use crate::shards::name_of;
use crate::tables::{FIXED_TREES, VERSIONS};
use crate::versions::NodeLoader;

/// How a blobber answers. A cheat is another implementation.
pub trait Prover {
    /// `None` means "not yet": it is asked again in the next round.
    fn prove(&self, blobber: &Blobber, challenge: &Challenge) -> Result<Option<ChallengeRequest>>;

    /// What to put on the chain, given the valid tickets that were gathered.
    fn present(&self, tickets: Vec<Ticket>) -> Vec<Ticket> {
        tickets
    }
}

pub struct Honest;

impl Prover for Honest {
    fn prove(&self, blobber: &Blobber, challenge: &Challenge) -> Result<Option<ChallengeRequest>> {
        blobber.prove_byte(challenge, challenge.offset()).map(Some)
    }
}

impl Blobber {
    /// The proof for the byte at `offset` of the challenged version. What is lost is left out, so
    /// that the validators can sign why it fails.
    pub fn prove_byte(&self, challenge: &Challenge, mut offset: u64) -> Result<ChallengeRequest> {
        let allocation = challenge.allocation_id;
        let mut request =
            ChallengeRequest { challenge_id: challenge.id, ..ChallengeRequest::default() };
        let Some(version) = VERSIONS.get(&self.space, &(allocation, challenge.sequence))? else {
            return Ok(request);
        };
        request
            .write_markers
            .push(KeyedMarker { client_key: version.owner_key, write_marker: version.marker });
        let Some(mut summary) = version.root else { return Ok(request) };

        let mut nodes = NodeLoader::new(&self.space, allocation);
        let mut path = RemotePath::root();
        let mut folders = Vec::new();
        let file = loop {
            let folder = match nodes.open(&path, &summary)? {
                TreeNode::File(file) => break file,
                TreeNode::Folder(folder) => folder,
                TreeNode::Closed(_) => return Ok(request),
            };
            let closed = |(name, child): (&String, &TreeNode)| {
                if let TreeNode::Closed(s) = child { Some((name.clone(), *s)) } else { None }
            };
            let children: Vec<(String, Summary)> =
                folder.children.iter().filter_map(closed).collect();
            let list: Vec<SizedChild> =
                children.iter().map(|(_, summary)| summary.into()).collect();
            let Some((index, rest)) = descend(&list, offset) else { return Ok(request) };
            let next = path.join(&children[index].0)?;
            folders.push(FolderProof { path, file_id: folder.label.file_id, list });
            path = next;
            summary = children[index].1;
            offset = rest;
        };
        request.challenge_proof = self.leaf(allocation, &file, leaf_of(offset))?;
        request.object_path = Some(ObjectPath {
            root_hash: challenge.allocation_root,
            meta_data: file.identity(&path),
            path: Descent { folders },
            file_block_num: offset / BLOCK_BYTES as u64 + 1,
        });
        Ok(request)
    }

    /// Reads 64 bytes of each block, and nothing else of the shard.
    fn leaf(
        &self,
        allocation: AllocationId,
        file: &File,
        leaf: usize,
    ) -> Result<Option<LeafProof>> {
        let name = name_of(allocation, &file.shard);
        let Some(tree) = FIXED_TREES.get_raw(&self.space, &name)?.map(FixedTree) else {
            return Ok(None);
        };
        let mut data = Vec::new();
        let read = self.store.open(&name).and_then(|mut shard| {
            leaf_spans(leaf, file.shard.size).try_for_each(|span| {
                let start = data.len();
                data.resize(start + (span.end - span.start) as usize, 0);
                shard.read_at(span.start, &mut data[start..])
            })
        });
        let proof = tree.path(leaf).iter().map(|hash| Base64::copy_of(&hash.0)).collect();
        Ok(read.ok().map(|()| LeafProof { proof, data: Base64(data.into()), leaf_ind: leaf }))
    }
}
