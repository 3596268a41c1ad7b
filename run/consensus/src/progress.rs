//! What the engine's tasks tell each other and the threads that wait on them.

use std::collections::VecDeque;
use std::time::Duration;

use holdfast_base::{ClientId, Error, Result, Round};
use parking_lot::{Condvar, Mutex};

use crate::limits;

/// A proposal that this miner would not vote for.
#[derive(Clone, Debug)]
pub struct Refusal {
    pub round: Round,
    /// The leader that proposed it.
    pub miner: ClientId,
    pub cause: Error,
}

#[derive(Default)]
pub(crate) struct SyncProgress {
    state: Mutex<ProgressState>,
    changed: Condvar,
}

#[derive(Default)]
struct ProgressState {
    /// The last block in the miner's state, and the last one known to be final.
    head: Round,
    tip: Round,
    refusals: VecDeque<Refusal>,
    ended: Option<Result<()>>,
}

impl SyncProgress {
    pub fn head(&self) -> Round {
        self.state.lock().head
    }

    pub fn advance(&self, head: Round) {
        let mut state = self.state.lock();
        state.head = state.head.max(head);
        self.changed.notify_all();
    }

    pub fn saw_final(&self, round: Round) {
        let mut state = self.state.lock();
        state.tip = state.tip.max(round);
    }

    pub fn lags(&self) -> bool {
        let state = self.state.lock();
        state.tip.0.saturating_sub(state.head.0) > limits::LAG_BLOCKS
    }

    pub fn refuse(&self, refusal: Refusal) {
        let Refusal { round, miner, cause } = &refusal;
        tracing::warn!("refused block {round} of miner {miner}: {cause}");
        let refusals = &mut self.state.lock().refusals;
        if refusals.len() == limits::REFUSALS {
            refusals.pop_front();
        }
        refusals.push_back(refusal);
    }

    pub fn refusals(&self) -> Vec<Refusal> {
        self.state.lock().refusals.iter().cloned().collect()
    }

    pub fn end(&self, outcome: Result<()>) {
        self.state.lock().ended = Some(outcome);
        self.changed.notify_all();
    }

    pub fn failure(&self) -> Option<Error> {
        self.state.lock().ended.clone()?.err()
    }

    pub fn check_running(&self) -> Result<()> {
        match self.state.lock().ended.clone() {
            None => Ok(()),
            Some(outcome) => outcome.and(Err(Error::unreachable("the miner has stopped"))),
        }
    }

    pub fn wait_past(&self, round: Round, timeout: Duration) -> Result<Round> {
        let waiting = |state: &mut ProgressState| state.head <= round && state.ended.is_none();
        self.changed.wait_while_for(&mut self.state.lock(), waiting, timeout);
        self.check_running().map(|()| self.head())
    }
}
