//! Auth tickets. One works only while the share that the owner registered for it does.

use holdfast_base::{ClientId, Error, ErrorKind, Result, Timestamp, limits};
use holdfast_protocol::RemotePath;
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::files::Caller;
use holdfast_protocol::marker::AuthTicket;
use holdfast_protocol::tree::TreeNode;
use serde::{Deserialize, Serialize};

use crate::tables::{SHARES, ShareKey};
use crate::versions::NodeLoader;
use crate::{Service, upkeep};

#[derive(Serialize, Deserialize)]
pub(crate) struct Share {
    path: RemotePath,
    /// In block time. A ticket's own times are on the owner's clock, so only their differences count.
    opens: Timestamp,
    closes: Option<Timestamp>,
    pub re_encryption_key: String,
    pub recipient_key: String,
}

/// A valid ticket, and its share.
pub(crate) struct Grant {
    ticket: AuthTicket,
    pub share: Share,
}

fn refusal(cause: &str) -> Error {
    Error::new(ErrorKind::Forbidden, "invalid_authticket", cause)
}

impl Grant {
    /// A folder's ticket opens all within it. A file's opens that file, as it was when shared.
    pub fn check(&self, path: &RemotePath, node: Option<&TreeNode>) -> Result<()> {
        let opens = match (self.ticket.reference_type.as_str(), node) {
            ("d", _) => path.is_within(&self.share.path),
            (_, Some(TreeNode::File(file))) => {
                *path == self.share.path
                    && file.shard.actual_file_hash.to_string() == self.ticket.actual_file_hash
            }
            _ => false,
        };
        if opens {
            Ok(())
        } else {
            Err(refusal("the auth ticket does not open that path, or the file has changed"))
        }
    }
}

fn verify(ticket: &AuthTicket, allocation: &Allocation) -> Result<()> {
    let signed = (ticket.allocation_id, ticket.owner_id) == (allocation.id, allocation.owner_id)
        && allocation.owner_public_key.verifies(&ticket.hash().0, &ticket.signature);
    if signed {
        Ok(())
    } else {
        Err(refusal("the auth ticket is not signed by this allocation's owner"))
    }
}

/// The recipient's copy of a ticket lacks the re-encryption key, so a share is found by the rest.
fn key(ticket: &AuthTicket) -> ShareKey {
    let recipient = ticket.client_id.unwrap_or_default();
    (
        ticket.allocation_id,
        (ticket.file_path_hash, recipient),
        (ticket.timestamp.0, ticket.expiration.0),
    )
}

impl Service<'_> {
    pub(crate) fn grant(
        &self,
        allocation: &Allocation,
        client: ClientId,
        ticket: &AuthTicket,
    ) -> Result<Grant> {
        verify(ticket, allocation)?;
        if ticket.client_id.is_some_and(|recipient| recipient != client) {
            return Err(refusal("the auth ticket is for another wallet"));
        }
        let share = SHARES.get(&self.blobber.space, &key(ticket))?;
        let share =
            share.ok_or_else(|| refusal("the auth ticket was revoked, or never registered"))?;
        if self.env.now.time < share.opens {
            return Err(refusal("the auth ticket is not available yet"));
        }
        if share.closes.is_some_and(|closes| self.env.now.time >= closes) {
            return Err(refusal("the auth ticket has expired"));
        }
        Ok(Grant { ticket: ticket.clone(), share })
    }

    pub(crate) fn share(
        &self,
        caller: &Caller,
        ticket: &AuthTicket,
        recipient_key: String,
        available_after: Timestamp,
    ) -> Result<()> {
        verify(ticket, &self.owner(caller)?.allocation)?;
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
            SHARES.put(&mut batch.draft, &key(ticket), &share);
            upkeep::note_held(batch, self.env, caller.allocation)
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
