//! A scenario's `timeline`: when each entry happens, and to whom.

use holdfast_base::{Error, Result};
use holdfast_host::{Identity, NodeKind};

use super::action::ActionReader;
use super::file::{Field, ScenarioFile, TimelineEntry};
use super::network::node_named;
use super::reader::FieldReader;
use super::{clock, groups};
use crate::plan::{Clock, Entry, Group, Length, Repeat, Target};

pub(super) struct TimelineReader<'a> {
    pub reader: &'a FieldReader<'a>,
    pub clock: Clock,
    pub identity: &'a Identity,
    pub groups: &'a [Group],
    /// How many the workload has.
    pub allocations: u64,
}

impl TimelineReader<'_> {
    pub fn read(&self, file: &ScenarioFile) -> Result<Vec<Entry>> {
        let entries = file.timeline.iter().flatten();
        entries.map(|written| self.entry(&written.value, written.referenced.line())).collect()
    }

    fn entry(&self, entry: &TimelineEntry, line: u64) -> Result<Entry> {
        let Self { reader, clock, identity, allocations, .. } = *self;
        let first = clock::blocks(reader, clock, &entry.at)?.unwrap_or(0);
        if first > clock.blocks {
            let cause = format!(
                "{first} is over the limit of {} blocks that the scenario runs",
                clock.blocks
            );
            return Err(reader.error_at(line, cause));
        }
        let repeat = self.repeat(entry, line)?;
        let last = clock::blocks(reader, clock, &entry.until)?;
        if last.is_some_and(|last| last < first || matches!(repeat, Repeat::Never)) {
            return Err(
                reader.error_at(line, "`until` goes with `every` or `rate`, and is after `at`")
            );
        }
        let (target, sample) = self.target(entry, line)?;
        let actions = ActionReader { reader, entry, line, identity, allocations, target: sample };
        let action = actions.read()?;
        let lasts = self.length(entry, line)?;
        if lasts.is_some() && !action.can_end() {
            return Err(
                reader.error_at(line, "`for` and `for_about` go with a fault that can be cleared")
            );
        }
        Ok(Entry { first, last: last.unwrap_or(clock.blocks), repeat, target, action, lasts })
    }

    fn span(&self, field: &Field, line: u64) -> Result<Option<u64>> {
        match clock::blocks(self.reader, self.clock, field)? {
            Some(0) => Err(self
                .reader
                .error_at(line, "`every`, `for` and `for_about` are at least a block")),
            span => Ok(span),
        }
    }

    fn repeat(&self, entry: &TimelineEntry, line: u64) -> Result<Repeat> {
        match (self.span(&entry.every, line)?, &entry.rate) {
            (None, None) => Ok(Repeat::Never),
            (Some(blocks), None) => Ok(Repeat::Every(blocks)),
            (None, Some(text)) => {
                self.reader.with(text, |text| clock::rate(self.clock, text)).map(Repeat::Rate)
            }
            (Some(_), Some(_)) => {
                Err(self.reader.error_at(line, "give `every` or `rate`, not both"))
            }
        }
    }

    fn length(&self, entry: &TimelineEntry, line: u64) -> Result<Option<Length>> {
        match (self.span(&entry.lasts, line)?, self.span(&entry.for_about, line)?) {
            (Some(_), Some(_)) => {
                Err(self.reader.error_at(line, "give `for` or `for_about`, not both"))
            }
            (exact, about) => Ok(exact.map(Length::Exactly).or(about.map(Length::About))),
        }
    }

    /// With it comes the kind of node that it stands for.
    fn target(&self, entry: &TimelineEntry, line: u64) -> Result<(Target, Option<NodeKind>)> {
        let groups = |text, target: fn(Vec<usize>) -> Target| {
            let places = self.reader.with(text, |name| groups::named(name, self.groups))?;
            let kind = self.groups[places[0]].kind;
            Ok::<_, Error>((target(places), Some(kind)))
        };
        match (&entry.node, &entry.group, &entry.each) {
            (None, None, None) => Ok((Target::Nobody, None)),
            (Some(name), None, None) if groups::named(&name.value, self.groups).is_ok() => {
                Err(self
                    .reader
                    .error_at(line, format!("`{}` is a group; use `group` or `each`", name.value)))
            }
            (Some(name), None, None) => {
                let node = self.reader.with(name, |name| node_named(name, self.identity))?;
                Ok((Target::Node(node), Some(node.kind)))
            }
            (None, Some(name), None) => groups(name, Target::Groups),
            (None, None, Some(name)) => groups(name, Target::Members),
            _ => Err(self.reader.error_at(line, "give just one of `node`, `group` and `each`")),
        }
    }
}
