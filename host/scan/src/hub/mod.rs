//! Every tag's present value, as ordinary threads see it.

mod adopt;
mod commands;
mod feed;
mod handover;
mod interlocks;
mod interventions;
mod starts;
mod stream;
mod tasks;

use std::collections::BTreeMap;
use std::sync::Arc;

use bumpless_model::{Sample, TagId, Tags, Utc, Writer};
use parking_lot::{Mutex, MutexGuard};
use tokio::sync::Notify;

pub use commands::{Force, Receipt};
use feed::Update;
pub(crate) use feed::{Inputs, Slot};
pub use starts::RecentStarts;
use stream::Subscriber;
pub use stream::{Changes, Subscription};
pub use tasks::TaskCounts;
use tasks::TaskLink;

/// The process image, shared by drivers, servers and the gate.
#[derive(Default)]
pub struct Hub {
    table: Mutex<Table>,
    /// Signalled when a task has reported a scan.
    progress: Notify,
}

#[derive(Clone, Copy, Default)]
struct Cell {
    /// As its writer left it. For a tag that logic writes, only the task knows that under a force.
    natural: Sample,
    shown: Sample,
    /// An operator has set it, so an edit of `initial` leaves it alone.
    is_set: bool,
}

#[derive(Default)]
struct Table {
    tags: Arc<Tags>,
    cells: Vec<Cell>,
    forces: BTreeMap<TagId, Force>,
    locks: interlocks::Locks,
    tasks: Vec<TaskLink>,
    subscribers: Vec<Subscriber>,
    /// Changes that the subscribers have not been offered yet.
    changes: Vec<(TagId, Sample)>,
    /// Pulses that are high, each with the command that raised it.
    pulses: Vec<(TagId, u64)>,
    tickets: u64,
    overflows: u64,
}

/// All tags at one moment. Keep it briefly: nothing else changes meanwhile.
pub struct View<'a>(MutexGuard<'a, Table>);

impl View<'_> {
    /// What tags there are.
    pub fn tags(&self) -> &Arc<Tags> {
        &self.0.tags
    }

    /// A tag's value.
    pub fn sample(&self, tag: TagId) -> Sample {
        self.0.cell(tag).shown
    }

    /// The value that an operator has given a tag, whatever force is on it.
    pub fn set_point(&self, tag: TagId) -> Option<f64> {
        Some(self.0.cell(tag)).filter(|cell| cell.is_set).map(|cell| cell.natural.value)
    }

    /// The forces in effect.
    pub fn forces(&self) -> impl Iterator<Item = (TagId, &Force)> {
        self.0.forces.iter().map(|(tag, force)| (*tag, force))
    }

    /// How many changes wait for the consumer that is furthest behind.
    pub fn deepest_queue(&self) -> usize {
        self.0.subscribers.iter().map(Subscriber::depth).max().unwrap_or(0)
    }

    /// How often a consumer's queue has overflowed.
    pub fn overflows(&self) -> u64 {
        self.0.overflows
    }
}

