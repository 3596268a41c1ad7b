//! Which version is an allocation's, when its slots differ. Owners, auditors and invariants all ask here.
//!
//! A write succeeds once k slots have taken it. A slot that has since taken one more, which failed, still has
//! the version before. So each slot counts for its last write and for the one that this built on.

use std::cmp::Reverse;

use holdfast_base::{Hash, Page, Result, Timestamp, limits};

use crate::marker::WriteMarker;

/// How many of an allocation's newest markers are searched for those that its last ones built on.
const MARKERS_SEARCHED: usize = 1000;

/// Which files a marker is for, and when it was signed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Write {
    pub version: Hash,
    pub timestamp: Timestamp,
}

impl Write {
    /// `None` for a marker that leaves no tree.
    pub fn of(marker: &WriteMarker) -> Option<Self> {
        let version = marker.allocation_root.and(marker.file_meta_root)?;
        Some(Self { version, timestamp: marker.timestamp })
    }
}

/// One slot's last two writes.
#[derive(Clone, Copy, Debug, Default)]
pub struct Vote {
    pub last: Option<Write>,
    /// The root that the last write changed. A first write, a rollback and an auditor's marker change none.
    pub previous_root: Option<Hash>,
    /// The write that gave that root, once it is known.
    pub previous: Option<Write>,
    /// Whether the slot has had no more than a first write.
    is_new: bool,
}

impl Vote {
    pub fn new(last: Option<&WriteMarker>) -> Self {
        let change = last.filter(|marker| !marker.is_rollback());
        Self {
            last: last.and_then(Write::of),
            previous_root: change.and_then(|marker| marker.prev_allocation_root),
            previous: None,
            is_new: last.is_none_or(|marker| marker.prev_allocation_root.is_none()),
        }
    }

    pub fn lacks_previous(&self) -> bool {
        self.previous_root.is_some() && self.previous.is_none()
    }

    /// Takes a marker for the previous write, if that is what it is.
    pub fn learn(&mut self, marker: &WriteMarker) {
        if self.lacks_previous() && marker.allocation_root == self.previous_root {
            self.previous = Write::of(marker);
        }
    }

    /// The slot's earlier root, if that is where it has this version.
    pub fn earlier_root_of(&self, version: Hash) -> Option<Hash> {
        self.previous_root.filter(|_| !self.is_at(version) && self.was_at(version))
    }

    fn is_at(&self, version: Hash) -> bool {
        self.last.is_some_and(|last| last.version == version)
    }

    fn was_at(&self, version: Hash) -> bool {
        self.previous.is_some_and(|previous| previous.version == version)
    }

