//! A blobber as clients see it, for the length of one request.

use holdfast_base::Result;
use holdfast_protocol::files::{
    BlockQuery, Blocks, Caller, Commit, Edit, LatestMarkers, ListQuery, Listing, Piece,
};
use holdfast_protocol::marker::ReadMarker;
use holdfast_protocol::peers::{BlobberApi, Env};

use crate::{Blobber, browse, commit, connection, download, lock, upload};

pub struct Service<'a> {
    pub blobber: &'a Blobber,
    pub env: Env<'a>,
    /// The address that the client knows it by, which requests are signed for.
    pub url: &'a str,
    /// Asks the driver for a step after the next block.
    pub wake: &'a (dyn Fn() + Sync),
}

impl Service<'_> {
    /// Makes a change that may leave work for a later step.
    pub(crate) fn change<T>(
        &self,
        change: impl FnOnce(&mut crate::shards::WriteBatch) -> Result<T>,
    ) -> Result<T> {
        let value = self.blobber.change(change)?;
        (self.wake)();
        Ok(value)
    }
}

impl BlobberApi for Service<'_> {
    fn latest_markers(&self, caller: &Caller) -> Result<LatestMarkers> {
        browse::latest_markers(self, caller)
    }

    fn list(&self, caller: &Caller, query: &ListQuery) -> Result<Listing> {
        browse::list(self, caller, query)
    }

    fn download(&self, caller: &Caller, query: &BlockQuery) -> Result<Blocks> {
        download::blocks(self, caller, query)
    }

    fn upload(&self, caller: &Caller, connection: &str, piece: Piece) -> Result<()> {
        upload::piece(self, caller, connection, piece)
    }

    fn edit(&self, caller: &Caller, connection: &str, edit: Edit) -> Result<()> {
        connection::edit(self, caller, connection, edit)
    }

    fn lock(&self, caller: &Caller, connection: &str) -> Result<bool> {
        lock::take(self, caller, connection)
    }

    fn unlock(&self, caller: &Caller, connection: &str) -> Result<()> {
        lock::release(self, caller, connection)
    }

    fn commit(&self, caller: &Caller, connection: &str, commit: Commit) -> Result<()> {
        commit::connection(self, caller, connection, commit)
    }

    fn abandon(&self, caller: &Caller, connection: &str) -> Result<()> {
        self.owner(caller)?;
        let key = connection::key(caller.allocation, connection)?;
        self.change(|batch| connection::close(batch, key))
    }

    fn latest_read_marker(&self, caller: &Caller) -> Result<Option<ReadMarker>> {
        download::latest_marker(self, caller.allocation, self.signer(caller)?)
    }

    fn pay_for_reads(&self, marker: &ReadMarker) -> Result<()> {
        download::pay(self, marker)
    }
}
