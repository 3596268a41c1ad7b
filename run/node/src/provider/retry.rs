//! Trying again while the network does not answer, without flooding the log.

use std::time::Duration;

use holdfast_base::{Error, ErrorKind, Result};

use crate::context::NodeContext;

const FIRST_PAUSE: Duration = Duration::from_millis(20);
const LONGEST_PAUSE: Duration = Duration::from_secs(1);

/// Logs an error once for as long as it lasts.
#[derive(Default)]
pub(super) struct ErrorLog {
    last: Option<Error>,
}

impl ErrorLog {
    pub fn log(&mut self, error: Error) {
        if self.last.as_ref() != Some(&error) {
            tracing::warn!("{error}; trying again");
            self.last = Some(error);
        }
    }

    pub fn clear(&mut self) {
        self.last = None;
    }

    pub fn is_failing(&self) -> bool {
        self.last.is_some()
    }
}

/// Asks until the network answers or the node stops, and pauses for twice as long each time.
pub(super) fn retry<T>(node: &NodeContext, mut ask: impl FnMut() -> Result<T>) -> Result<T> {
    let mut errors = ErrorLog::default();
    let mut pause = Duration::ZERO;
    loop {
        match ask() {
            Err(error)
                if error.kind() == ErrorKind::Unreachable && !node.lifecycle.is_stopping() =>
            {
                pause = (2 * pause).clamp(FIRST_PAUSE, LONGEST_PAUSE);
                // Until then, the other nodes may still be starting.
                if pause == LONGEST_PAUSE {
                    errors.log(error);
                }
                node.lifecycle.pause(pause);
            }
            answer => return answer,
        }
    }
}
