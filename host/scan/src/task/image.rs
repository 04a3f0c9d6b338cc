//! The tags as one task sees them.

use std::time::Duration;

use bumpless_model::{Now, Sample, TagId};
use rtrb::Producer;

use crate::TaskCounts;
use crate::hub::{Inputs, Slot};
use crate::interlock::Interlocks;
use crate::message::{Commit, Report};
use crate::reading::Reading;

/// With nothing else to publish, a task still reports its counts this often.
const HEARTBEAT: Duration = Duration::from_millis(100);

/// A tag that this task writes.
#[derive(Clone, Copy)]
struct Owned {
    /// As logic left it, under any force.
    natural: Reading,
    /// What its interlocks make of that and of the force, if it has any.
    allowed: Option<Reading>,
    published: Option<Reading>,
}

impl Owned {
    fn under(&self, force: Option<f64>) -> Sample {
        self.allowed.map_or_else(|| self.natural.sample().under(force), Reading::sample)
    }
}

pub(crate) struct ProcessImage {
    inputs: triple_buffer::Output<Inputs>,
    owned: Vec<Option<Owned>>,
    pub(super) reports: Producer<Report>,
    /// The version of the inputs that the previous scan read.
    seen: u64,
    epoch: u64,
    last_commit: Option<(Duration, u64)>,
}

impl ProcessImage {
    pub(crate) fn new(inputs: triple_buffer::Output<Inputs>, reports: Producer<Report>) -> Self {
        Self { inputs, owned: Vec::new(), reports, seen: 0, epoch: 0, last_commit: None }
    }

    /// Takes the newest snapshot. All reads until the next call come from it.
    pub(super) fn refresh(&mut self) {
        if !self.inputs.update() {
            return;
        }
        let inputs = self.inputs.output_buffer();
        self.owned.resize(inputs.entries.len(), None);
        if std::mem::replace(&mut self.epoch, inputs.epoch) != inputs.epoch {
            self.owned.iter_mut().flatten().for_each(|owned| owned.published = None);
        }
    }

    /// The value with no force on it.
    pub(super) fn natural(&self, slot: Slot) -> Sample {
        match &self.owned[slot.index()] {
            Some(owned) => owned.natural.sample(),
            None => self.inputs.output_buffer().entries[slot.index()].sample_after(self.seen),
        }
    }

    /// The value under its force, with no interlock on it.
    pub(super) fn asked(&self, slot: Slot) -> Sample {
        self.natural(slot).under(self.inputs.output_buffer().entries[slot.index()].force())
    }

    pub(super) fn read(&self, slot: Slot) -> Sample {
        let entry = &self.inputs.output_buffer().entries[slot.index()];
        match &self.owned[slot.index()] {
            Some(owned) => owned.under(entry.force()),
            None => entry.allowed().unwrap_or_else(|| entry.sample_after(self.seen).under(entry.force())),
        }
    }

    /// What the rest of the station has of an output that is about to be guarded.
    pub(super) fn published(&self, slot: Slot) -> Sample {
        let own = self.owned[slot.index()].and_then(|owned| owned.published).map(Reading::sample);
        own.or(self.inputs.output_buffer().entries[slot.index()].allowed()).unwrap_or_else(|| self.read(slot))
    }

    /// When an output's device confirmed that it is off. A confirmation from before the hub knew of the last change is void.
    pub(super) fn confirmed(&self, slot: Slot, changed: Duration) -> Option<Duration> {
        let inputs = self.inputs.output_buffer();
        let entry = &inputs.entries[slot.index()];
        let is_off = entry.allowed().is_some_and(|shown| shown.value == 0.0);
        entry.confirmed().filter(|_| is_off && inputs.collected >= Some(changed))
    }

    /// Logic has seen these inputs, so their pulses are over.
    pub(super) fn end_scan(&mut self) {
        self.seen = self.inputs.output_buffer().version;
    }

    pub(super) fn allow(&mut self, slot: Slot, allowed: Option<Sample>) {
        if let Some(owned) = &mut self.owned[slot.index()] {
            owned.allowed = allowed.map(Reading::of);
        }
    }

    fn newly_owned(&self, slot: Slot) -> Option<Owned> {
        let allowed = self.owned[slot.index()].and_then(|owned| owned.allowed);
        Some(Owned { natural: Reading::of(self.natural(slot)), allowed, published: None })
    }

    pub(super) fn write(&mut self, slot: Slot, sample: Sample) {
        if let Some(owned) = &mut self.owned[slot.index()] {
            owned.natural = Reading::of(sample);
        }
    }

    /// Becomes the writer of a tag, starting from its present value.
    pub(super) fn own(&mut self, slot: Slot) {
        self.owned[slot.index()] = self.newly_owned(slot);
    }

    pub(super) fn disown(&mut self, slot: Slot) {
        self.owned[slot.index()] = None;
    }

    pub(super) fn own_only(&mut self, slots: impl Iterator<Item = Slot>) {
        let mut owned = vec![None; self.owned.len()];
        slots.for_each(|slot| owned[slot.index()] = self.newly_owned(slot));
        self.owned = owned;
    }

    /// Ends a scan: reports all the outputs that changed, or none. Returns whether it reported.
    pub(super) fn publish(
        &mut self,
        outputs: impl Iterator<Item = (Slot, TagId)> + Clone,
        interlocks: &mut Interlocks,
        now: &Now,
        counts: &mut TaskCounts,
    ) -> bool {
        let inputs = self.inputs.output_buffer();
        let news = |owned: &Option<Owned>, slot: Slot| {
            let owned = owned.as_ref()?;
            let shown = Sample { time: now.utc, ..owned.under(inputs.entries[slot.index()].force()) };
            owned.published.is_none_or(|published| published.sample().differs_from(&shown)).then_some(shown)
        };
        let (room, notices) = (self.reports.slots(), interlocks.notices().count());
        // Counting takes a second pass over all outputs, so it is done only where they might not all fit.
        let changes = || outputs.clone().filter(|(slot, _)| news(&self.owned[slot.index()], *slot).is_some()).count();
        let is_due = self
            .last_commit
            .is_none_or(|(time, seen)| now.monotonic >= time + HEARTBEAT || inputs.receipt_wanted > seen);
        if room <= self.owned.len() + notices {
            let changes = changes() + notices;
            if room <= changes {
                // The changes stay unpublished, so the next scan sends their latest values.
                counts.overflows += u64::from(changes > 0 || is_due);
                return false;
            }
        }
        let mut has_news = notices > 0;
        outputs.for_each(|(slot, tag)| {
            if let (Some(shown), Some(owned)) = (news(&self.owned[slot.index()], slot), &mut self.owned[slot.index()]) {
                (owned.published, has_news) = (Some(Reading::of(shown)), true);
                let _ = self.reports.push(Report::Sample(tag, shown));
            }
        });
        if !has_news && !is_due {
            return false;
        }
        interlocks.notices().for_each(|notice| _ = self.reports.push(Report::Notice(notice)));
        interlocks.handle_notices_sent();
        self.last_commit = Some((now.monotonic, self.seen));
        let commit = Commit { counts: *counts, seen: self.seen, monotonic: now.monotonic, time: now.utc };
        self.reports.push(Report::Commit(commit)).is_ok()
    }
}
