//! Who may do what. Every request passes through here before it sees a file.

use holdfast_base::{AllocationId, ClientId, Error, Result, ensure};
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::audit::Ring;
use holdfast_protocol::files::Caller;
use holdfast_protocol::slot::Slot;
use holdfast_store::View;

use super::Service;
use super::tickets::Grant;
use crate::state::cleanup;
use crate::state::reviews::{self, ASSIGNED_IN};

/// An open allocation, and this blobber's slot of it.
pub(crate) struct HeldSlot {
    pub allocation: Allocation,
    pub slot: Slot,
    is_unstarted: bool,
}

impl HeldSlot {
    /// A holder that has lost its slot still serves what it has, until another has the slot.
    pub fn check_writable(&self) -> Result<()> {
        ensure!(
            !self.slot.vacant,
            "slot_vacant",
            "this blobber has lost its slot, which is being repaired"
        );
        ensure!(
            !self.is_unstarted,
            "request_open",
            "the request has slots that are not filled yet"
        );
        Ok(())
    }
}

/// Someone who may read: the owner, or the bearer of a ticket for part of the tree.
pub(crate) struct Reader {
    pub held: HeldSlot,
    pub client: ClientId,
    pub grant: Option<Grant>,
}

impl Service<'_> {
    pub(crate) fn held_slot(&self, id: AllocationId) -> Result<HeldSlot> {
        let view = self.env.peers.sharder()?.allocation(id)?;
        view.check_active(self.env.now.time)?;
        let is_unstarted = view.is_unstarted();
        let is_claimant = view.claimants.contains(&self.blobber.id());
        let slot = view.slots.into_iter().find(|slot| slot.blobber_id == self.blobber.id());
        let slot = slot.ok_or_else(|| {
            Error::not_found(format!("this blobber holds no slot of allocation {id}"))
        })?;
        self.forget_earlier_assignment(id, &slot, is_claimant)?;
        Ok(HeldSlot { allocation: view.allocation, slot, is_unstarted })
    }

    /// What it kept from an earlier time as the holder is not the slot's any more. The new time begins only
    /// when it has no claim left to prove on that.
    fn forget_earlier_assignment(
        &self,
        id: AllocationId,
        slot: &Slot,
        is_claimant: bool,
    ) -> Result<()> {
        let is_new =
            |view: &dyn View| Ok::<_, Error>(ASSIGNED_IN.get(view, &id)? < Some(slot.emptied_in));
        if !is_new(&self.blobber.space)? {
            return Ok(());
        }
        if is_claimant {
            return Err(Error::unreachable("it has yet to prove what it held before; try again"));
        }
        self.change(|batch| {
            if is_new(&batch.draft)? {
                cleanup::forget(batch, id)?;
                ASSIGNED_IN.put(&mut batch.draft, &id, &slot.emptied_in);
            }
            reviews::note_held(&mut batch.draft, self.env, id)
        })
    }

    /// The client whose key signed this request for this allocation and this blobber.
    pub(crate) fn signer(&self, caller: &Caller) -> Result<ClientId> {
        let settings = &self.blobber.settings;
        let has_only_old = caller.signature.is_none() && caller.old_signature.is_some();
        let signer = match has_only_old {
            false => caller.signer(self.url),
            true if settings.accept_old_signature => caller.old_signer(self.url),
            true => Err(Error::forbidden(
                "the request lacks X-App-Client-Signature-V2, and blobber.accept_old_signature is false",
            )),
        };
        signer.map_err(|refusal| match settings.bad_signature_status {
            400 => Error::invalid("invalid_signature", refusal),
            _ => refusal,
        })
    }

    /// The ring, if one of its auditors signed this request.
    pub(crate) fn auditor(&self, caller: &Caller) -> Result<Ring> {
        let client = self.signer(caller)?;
        let ring = self.env.peers.sharder()?.ring()?;
        ring.check_auditor(client).map(|()| ring)
    }

    pub(crate) fn owner_or_auditor(&self, caller: &Caller) -> Result<Reader> {
        let client = self.signer(caller)?;
        let held = self.held_slot(caller.allocation)?;
        if client != held.allocation.owner_id
            && self.env.peers.sharder()?.ring()?.key_of(client).is_none()
        {
            held.allocation.check_owner(client)?;
        }
        Ok(Reader { held, client, grant: None })
    }

    /// The owner, where it may change files.
    pub(crate) fn writer(&self, caller: &Caller) -> Result<HeldSlot> {
        let held = self.owner(caller)?;
        held.check_writable().map(|()| held)
    }

    pub(crate) fn owner(&self, caller: &Caller) -> Result<HeldSlot> {
        let client = self.signer(caller)?;
        let held = self.held_slot(caller.allocation)?;
        held.allocation.check_owner(client)?;
        Ok(held)
    }

    pub(crate) fn reader(&self, caller: &Caller) -> Result<Reader> {
        self.reader_as(caller, self.signer(caller)?)
    }

    /// Some versions of the SDK do not sign a download, so a setting lets the claimed id be believed.
    pub(crate) fn downloader(&self, caller: &Caller) -> Result<Reader> {
        let is_unsigned = caller.signature.or(caller.old_signature).is_none();
        match caller.client_id.filter(|_| is_unsigned) {
            Some(claimed) if self.blobber.settings.allow_unsigned_download => {
                self.reader_as(caller, claimed)
            }
            Some(_) => self
                .reader(caller)
                .map_err(|error| error.about("blobber.allow_unsigned_download is false")),
            None => self.reader(caller),
        }
    }

    /// The SDK does not sign a listing, so unless a setting forbids it the claimed id is believed.
    pub(crate) fn lister(&self, caller: &Caller) -> Result<Reader> {
        match caller.client_id {
            Some(claimed)
                if caller.signature.is_none() && !self.blobber.settings.require_signed_listing =>
            {
                self.reader_as(caller, claimed)
            }
            _ if caller.ticket.is_none() => self.owner_or_auditor(caller),
            _ => self.reader(caller),
        }
    }

    fn reader_as(&self, caller: &Caller, client: ClientId) -> Result<Reader> {
        let held = self.held_slot(caller.allocation)?;
        let grant = match &caller.ticket {
            Some(ticket) => Some(self.grant(&held.allocation, client, ticket)?),
            None => held.allocation.check_owner(client).map(|()| None)?,
        };
        Ok(Reader { held, client, grant })
    }
}
