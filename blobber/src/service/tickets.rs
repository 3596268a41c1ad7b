//! Auth tickets. One works only while the share that the owner registered for it does.

use holdfast_base::{ClientId, Error, ErrorKind, Result};
use holdfast_protocol::RemotePath;
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::custody::Share;
use holdfast_protocol::marker::AuthTicket;
use holdfast_protocol::tree::TreeNode;

use super::Service;
use crate::state::shares::{self, SHARES};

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

pub(super) fn verify(ticket: &AuthTicket, allocation: &Allocation) -> Result<()> {
    let signed = (ticket.allocation_id, ticket.owner_id) == (allocation.id, allocation.owner_id)
        && allocation.owner_public_key.verifies(&ticket.hash().0, &ticket.signature);
    if signed {
        Ok(())
    } else {
        Err(refusal("the auth ticket is not signed by this allocation's owner"))
    }
}

impl Service<'_> {
    pub(super) fn grant(
        &self,
        allocation: &Allocation,
        client: ClientId,
        ticket: &AuthTicket,
    ) -> Result<Grant> {
        verify(ticket, allocation)?;
        if ticket.client_id.is_some_and(|recipient| recipient != client) {
            return Err(refusal("the auth ticket is for another wallet"));
        }
        let share = SHARES.get(&self.blobber.space, &shares::key(ticket))?;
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
}
