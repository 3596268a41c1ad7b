//! What the timeline has yet to do, in order. Each entry and subject draws its own times, so a change to one, or to
//! what is skipped, moves no other.

use std::collections::BTreeMap;

use holdfast_base::{Draw, Error, Result};
use holdfast_host::NodeId;

use crate::plan::{Entry, Length, Plan, Repeat, Target};

const MAX_EVENTS: u64 = 1_000_000;

#[derive(Clone, Copy, Debug)]
pub(super) enum Subject {
    Nobody,
    Node(NodeId),
    Group(usize),
    /// A place in a group. One who replaces a member takes it.
    Seat(usize, usize),
}

struct Series {
    subject: Subject,
    draw: Draw,
    /// The next time, in blocks and parts of one.
    at: f64,
}

enum Pending {
    Start(Box<Series>),
    End(Vec<NodeId>),
}

pub(super) enum Due {
    /// With the blocks that it lasts.
    Start(Subject, Option<u64>),
    End(Vec<NodeId>),
}

pub(super) struct Agenda<'a> {
    entries: &'a [Entry],
    seed: u64,
    /// By block. Within one, ends come first, and the rest in the order of the file.
    pending: BTreeMap<(u64, bool, usize, u64), Pending>,
    added: u64,
}

/// A wait whose mean is 1, between things that happen independently.
fn exponential(draw: &mut Draw) -> f64 {
    -(((draw.word() >> 11) + 1) as f64 / (1u64 << 53) as f64).ln()
}

impl<'a> Agenda<'a> {
    pub fn new(plan: &'a Plan, seed: u64) -> Result<Self> {
        let mut agenda = Self { entries: &plan.timeline, seed, pending: BTreeMap::new(), added: 0 };
        for (place, entry) in plan.timeline.iter().enumerate() {
            let seats = |group: &usize| {
                let group = *group;
                (0..plan.groups[group].founders.len()).map(move |seat| Subject::Seat(group, seat))
            };
            let subjects = match &entry.target {
                Target::Nobody => vec![Subject::Nobody],
                Target::Node(node) => vec![Subject::Node(*node)],
                Target::Groups(groups) => groups.iter().copied().map(Subject::Group).collect(),
                Target::Members(groups) => groups.iter().flat_map(seats).collect(),
            };
            subjects.into_iter().try_for_each(|subject| agenda.begin(place, subject, 0))?;
        }
        Ok(agenda)
    }

    /// Has what is still to happen to each member of a group happen to a new one too.
    pub fn add_seat(&mut self, group: usize, seat: usize, block: u64) -> Result<()> {
        for (place, entry) in self.entries.iter().enumerate() {
            if matches!(&entry.target, Target::Members(groups) if groups.contains(&group)) {
                self.begin(place, Subject::Seat(group, seat), block + 1)?;
            }
        }
        Ok(())
    }

    fn begin(&mut self, place: usize, subject: Subject, from: u64) -> Result<()> {
        let Entry { first, repeat, .. } = self.entries[place];
        let mut draw = Draw::new(self.seed, &format!("timeline entry {place} for {subject:?}"));
        let at = match repeat {
            Repeat::Never if first < from => return Ok(()),
            Repeat::Never => first as f64,
            Repeat::Every(gap) => {
                first as f64 + from.saturating_sub(first).div_ceil(gap) as f64 * gap as f64
            }
            Repeat::Rate(rate) => first.max(from) as f64 + exponential(&mut draw) / rate,
        };
        self.schedule(place, Series { subject, draw, at })
    }

    fn schedule(&mut self, place: usize, series: Series) -> Result<()> {
        if series.at <= self.entries[place].last as f64 {
            self.add(series.at.ceil() as u64, place, Pending::Start(Box::new(series)))?;
        }
        Ok(())
    }

    fn add(&mut self, block: u64, place: usize, pending: Pending) -> Result<()> {
        self.added += 1;
        if self.added > MAX_EVENTS {
            return Err(Error::too_large(format!("a run has {MAX_EVENTS} events at most")));
        }
        self.pending
            .insert((block, matches!(pending, Pending::Start(_)), place, self.added), pending);
        Ok(())
    }

    pub fn end_at(&mut self, block: u64, place: usize, nodes: Vec<NodeId>) -> Result<()> {
        self.add(block, place, Pending::End(nodes))
    }

    /// The ends of the faults that outlast the run.
    pub fn take_ends(&mut self) -> Vec<(usize, Vec<NodeId>)> {
        let end = |(key, pending): ((u64, bool, usize, u64), Pending)| match pending {
            Pending::End(nodes) => Some((key.2, nodes)),
            Pending::Start(_) => None,
        };
        std::mem::take(&mut self.pending).into_iter().filter_map(end).collect()
    }

    pub fn next_block(&self) -> Option<u64> {
        self.pending.first_key_value().map(|(key, _)| key.0)
    }

    /// The next thing that is due by `block`, with its entry's place.
    pub fn take(&mut self, block: u64) -> Result<Option<(usize, Due)>> {
        let Some(next) = self.pending.first_entry().filter(|next| next.key().0 <= block) else {
            return Ok(None);
        };
        let place = next.key().2;
        let mut series = match next.remove() {
            Pending::End(nodes) => return Ok(Some((place, Due::End(nodes)))),
            Pending::Start(series) => *series,
        };
        let entry = &self.entries[place];
        let lasts = entry.lasts.map(|length| match length {
            Length::Exactly(blocks) => blocks,
            Length::About(mean) => {
                ((mean as f64 * exponential(&mut series.draw)).round() as u64).max(1)
            }
        });
        let due = Due::Start(series.subject, lasts);
        series.at += match entry.repeat {
            Repeat::Never => f64::INFINITY,
            Repeat::Every(gap) => gap as f64,
            Repeat::Rate(rate) => exponential(&mut series.draw) / rate,
        };
        self.schedule(place, series).map(|()| Some((place, due)))
    }
}
