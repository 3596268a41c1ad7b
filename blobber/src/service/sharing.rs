//! Registering and revoking the shares that auth tickets depend on.

use holdfast_base::{AllocationId, ClientId, Error, Result, Timestamp, limits};
use holdfast_protocol::RemotePath;
use holdfast_protocol::custody::{PARCEL_ENTRIES, Share, ShareId};
use holdfast_protocol::files::Caller;
use holdfast_protocol::marker::AuthTicket;

use super::{Service, tickets};
use crate::state::nodes::NodeLoader;
use crate::state::reviews;
use crate::state::shares::{self, SHARES};

fn check_keys(recipient_key: &str, re_encryption_key: &str) -> Result<()> {
    let most = limits::METADATA_BYTES;
    if recipient_key.len().max(re_encryption_key.len()) > most {
        return Err(Error::too_large(format!("a key may be {most} bytes at most")));
    }
    Ok(())
}

impl Service<'_> {
    pub(super) fn shares_after(
        &self,
        caller: &Caller,
        after: Option<ShareId>,
    ) -> Result<Vec<(ShareId, Share)>> {
        self.auditor(caller)?;
        let mut scan = SHARES.under(&caller.allocation).limit(PARCEL_ENTRIES);
        if let Some(after) = after {
            scan.start = [SHARES.key(&(caller.allocation, after)), vec![0]].concat();
        }
        let rows = SHARES.rows(&self.blobber.space, scan)?;
        Ok(rows.into_iter().map(|((_, id), share)| (id, share)).collect())
    }

    /// Keeps the shares that come with a repair.
    pub(super) fn take_shares(
        &self,
        allocation: AllocationId,
        shares: &[(ShareId, Share)],
    ) -> Result<()> {
        if shares.len() > PARCEL_ENTRIES {
            return Err(Error::too_large(format!(
                "a parcel may have {PARCEL_ENTRIES} shares at most"
            )));
        }
        self.change(|batch| {
            shares.iter().try_for_each(|(id, share)| {
                check_keys(&share.recipient_key, &share.re_encryption_key)?;
                SHARES.put(&mut batch.draft, &(allocation, *id), share);
                Ok(())
            })
        })
    }

    pub(crate) fn share(
        &self,
        caller: &Caller,
        ticket: &AuthTicket,
        recipient_key: String,
        available_after: Timestamp,
    ) -> Result<()> {
        tickets::verify(ticket, &self.owner(caller)?.allocation)?;
        check_keys(&recipient_key, &ticket.re_encryption_key)?;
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
