//! A request's first content: hashed and signed before any slot has a holder, and read again for
//! the blobbers that ask.

use std::collections::{BTreeMap, BTreeSet};

use holdfast_base::{Error, KeyPair, Result, Round, ensure};
use holdfast_protocol::RemotePath;
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::audit::Ring;
use holdfast_protocol::calls::Call;
use holdfast_protocol::custody::Parcel;
use holdfast_protocol::marker::{WriteMarker, chain_hash};
use holdfast_protocol::market::{Bid, Content, PostRequest, first_holder};
use holdfast_protocol::transaction::Intent;
use holdfast_protocol::tree::{File, Label, TreeNode, Whole};
use holdfast_protocol::view::AllocationView;
use rayon::prelude::*;

use crate::batch::file_id;
use crate::change::{MIME_TYPE, Opener};
use crate::encode::{EncodedRun, SealedShard, ShardSealer, member, stripe};
use crate::{Change, Client, Code, Inspection, Recipient, Transfer, TransferProgress};

/// The blocks that a bidder with all the data gets to fill its slot, before another is sent any.
const HEAD_START: u64 = 4;

pub struct RequestUpload<'a, 'f> {
    client: Client<'a>,
    view: AllocationView,
    code: Code,
    files: Vec<SealedFile<'f>>,
    slots: Vec<SignedTree>,
    head_starts: BTreeMap<u64, Round>,
    signs_deliveries: bool,
    /// The bids that have been sent their delivery notes, by slot and number.
    noted: BTreeSet<(u64, u64)>,
    pub transfer: Transfer,
}

/// A file whose shards are hashed and signed, and that can be read again.
struct SealedFile<'f> {
    path: RemotePath,
    open: Opener<'f>,
    shards: Vec<Option<SealedShard>>,
}

/// One slot's tree, and what is posted of it.
struct SignedTree {
    entries: Vec<(RemotePath, TreeNode)>,
    content: Content,
}

/// A bid that is being served.
struct Bidder<'a> {
    bid: Bid,
    recipient: Recipient<'a>,
    /// For each file, whether it lacks its shard.
    lacks: Vec<bool>,
}

/// What came of serving one bid.
pub struct Delivery {
    pub bid: Bid,
    pub bytes: u64,
    pub status: Result<()>,
}

impl<'a, 'f> RequestUpload<'a, 'f> {
    /// Reads every file once. The same files always give the same roots, so an upload that was cut
    /// short can be run again.
    pub fn prepare(
        client: Client<'a>,
        view: AllocationView,
        changes: Vec<Change<'f>>,
        progress: &dyn TransferProgress,
    ) -> Result<Self> {
        let allocation = &view.allocation;
        let ring = client.ask(|chain| chain.ring())?;
        let id = allocation.id;
        let now = allocation.start_time;
        let code = Code::new(allocation.data_shards, allocation.parity_shards)?;
        let label = &mut |path: &RemotePath| Ok(Label::new(file_id(id, path, now), now));
        let mut trees = vec![TreeNode::default(); code.shards()];
        let mut files = Vec::new();
        let mut transfer = Transfer::default();
        for change in changes {
            match change {
                Change::Delete(path) => {
                    return Err(Error::not_found(format!("the request has no {path} to remove")));
                }
                Change::Folder(path) => {
                    for tree in &mut trees {
                        tree.make_folder(&path, &mut Whole, label)?;
                    }
                }
                Change::File(path, open) => {
                    let (shards, length) = seal(client, allocation, &ring, &code, &open, progress)?;
                    for (tree, sealed) in trees.iter_mut().zip(shards.iter().flatten()) {
                        let file = File { mimetype: MIME_TYPE.into(), ..sealed.file.clone() };
                        tree.put_file(&path, file, &mut Whole, label)?;
                    }
                    transfer.files += 1;
                    transfer.bytes += length;
                    files.push(SealedFile { path, open, shards });
                }
            }
        }
        let sign = |(slot, tree)| SignedTree::new(client.keys, allocation, slot, tree);
        let slots = (0..).zip(trees).map(sign).collect::<Result<_>>()?;
        let rules = client.ask(|chain| chain.head())?.protocol.rules()?;
        Ok(Self {
            client,
            view,
            code,
            files,
            slots,
            head_starts: BTreeMap::new(),
            signs_deliveries: rules.draws_trials_on_delivery,
            noted: BTreeSet::new(),
            transfer,
        })
    }

    /// The transaction that opens the slots.
    pub fn draft_post(&self) -> Intent {
        let contents = self.slots.iter().map(|slot| slot.content.clone()).collect();
        let signs_deliveries = self.signs_deliveries;
        PostRequest { allocation_id: self.view.allocation.id, contents, signs_deliveries }.intent()
    }

    /// Opens the slots, unless an earlier run did so with the same content.
    pub fn post(&self) -> Result<()> {
        let allocation_id = self.view.allocation.id;
        let Some(opening) = self.view.openings.first() else {
            return self.client.send(&self.draft_post()).map(drop);
        };
        ensure!(
            opening.posted.as_ref().map(|posted| &posted.content)
                == Some(&self.slots[opening.slot as usize].content),
            "request_open",
            "request {allocation_id} is open for other content; upload the same files again, or wait until it starts"
        );
        Ok(())
    }

    /// Sends each bidder what it lacks of its slot. Each file is read once for all of them.
    pub fn serve(&mut self, bids: Vec<Bid>, round: Round) -> Result<Vec<Delivery>> {
        let mut bidders = Vec::from_iter(bids.into_iter().map(|bid| self.ask_bidder(bid)));
        self.give_head_starts(&mut bidders, round);
        for place in 0..self.files.len() {
            self.send_file(place, &mut bidders)?;
        }
        let served = bidders.iter().filter(|bidder| bidder.recipient.status.is_ok());
        self.noted.extend(served.map(|bidder| (bidder.bid.slot, bidder.bid.number)));
        let slots = &self.slots;
        Ok(bidders.into_par_iter().map(|bidder| bidder.finish(slots)).collect())
    }

