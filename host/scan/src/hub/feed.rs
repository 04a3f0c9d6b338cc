//! The hub's side of one task's inputs.

use std::collections::{HashMap, VecDeque};
use std::num::NonZeroU64;
use std::time::Duration;

use bumpless_model::{Sample, TagId};

use crate::reading::{Packed, Reading};

/// How many writes may wait for a scan before the gate makes the next one wait.
const MAX_HELD: usize = 8;

/// A tag's place in one task's image.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Slot(pub(crate) u32);

impl Slot {
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

/// There are four copies of each, so it is kept small.
#[derive(Clone, Copy, Default)]
pub(crate) struct Input {
    reading: Reading,
    force: Option<Packed<f64>>,
    /// For a guarded output, what it really has, and since when its device has had that, in nanoseconds.
    allowed: Option<Reading>,
    confirmed: Option<Packed<u64>>,
    /// For a raised pulse, the version that raised it.
    raised: Option<NonZeroU64>,
}

impl Input {
    /// A pulse is true in one scan only, however long the hub takes to lower it.
    pub(crate) fn sample_after(&self, seen: u64) -> Sample {
        let sample = self.reading.sample();
        if self.raised.is_some_and(|version| version.get() <= seen) { Sample { value: 0.0, ..sample } } else { sample }
    }

    pub(crate) fn force(&self) -> Option<f64> {
        self.force.map(|Packed(force)| force)
    }

    pub(crate) fn allowed(&self) -> Option<Sample> {
        self.allowed.map(Reading::sample)
    }

    pub(crate) fn confirmed(&self) -> Option<Duration> {
        self.confirmed.map(|Packed(time)| Duration::from_nanos(time))
    }

    fn apply(&mut self, update: Update, version: u64) {
        match update {
            Update::Set(sample) => (self.reading, self.raised) = (Reading::of(sample), None),
            Update::Raise(sample) => (self.reading, self.raised) = (Reading::of(sample), NonZeroU64::new(version)),
            Update::Force(force) => self.force = force.map(Packed),
            Update::Guard(allowed, confirmed) => {
                self.allowed = allowed.map(Reading::of);
                self.confirmed = confirmed.map(|time| Packed(time.as_nanos() as u64));
            }
        }
    }
}

/// A consistent snapshot of the tags that a task uses.
#[derive(Clone, Default)]
pub(crate) struct Inputs {
    pub(crate) entries: Vec<Input>,
    /// Counts every change of an entry.
    pub(crate) version: u64,
    /// The hub is waiting to hear that this version has been scanned.
    pub(crate) receipt_wanted: u64,
    /// When this changes, the task publishes all its outputs again.
    pub(crate) epoch: u64,
    /// For a task with interlocks, the time of its last scan that the hub has taken in.
    pub(crate) collected: Option<Duration>,
}

#[derive(Clone, Copy)]
pub(super) enum Update {
    Set(Sample),
    Raise(Sample),
    Force(Option<f64>),
    Guard(Option<Sample>, Option<Duration>),
}

/// The writes of one command. A scan sees all of them or none.
struct Batch {
    ticket: u64,
    updates: Vec<(Slot, Update)>,
}

pub(super) struct Feed {
    slots: HashMap<TagId, Slot>,
    latest: Inputs,
    /// The slots behind the last versions, so that a stale buffer catches up without a full copy.
    recent: VecDeque<Slot>,
    buffer: triple_buffer::Input<Inputs>,
    is_stale: bool,
    held: VecDeque<Batch>,
    /// Batches in the snapshot that no scan has read yet, each with the version that holds it.
    unseen: VecDeque<(Batch, u64)>,
}

impl Feed {
    pub(super) fn new() -> (Self, triple_buffer::Output<Inputs>) {
        let (buffer, output) = triple_buffer::triple_buffer(&Inputs::default());
        let (slots, latest, recent, held, unseen) = Default::default();
        (Self { slots, latest, recent, buffer, is_stale: false, held, unseen }, output)
    }

    pub(super) fn slot(&self, tag: TagId) -> Option<Slot> {
        self.slots.get(&tag).copied()
    }

