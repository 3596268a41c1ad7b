//! The checks that make a passed challenge mean something. Each error's code names the lie.

use holdfast_base::{AllocationId, Error, Hash, Result, ensure, limits};
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::challenge::{
    Challenge, ChallengeRequest, FolderProof, KeyedMarker, LeafProof, ObjectPath,
};
use holdfast_protocol::merkle::{BLOCK_BYTES, fixed_root_from, leaf_of, leaf_spans};
use holdfast_protocol::tree::{
    FileIdentity, SizedChild, check_file_id, descend, folder_hash, size_hash,
};

pub(crate) fn check(
    challenge: &Challenge,
    allocation: &Allocation,
    request: &ChallengeRequest,
) -> Result<()> {
    let challenge = &challenge.drawn_by(request.delivery_note)?;
    let Some(path) = &request.object_path else {
        return Err(Error::invalid("missing_object_path", "the blobber sent no object path"));
    };
    check_markers(challenge, allocation, &request.write_markers)?;
    let offset = check_object_path(challenge, path)?;
    let Some(leaf) = &request.challenge_proof else {
        let cause = format!("the blobber sent no data of {}", path.meta_data.path);
        return Err(Error::invalid("missing_data", cause));
    };
    check_leaf(&path.meta_data, offset, leaf)
}

/// The first marker must be the one that the challenge names. Later ones prove nothing, but they
/// must be the owner's and in order.
fn check_markers(
    challenge: &Challenge,
    allocation: &Allocation,
    markers: &[KeyedMarker],
) -> Result<()> {
    let most = limits::MARKERS_PER_PROOF;
    ensure!(
        (1..=most).contains(&markers.len()),
        "invalid_write_marker",
        "a proof has 1 to {most} write markers"
    );
    // The contract checked an auditor's marker when it took it, and the challenge names its root.
    for KeyedMarker { client_key, write_marker } in &markers[usize::from(challenge.attested)..] {
        ensure!(
            allocation.key_of_owner(write_marker.client_id) == Some(*client_key),
            "foreign_write_marker",
            "a write marker's key is not the allocation's owner's"
        );
        write_marker.verify(allocation)?;
    }
    let named = &markers[0].write_marker;
    ensure!(
        (named.allocation_root, named.timestamp)
            == (Some(challenge.allocation_root), challenge.timestamp),
        "wrong_write_marker",
        "the first write marker is not the one that the challenge names"
    );
    markers
        .windows(2)
        .try_for_each(|pair| pair[1].write_marker.follows(Some(&pair[0].write_marker)).map(drop))
}

/// Follows the challenged byte down the owner's tree and the pinned size tree together, and returns
/// its offset in the shard that it lands in.
fn check_object_path(challenge: &Challenge, path: &ObjectPath) -> Result<u64> {
    let allocation = challenge.allocation_id;
    let folders = &path.path.folders;
    let file = &path.meta_data;
    ensure!(
        path.root_hash == challenge.allocation_root && folders.len() == file.path.parts().count(),
        "invalid_object_path",
        "the object path does not run from the challenged root to the file"
    );
    let mut node = SizedChild {
        hash: challenge.allocation_root,
        size: challenge.size,
        size_hash: challenge.size_root,
    };
    let mut offset = challenge.offset();
    for folder in folders {
        (node, offset) = check_folder(allocation, folder, &node, offset)?;
    }
    check_file(allocation, file, &node)?;
    ensure!(
        path.file_block_num == offset / BLOCK_BYTES as u64 + 1,
        "wrong_block",
        "the challenged byte is not in block {} of {}",
        path.file_block_num,
        file.path
    );
    Ok(offset)
}

/// Checks a folder against `node`, its entry in the folder above. Returns its own entry that holds
/// the byte at `offset`, and the offset within that.
fn check_folder(
    allocation: AllocationId,
    folder: &FolderProof,
    node: &SizedChild,
    offset: u64,
) -> Result<(SizedChild, u64)> {
    let FolderProof { path, file_id, list } = folder;
    check_file_id(file_id)?;
    ensure!(
        folder_hash(allocation, path, file_id, list.iter().map(|child| child.hash)) == node.hash,
        "invalid_object_path",
        "{path} is not the folder that holds the challenged byte in the owner's tree"
    );
    let total = list.iter().try_fold(0u64, |total, child| total.checked_add(child.size));
    let is_pinned = size_hash(list) == node.size_hash && total == Some(node.size);
    let (index, rest) = descend(list, offset).filter(|_| is_pinned).ok_or_else(|| {
        let cause = format!("the sizes in {path} are not those pinned, or do not add up");
        Error::invalid("invalid_sizes", cause)
    })?;
    Ok((list[index], rest))
}

/// Checks a file's metadata against `node`, its entry in its folder.
fn check_file(allocation: AllocationId, file: &FileIdentity, node: &SizedChild) -> Result<()> {
    let path = &file.path;
    check_file_id(&file.file_id)?;
    ensure!(
        file.hash(allocation) == node.hash,
        "wrong_file",
        "{path} as described is not the file that holds the challenged byte"
    );
    ensure!(
        file.size == node.size,
        "invalid_sizes",
        "{path} is not of the size that was pinned for it"
    );
    Ok(())
}

fn check_leaf(file: &FileIdentity, offset: u64, proof: &LeafProof) -> Result<()> {
    let leaf = leaf_of(offset);
    let path = &file.path;
    ensure!(
        proof.leaf_ind == leaf,
        "wrong_leaf",
        "leaf {leaf} of {path} was challenged, not {}",
        proof.leaf_ind
    );
    ensure!(
        file.size <= limits::SHARD_BYTES,
        "invalid_sizes",
        "{path} is larger than a shard may be"
    );
    let length: u64 = leaf_spans(leaf, file.size).map(|span| span.end - span.start).sum();
    let data = &proof.data.0;
    ensure!(
        data.len() as u64 == length,
        "wrong_data_length",
        "leaf {leaf} of {path} has {length} bytes, and {} were sent",
        data.len()
    );
    let siblings: Option<Vec<Hash>> =
        proof.proof.iter().map(|node| node.0[..].try_into().ok().map(Hash)).collect();
    let root = siblings.and_then(|siblings| fixed_root_from(leaf, data, &siblings));
    ensure!(root.is_some(), "wrong_proof_length", "a leaf's path is 10 hashes of 32 bytes");
    ensure!(
        root == Some(file.fixed_merkle_root),
        "wrong_data",
        "leaf {leaf} of {path} does not hash to the root that the owner signed"
    );
    Ok(())
}
