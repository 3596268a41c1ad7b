//! What one call or one hook may use, with all that it calls. `docs/limits.md` lists the limits.

use std::cell::{Cell, OnceCell};
use std::panic::resume_unwind;

use holdfast_base::units::{KIB, MIB};
use holdfast_base::{Error, ErrorKind, Result};

/// The longest chain of calls between contracts, the first included.
pub(super) const DEPTH: usize = 8;
pub(super) const OUTPUT_BYTES: usize = 64 * KIB as usize;
pub(super) const ERROR_CHARS: usize = 1000;
/// For each transaction, the hooks that may run on the events of other hooks.
pub(super) const CHAINED_HOOKS: usize = 100;
/// Each hook has a budget of its own, and together they must fit in a block.
const TRANSACTION_BYTES: usize = 4 * MIB as usize;

#[derive(Clone, Copy)]
pub(super) enum Resource {
    Reads,
    BytesRead,
    Writes,
    Events,
    BytesWritten,
    Calls,
}

impl Resource {
    fn limit(self) -> (usize, &'static str) {
        match self {
            Self::Reads => (10_000, "reads"),
            Self::BytesRead => (16 * MIB as usize, "bytes read"),
            Self::Writes => (1000, "writes and payments"),
            Self::Events => (256, "events"),
            Self::BytesWritten => (MIB as usize, "bytes written, emitted and sent in calls"),
            Self::Calls => (100, "calls to contracts"),
        }
    }
}

#[derive(Default)]
pub(super) struct Budget {
    /// By the same contract, earlier in the transaction.
    written_before: usize,
    used: [Cell<usize>; 6],
    /// A limit that was passed, or a failure of the miner's store. The contract cannot overrule it.
    ending: OnceCell<Error>,
}

impl Budget {
    pub fn after(written_before: usize) -> Self {
        Self { written_before, ..Self::default() }
    }

    /// In the whole transaction so far.
    pub fn written(&self) -> usize {
        self.written_before + self.used[Resource::BytesWritten as usize].get()
    }

    fn left(&self, resource: Resource) -> usize {
        resource.limit().0.saturating_sub(self.used[resource as usize].get())
    }

    /// Past a limit it unwinds, since a loop that ignores errors would never end. It prints nothing.
    pub fn charge(&self, resource: Resource, amount: usize) {
        if amount > self.left(resource) {
            let (limit, what) = resource.limit();
            let cause = format!("a call or a hook has a limit of {limit} {what}");
            self.ending.get_or_init(|| Error::too_large(cause));
        }
        if matches!(resource, Resource::BytesWritten) && self.written() + amount > TRANSACTION_BYTES
        {
            let cause = format!(
                "a contract's call and hooks have a limit of {TRANSACTION_BYTES} bytes written in one transaction"
            );
            self.ending.get_or_init(|| Error::too_large(cause));
        }
        if self.ending.get().is_some() {
            resume_unwind(Box::new(()));
        }
        self.used[resource as usize].update(|used| used + amount);
    }

    /// Passes on the result of holdfast's own code, and ends the run if the store has failed.
    pub fn watch<T>(&self, result: Result<T>) -> Result<T> {
        result.inspect_err(|error| {
            if error.kind() == ErrorKind::Internal {
                self.ending.get_or_init(|| error.clone());
            }
        })
    }

    pub fn check(&self) -> Result<()> {
        self.ending.get().cloned().map_or(Ok(()), Err)
    }
}
