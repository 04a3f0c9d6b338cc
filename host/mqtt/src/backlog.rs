//! The changes that no broker is known to have had.

use std::collections::VecDeque;
use std::sync::Arc;

use bumpless_model::{Kind, Sample};

/// What a change is of. Tags' ids do not outlast a restart, but changes do.
#[derive(Debug, PartialEq)]
pub(crate) struct Subject {
    pub(crate) name: String,
    pub(crate) kind: Kind,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Change {
    pub(crate) subject: Arc<Subject>,
    pub(crate) sample: Sample,
}

/// Changes are numbered in their order, with no gaps.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Backlog {
    first: u64,
    changes: VecDeque<Change>,
    /// How many have given way to newer ones.
    pub(crate) dropped: u64,
}

impl Backlog {
    pub(crate) fn new(first: u64, changes: VecDeque<Change>) -> Self {
        Self { first, changes, dropped: 0 }
    }

    /// The number of the oldest.
    pub(crate) fn first(&self) -> u64 {
        self.first
    }

    /// The number that the next will have.
    pub(crate) fn end(&self) -> u64 {
        self.first + self.changes.len() as u64
    }

    pub(crate) fn len(&self) -> usize {
        self.changes.len()
    }

    pub(crate) fn push(&mut self, change: Change, limit: usize) {
        let surplus = (self.len() + 1).saturating_sub(limit) as u64;
        self.dropped += surplus;
        self.confirm(self.first + surplus);
        self.changes.push_back(change);
    }

    /// From this number on.
    pub(crate) fn from(&self, number: u64) -> impl Iterator<Item = &Change> {
        self.changes.range((number.clamp(self.first, self.end()) - self.first) as usize..)
    }

    /// Forgets those before this number.
    pub(crate) fn confirm(&mut self, end: u64) {
        let count = end.clamp(self.first, self.end()) - self.first;
        self.changes.drain(..count as usize);
        self.first += count;
        // An outage's memory goes back once it is over.
        if self.changes.capacity() > 4 * self.len().max(4096) {
            self.changes.shrink_to(2 * self.len());
        }
    }
}
