//! One control centre's events, from when they happen until it acknowledges them.

use std::collections::VecDeque;

use bumpless_model::Utc;

use crate::codec::{Ioa, PointKind, Reading};

/// A change of a point.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Event {
    /// Counts up through a queue's life.
    pub(crate) number: u64,
    pub(crate) ioa: Ioa,
    pub(crate) reading: Reading,
    pub(crate) time: Utc,
    pub(crate) is_time_trusted: bool,
}

/// Which events give way first when a queue is full.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Class {
    Measurand,
    Status,
}

impl Class {
    pub(crate) const ALL: [Self; 2] = [Self::Measurand, Self::Status];
}

impl Event {
    pub(crate) fn class(&self) -> Class {
        let kind = self.reading.value.kind();
        if kind.is_measurand() || kind == PointKind::Counter { Class::Measurand } else { Class::Status }
    }
}

/// What a queue holds, or what it has gained since it was last stored.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Contents {
    /// In order within each class.
    pub(crate) events: Vec<Event>,
    /// For each class, the number below which it has no event left.
    pub(crate) floors: [u64; 2],
    pub(crate) lost: u64,
}

#[derive(Debug, Default)]
pub(super) struct Queue {
    bound: usize,
    /// Sent and not yet acknowledged. All are older than those that wait.
    sent: VecDeque<Event>,
    waiting: [VecDeque<Event>; 2],
    next_number: u64,
    lost: u64,
    is_overflowing: bool,
    /// The events below this number have been handed to the disk.
    stored: u64,
    is_dirty: bool,
}

impl Queue {
    pub(super) fn set_bound(&mut self, bound: usize) {
        self.bound = bound;
        self.trim();
    }

    /// Takes what an earlier run left, ahead of the events of this one. None of those has been sent yet.
    pub(super) fn restore(&mut self, contents: Contents) {
        let mut newer: Vec<Event> = std::mem::take(&mut self.waiting).into_iter().flatten().collect();
        newer.sort_unstable_by_key(|event| event.number);
        let after_last = contents.events.iter().map(|event| event.number + 1);
        self.next_number = after_last.chain(contents.floors).max().unwrap_or(0);
        contents.events.into_iter().for_each(|event| self.waiting[event.class() as usize].push_back(event));
        (self.stored, self.lost) = (self.next_number, self.lost + contents.lost);
        self.is_overflowing = self.lost > 0 && self.len() >= self.bound;
        self.trim();
        newer.into_iter().for_each(|event| self.push(event));
    }

    pub(super) fn count_lost(&mut self, count: u64) {
        (self.lost, self.is_dirty) = (self.lost + count, true);
    }

    pub(super) fn push(&mut self, event: Event) {
        self.waiting[event.class() as usize].push_back(Event { number: self.next_number, ..event });
        (self.next_number, self.is_dirty) = (self.next_number + 1, true);
        self.trim();
    }

    fn trim(&mut self) {
        while self.len() > self.bound && self.waiting.iter_mut().find_map(VecDeque::pop_front).is_some() {
            (self.lost, self.is_overflowing, self.is_dirty) = (self.lost + 1, true, true);
        }
    }

    pub(super) fn len(&self) -> usize {
        self.sent.len() + self.unsent()
    }

    pub(super) fn unsent(&self) -> usize {
        self.waiting.iter().map(VecDeque::len).sum()
    }

    pub(super) fn lost(&self) -> u64 {
        self.lost
    }

    /// It has lost events, and has not been half empty since.
    pub(super) fn is_overflowing(&self) -> bool {
        self.is_overflowing
    }

    /// The number of the next event to happen.
    pub(super) fn mark(&self) -> u64 {
        self.next_number
    }

    /// The next event to send.
    pub(super) fn peek(&self) -> Option<&Event> {
        self.waiting.iter().filter_map(VecDeque::front).min_by_key(|event| event.number)
    }

    /// Whether every event from before a mark has been sent.
    pub(super) fn has_passed(&self, mark: u64) -> bool {
        self.peek().is_none_or(|event| event.number >= mark)
    }

    /// Notes that the next event has been sent.
    pub(super) fn advance(&mut self) {
        let class = self.peek().map(Event::class);
        self.sent.extend(class.and_then(|class| self.waiting[class as usize].pop_front()));
    }

    /// Forgets the oldest events that were sent.
    pub(super) fn acknowledge(&mut self, count: usize) {
        self.sent.drain(..count);
        self.is_dirty |= count > 0;
        self.is_overflowing &= self.len() > self.bound / 2;
    }

    /// Makes all that was sent and not acknowledged wait again.
    pub(super) fn rewind(&mut self) {
        while let Some(event) = self.sent.pop_back() {
            self.waiting[event.class() as usize].push_front(event);
        }
    }

    /// Whether the disk lags behind.
    pub(super) fn is_dirty(&self) -> bool {
        self.is_dirty
    }

    /// What the disk lacks, or with `is_whole` everything. An event that has come and gone is never written.
    pub(super) fn take_unstored(&mut self, is_whole: bool) -> Contents {
        let from = if is_whole { 0 } else { self.stored };
        let parts = [&self.sent].into_iter().chain(&self.waiting);
        let events = parts.flat_map(|part| part.range(part.partition_point(|event| event.number < from)..));
        let floor = |class: Class| {
            let oldest = self.sent.iter().find(|event| event.class() == class).or(self.waiting[class as usize].front());
            oldest.map_or(self.next_number, |event| event.number)
        };
        let contents = Contents { events: events.copied().collect(), floors: Class::ALL.map(floor), lost: self.lost };
        (self.stored, self.is_dirty) = (self.next_number, false);
        contents
    }
}