impl Hub {
    /// Looks at the tags.
    pub fn view(&self) -> View<'_> {
        View(self.table.lock())
    }

    /// What tags there are.
    pub fn tags(&self) -> Arc<Tags> {
        self.view().tags().clone()
    }

    /// Follows these tags.
    pub fn subscribe(&self, tags: impl IntoIterator<Item = TagId>) -> Subscription {
        self.edit(|table| {
            let (subscriber, subscription) =
                Subscriber::new(tags.into_iter().map(|tag| (tag, table.cell(tag).shown)).collect());
            table.subscribers.push(subscriber);
            subscription
        })
    }

    /// Takes what a driver has read from a device, all at once.
    pub fn publish(&self, device: &str, samples: impl IntoIterator<Item = (TagId, Sample)>) {
        self.publish_as_of(&self.tags(), device, samples);
    }

    /// The same, from a driver whose plan came with these tags. Just after a reload it may still report
    /// a tag that is no longer its own, or that is now read from elsewhere.
    pub fn publish_as_of(&self, known: &Tags, device: &str, samples: impl IntoIterator<Item = (TagId, Sample)>) {
        self.publish_events(known, device, samples.into_iter().map(|(id, sample)| (id, sample, false)));
    }

    /// The same, with whether each is a time-tagged event. One that tells when the present value came about is
    /// passed on, although only its time is new.
    pub fn publish_events(&self, known: &Tags, device: &str, samples: impl IntoIterator<Item = (TagId, Sample, bool)>) {
        self.edit(|table| {
            for (id, sample, is_event) in samples {
                let is_current = table.tags.get(id).zip(known.get(id)).is_some_and(|(tag, known)| {
                    matches!(&tag.writer, Writer::Device(name) if **name == *device)
                        && (tag.kind, tag.source) == (known.kind, known.source)
                });
                if is_current {
                    table.set(id, sample);
                    let shown = &mut table.cell_mut(id).shown;
                    if is_event && !sample.differs_from(shown) && std::mem::replace(shown, sample) != sample {
                        table.changes.push((id, sample));
                    }
                }
            }
        });
    }

    /// Makes one change to the table, which every reader then sees whole.
    fn edit<R>(&self, change: impl FnOnce(&mut Table) -> R) -> R {
        let mut table = self.table.lock();
        let result = change(&mut table);
        table.flush();
        result
    }
}

impl Table {
    fn cell(&self, tag: TagId) -> Cell {
        self.cells.get(tag.index()).copied().unwrap_or_default()
    }

    fn cell_mut(&mut self, tag: TagId) -> &mut Cell {
        if self.cells.len() <= tag.index() {
            self.cells.resize(tag.index() + 1, Cell::default());
        }
        &mut self.cells[tag.index()]
    }

    fn force_on(&self, tag: TagId) -> Option<f64> {
        self.forces.get(&tag).map(|force| force.value)
    }

    fn is_written_by_logic(&self, tag: TagId) -> bool {
        self.tags.get(tag).is_some_and(|tag| matches!(tag.writer, Writer::Logic { .. }))
    }

    /// Sets a tag that no task writes, and passes it to the tasks that read it.
    fn set(&mut self, tag: TagId, sample: Sample) {
        let before = self.cell(tag).natural;
        let sample = if sample.value.is_finite() {
            sample
        } else {
            Sample { value: before.value, quality: bumpless_model::Quality::INVALID, ..sample }
        };
        if sample.differs_from(&before) {
            self.store(tag, sample);
            self.feed(tag, sample, None);
        }
    }

    /// Like `set`, but the caller tells the tasks.
    fn store(&mut self, tag: TagId, sample: Sample) {
        self.cell_mut(tag).natural = sample;
        self.show_under_force(tag, sample.time);
    }

    fn feed(&mut self, tag: TagId, sample: Sample, but_task: Option<usize>) {
        for (_, task) in self.tasks.iter_mut().enumerate().filter(|(index, _)| Some(*index) != but_task) {
            if let Some(slot) = task.feed.slot(tag) {
                task.feed.apply(slot, Update::Set(sample));
            }
        }
    }

    fn show_under_force(&mut self, tag: TagId, time: Utc) {
        if self.locks.own.position(tag).is_some() {
            // Its interlocks decide what it shows, once the whole edit is in.
            self.locks.is_stale = true;
            return;
        }
        self.show(tag, Sample { time, ..self.cell(tag).natural.under(self.force_on(tag)) });
    }

    fn show(&mut self, tag: TagId, sample: Sample) {
        let cell = self.cell_mut(tag);
        if sample.differs_from(&cell.shown) || cell.shown.time == Utc::default() {
            let before = std::mem::replace(&mut cell.shown, sample);
            self.changes.push((tag, sample));
            self.handle_shown(tag, before);
        }
    }

    fn flush(&mut self) {
        self.guard();
        self.tasks.iter_mut().for_each(|task| task.feed.publish());
        self.subscribers.retain(|subscriber| !subscriber.is_gone());
        for subscriber in self.subscribers.iter().filter(|_| !self.changes.is_empty()) {
            self.overflows += u64::from(subscriber.offer(&self.changes, |tag| self.cells[tag.index()].shown));
        }
        self.changes.clear();
    }
}
