//! Who may do what. Every request passes through here before it sees a file.

use holdfast_base::{AllocationId, ClientId, Error, Result, ensure};
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::audit::Ring;
use holdfast_protocol::files::Caller;
use holdfast_protocol::slot::Slot;
use holdfast_store::View;

use crate::sharing::Grant;
use crate::tables::TENURES;
use crate::{Service, upkeep};

/// An open allocation, and this blobber's slot of it.
pub(crate) struct Holding {
    pub allocation: Allocation,
    pub slot: Slot,
    is_unstarted: bool,
}

impl Holding {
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
    pub holding: Holding,
    pub client: ClientId,
    pub grant: Option<Grant>,
}

impl Service<'_> {
    pub(crate) fn holding(&self, id: AllocationId) -> Result<Holding> {
        let view = self.env.peers.sharder()?.allocation(id)?;
        view.check_active(self.env.now.time)?;
        let is_unstarted = view.is_unstarted();
        let slot = view.slots.into_iter().find(|slot| slot.blobber_id == self.blobber.id());
        let slot = slot.ok_or_else(|| {
            Error::not_found(format!("this blobber holds no slot of allocation {id}"))
        })?;
        // What it kept from an earlier spell as the holder is not the slot's any more.
        let is_new =
            |view: &dyn View| Ok::<_, Error>(TENURES.get(view, &id)? < Some(slot.emptied_in));
        if is_new(&self.blobber.space)? {
            self.change(|work| {
                if is_new(&work.draft)? {
                    upkeep::forget(work, id)?;
                    TENURES.put(&mut work.draft, &id, &slot.emptied_in);
                }
                upkeep::note_held(work, self.env, id)
            })?;
        }
        Ok(Holding { allocation: view.allocation, slot, is_unstarted })
    }

    /// The client whose key signed this request for this allocation and this blobber.
    pub(crate) fn signer(&self, caller: &Caller) -> Result<ClientId> {
        caller.signer(self.url)
    }

    /// The ring, if one of its auditors signed this request.
    pub(crate) fn auditor(&self, caller: &Caller) -> Result<Ring> {
        let client = self.signer(caller)?;
        let ring = self.env.peers.sharder()?.ring()?;
        ring.check_auditor(client).map(|()| ring)
    }

    /// The owner or an auditor.
    pub(crate) fn inspector(&self, caller: &Caller) -> Result<Reader> {
        let client = self.signer(caller)?;
        let holding = self.holding(caller.allocation)?;
        if client != holding.allocation.owner_id
            && self.env.peers.sharder()?.ring()?.key_of(client).is_none()
        {
            holding.allocation.check_owner(client)?;
        }
        Ok(Reader { holding, client, grant: None })
    }

    /// The owner, where it may change files.
    pub(crate) fn writer(&self, caller: &Caller) -> Result<Holding> {
        let holding = self.owner(caller)?;
        holding.check_writable().map(|()| holding)
    }

    pub(crate) fn owner(&self, caller: &Caller) -> Result<Holding> {
        let client = self.signer(caller)?;
        let holding = self.holding(caller.allocation)?;
        holding.allocation.check_owner(client)?;
        Ok(holding)
    }

    pub(crate) fn reader(&self, caller: &Caller) -> Result<Reader> {
        self.reader_as(caller, self.signer(caller)?)
    }

    /// The SDK does not sign a listing, so unless a setting forbids it the claimed id is believed.
    pub(crate) fn lister(&self, caller: &Caller) -> Result<Reader> {
        match caller.client_id {
            Some(claimed)
                if caller.signature.is_none() && !self.blobber.settings.require_signed_listing =>
            {
                self.reader_as(caller, claimed)
            }
            _ if caller.ticket.is_none() => self.inspector(caller),
            _ => self.reader(caller),
        }
    }

    fn reader_as(&self, caller: &Caller, client: ClientId) -> Result<Reader> {
        let holding = self.holding(caller.allocation)?;
        let grant = match &caller.ticket {
            Some(ticket) => Some(self.grant(&holding.allocation, client, ticket)?),
            None => holding.allocation.check_owner(client).map(|()| None)?,
        };
        Ok(Reader { holding, client, grant })
    }
}
