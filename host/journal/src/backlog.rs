//! What waits for the journal's thread. It is bounded, however long the disk takes.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::Instant;

use bumpless_config::alarms::JournalPlan;
use tokio::sync::oneshot::Sender;

use crate::flood::Floods;
use crate::{Entry, Filter, Kind, Page, States};

/// Even a healthy disk needs room for all the alarms of a large station to arise at once.
const MAX_QUEUED: usize = 100_000;
/// Those that the disk has refused must fit on the first page: only a stored entry's id leads to a further one.
pub(crate) const MAX_WAITING: usize = Page::MAX - 1000;

pub(crate) enum Job {
    Commit(Vec<Entry>, States, Sender<Result<(), String>>),
    Read(Filter, Sender<Page>),
    Stop(Sender<()>),
}

/// Entries and states that are not stored yet.
#[derive(Default)]
pub(crate) struct Batch {
    entries: VecDeque<Entry>,
    /// Stands for the oldest entries, for which there was no room.
    gap: Option<Entry>,
    pub(crate) states: HashMap<Arc<str>, Option<String>>,
}

impl Batch {
    pub(crate) fn entries(&self) -> impl DoubleEndedIterator<Item = &Entry> {
        self.gap.iter().chain(&self.entries)
    }

    pub(crate) fn add(&mut self, entries: impl IntoIterator<Item = Entry>) {
        self.entries.extend(entries);
        self.shorten(MAX_QUEUED);
    }

    pub(crate) fn shorten(&mut self, most: usize) {
        while self.entries.len() > most
            && let Some(oldest) = self.entries.pop_front()
        {
            self.lose(&oldest);
        }
    }

    pub(crate) fn append(&mut self, later: Self) {
        later.gap.iter().for_each(|gap| self.lose(gap));
        self.add(later.entries);
        self.states.extend(later.states);
    }

    fn lose(&mut self, entry: &Entry) {
        let count = self.gap.as_ref().map_or(0, |gap| gap.count).saturating_add(entry.count);
        let text = format!("{count} entries are missing here, because the disk did not take them in time");
        self.gap = Some(Entry { count, ..Entry::new(entry.time, Kind::Note, "", text) });
    }
}

pub(crate) struct Backlog {
    pub(crate) plan: JournalPlan,
    pub(crate) batch: Batch,
    pub(crate) floods: Floods,
    pub(crate) jobs: Vec<Job>,
    /// Counts those that are to be stored at once.
    pub(crate) submissions: u64,
}

impl Backlog {
    pub(crate) fn new(plan: JournalPlan) -> Self {
        Self { plan, batch: Batch::default(), floods: Floods::default(), jobs: Vec::new(), submissions: 0 }
    }

    /// Whether it is to be stored at once. The state of a chattering alarm waits for its summary.
    pub(crate) fn submit(&mut self, entries: Vec<Entry>, states: States, now: Instant) -> bool {
        let is_silent = entries.is_empty() && !states.is_empty();
        let admitted: Vec<Entry> = entries.into_iter().filter_map(|entry| self.floods.admit(entry, now)).collect();
        let is_urgent = is_silent || !admitted.is_empty();
        self.batch.add(admitted);
        self.batch.states.extend(states);
        self.submissions += u64::from(is_urgent);
        is_urgent
    }
}