    /// Asks a bidder which shards of its slot it lacks.
    fn ask_bidder(&self, bid: Bid) -> Bidder<'a> {
        let mut recipient = Recipient::new(self.client, bid.allocation_id, bid.blobber.clone());
        recipient.has_note = self.signs_deliveries && self.noted.contains(&(bid.slot, bid.number));
        let shard = |file: &SealedFile<'_>| {
            Some(file.shards.get(bid.slot as usize)?.as_ref()?.file.shard.clone())
        };
        let lacks = recipient.lacks(&Vec::from_iter(self.files.iter().filter_map(shard)));
        Bidder { bid, recipient, lacks }
    }

    /// Holds back those that need data, while a bidder that has it all may yet fill their slot.
    fn give_head_starts(&mut self, bidders: &mut [Bidder<'_>], round: Round) {
        for Bidder { bid, recipient, lacks } in &*bidders {
            if recipient.status.is_ok() && !lacks.contains(&true) {
                self.head_starts.entry(bid.slot).or_insert(Round(round.0 + HEAD_START));
            }
        }
        for Bidder { bid, recipient, lacks } in bidders {
            if lacks.contains(&true)
                && self.head_starts.get(&bid.slot).is_some_and(|end| round < *end)
            {
                recipient.status = Err(Error::unreachable("a bidder that has the data goes first"));
            }
        }
    }

    /// Reads the file at `place` once, for all the bidders that lack their shard of it.
    fn send_file(&self, place: usize, bidders: &mut [Bidder<'_>]) -> Result<()> {
        let SealedFile { path, open, shards } = &self.files[place];
        let mut wanting = Vec::from_iter(bidders.iter_mut().filter(|bidder| {
            bidder.recipient.status.is_ok() && bidder.lacks.get(place) == Some(&true)
        }));
        if wanting.is_empty() {
            return Ok(());
        }
        let mut send = |run: &EncodedRun| {
            wanting.par_iter_mut().for_each(|bidder| {
                bidder.recipient.send_bytes(run.offset, &run.pieces[bidder.bid.slot as usize]);
            });
            Ok(())
        };
        let striped = stripe(&self.code, &mut open()?, &(), &mut send)?;
        send(&striped.last)?;
        let is_unchanged =
            |sealed: &SealedShard| sealed.file.shard.actual_file_hash == striped.digest;
        ensure!(
            shards.iter().flatten().all(is_unchanged),
            "local_file",
            "{path} changed after its roots were posted"
        );
        wanting.par_iter_mut().for_each(|bidder| {
            if let Some(SealedShard { file, pieces, .. }) = shards[bidder.bid.slot as usize].clone()
            {
                bidder.recipient.send(&Parcel::Seal { shard: file.shard, pieces });
            }
        });
        Ok(())
    }

    /// Gives the holders of the request, once it has started, its storage groups.
    pub fn group(&self, started: AllocationView) -> Result<()> {
        let grouped = |file: &SealedFile<'_>| {
            let member = member(&started.allocation, &file.path, &file.shards)?;
            Some((file.path.clone(), Some(member)))
        };
        let members = self.files.iter().filter_map(grouped).collect();
        Inspection::new(self.client, started)?.regroup(members).map(drop)
    }
}

/// Reads a file, and signs every slot's shard of it. Returns those and the file's length.
fn seal(
    client: Client<'_>,
    allocation: &Allocation,
    ring: &Ring,
    code: &Code,
    open: &Opener<'_>,
    progress: &dyn TransferProgress,
) -> Result<(Vec<Option<SealedShard>>, u64)> {
    let every_slot = std::iter::repeat_n(true, code.shards());
    let mut sealer = ShardSealer::new(every_slot, !ring.auditors.is_empty());
    let striped = stripe(code, &mut open()?, progress, |run| {
        sealer.update(run);
        Ok(())
    })?;
    Ok((sealer.finish(client, allocation, ring, &striped), striped.length))
}

impl SignedTree {
    fn new(
        owner: &KeyPair,
        allocation: &Allocation,
        slot: u64,
        mut tree: TreeNode,
    ) -> Result<Self> {
        let root = tree.summary(allocation.id, &RemotePath::root())?;
        let marker = WriteMarker {
            allocation_root: Some(root.hash),
            file_meta_root: Some(root.meta_hash),
            allocation_id: allocation.id,
            size: root.size.cast_signed(),
            chain_size: root.size.cast_signed(),
            chain_hash: Some(chain_hash(None, Some(root.hash))),
            blobber_id: first_holder(allocation.id, slot),
            timestamp: allocation.start_time,
            ..WriteMarker::default()
        };
        let content = Content {
            marker: Some(marker.signed(owner)),
            size: root.size,
            size_root: Some(root.size_hash),
        };
        Ok(Self { entries: tree.entries(&mut Whole)?, content })
    }
}

impl Bidder<'_> {
    /// Ends the delivery with its slot's tree.
    fn finish(mut self, slots: &[SignedTree]) -> Delivery {
        if let Some(tree) = slots.get(self.bid.slot as usize)
            && let Some(marker) = &tree.content.marker
        {
            self.recipient.send_tree(&tree.entries, marker, 0);
        }
        Delivery { bid: self.bid, bytes: self.recipient.bytes, status: self.recipient.status }
    }
}
