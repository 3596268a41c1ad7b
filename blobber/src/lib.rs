//! The blobber: keeps shards and the owner's trees, redeems markers, and answers challenges. It
//! learns of allocations and challenges only by asking a sharder, and all its pending work is rows
//! in its store.
//!
//! ```text
//! upload, edit ─▶ connection ─commit─▶ version ─▶ commit_connection
//! openchallenges ─▶ pending challenge ─▶ proof ─▶ tickets ─▶ challenge_response ─▶ confirmation
//! openclaims ─▶ pending claim ─▶ the same
//! openings ─▶ ask_slot ─▶ delivery ─▶ proof ─▶ tickets ─▶ fill_slot
//! ```
//!
//! `state` has the tables. Above it, `service` answers requests, which `routes` reads from HTTP, and
//! `worker`, `claims`, `market` and `upkeep` do what is due in a [`Blobber::step`].
//!
//! ```
//! use std::sync::Arc;
//!
//! use holdfast_blobber::Blobber;
//! use holdfast_base::{ClientId, KeyPair};
//! use holdfast_protocol::settings::NodeSettings;
//! use holdfast_store::{MemoryShards, MemoryStore, Space};
//!
//! let space = Space::new(Arc::new(MemoryStore::default()), "blobber01");
//! let shards = Arc::new(MemoryShards::default());
//! let keys = KeyPair::derive(0, "blobber01");
//! let blobber = Blobber::new(space, shards, keys, "/blobber01", ClientId::default(), NodeSettings::default());
//! assert!(blobber.shards()?.is_empty());
//! # Ok::<(), holdfast_base::Error>(())
//! ```

mod claims;
mod contents;
mod market;
mod proof;
pub mod routes;
mod service;
mod state;
mod tickets;
mod upkeep;
mod worker;

use std::sync::Arc;

use holdfast_base::{BlobberId, ClientId, KeyPair, LiveTime, Result};
use holdfast_protocol::calls::{AddBlobber, Call};
use holdfast_protocol::peers::Env;
use holdfast_protocol::provider::{Role, Terms};
use holdfast_protocol::reputation::do_work;
use holdfast_protocol::settings::NodeSettings;
use holdfast_provider::{Membership, Outbox, stake_pool};
use holdfast_store::{Draft, ShardStore, Space};
pub use market::{Bidder, OpenSlots};
use parking_lot::Mutex;
pub use proof::{Honest, Prover};
pub use service::Service;
pub use state::challenges::{ResponseStatus, Timing};
pub use state::shards::{ShardInfo, name_of as shard_name, row_of as shard_row};

use crate::state::outbox::{OutboxNote, Proving};
use crate::state::shards::WriteBatch;
use crate::state::versions;

pub struct Blobber {
    space: Space,
    store: Arc<dyn ShardStore>,
    keys: KeyPair,
    settings: NodeSettings,
    membership: Membership,
    /// Held for each change to the tables. Reading shards, hashing uploads and asking validators happen outside it.
    writing: Mutex<()>,
}

impl Blobber {
    /// A blobber that answers at `url` and is managed by `delegate_wallet`.
    pub fn new(
        space: Space,
        store: Arc<dyn ShardStore>,
        keys: KeyPair,
        url: &str,
        delegate_wallet: ClientId,
        settings: NodeSettings,
    ) -> Self {
        let terms = Terms { read_price: settings.read_price, write_price: settings.write_price };
        let url = url.to_owned();
        let capacity = settings.capacity.0;
        let charge = settings.blobber_service_charge;
        let id = keys.id();
        let membership = Membership::new(Role::Blobber, settings.blobber_stake, move |chain| {
            let stake_pool_settings = stake_pool(delegate_wallet, charge, chain);
            let work = chain.admission_enabled.then(|| do_work(id, chain.admission_work_bits));
            AddBlobber { url: url.clone(), terms, capacity, stake_pool_settings, work }.intent()
        });
        Self { space, store, keys, settings, membership, writing: Mutex::new(()) }
    }

