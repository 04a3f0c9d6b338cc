//! The starts that count against `starts_per_hour`, kept where a reload or a restart can find them.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use bumpless_model::{TagId, Tags};

use super::{Hub, Table};
use crate::interlock::{HOUR, starts_kept};

/// By an output's name, how much longer each of its starts counts, the oldest first.
pub type RecentStarts = Vec<(String, Vec<Duration>)>;

#[derive(Default)]
pub(super) struct Starts {
    /// By an output's name, when each ceases to count.
    ends: BTreeMap<String, VecDeque<Duration>>,
    has_news: bool,
}

impl Starts {
    pub(super) fn of(&self, tags: &Tags, tag: TagId) -> Option<&VecDeque<Duration>> {
        self.ends.get(&tags.get(tag)?.name)
    }
}

impl Hub {
    /// The starts that still count, if they have changed since this was last asked.
    pub fn take_starts(&self) -> Option<RecentStarts> {
        let locks = &mut self.table.lock().locks;
        let now = locks.time().0;
        let left =
            |ends: &VecDeque<Duration>| -> Vec<_> { ends.iter().filter_map(|end| end.checked_sub(now)).collect() };
        std::mem::take(&mut locks.starts.has_news).then(|| {
            let all = locks.starts.ends.iter().map(|(name, ends)| (name.clone(), left(ends)));
            all.filter(|(_, left)| !left.is_empty()).collect()
        })
    }

    /// Takes over the starts of an earlier run, before the first plan. None counts for more than an hour.
    pub fn recall_starts(&self, starts: RecentStarts) {
        let locks = &mut self.table.lock().locks;
        let now = locks.time().0;
        locks.starts.has_news = !starts.is_empty();
        for (name, left) in starts {
            locks.starts.ends.insert(name, left.into_iter().map(|left| now + left.min(HOUR)).collect());
        }
    }
}

impl Table {
    /// A guarded output has changed its value.
    pub(super) fn note_start(&mut self, tag: TagId) {
        let kept = self.locks.output(tag).map_or(0, starts_kept);
        let Some(known) = self.tags.get(tag).filter(|_| kept > 0 && self.cell(tag).shown.good() == Some(1.0)) else {
            return;
        };
        let end = self.locks.time().0 + HOUR;
        let ends = self.locks.starts.ends.entry(known.name.clone()).or_default();
        ends.push_back(end);
        ends.drain(..ends.len().saturating_sub(kept));
        self.locks.starts.has_news = true;
    }
}
