//! Whether a node is ready or has ended, for its threads to wait on.

use std::time::Duration;

use holdfast_base::{ClientId, Error, Result};
use parking_lot::{Condvar, Mutex};
use serde::{Deserialize, Serialize};

/// What a node says once it is of use.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Ready {
    pub name: String,
    pub role: String,
    pub id: ClientId,
    pub url: String,
    pub pid: u32,
}

/// How far a node has got. The driver's thread waits on it.
#[derive(Default)]
pub(crate) struct Lifecycle {
    state: Mutex<LifecycleState>,
    changed: Condvar,
}

#[derive(Default)]
struct LifecycleState {
    is_ready: bool,
    ending: Option<Result<()>>,
}

impl Lifecycle {
    pub fn announce_ready(&self) {
        self.state.lock().is_ready = true;
        self.changed.notify_all();
    }

    pub fn is_stopping(&self) -> bool {
        self.state.lock().ending.is_some()
    }

    /// Waits that long, or until the node stops.
    pub fn pause(&self, time: Duration) {
        let mut state = self.state.lock();
        self.changed.wait_while_for(&mut state, |state| state.ending.is_none(), time);
    }

    /// Only the first ending counts, since stopping makes other work fail.
    pub fn end(&self, ending: Result<()>) {
        self.state.lock().ending.get_or_insert(ending);
        self.changed.notify_all();
    }

    /// Returns false if the node ends before it is ready.
    pub fn wait_until_ready(&self) -> bool {
        let mut state = self.state.lock();
        self.changed.wait_while(&mut state, |state| !state.is_ready && state.ending.is_none());
        state.ending.is_none()
    }

    pub fn wait_until_ended(&self) -> Result<()> {
        let mut state = self.state.lock();
        self.changed.wait_while(&mut state, |state| state.ending.is_none());
        state.ending.clone().unwrap_or_else(|| Err(Error::internal("the node has not ended")))
    }
}
