//! What all the connections of a port share.

use std::sync::Arc;

use holdfast_base::Result;
use tokio::sync::{Semaphore, watch};

use super::site::Site;
use super::threads::Threads;
use super::traffic::Traffic;

/// Requests that are worked on at once. The rest wait their turn. Those that can take minutes have
/// workers of their own, so that they keep no other request waiting.
const WORKERS: usize = 128;
const LENGTHY_WORKERS: usize = 32;
pub(super) const STREAMS: usize = 64;

pub(super) struct Shared {
    pub site: Arc<dyn Site>,
    pub traffic: Arc<Traffic>,
    pub threads: Threads,
    pub workers: Arc<Semaphore>,
    pub lengthy_workers: Arc<Semaphore>,
    pub streams: Arc<Semaphore>,
    /// Turns true when it is time to stop. The listener and each connection hold a receiver.
    pub stopping: watch::Sender<bool>,
}

impl Shared {
    pub fn new(site: Arc<dyn Site>, traffic: Arc<Traffic>) -> Arc<Self> {
        Arc::new(Self {
            site,
            traffic,
            threads: Threads::default(),
            workers: Arc::new(Semaphore::new(WORKERS)),
            lengthy_workers: Arc::new(Semaphore::new(LENGTHY_WORKERS)),
            streams: Arc::new(Semaphore::new(STREAMS)),
            stopping: watch::Sender::new(false),
        })
    }

    pub fn make_durable(&self) -> Result<()> {
        self.site.sync().inspect_err(|_| _ = self.stopping.send_replace(true))
    }
}
