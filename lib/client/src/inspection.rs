//! An allocation as the chain says that it is held. Owners and auditors check the holders against
//! this, so no holder's own word decides what it is checked on.

use std::ops::Range;
use std::sync::atomic::Ordering;

use bytes::Bytes;
use holdfast_base::{Error, Hash, Result, ensure};
use holdfast_protocol::RemotePath;
use holdfast_protocol::custody::{Custody, Object, PieceQuery};
use holdfast_protocol::election::{self, Elected};
use holdfast_protocol::files::{Blocks, Caller};
use holdfast_protocol::piece::{Action, Layout, OrderLimit, SignedPiece};
use holdfast_protocol::shard::SignedShard;
use holdfast_protocol::slot::Slot;
use holdfast_protocol::tree::{File, TreeNode};
use holdfast_protocol::view::AllocationView;

use crate::download::{ShardSource, check_blocks};
use crate::replica::{Holder, Replica, elect};
use crate::{Client, Code};

pub struct Inspection<'a> {
    pub view: AllocationView,
    pub code: Code,
    /// The allocation's version, by the slots' last markers alone until [`Inspection::look_back`].
    pub elected: Elected,
    pub(crate) client: Client<'a>,
    /// One for each slot, at the root that it last redeemed, unless [`Inspection::look_back`] chose another.
    replicas: Vec<Replica<'a>>,
}

/// Blocks that hash to their shard's validation root.
pub struct VerifiedBlocks {
    pub data: Bytes,
    pub signed: Option<SignedPiece>,
}

