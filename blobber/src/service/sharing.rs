//! Registering and revoking the shares that auth tickets depend on.

use holdfast_base::{ClientId, Error, Result, Timestamp, limits};
use holdfast_protocol::RemotePath;
use holdfast_protocol::files::Caller;
use holdfast_protocol::marker::AuthTicket;

use super::{Service, tickets};
use crate::state::nodes::NodeLoader;
use crate::state::reviews;
use crate::state::shares::{self, SHARES, Share};

impl Service<'_> {
    pub(crate) fn share(
        &self,
        caller: &Caller,
        ticket: &AuthTicket,
        recipient_key: String,
        available_after: Timestamp,
    ) -> Result<()> {
        tickets::verify(ticket, &self.owner(caller)?.allocation)?;
        if recipient_key.len().max(ticket.re_encryption_key.len()) > limits::METADATA_BYTES {
            return Err(Error::too_large(format!(
                "a key may be {} bytes at most",
                limits::METADATA_BYTES
            )));
        }
        let path = NodeLoader::new(&self.blobber.space, caller.allocation)
            .path_of(ticket.file_path_hash)?;
        let now = self.env.now.time;
        let share = Share {
            path: path.ok_or_else(|| {
                Error::invalid("invalid_path", "the ticket names no file or folder")
            })?,
            opens: now.after(available_after.since(ticket.timestamp)),
            closes: (ticket.expiration.0 > 0)
                .then(|| now.after(ticket.expiration.since(ticket.timestamp))),
            re_encryption_key: ticket.re_encryption_key.clone(),
            recipient_key,
        };
        self.change(|batch| {
            SHARES.put(&mut batch.draft, &shares::key(ticket), &share);
            reviews::note_held(&mut batch.draft, self.env, caller.allocation)
        })?;
        Ok(self.blobber.space.sync()?)
    }

    /// Ends every share of a path with one recipient, or with the public. Returns whether there was one.
    pub(crate) fn revoke(
        &self,
        caller: &Caller,
        path: &RemotePath,
        recipient: Option<ClientId>,
    ) -> Result<bool> {
        self.owner(caller)?;
        let scan = SHARES.under(&(
            caller.allocation,
            (path.lookup_hash(caller.allocation), recipient.unwrap_or_default()),
        ));
        let found = self.change(|batch| {
            let found = SHARES.first(&batch.draft, scan.clone())?.is_some();
            SHARES.clear(&mut batch.draft, scan)?;
            Ok(found)
        })?;
        self.blobber.space.sync()?;
        Ok(found)
    }
}
