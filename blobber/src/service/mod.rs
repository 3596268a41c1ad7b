//! A blobber as clients see it, for the length of one request.

pub(crate) mod access;
pub(crate) mod browse;
pub(crate) mod commit;
mod custody;
mod delivery;
pub(crate) mod download;
mod edit;
mod groups;
mod losses;
mod reencrypt;
mod shard_checks;
mod sharing;
mod small_files;
mod tickets;
mod tree_editor;
mod upload;

use holdfast_base::Result;
use holdfast_protocol::files::{
    BlockQuery, Blocks, Caller, Commit, Edit, LatestMarkers, ListQuery, Listing, Piece,
};
use holdfast_protocol::marker::ReadMarker;
use holdfast_protocol::peers::{BlobberApi, Env};

use crate::Blobber;
use crate::state::shards::WriteBatch;
use crate::state::{connections, locks, reviews};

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
    fn change<T>(&self, change: impl FnOnce(&mut WriteBatch) -> Result<T>) -> Result<T> {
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
        edit::add(self, caller, connection, edit)
    }

    fn lock(&self, caller: &Caller, connection: &str) -> Result<bool> {
        self.owner(caller)?;
        let key = connections::key(caller.allocation, connection)?;
        self.change(|batch| {
            reviews::note_held(&mut batch.draft, self.env, caller.allocation)?;
            locks::take(&mut batch.draft, key, self.env.now.live)
        })
    }

    fn unlock(&self, caller: &Caller, connection: &str) -> Result<()> {
        self.owner(caller)?;
        let key = connections::key(caller.allocation, connection)?;
        self.change(|batch| locks::release(&mut batch.draft, key, self.env.now.live))
    }

    fn commit(&self, caller: &Caller, connection: &str, commit: Commit) -> Result<()> {
        commit::connection(self, caller, connection, commit)
    }

    fn abandon(&self, caller: &Caller, connection: &str) -> Result<()> {
        self.owner(caller)?;
        let key = connections::key(caller.allocation, connection)?;
        self.change(|batch| connections::close(batch, key))
    }

    fn latest_read_marker(&self, caller: &Caller) -> Result<Option<ReadMarker>> {
        download::latest_marker(self, caller.allocation, self.signer(caller)?)
    }

    fn pay_for_reads(&self, marker: &ReadMarker) -> Result<()> {
        download::pay(self, marker)
    }
}
