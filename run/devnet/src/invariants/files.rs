//! Every file that the chain's markers commit to, and that has k shards no fault has touched, comes
//! back with the MD5 that its owner signed, and as the same bytes from any k of them.

use std::collections::BTreeMap;

use bytes::Bytes;
use holdfast_base::{Error, FileDigest, Hash, Result, ensure};
use holdfast_blobber::shard_name;
use holdfast_client::Code;
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::merkle::{BLOCK_BYTES, ValidationTree};
use holdfast_protocol::slot::Slot;
use holdfast_protocol::tree::File;
use holdfast_store::{Shard, ShardStore};
use md5::{Digest, Md5};

use super::Subject;
use crate::holdings::{self, FileVersion, HeldShard};

/// For shards that each have the root that their owner signed.
const SIGNED_SO: &str = "; its owner signed them so. If the Züs SDK uploaded it, that is the likely cause: \
    up to v1.17.11 it corrupts small files that it uploads at once";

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
        for ((path, _), shards) in by_file(subject, slots)? {
            let mut good = Vec::new();
            for HeldShard { slot, holder, file, .. } in
                shards.into_iter().filter(|it| !it.is_damaged)
            {
                let opened = subject.network.nodes.disks[holder.index]
                    .open(&shard_name(allocation.id, &file.shard));
                let bytes = opened.map_err(|error| Error::from(error).about(&path))?;
                good.push(GoodShard { slot, file, bytes });
            }
            if (good.len() as u64) < allocation.data_shards {
                lost += 1;
                continue;
            }
            rebuild(allocation, good)
                .map_err(|error| error.about(format_args!("{path} of {}", allocation.id)))?;
            whole += 1;
        }
    }
    Ok(format!(
        "{whole} files are intact, and {lost} versions of files have too few good shards to tell"
    ))
}

fn by_file<'a>(
    subject: &Subject<'_>,
    slots: impl Iterator<Item = &'a Slot>,
) -> Result<BTreeMap<FileVersion, Vec<HeldShard>>> {
    let network = subject.network;
    let mut files = BTreeMap::<_, Vec<_>>::new();
    for slot in slots.filter(|slot| slot.root().is_some()) {
        let Some(node) = holdings::holder(network, slot) else { continue };
        let shards = holdings::current_shards(network, slot)?;
        ensure!(
            shards.is_some() || network.has_lost_data(node)?,
            "invariant_broken",
            "{node} lacks the tree that it redeemed for {}",
            slot.allocation_id
        );
        for (file, shard) in shards.into_iter().flatten() {
            files.entry(file).or_default().push(shard);
        }
    }
    Ok(files)
}

/// Checks every good shard against its root, and decodes the last k so that parity is used. The others
/// must follow from those, and then every choice of k gives the same.
fn rebuild(allocation: &Allocation, mut good: Vec<GoodShard>) -> Result<()> {
    let code = Code::new(allocation.data_shards, allocation.parity_shards)?;
    let file = good[0].file.clone();
    let mut blocks = vec![Vec::new(); good.len()];
    let mut digest = Md5::new();
    let mut left = file.actual_size as usize;
    let mut misfit = None;
    let unused = good.len() - code.data_shards();
    for offset in (0..file.shard.size).step_by(BLOCK_BYTES) {
        let mut pieces = vec![None; code.shards()];
        for (place, shard) in good.iter_mut().enumerate().rev() {
            let mut block = vec![0; BLOCK_BYTES.min((file.shard.size - offset) as usize)];
            shard.bytes.read_at(offset, &mut block)?;
            blocks[place].push(Hash::sha256(&[&block]));
            if place >= unused {
                pieces[shard.slot] = Some(Bytes::from(block));
            } else if code.rebuild(&pieces, shard.slot)? != block {
                misfit = Some(shard.slot);
            }
        }
        let run = code.decode(pieces)?;
        digest.update(&run[..run.len().min(left)]);
        left -= run.len().min(left);
    }
    good.iter().zip(blocks).try_for_each(|(shard, blocks)| check_root(shard, blocks))?;
    if !code.is_linear(&file) {
        return Ok(());
    }
    if let Some(slot) = misfit {
        let cause = format!(
            "shard {slot} does not fit the others, so they give different bytes{SIGNED_SO}"
        );
        return Err(Error::invalid("invariant_broken", cause));
    }
    // An empty file is stored as its digest.
    let signed = file.shard.actual_file_hash;
    ensure!(
        [Md5::digest([]), digest.finalize()].iter().any(|it| FileDigest((*it).into()) == signed),
        "invariant_broken",
        "its shards do not give its MD5{SIGNED_SO}"
    );
    Ok(())
}

fn check_root(shard: &GoodShard, blocks: Vec<Hash>) -> Result<()> {
    ensure!(
        ValidationTree::new(blocks).root() == Some(shard.file.shard.validation_root),
        "invariant_broken",
        "shard {} has changed",
        shard.slot
    );
    Ok(())
}