    pub fn id(&self) -> BlobberId {
        self.keys.id().into()
    }

    pub fn keys(&self) -> &KeyPair {
        &self.keys
    }

    pub fn is_registered(&self) -> Result<bool> {
        Membership::is_registered(&self.space)
    }

    /// The nonce of the last transaction that it signed.
    pub fn last_nonce(&self) -> Result<u64> {
        self.outbox().last_nonce(&self.space)
    }

    /// Tells it that something else has sent a transaction in its name, so that its next one is not held up.
    pub fn skip_used_nonce(&self, nonce: u64) -> Result<()> {
        self.change(|batch| self.outbox().skip_used(&mut batch.draft, nonce))
    }

    fn outbox(&self) -> Outbox<'_, OutboxNote> {
        Outbox::new(&self.keys)
    }

    /// Does all that is due, and returns when it next has work. After an error it should be stepped again in the
    /// next round. Only one step may run at a time.
    pub fn step(&self, env: Env<'_>, prover: &dyn Prover, bidder: &dyn Bidder) -> Result<LiveTime> {
        let health = self.change(|batch| {
            self.collect_confirmations(batch, env)?;
            self.membership.step(&mut batch.draft, &self.outbox(), env)
        })?;
        // Validators may be slow, so requests go on meanwhile. None of those writes the rows of challenges or claims.
        let mut proving = Proving { draft: self.space.draft(), responses: Vec::new() };
        let chain = (env, env.peers.sharder()?);
        let challenges = worker::step(self, &mut proving, chain, prover)?;
        let claims = claims::step(self, &mut proving, chain, prover)?;
        let offers = market::survey(self, env, bidder)?;

        let next = self.change_from(proving.draft, |batch| {
            for (response, note) in proving.responses {
                self.outbox().push(&mut batch.draft, env, response, note)?;
            }
            let market = market::step(self, batch, env, bidder, offers)?;
            let upkeep = upkeep::step(self, batch, env)?;
            Ok([challenges, claims, market, upkeep]
                .into_iter()
                .flatten()
                .fold(health, LiveTime::min))
        })?;
        Ok(if self.send(env)? { env.now.live } else { next })
    }

    /// Hands each transaction that is now in a block to the part that sent it.
    fn collect_confirmations(&self, batch: &mut WriteBatch, env: Env<'_>) -> Result<()> {
        for (note, confirmation) in self.outbox().collect(&mut batch.draft, env)? {
            match note {
                OutboxNote::Answer(round) => {
                    worker::confirmed(&mut batch.draft, env, round, &confirmation)?
                }
                OutboxNote::Redeem(allocation, sequence) => {
                    versions::redeemed(batch, env, allocation, sequence, &confirmation)?
                }
                OutboxNote::Bid(allocation) => {
                    market::confirmed(self, batch, env, allocation, &confirmation)?
                }
                OutboxNote::Claim(key) => claims::confirmed(&mut batch.draft, key)?,
                OutboxNote::Read | OutboxNote::Leave => {}
            }
        }
        Ok(())
    }

    /// Makes one atomic change to the tables, then removes the shards that it freed.
    fn change<T>(&self, change: impl FnOnce(&mut WriteBatch) -> Result<T>) -> Result<T> {
        self.change_from(self.space.draft(), change)
    }

    fn change_from<T>(
        &self,
        draft: Draft,
        change: impl FnOnce(&mut WriteBatch) -> Result<T>,
    ) -> Result<T> {
        let _writing = self.writing.lock();
        let mut batch = WriteBatch::new(draft);
        let value = change(&mut batch)?;
        batch.commit(&*self.store)?;
        Ok(value)
    }

    fn send(&self, env: Env<'_>) -> Result<bool> {
        let _writing = self.writing.lock();
        self.outbox().send(&self.space, env)
    }
}
