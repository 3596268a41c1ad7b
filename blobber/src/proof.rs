//! Builds the proof for a challenge, from the version that the challenge names.

use holdfast_base::wire::Base64;
use holdfast_base::{AllocationId, Hash, Result};
use holdfast_protocol::RemotePath;
use holdfast_protocol::challenge::{
    Challenge, ChallengeRequest, Descent, FolderProof, KeyedMarker, LeafProof, ObjectPath, Ticket,
};
use holdfast_protocol::merkle::{BLOCK_BYTES, FixedTree, leaf_of, leaf_spans};
use holdfast_protocol::tree::{File, SizedChild, Summary, TreeNode};

use crate::Blobber;
use crate::state::nodes::NodeLoader;
use crate::state::shards::{FIXED_TREES, name_of};
use crate::state::versions::{self, VERSIONS};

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

/// The file that holds a byte, and the way to it from the root.
struct ByteLocation {
    folders: Vec<FolderProof>,
    path: RemotePath,
    file: Box<File>,
    /// Within the file's shard.
    offset: u64,
}

/// Follows a byte down the tree, from the root's summary. `None` if the tree has no such byte.
fn locate(
    nodes: &NodeLoader<'_>,
    mut summary: Summary,
    mut offset: u64,
) -> Result<Option<ByteLocation>> {
    let mut path = RemotePath::root();
    let mut folders = Vec::new();
    loop {
        let mut list = Vec::new();
        let mut holding = None;
        let node = nodes.visit(&path, &summary, &mut |name, child| {
            list.push(SizedChild::from(child));
            match offset.checked_sub(child.size).filter(|_| holding.is_none()) {
                Some(rest) => offset = rest,
                None => _ = holding.get_or_insert_with(|| (path.join(name), *child)),
            }
        })?;
        let (folder, (child_path, child)) = match (node, holding) {
            (TreeNode::File(file), _) => {
                return Ok(Some(ByteLocation { folders, path, file, offset }));
            }
            (TreeNode::Folder(folder), Some(holding)) => (folder, holding),
            (TreeNode::Folder(_) | TreeNode::Closed(_), _) => return Ok(None),
        };
        folders.push(FolderProof { path, file_id: folder.label.file_id, list });
        path = child_path?;
        summary = child;
    }
}

impl Blobber {
    /// The proof for the byte at `offset` of the challenged version. What is lost is left out, so
    /// that the validators can sign why it fails.
    pub fn prove_byte(&self, challenge: &Challenge, offset: u64) -> Result<ChallengeRequest> {
        let allocation = challenge.allocation_id;
        let mut request =
            ChallengeRequest { challenge_id: challenge.id, ..ChallengeRequest::default() };
        let Some(version) = VERSIONS.get(&self.space, &(allocation, challenge.sequence))? else {
            return Ok(request);
        };
        request
            .write_markers
            .push(KeyedMarker { client_key: version.owner_key, write_marker: version.marker });
        let Some(root) = version.root.filter(|_| !version.is_emptied) else { return Ok(request) };

        let location = locate(&NodeLoader::new(&self.space, allocation), root, offset)?;
        let Some(ByteLocation { folders, path, file, offset }) = location else {
            return Ok(request);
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

    /// The file that holds a byte of its shards, if it keeps the version that all slots know by this hash.
    pub fn file_at(
        &self,
        allocation: AllocationId,
        version: Hash,
        offset: u64,
    ) -> Result<Option<RemotePath>> {
        let mut kept = versions::newest(&self.space, allocation, usize::MAX)?.into_iter();
        let named = kept.find(|it| it.marker.file_meta_root == Some(version) && !it.is_emptied);
        let Some(root) = named.and_then(|it| it.root) else { return Ok(None) };
        Ok(locate(&NodeLoader::new(&self.space, allocation), root, offset)?.map(|found| found.path))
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
