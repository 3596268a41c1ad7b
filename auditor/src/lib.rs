//! The auditor: checks holders in the background, audits every container once an epoch, frees the
//! slots of those that fail, and rebuilds them. It holds no data, trusts no holder, and keeps all
//! its pending work as rows in its store.
//!
//! ```text
//! spot checks ─▶ reputation ──┐
//! epoch audit ─▶ losers ──────┼─▶ evidence ─▶ its own probe ─▶ free_slot ─▶ bids ─▶ rebuild ─▶ fill
//! missed challenges, health ──┘
//! ```
//!
//! ```
//! use holdfast_protocol::audit::AddAuditor;
//! use holdfast_base::KeyPair;
//! use holdfast_protocol::settings::NodeSettings;
//! use holdfast_store::{MemoryStore, Space};
//!
//! let space = Space::new(std::sync::Arc::new(MemoryStore::default()), "auditor01");
//! let (keys, owner) = (KeyPair::derive(0, "auditor01"), KeyPair::derive(0, "owner"));
//! let application = AddAuditor::warranted(keys.id(), "/auditor01", &owner);
//! let auditor = holdfast_auditor::Auditor::new(space, keys, application, NodeSettings::default());
//! assert!(!auditor.is_registered()?);
//! # Ok::<(), holdfast_base::Error>(())
//! ```

mod admission;
mod epoch;
mod orders;
mod pieces;
mod repair;
pub mod routes;
mod spot;
mod tables;

use holdfast_base::{AllocationId, Draw, ErrorKind, KeyPair, LiveTime, Result};
use holdfast_client::{Client, Inspection};
use holdfast_protocol::audit::{AddAuditor, Ring};
use holdfast_protocol::calls::Call;
use holdfast_protocol::peers::{Env, SharderApi};
use holdfast_protocol::settings::NodeSettings;
use holdfast_provider::Outbox;
use holdfast_store::{Draft, Space};

use crate::tables::REGISTERED;

/// With a sharder further behind than this, holders may have dropped the versions that it shows.
const TOLERATED_LAG: u64 = 10;

pub struct Auditor {
    space: Space,
    keys: KeyPair,
    application: AddAuditor,
    settings: NodeSettings,
}

/// One round of an auditor's work.
struct Shift<'a> {
    auditor: &'a Auditor,
    env: Env<'a>,
    client: Client<'a>,
    ring: Ring,
    draft: Draft,
}

impl Auditor {
    pub fn new(
        space: Space,
        keys: KeyPair,
        application: AddAuditor,
        settings: NodeSettings,
    ) -> Self {
        Self { space, keys, application, settings }
    }

    pub fn keys(&self) -> &KeyPair {
        &self.keys
    }

    pub fn is_registered(&self) -> Result<bool> {
        Ok(REGISTERED.get(&self.space, &())? == Some(true))
    }

    fn outbox(&self) -> Outbox<'_, ()> {
        Outbox::new(&self.keys)
    }

    /// Does this round's work. It has some in every round, so it returns the present.
    pub fn step(&self, env: Env<'_>) -> Result<LiveTime> {
        let client = Client::of_node(env.peers, &self.keys);
        let (ring, head) = client.ask(|chain| Ok((chain.ring()?, chain.head()?.round)))?;
        let mut shift = Shift { auditor: self, env, client, ring, draft: self.space.draft() };
        for ((), confirmation) in self.outbox().collect(&mut shift.draft, env)? {
            if !confirmation.txn.succeeded() {
                tracing::debug!(
                    "an auditor's call was refused: {}",
                    confirmation.txn.transaction_output
                );
            }
        }
        let is_listed = shift.ring.key_of(self.keys.id()).is_some();
        let known = REGISTERED.get(&shift.draft, &())?;
        if known.is_none() {
            shift.send(&self.application)?;
        }
        if known != Some(is_listed) {
            REGISTERED.put(&mut shift.draft, &(), &is_listed);
        }
        if is_listed && head.0 + TOLERATED_LAG >= env.now.round.0 {
            for duty in [epoch::step, spot::step, admission::step, repair::step] {
                shift.attempt(duty)?;
            }
        }
        shift.draft.commit()?;
        self.outbox().send(&self.space, env).map(|_| env.now.live)
    }
}

impl<'a> Shift<'a> {
    /// Does a piece of work, or none of it: after a refusal it is tried again in a later round.
    fn attempt(&mut self, work: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let savepoint = self.draft.savepoint();
        match work(self) {
            Err(error) if error.kind() != ErrorKind::Internal => {
                tracing::debug!("an auditor will try again: {error}");
                self.draft.roll_back(savepoint);
                Ok(())
            }
            result => result,
        }
    }

    fn settings(&self) -> &'a NodeSettings {
        &self.auditor.settings
    }

    fn ask<T>(&self, question: impl Fn(&dyn SharderApi) -> Result<T>) -> Result<T> {
        self.client.ask(question)
    }

    fn send(&mut self, call: &impl Call) -> Result<()> {
        self.auditor.outbox().push(&mut self.draft, self.env, call.intent(), ())
    }

    /// Randomness for this round that no holder can predict.
    fn draw(&self, purpose: std::fmt::Arguments<'_>) -> Draw {
        self.client.secret_draw(&format!("{purpose} in round {}", self.env.now.round))
    }

    fn guards(&self, allocation: AllocationId) -> bool {
        self.ring.guardian(allocation) == Some(self.auditor.keys.id())
    }

    /// `None` for an allocation that has closed, or has yet to start.
    fn inspect(&self, id: AllocationId) -> Result<Option<Inspection<'a>>> {
        let view = self.ask(|chain| chain.allocation(id))?;
        let is_running = view.check_active(self.env.now.time).is_ok() && !view.is_unstarted();
        is_running.then(|| Inspection::new(self.client, view)).transpose()
    }
}
