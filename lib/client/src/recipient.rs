//! A blobber that a whole slot is being handed to, by the owner or by an auditor.

use std::collections::BTreeSet;

use bytes::Bytes;
use holdfast_base::wire::Base64;
use holdfast_base::{AllocationId, BlobberId, Error, Result, limits};
use holdfast_protocol::RemotePath;
use holdfast_protocol::challenge::delivered;
use holdfast_protocol::custody::{Custody, PARCEL_BYTES, PARCEL_ENTRIES, Parcel};
use holdfast_protocol::files::Caller;
use holdfast_protocol::group::Group;
use holdfast_protocol::marker::WriteMarker;
use holdfast_protocol::provider::Endpoint;
use holdfast_protocol::shard::SignedShard;
use holdfast_protocol::tree::TreeNode;

use crate::{Client, retry};

/// After its first error nothing more is sent to it, so that the others can go on.
pub struct Recipient<'a> {
    client: Client<'a>,
    caller: Caller,
    pub blobber: Endpoint<BlobberId>,
    pub status: Result<()>,
    /// Shard bytes that it has been sent.
    pub bytes: u64,
    /// Whether it has been sent the note that draws the byte of its trial.
    pub has_note: bool,
}

impl<'a> Recipient<'a> {
    pub fn new(client: Client<'a>, allocation: AllocationId, blobber: Endpoint<BlobberId>) -> Self {
        let caller = Caller::signed(client.keys, allocation, &blobber.url);
        Self { client, caller, blobber, status: Ok(()), bytes: 0, has_note: false }
    }

    fn ask<T: Default>(&mut self, request: impl Fn(&dyn Custody, &Caller) -> Result<T>) -> T {
        if self.status.is_err() {
            return T::default();
        }
        let answer = retry(|| request(&*self.client.peers.custody(&self.blobber)?, &self.caller));
        answer.map_err(|error| self.status = Err(error)).unwrap_or_default()
    }

    /// Whether it answers, and expects a delivery.
    pub fn is_ready(&mut self) -> bool {
        self.ask(|blobber, caller| blobber.lacking(caller, &[]).map(|_| true))
    }

    /// Whether it lacks each of these. One that has its note is sent no more, since it would need only the
    /// file with that byte.
    pub fn lacks(&mut self, shards: &[SignedShard]) -> Vec<bool> {
        let mut lacks = Vec::new();
        for page in shards.chunks(limits::LISTING_ENTRIES) {
            let places =
                BTreeSet::from_iter(self.ask(|blobber, caller| blobber.lacking(caller, page)));
            lacks.extend((0..page.len()).map(|place| places.contains(&place)));
        }
        if self.has_note && lacks.contains(&true) {
            let cause = "it has dropped what it was delivered";
            self.status = Err(Error::invalid("invalid_delivery", cause));
        }
        lacks
    }

    pub fn send(&mut self, parcel: &Parcel) {
        self.ask(|blobber, caller| blobber.deliver(caller, parcel));
    }

    pub fn send_bytes(&mut self, offset: u64, bytes: &Bytes) {
        for start in (0..bytes.len()).step_by(PARCEL_BYTES) {
            let data = bytes.slice(start..bytes.len().min(start + PARCEL_BYTES));
            let length = data.len() as u64;
            self.send(&Parcel::Bytes { offset: offset + start as u64, data: Base64(data) });
            if self.status.is_ok() {
                self.bytes += length;
            }
        }
    }

    /// Ends the delivery with the tree of `marker`, which follows the slot's `sequence`.
    pub fn send_tree(
        &mut self,
        entries: &[(RemotePath, TreeNode)],
        marker: &WriteMarker,
        sequence: u64,
    ) {
        // An empty tree has one page too, since the first page clears any earlier tree.
        for first in (0..entries.len().max(1)).step_by(PARCEL_ENTRIES) {
            let page = entries[first..entries.len().min(first + PARCEL_ENTRIES)].to_vec();
            self.send(&Parcel::Entries { first: first as u64, entries: page });
        }
        let sign = |root| self.client.keys.sign(&delivered(self.blobber.id, root).0);
        let note = marker.allocation_root.map(sign);
        self.has_note |= self.status.is_ok();
        self.send(&Parcel::Finish { marker: marker.clone(), sequence, note });
    }

    /// Other holders have the group too, so a refusal spoils nothing.
    pub fn send_group(&mut self, group: &Group) {
        self.ask(|blobber, caller| blobber.put_group(caller, group).or(Ok(())));
    }
}