    pub(super) fn connect(&mut self, tag: TagId, sample: Sample, force: Option<f64>) -> Slot {
        self.slot(tag).unwrap_or_else(|| {
            let slot = Slot(self.slots.len() as u32);
            self.slots.insert(tag, slot);
            self.latest.entries.push(Input::default());
            self.reset(tag, sample, force);
            slot
        })
    }

    /// Sets a tag outright, and forgets writes to it that are still on their way.
    pub(super) fn reset(&mut self, tag: TagId, sample: Sample, force: Option<f64>) {
        let Some(slot) = self.slot(tag) else { return };
        self.held.iter_mut().for_each(|batch| batch.updates.retain(|(other, _)| *other != slot));
        self.apply(slot, Update::Set(sample));
        self.apply(slot, Update::Force(force));
    }

    pub(super) fn apply(&mut self, slot: Slot, update: Update) {
        self.latest.version += 1;
        self.latest.entries[slot.index()].apply(update, self.latest.version);
        if self.recent.len() > self.latest.entries.len() {
            self.recent.pop_front();
        }
        self.recent.push_back(slot);
        self.is_stale = true;
    }

    pub(super) fn ask_to_publish_again(&mut self) {
        self.latest.epoch += 1;
        self.is_stale = true;
    }

    pub(super) fn note_collected(&mut self, scan: Duration) {
        (self.latest.collected, self.is_stale) = (Some(scan), true);
    }

    /// Queues the updates that concern this task, behind all earlier commands.
    pub(super) fn queue(&mut self, ticket: u64, updates: &[(TagId, Update)]) {
        let updates: Vec<_> = updates.iter().filter_map(|(tag, update)| Some((self.slot(*tag)?, *update))).collect();
        if !updates.is_empty() {
            self.held.push_back(Batch { ticket, updates });
            self.release();
        }
    }

    /// A force does not wait behind writes: it may be what stops a pump.
    pub(super) fn force(&mut self, ticket: u64, tag: TagId, force: Option<f64>) {
        if let Some(slot) = self.slot(tag) {
            self.deliver(Batch { ticket, updates: vec![(slot, Update::Force(force))] });
        }
    }

    pub(super) fn has_room_for(&self, tag: TagId) -> bool {
        self.held.len() < MAX_HELD || self.slot(tag).is_none()
    }

    pub(super) fn scanned(&mut self, version: u64) {
        self.unseen.retain(|(_, holder)| *holder > version);
        self.release();
    }

    /// Whether a scan has seen this command, if it concerned the task at all.
    pub(super) fn has_delivered(&self, ticket: u64) -> bool {
        !self.held.iter().chain(self.unseen.iter().map(|(batch, _)| batch)).any(|batch| batch.ticket == ticket)
    }

    /// A second write to a tag waits until a scan has seen the first.
    fn release(&mut self) {
        while let Some(batch) = self.held.pop_front() {
            let unseen = || self.unseen.iter().flat_map(|(batch, _)| &batch.updates);
            if batch.updates.iter().any(|(slot, _)| unseen().any(|(other, _)| other == slot)) {
                return self.held.push_front(batch);
            }
            if !batch.updates.is_empty() {
                self.deliver(batch);
            }
        }
    }

    fn deliver(&mut self, batch: Batch) {
        batch.updates.iter().for_each(|(slot, update)| self.apply(*slot, *update));
        self.latest.receipt_wanted = self.latest.version;
        self.unseen.push_back((batch, self.latest.version));
    }

    /// Makes all updates so far visible to the task, at once.
    pub(super) fn publish(&mut self) {
        if !std::mem::take(&mut self.is_stale) {
            return;
        }
        let (latest, buffer) = (&self.latest, self.buffer.input_buffer_mut());
        match self.recent.len().checked_sub((latest.version - buffer.version) as usize) {
            Some(known) => {
                buffer.entries.resize(latest.entries.len(), Input::default());
                self.recent.range(known..).for_each(|slot| buffer.entries[slot.index()] = latest.entries[slot.index()]);
            }
            None => buffer.entries.clone_from(&latest.entries),
        }
        (buffer.version, buffer.receipt_wanted, buffer.epoch) = (latest.version, latest.receipt_wanted, latest.epoch);
        buffer.collected = latest.collected;
        self.buffer.publish();
    }
}
