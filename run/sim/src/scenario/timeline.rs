//! A scenario's `timeline`.

use holdfast_base::Result;
use holdfast_devnet::{FaultForm, SLOWEST_MS};
use holdfast_host::{Identity, NodeId, NodeKind};

use super::call;
use super::file::{ScenarioFile, TimelineEntry};
use super::network::node_named;
use super::reader::FieldReader;
use crate::plan::Action;

const MAX_CHECKED_CHUNKS: u64 = 1_000_000;

/// Each action with its block, in order of time.
pub(super) fn read(
    reader: &FieldReader<'_>,
    file: &ScenarioFile,
    blocks: u64,
    identity: &Identity,
) -> Result<Vec<(u64, Action)>> {
    let mut timeline = Vec::new();
    for written in file.timeline.iter().flatten() {
        let entry = &written.value;
        let at = reader.count(&entry.at, u64::MAX)?.unwrap_or(0);
        let line = written.referenced.line();
        if at > blocks {
            return Err(reader.error_at(
                line,
                format!("{at} is over the limit of {blocks} blocks that the scenario runs"),
            ));
        }
        let action = EntryReader { reader, entry, line, identity }.action()?;
        timeline.push((at, action));
    }
    timeline.sort_by_key(|(at, _)| *at);
    Ok(timeline)
}

struct EntryReader<'a> {
    reader: &'a FieldReader<'a>,
    entry: &'a TimelineEntry,
    line: u64,
    identity: &'a Identity,
}

impl EntryReader<'_> {
    fn action(&self) -> Result<Action> {
        let Self { reader, entry, .. } = self;
        let fault = reader.parse(&entry.fault)?;
        let warp = reader.parse(&entry.warp)?;
        let stake = reader.parse(&entry.stake)?;
        let check = reader.count(&entry.check, MAX_CHECKED_CHUNKS)?;
        if entry.call.is_none()
            && (entry.input.is_some() || entry.value.is_some() || entry.from.is_some())
        {
            return Err(reader.error_at(self.line, "`input`, `value` and `from` go with a `call`"));
        }
        match (fault, warp, stake, check, &entry.call) {
            (None, None, None, None, Some(function)) => {
                call::read(reader, entry, function, self.identity).map(Action::Call)
            }
            (Some(kind), None, None, None, None) => self.fault(kind),
            (None, Some(span), None, None, None) => Ok(Action::Warp(span)),
            (None, None, Some(tokens), None, None)
                if matches!(self.node()?.kind, NodeKind::Blobber | NodeKind::Validator) =>
            {
                Ok(Action::Stake(self.node()?, tokens))
            }
            (None, None, None, Some(chunks), None)
                if entry.node.is_none() || self.node()?.kind == NodeKind::Blobber =>
            {
                Ok(Action::Check(self.node().ok(), chunks))
            }
            _ => Err(reader.error_at(
                self.line,
                "each entry has just one of `fault`, `call`, `warp`, `stake` on a provider, and `check` on blobbers",
            )),
        }
    }

    fn fault(&self, kind: String) -> Result<Action> {
        let Self { reader, entry, line, .. } = *self;
        if kind == "clear" {
            return Ok(Action::Clear(self.node()?));
        }
        let ms = reader.count(&entry.ms, SLOWEST_MS)?;
        let fraction = reader.parse(&entry.fraction)?;
        let strategy = reader.parse(&entry.strategy)?;
        let node = self.node()?;
        let form = FaultForm { kind, ms, fraction, strategy, ..FaultForm::default() };
        let extensions = &reader.given.extensions;
        let fault = form.fault(extensions).map_err(|error| reader.error_at(line, error))?;
        fault.check_target(node, extensions).map_err(|error| reader.error_at(line, error))?;
        Ok(Action::Inject(node, fault))
    }

    fn node(&self) -> Result<NodeId> {
        let Some(name) = &self.entry.node else {
            return Err(self.reader.error_at(self.line, "this needs a `node`, such as blobber01"));
        };
        self.reader.with(name, |name| node_named(name, self.identity))
    }
}
