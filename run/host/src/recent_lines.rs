//! The end of the activity log, for those who cannot read stderr or the file.

use std::collections::VecDeque;
use std::fmt::Display;

use holdfast_base::log;
use holdfast_base::text::{clip, printable};
use parking_lot::Mutex;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

const LINES: usize = 1000;
const LINE_CHARS: usize = 1000;

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct LogLine {
    /// Counted from 1 since the devnet started. A revert does not take lines back.
    pub number: u64,
    pub text: String,
}

/// It keeps nothing until it is told to.
#[derive(Default)]
pub struct RecentLines(Mutex<Option<VecDeque<LogLine>>>);

impl RecentLines {
    pub fn begin(&self) {
        self.0.lock().get_or_insert_default();
    }

    pub(crate) fn is_wanted(&self) -> bool {
        self.0.lock().is_some() || tracing::enabled!(target: log::ACTIVITY, tracing::Level::INFO)
    }

    /// Logs a line, and keeps it.
    pub fn say(&self, line: impl Display) {
        tracing::info!(target: log::ACTIVITY, "{line}");
        self.keep(line);
    }

    /// For a line that has been logged already.
    pub fn keep(&self, line: impl Display) {
        let Some(lines) = &mut *self.0.lock() else { return };
        let number = lines.back().map_or(1, |last| last.number + 1);
        if lines.len() == LINES {
            lines.pop_front();
        }
        lines.push_back(LogLine { number, text: printable(&clip(&line.to_string(), LINE_CHARS)) });
    }

    /// Oldest first.
    pub fn after(&self, number: u64) -> Vec<LogLine> {
        self.0.lock().iter().flatten().filter(|line| line.number > number).cloned().collect()
    }
}
