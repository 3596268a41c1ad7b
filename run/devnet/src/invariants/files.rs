//! Every file that the chain's markers commit to, and that has k shards no fault has touched, comes
//! back with the MD5 that its owner signed. The shards are read from the blobbers' disks, so this
//! needs no owner's key and pays for no read.

use std::collections::BTreeMap;

use bytes::Bytes;
use holdfast_base::{Error, FileDigest, Hash, Result, ensure};
use holdfast_blobber::shard_name;
use holdfast_client::Code;
use holdfast_host::NodeKind;
use holdfast_protocol::RemotePath;
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::merkle::{BLOCK_BYTES, ValidationTree};
use holdfast_protocol::slot::Slot;
use holdfast_protocol::tree::File;
use holdfast_store::{Shard, ShardStore};
use md5::{Digest, Md5};

use super::Subject;

struct GoodShard {
    slot: usize,
    file: File,
    bytes: Box<dyn Shard>,
}

pub fn check(subject: &Subject<'_>) -> Result<String> {
    let contract_state = subject.contract_state()?;
    let mut whole = 0;
    let mut lost = 0;
    for allocation in contract_state.allocations.iter().filter(|allocation| !allocation.finalized) {
        let slots = contract_state.slots.iter().filter(|slot| slot.allocation_id == allocation.id);
        for ((path, _), holders) in holdings(subject, slots)? {
            let mut good = Vec::new();
            for (slot, blobber, file) in holders {
                let disk = &subject.network.nodes.disks[blobber];
                let name = shard_name(allocation.id, &file.shard);
                if !disk.is_damaged(&name)? {
                    let bytes =
                        disk.open(&name).map_err(|error| Error::from(error).about(&path))?;
                    good.push(GoodShard { slot, file, bytes });
                }
            }
            let enough = good.len() as u64 >= allocation.data_shards;
            if enough {
                rebuild(allocation, good)
                    .map_err(|error| error.about(format_args!("{path} of {}", allocation.id)))?;
            }
            *if enough { &mut whole } else { &mut lost } += 1;
        }
    }
    Ok(format!(
        "{whole} files are intact, and {lost} versions of files have too few good shards to tell"
    ))
}

/// Each version of each file, with the slot, blobber and record of every shard of it.
type Holdings = BTreeMap<(RemotePath, Hash), Vec<(usize, usize, File)>>;

fn holdings<'a>(subject: &Subject<'_>, slots: impl Iterator<Item = &'a Slot>) -> Result<Holdings> {
    let network = subject.network;
    let mut holdings = Holdings::new();
    for slot in slots.filter(|slot| slot.root().is_some()) {
        let Some(node) = network
            .nodes
            .with_account(slot.blobber_id)
            .filter(|node| node.kind == NodeKind::Blobber)
        else {
            continue;
        };
        let files = network.nodes.blobbers[node.index].files(slot.allocation_id, slot.sequence)?;
        let damaged = network.has_lost_data(node)?;
        ensure!(
            files.is_some() || damaged,
            "invariant_broken",
            "{node} lacks the tree that it redeemed for {}",
            slot.allocation_id
        );
        for (path, file) in files.into_iter().flatten() {
            let version = file.summary(slot.allocation_id, &path).meta_hash;
            holdings.entry((path, version)).or_default().push((
                slot.index as usize,
                node.index,
                file,
            ));
        }
    }
    Ok(holdings)
}

/// Checks every good shard against its root, and decodes the last k so that parity is used.
fn rebuild(allocation: &Allocation, mut good: Vec<GoodShard>) -> Result<()> {
    let code = Code::new(allocation.data_shards, allocation.parity_shards)?;
    let file = good[0].file.clone();
    let mut blocks = vec![Vec::new(); good.len()];
    let mut digest = Md5::new();
    let mut left = file.actual_size as usize;
    let unused = good.len() - code.data_shards();
    for offset in (0..file.shard.size).step_by(BLOCK_BYTES) {
        let mut pieces = vec![None; code.shards()];
        for (place, shard) in good.iter_mut().enumerate() {
            let mut block = vec![0; BLOCK_BYTES.min((file.shard.size - offset) as usize)];
            shard.bytes.read_at(offset, &mut block)?;
            blocks[place].push(Hash::sha256(&[&block]));
            pieces[shard.slot] = (place >= unused).then(|| Bytes::from(block));
        }
        let run = code.decode(pieces)?;
        digest.update(&run[..run.len().min(left)]);
        left -= run.len().min(left);
    }
    for (shard, blocks) in good.iter().zip(blocks) {
        let root = ValidationTree::new(blocks).root();
        ensure!(
            root == Some(shard.file.shard.validation_root),
            "invariant_broken",
            "shard {} has changed",
            shard.slot
        );
    }
    // Shards are encrypted after coding, and an empty file is stored as its digest.
    let plain = file.encrypted_key.is_empty()
        && file.shard.actual_file_hash != FileDigest(Md5::digest([]).into());
    ensure!(
        !plain || FileDigest(digest.finalize().into()) == file.shard.actual_file_hash,
        "invariant_broken",
        "its shards do not give its MD5"
    );
    Ok(())
}
