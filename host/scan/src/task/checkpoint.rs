//! Collects state for the store, a little after each scan.

use std::time::Duration;

use super::Task;
use crate::{Event, Saved};

/// As much logic as this is saved after one scan, and so stored in one write.
const BATCH: usize = 8;

/// One round over all of a task's logic.
#[derive(Default)]
pub(super) struct Sweep {
    began: Duration,
    /// The next logic to save, while a round is under way.
    cursor: Option<usize>,
}

impl Task {
    /// Saves the logic that has just changed version, and that whose turn has come.
    pub fn checkpoint(&mut self, now: Duration) {
        // A round begins at 80 % of the promised age, and takes 10 %. The rest is the disk's.
        let (period, tenth) = (self.plan.period, self.settings.checkpoint / 10);
        if self.sweep.cursor.is_none() && now + period > self.sweep.began + tenth * 8 {
            self.sweep = Sweep { began: now, cursor: Some(0) };
        }
        if let Some(start) = self.sweep.cursor.filter(|_| self.backlog.len() < super::BACKLOG) {
            let share = (self.logic.len() as f64 * period.div_duration_f64(tenth)).ceil() as usize;
            let end = start.saturating_add(share.max(BATCH));
            self.logic.iter_mut().take(end).skip(start).for_each(|logic| logic.is_due = true);
            self.sweep.cursor = Some(end).filter(|end| *end < self.logic.len());
        }
        let due: Vec<usize> = (0..self.logic.len()).filter(|&index| self.logic[index].is_due).collect();
        self.save(due);
    }

    pub(super) fn save(&mut self, logic: impl IntoIterator<Item = usize>) {
        let mut saved = Vec::new();
        for index in logic {
            let state = self.snapshot(index);
            let logic = &mut self.logic[index];
            logic.is_due = false;
            saved.extend(state.map(|state| Saved::new(logic.name.clone(), logic.live.serial, state.fields)));
        }
        if !saved.is_empty() {
            self.backlog.push_back(Event::Saved(saved));
        }
    }
}
