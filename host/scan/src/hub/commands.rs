//! Writes and forces, once they have passed the gate.

use std::time::Duration;

use bumpless_model::{Quality, Sample, TagId, Utc};

use super::feed::Update;
use super::{Hub, Table};

/// An engineer's override of a tag.
#[derive(Clone, Debug, PartialEq)]
pub struct Force {
    /// What the tag shows.
    pub value: f64,
    /// Who set it.
    pub by: String,
    /// When.
    pub since: Utc,
    /// The monotonic time at which it ends by itself.
    pub until: Option<Duration>,
}

/// Stands for one command on its way to the tasks.
#[derive(Clone, Copy, Debug)]
pub struct Receipt(u64);

impl Hub {
    /// Writes tags that no logic writes. One scan sees all of them, and no scan misses any.
    pub fn write(&self, writes: &[(TagId, f64)], time: Utc) -> Receipt {
        self.edit(|table| {
            let ticket = table.next_ticket();
            let (mut updates, mut falls) = (Vec::new(), Vec::new());
            for &(tag, value) in writes {
                let Some(known) = table.tags.get(tag).cloned().filter(|_| !table.is_written_by_logic(tag)) else {
                    continue;
                };
                let sample = Sample { value, quality: known.range.judge(value), time };
                let before = table.cell(tag).natural;
                table.cell_mut(tag).is_set = true;
                if known.pulse && value != 0.0 {
                    if table.forbids(tag, value).is_some() {
                        continue;
                    }
                    table.lower_pulses(time, |_, raised, _| raised == tag);
                    table.guard_pulse(tag);
                    table.pulses.push((tag, ticket));
                    updates.push((tag, Update::Raise(sample)));
                    falls.push((tag, Update::Set(Sample { value: 0.0, ..sample })));
                    table.store(tag, sample);
                    table.guard_pulse(tag);
                } else if (!known.pulse || !before.quality.is_good()) && sample.differs_from(&before) {
                    updates.push((tag, Update::Set(sample)));
                    table.store(tag, sample);
                }
            }
            let falling = table.next_ticket();
            for task in &mut table.tasks {
                task.feed.queue(ticket, &updates);
                task.feed.queue(falling, &falls);
            }
            table.lower_seen_pulses(time);
            Receipt(ticket)
        })
    }

    /// Marks tags that no logic writes as stale, as losing a device would. It is for scenarios.
    pub fn spoil(&self, tags: &[TagId], time: Utc) {
        self.edit(|table| {
            for &tag in tags {
                // Not queued: the next scan must see it bad, even if it has only just been written.
                table.lower_pulses(time, |_, raised, _| raised == tag);
                table.store(tag, Sample { quality: Quality::STALE, time, ..table.cell(tag).natural });
                table.resend(tag);
            }
        });
    }

    /// Sets or ends a force.
    pub fn force(&self, tag: TagId, force: Option<Force>, time: Utc) -> Receipt {
        self.edit(|table| table.force(tag, force, time))
    }

    /// Ends the forces whose time is up, and returns their tags.
    pub fn expire_forces(&self, monotonic: Duration, time: Utc) -> Vec<TagId> {
        self.edit(|table| {
            let expired = table.forces.iter().filter(|(_, force)| force.until.is_some_and(|until| until <= monotonic));
            let expired: Vec<TagId> = expired.map(|(tag, _)| *tag).collect();
            for tag in &expired {
                table.force(*tag, None, time);
            }
            expired
        })
    }

    /// Waits until the tasks that read these tags are not too far behind for another write.
    pub async fn room_for(&self, writes: &[(TagId, f64)]) {
        self.until(|table| table.tasks.iter().all(|task| writes.iter().all(|(tag, _)| task.feed.has_room_for(*tag))))
            .await;
    }

    /// Waits until every task that the command concerns has scanned with it, and published.
    pub async fn scanned(&self, receipt: Receipt) {
        self.until(|table| table.has_delivered(receipt.0)).await;
    }

    pub(super) async fn until(&self, holds: impl Fn(&Table) -> bool) {
        loop {
            let progress = self.progress.notified();
            if holds(&self.table.lock()) {
                return;
            }
            progress.await;
        }
    }
}

impl Table {
    fn next_ticket(&mut self) -> u64 {
        self.tickets += 1;
        self.tickets
    }

    fn has_delivered(&self, ticket: u64) -> bool {
        self.tasks.iter().all(|task| task.feed.has_delivered(ticket))
    }

    fn force(&mut self, tag: TagId, force: Option<Force>, time: Utc) -> Receipt {
        let value = force.as_ref().map(|force| force.value);
        match force {
            Some(force) => self.forces.insert(tag, force),
            None => self.forces.remove(&tag),
        };
        // An output's force is applied by its own task, ahead of anything that must come after logic.
        if !self.is_written_by_logic(tag) {
            self.show_under_force(tag, time);
        }
        let ticket = self.next_ticket();
        self.tasks.iter_mut().for_each(|task| task.feed.force(ticket, tag, value));
        Receipt(ticket)
    }

    pub(super) fn lower_seen_pulses(&mut self, time: Utc) {
        self.lower_pulses(time, |table, _, ticket| table.has_delivered(ticket));
    }

    fn lower_pulses(&mut self, time: Utc, is_over: impl Fn(&Self, TagId, u64) -> bool) {
        for (tag, ticket) in std::mem::take(&mut self.pulses) {
            if is_over(self, tag, ticket) {
                self.store(tag, Sample { value: 0.0, quality: Quality::GOOD, time });
            } else {
                self.pulses.push((tag, ticket));
            }
        }
    }
}
