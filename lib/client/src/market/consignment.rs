//! A request's first content: hashed and signed before any slot has a holder, and read again for
//! the blobbers that ask.

use std::collections::BTreeMap;

use holdfast_base::{Error, Result, Round, ensure};
use holdfast_protocol::RemotePath;
use holdfast_protocol::calls::Call;
use holdfast_protocol::custody::Parcel;
use holdfast_protocol::marker::{WriteMarker, chain_hash};
use holdfast_protocol::market::{Bid, Content, PostRequest, first_holder};
use holdfast_protocol::transaction::Intent;
use holdfast_protocol::tree::{File, Label, TreeNode, Whole};
use holdfast_protocol::view::AllocationView;
use rayon::prelude::*;

use crate::batch::file_id;
use crate::encode::{Run, Sealed, Sealer, member, stripe};
use crate::files::{MIME_TYPE, Opener};
use crate::{Change, Client, Code, Inspection, Recipient, Transfer, TransferProgress};

/// The blocks that a bidder with all the data gets to fill its slot, before another is sent any.
const HEAD_START: u64 = 4;

pub struct Consignment<'a, 'f> {
    client: Client<'a>,
    view: AllocationView,
    code: Code,
    files: Vec<(RemotePath, Opener<'f>, Vec<Option<Sealed>>)>,
    /// For each slot, its tree and what is posted of it.
    slots: Vec<(Vec<(RemotePath, TreeNode)>, Content)>,
    head_starts: BTreeMap<u64, Round>,
    pub transfer: Transfer,
}

/// What came of serving one bid.
pub struct Delivery {
    pub bid: Bid,
    pub bytes: u64,
    pub status: Result<()>,
}

impl<'a, 'f> Consignment<'a, 'f> {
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
                Change::Folder(path) => trees
                    .iter_mut()
                    .try_for_each(|tree| tree.make_folder(&path, &mut Whole, label).map(drop))?,
                Change::File(path, open) => {
                    let mut sealer =
                        Sealer::new(trees.iter().map(|_| true), !ring.auditors.is_empty());
                    let striped = stripe(&code, &mut open()?, progress, |run| {
                        sealer.update(run);
                        Ok(())
                    })?;
                    let shards = sealer.finish(client, allocation, &ring, &striped);
                    for (tree, sealed) in trees.iter_mut().zip(shards.iter().flatten()) {
                        let file = File { mimetype: MIME_TYPE.into(), ..sealed.file.clone() };
                        tree.put_file(&path, file, &mut Whole, label)?;
                    }
                    transfer.files = transfer.files + 1;
                    transfer.bytes = transfer.bytes + striped.length;
                    files.push((path, open, shards));
                }
            }
        }
        let sign = |(slot, mut tree): (u64, TreeNode)| {
            let root = tree.summary(id, &RemotePath::root())?;
            let marker = WriteMarker {
                allocation_root: Some(root.hash),
                file_meta_root: Some(root.meta_hash),
                allocation_id: id,
                size: root.size.cast_signed(),
                chain_size: root.size.cast_signed(),
                chain_hash: Some(chain_hash(None, Some(root.hash))),
                blobber_id: first_holder(id, slot),
                timestamp: now,
                ..WriteMarker::default()
            };
            let content = Content {
                marker: Some(marker.signed(client.keys)),
                size: root.size,
                size_root: Some(root.size_hash),
            };
            Ok((tree.entries(&mut Whole)?, content))
        };
        let slots = (0..).zip(trees).map(sign).collect::<Result<_>>()?;
        Ok(Self { client, view, code, files, slots, head_starts: BTreeMap::new(), transfer })
    }

    /// The transaction that opens the slots.
    pub fn draft_post(&self) -> Intent {
        let contents = self.slots.iter().map(|(_, content)| content.clone()).collect();
        PostRequest { allocation_id: self.view.allocation.id, contents }.intent()
    }

    /// Opens the slots, unless an earlier run did so with the same content.
    pub fn post(&self) -> Result<()> {
        let allocation_id = self.view.allocation.id;
        let Some(opening) = self.view.openings.first() else {
            return self.client.send(&self.draft_post()).map(drop);
        };
        ensure!(
            opening.posted.as_ref().map(|posted| &posted.content)
                == Some(&self.slots[opening.slot as usize].1),
            "request_open",
            "request {allocation_id} is open for other content; upload the same files again, or wait until it starts"
        );
        Ok(())
    }

    /// Sends each bidder what it lacks of its slot. Each file is read once for all of them.
    pub fn serve(&mut self, bids: Vec<Bid>, round: Round) -> Result<Vec<Delivery>> {
        let mut served = Vec::new();
        for bid in bids {
            let mut recipient = Recipient::new(self.client, bid.allocation_id, bid.blobber.clone());
            let shard = |(_, _, shards): &(_, _, Vec<Option<Sealed>>)| {
                Some(shards.get(bid.slot as usize)?.as_ref()?.file.shard.clone())
            };
            let lacks = recipient.lacks(&Vec::from_iter(self.files.iter().filter_map(shard)));
            if recipient.status.is_ok() && !lacks.contains(&true) {
                self.head_starts.entry(bid.slot).or_insert(Round(round.0 + HEAD_START));
            }
            served.push((bid, recipient, lacks));
        }
        for (bid, recipient, lacks) in &mut served {
            if lacks.contains(&true)
                && self.head_starts.get(&bid.slot).is_some_and(|end| round < *end)
            {
                recipient.status = Err(Error::unreachable("a bidder that has the data goes first"));
            }
        }
        for (place, (_, open, shards)) in self.files.iter().enumerate() {
            let wanting = served.iter_mut().filter(|(_, recipient, lacks)| {
                recipient.status.is_ok() && lacks.get(place) == Some(&true)
            });
            let mut wanting =
                Vec::from_iter(wanting.map(|(bid, recipient, _)| (bid.slot as usize, recipient)));
            if wanting.is_empty() {
                continue;
            }
            let mut send = |run: &Run| {
                wanting.par_iter_mut().for_each(|(slot, recipient)| {
                    recipient.send_bytes(run.offset, &run.pieces[*slot])
                });
                Ok(())
            };
            let striped = stripe(&self.code, &mut open()?, &(), &mut send)?;
            send(&striped.last)?;
            let hashed = shards
                .iter()
                .flatten()
                .all(|sealed| sealed.file.shard.actual_file_hash == striped.digest);
            ensure!(
                hashed,
                "local_file",
                "{} changed after its roots were posted",
                self.files[place].0
            );
            wanting.par_iter_mut().for_each(|(slot, recipient)| {
                if let Some(Sealed { file, pieces, .. }) = shards[*slot].clone() {
                    recipient.send(&Parcel::Seal { shard: file.shard, pieces });
                }
            });
        }
        let slots = &self.slots;
        let finish = |(bid, mut recipient, _): (Bid, Recipient<'_>, _)| {
            if let Some((entries, Content { marker: Some(marker), .. })) =
                slots.get(bid.slot as usize)
            {
                recipient.send_tree(entries, marker, 0);
            }
            Delivery { bid, bytes: recipient.bytes, status: recipient.status }
        };
        Ok(served.into_par_iter().map(finish).collect())
    }

    /// Gives the holders of the request, once it has started, its storage groups.
    pub fn group(&self, started: AllocationView) -> Result<()> {
        let grouped = |(path, _, shards): &(RemotePath, _, Vec<_>)| {
            Some((path.clone(), Some(member(&started.allocation, path, shards)?)))
        };
        let members = self.files.iter().filter_map(grouped).collect();
        Inspection::new(self.client, started)?.regroup(members)
    }
}