impl<'a> Inspection<'a> {
    pub fn new(client: Client<'a>, view: AllocationView) -> Result<Self> {
        let replica = |holder: Holder<'a>| {
            let marker = holder.slot.last_write_marker.clone();
            let mut replica = Replica::empty(holder);
            replica.select_version(marker);
            replica
        };
        let votes = Vec::from_iter(view.slots.iter().map(Slot::vote));
        let elected = election::elect(&votes, view.allocation.data_shards as usize);
        Ok(Self {
            code: Code::new(view.allocation.data_shards, view.allocation.parity_shards)?,
            replicas: Holder::all(client, &view).into_iter().map(replica).collect(),
            elected,
            client,
            view,
        })
    }

    /// Allows for a write that stopped halfway. The slots that took it still have the version before, so
    /// they vote for that one and are read at it.
    pub fn look_back(&mut self) -> Result<()> {
        let votes = self.view.slots.iter().map(Slot::vote).collect();
        self.elected = elect(self.client, &self.view.allocation, votes, &mut self.replicas)?;
        Ok(())
    }

    /// Whether it has gone on without a slow holder.
    pub fn has_left_out_a_holder(&self) -> bool {
        self.replicas.iter().any(|it| it.holder.stand_ins.have_stood_in.load(Ordering::Relaxed))
    }

    /// From now on it waits for every holder.
    pub fn become_patient(&mut self) {
        self.replicas.iter_mut().for_each(|replica| replica.holder.stand_ins = Default::default());
    }

    pub fn version(&self) -> Option<Hash> {
        self.elected.version()
    }

    /// Whether a slot is read at its last marker, which its holder answers for.
    pub fn is_at_last_marker(&self, slot: usize) -> bool {
        self.replicas[slot].holder.root == self.view.slots[slot].root()
    }

    /// The slots that are read at the allocation's version, those that are vacant included.
    pub fn sources(&self) -> Vec<usize> {
        let has_it = |slot: &usize| {
            self.version().is_some() && self.replicas[*slot].version == self.version()
        };
        (0..self.replicas.len()).filter(has_it).collect()
    }

    /// The slots whose holders answer for the allocation's version.
    pub fn current_holders(&self) -> Vec<usize> {
        let answers =
            |slot: &usize| !self.view.slots[*slot].vacant && self.is_at_last_marker(*slot);
        self.sources().into_iter().filter(answers).collect()
    }

    /// The version that a slot's holder says it is at, which the chain may not know yet.
    pub fn latest_version(&self, slot: usize) -> Result<Hash> {
        self.replicas[slot].holder.listed_version(None)
    }

    pub fn object(&self, slot: usize, path: &RemotePath) -> Object {
        Object { root: self.replicas[slot].holder.root, path: path.clone() }
    }

    pub fn ask<T>(
        &self,
        slot: usize,
        request: impl Fn(&dyn Custody, &Caller) -> Result<T>,
    ) -> Result<T> {
        self.replicas[slot].holder.ask_custody(request)
    }

    /// Whether the owner has signed for a slot another shard that the format cannot tell from this one.
    pub fn has_twin(&self, slot: usize, shard: &SignedShard) -> Result<bool> {
        self.replicas[slot].holder.has_had_twin_of(shard, &self.view.allocation)
    }

    /// One slot's record of a file, or `None` if its signed tree has no such file.
    pub fn file(&mut self, slot: usize, path: &RemotePath) -> Result<Option<File>> {
        Ok(match self.replicas[slot].find(path)? {
            Some(TreeNode::File(file)) => Some((**file).clone()),
            _ => None,
        })
    }

    /// The files that lie directly in a folder, from the first current holder that can list it.
    pub fn files_in(&mut self, folder: &RemotePath) -> Result<Vec<(RemotePath, File)>> {
        let mut problem = Error::unreachable(format!("no holder can list {folder}"));
        for slot in self.current_holders() {
            let children = match self.replicas[slot].in_full().find(folder) {
                Ok(Some(TreeNode::Folder(found))) => &found.children,
                Ok(_) => return Ok(Vec::new()),
                Err(error) => {
                    problem = error;
                    continue;
                }
            };
            let file = |(name, node): (&String, &TreeNode)| match node {
                TreeNode::File(file) => {
                    Some(folder.join(name).map(|path| (path, (**file).clone())))
                }
                _ => None,
            };
            return children.iter().filter_map(file).collect();
        }
        Err(problem)
    }

    /// One slot's whole tree, each folder before what it holds.
    pub fn entries(&mut self, slot: usize) -> Result<Vec<(RemotePath, TreeNode)>> {
        let Replica { holder, tree, .. } = self.replicas[slot].in_full();
        tree.entries(holder)
    }

    /// The file that holds the byte at `offset` of a slot, and that byte's place in its shard.
    pub fn locate(&mut self, slot: usize, mut offset: u64) -> Result<(RemotePath, File, u64)> {
        let mut path = RemotePath::root();
        'down: loop {
            let folder = match self.replicas[slot].find(&path)? {
                Some(TreeNode::File(file)) if offset < file.shard.size => {
                    return Ok((path, (**file).clone(), offset));
                }
                Some(TreeNode::Folder(folder)) => folder,
                _ => break,
            };
            for (name, child) in folder.children.iter() {
                let size = child.size();
                if offset < size {
                    path = path.join(name)?;
                    continue 'down;
                }
                offset -= size;
            }
            break;
        }
        Err(Error::invalid(
            "invalid_listing",
            format!("the sizes that it lists in {path} do not add up"),
        ))
    }

    /// The same for a holder that is being tested. The sizes that lead to the file come from another holder
    /// where there is one, or this one could steer.
    pub fn locate_for(&mut self, slot: usize, offset: u64) -> Result<(RemotePath, File, u64)> {
        let holders = self.current_holders();
        let other = holders.iter().find(|other| **other != slot && holders.contains(&slot));
        let located = other.and_then(|other| self.locate(*other, offset).ok());
        let (path, _, offset) = located.map_or_else(|| self.locate(slot, offset), Ok)?;
        let lacks = || Error::invalid("invalid_listing", format!("its tree lacks {path}"));
        let file = self.file(slot, &path)?.ok_or_else(lacks)?;
        Ok((path, file, offset))
    }

    /// Blocks of one segment. An owner pays for them as for any read, and an auditor signs a limit.
    /// The error `invalid_blocks` means that they came, and are not what the owner signed.
    pub fn fetch(
        &self,
        slot: usize,
        path: &RemotePath,
        shard: &SignedShard,
        blocks: Range<u64>,
        action: Action,
    ) -> Result<VerifiedBlocks> {
        let keys = self.client.keys;
        let count = blocks.end - blocks.start;
        ensure!(count > 0, "invalid_block", "the shard of {path} has no such block");
        if keys.id() == self.view.allocation.owner_id {
            let source = ShardSource {
                holder: self.replicas[slot].holder.clone(),
                shard: shard.clone(),
                at_hand: None,
            };
            source.pay(count)?;
            return Ok(VerifiedBlocks {
                data: source.fetch(path, blocks.start, count)?,
                signed: None,
            });
        }
        let layout = Layout::of(&self.view.allocation, shard);
        let place = (&layout, layout.segment_of(blocks.start), slot as u64);
        let limit = OrderLimit::new(keys, action, place, None);
        let query = PieceQuery { object: self.object(slot, path), blocks: blocks.clone(), limit };
        let reply = self.ask(slot, |blobber, caller| blobber.piece(caller, &query))?;
        let received = Blocks { data: reply.data.0, proof: reply.proof };
        let data = check_blocks(received, shard, blocks.start, count)?;
        Ok(VerifiedBlocks { data, signed: reply.signed })
    }
}