    /// Files can return to an old state, so a slot that left a version before this write did not take it.
    fn took(&self, write: Write) -> bool {
        let left_later = self.last.is_some_and(|last| last.timestamp > write.timestamp);
        self.is_at(write.version) || (self.was_at(write.version) && left_later)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Elected {
    /// `None` for an allocation that is empty.
    pub write: Option<Write>,
    /// Whether k slots have it. Otherwise it is only the newest write.
    pub has_quorum: bool,
}

impl Elected {
    pub fn version(&self) -> Option<Hash> {
        self.write.map(|write| write.version)
    }
}

/// The newest write that `k` slots took.
pub fn elect(votes: &[Vote], k: usize) -> Elected {
    let count = |has: &dyn Fn(&Vote) -> bool| votes.iter().filter(|vote| has(vote)).count();
    let mut writes = Vec::from_iter(votes.iter().flat_map(|it| [it.last, it.previous]).flatten());
    writes.sort_by_cached_key(|write| {
        Reverse((write.timestamp, count(&|vote| vote.is_at(write.version)), write.version))
    });
    writes.dedup();
    let taken = writes.iter().find(|write| count(&|vote| vote.took(**write)) >= k);
    // Clients' clocks differ, so a later marker can have the earlier time.
    let is_held = |write: &&Write| {
        count(&|vote| vote.is_at(write.version) || vote.was_at(write.version)) >= k
    };
    if let Some(write) = taken.or_else(|| writes.iter().find(is_held)) {
        return Elected { write: Some(*write), has_quorum: true };
    }
    // Slots that are empty because their holders are new must not outvote the files.
    if votes.iter().all(|vote| vote.is_new) {
        return Elected { write: None, has_quorum: true };
    }
    let newest = writes.into_iter().find(|write| count(&|vote| vote.is_at(write.version)) > 0);
    Elected { write: newest, has_quorum: newest.is_none() }
}

/// Whether `k` slots are at the newest write, so that no earlier one bears on the election.
pub fn is_settled(votes: &[Vote], k: usize) -> bool {
    let written = || votes.iter().filter_map(|vote| vote.last);
    let newest = written().map(|write| write.timestamp).max();
    let mut rivals = written().filter(|write| Some(write.timestamp) == newest);
    rivals.all(|write| votes.iter().filter(|vote| vote.is_at(write.version)).count() >= k)
}

/// Looks up the previous writes in pages of the markers that the chain has redeemed. The chain speaks for
/// holders that are away or have lost their data.
pub fn learn_from_chain(
    votes: &mut [Vote],
    markers: impl Fn(Page) -> Result<Vec<WriteMarker>>,
) -> Result<()> {
    for offset in (0..MARKERS_SEARCHED).step_by(limits::PAGE) {
        if !votes.iter().any(Vote::lacks_previous) {
            break;
        }
        let page = markers(Page { offset, newest_first: true, ..Page::FULL })?;
        for marker in &page {
            votes.iter_mut().for_each(|vote| vote.learn(marker));
        }
        if page.len() < limits::PAGE {
            break;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each slot's writes, oldest first, as a letter for the version and a digit for the time.
    fn votes(slots: &[&str]) -> Vec<Vote> {
        let vote = |writes: &&str| {
            let mut markers = Vec::<WriteMarker>::new();
            for write in writes.split_whitespace() {
                let (version, time) = write.split_at(1);
                markers.push(WriteMarker {
                    allocation_root: Some(Hash::of(write)),
                    prev_allocation_root: markers.last().and_then(|last| last.allocation_root),
                    file_meta_root: Some(Hash::of(version)),
                    timestamp: Timestamp(time.parse().unwrap()),
                    ..WriteMarker::default()
                });
            }
            let mut vote = Vote::new(markers.last());
            markers.iter().for_each(|marker| vote.learn(marker));
            vote
        };
        slots.iter().map(vote).collect()
    }

    #[track_caller]
    fn assert_elects(k: usize, slots: &[&str], version: Option<&str>, has_quorum: bool) {
        let elected = elect(&votes(slots), k);
        assert_eq!((elected.version(), elected.has_quorum), (version.map(Hash::of), has_quorum));
    }

    #[test]
    fn the_newest_write_that_k_took_wins_whatever_failed_after_it() {
        assert_elects(2, &["a0 b1", "a0 b1", "a0", "a0"], Some("b"), true);
        assert_elects(2, &["a0 b1", "a0", "a0", "a0"], Some("a"), true);
        assert_elects(3, &["a0 b1", "a0 b1", "a0", "a0"], Some("a"), true);
        assert_elects(2, &["a0 b1 c2", "a0 b1", "a0", "a0"], Some("b"), true);
        assert_elects(2, &["a0 b1 c2", "a0 b1 d3", "a0", "a0"], Some("b"), true);
    }

    #[test]
    fn a_failed_return_to_an_old_state_does_not_borrow_that_states_votes() {
        assert_elects(2, &["a0 b1 a2", "a0 b1", "a0 b1", "a0 b1"], Some("b"), true);
        assert_elects(2, &["a0 b1 a2", "a0 b1 a2", "a0 b1", "a0 b1"], Some("a"), true);
    }

    #[test]
    fn a_clock_that_went_back_undoes_no_write() {
        assert_elects(2, &["a9 b1", "a9 b1", "a9 b1"], Some("b"), true);
        assert_elects(3, &["a9 b1", "a9 b1", "a9", "a9"], Some("a"), true);
    }

    #[test]
    fn only_a_failed_first_write_leaves_an_allocation_empty() {
        assert_elects(2, &["", "", ""], None, true);
        assert_elects(2, &["a0", "", ""], None, true);
        assert_elects(2, &["a0 b1", "", ""], Some("b"), false);
    }

    #[test]
    fn earlier_writes_matter_only_while_fewer_than_k_have_the_newest() {
        assert!(is_settled(&votes(&["a0 b1", "a0 b1", "a0"]), 2));
        assert!(!is_settled(&votes(&["a0 b1", "a0", "a0"]), 2));
    }
}
