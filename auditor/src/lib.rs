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
//! let keys = KeyPair::derive(0, "auditor01");
//! let owner = KeyPair::derive(0, "owner");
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

use holdfast_base::{AllocationId, Draw, ErrorKind, KeyPair, LiveTime, Result};
use holdfast_client::{Client, Inspection};
use holdfast_protocol::audit::{AddAuditor, Ring};
use holdfast_protocol::calls::Call;
use holdfast_protocol::peers::{Env, SharderApi};
use holdfast_protocol::rules::Rules;
use holdfast_protocol::settings::NodeSettings;
use holdfast_provider::Outbox;
use holdfast_store::{Draft, Space, Table};

// Each table stands beside the code that uses it. No tag may be used twice:
//
//   0x01  REGISTERED    here           0x10  PROGRESS           epoch
//   0x02  LAST_CHECKED  spot           0x11  QUEUED_CONTAINERS  epoch
//   0x03  APPLICANTS    admission      0x12  QUEUED_GROUPS      epoch
//   0x20  TROUBLED      repair::state  0x13  TASKS              epoch
//   0x21  REBUILT       repair::state  0x14  RESULTS            epoch
//   0x22  LOST          repair::state  0xf0 and above           the outbox

/// False from when it has applied until the chain lists it.
const REGISTERED: Table<(), bool> = Table::new(0x01);

/// With a sharder further behind than this, holders may have dropped the versions that it shows.
const TOLERATED_LAG: u64 = 10;

pub struct Auditor {
    space: Space,
    keys: KeyPair,
    application: AddAuditor,
    settings: NodeSettings,
}

/// What all of an auditor's work in one round shares: the chain as it saw it, and the rows it wrote.
struct StepContext<'a> {
    auditor: &'a Auditor,
    env: Env<'a>,
    client: Client<'a>,
    ring: Ring,
    rules: Rules,
    draft: Draft,
    /// The slots that this step has asked the chain to offer.
    offers: u64,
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
        let (ring, head) = client.ask(|chain| Ok((chain.ring()?, chain.head()?)))?;
        let rules = head.protocol.rules()?;
        let mut context = StepContext {
            auditor: self,
            env,
            client,
            ring,
            rules,
            draft: self.space.draft(),
            offers: 0,
        };
        self.outbox().collect(&mut context.draft, env)?;
        let is_listed = context.register()?;
        if is_listed && head.round.0 + TOLERATED_LAG >= env.now.round.0 {
            for duty in [epoch::step, spot::step, admission::step, repair::step] {
                context.attempt(duty)?;
            }
        }
        context.draft.commit()?;
        self.outbox().send(&self.space, env).map(|_| env.now.live)
    }
}

impl<'a> StepContext<'a> {
    /// Applies to the chain, unless it has. Returns whether the chain lists it.
    fn register(&mut self) -> Result<bool> {
        let auditor = self.auditor;
        let is_listed = self.ring.key_of(auditor.keys.id()).is_some();
        let known = REGISTERED.get(&self.draft, &())?;
        if known.is_none() {
            self.send(&auditor.application)?;
        }
        if known != Some(is_listed) {
            REGISTERED.put(&mut self.draft, &(), &is_listed);
        }
        Ok(is_listed)
    }

    /// Does a piece of work, or none of it: after a refusal it is tried again in a later round.
    fn attempt(&mut self, work: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let savepoint = self.draft.savepoint();
        match work(self) {
            Err(error) if error.kind() != ErrorKind::Internal => {
                tracing::debug!("will try again: {error}");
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

    fn send<C: Call>(&mut self, call: &C) -> Result<()> {
        tracing::debug!("sends {}", C::NAME);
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
