//! What follows a fault, and how a new version earns its place.

use bumpless_model::{Fault, Now};

use super::{Task, Turn};
use crate::{Event, Serial};

impl Task {
    pub(super) fn run_fallback(&mut self, index: usize, now: &Now) {
        let Some(fallback) = &mut self.logic[index].fallback else { return };
        let result = fallback.version.run(now, |slot| self.image.read(slot));
        fallback.version.witness(now, true);
        // It is unseen, so it is unheard too.
        while fallback.version.instance.as_mut().and_then(|instance| instance.take_message()).is_some() {}
        if let Err(fault) = result {
            let group = fallback.group;
            self.end_probation(index, Some(fault));
            self.end_group(group);
        }
    }

    /// Only time in which the live version ran counts, so that a held one is not taken as proven.
    pub(super) fn serve_probation(&mut self, index: usize) {
        let logic = &mut self.logic[index];
        let (Some(fallback), Turn::Ran(active)) = (&mut logic.fallback, logic.live.turn) else { return };
        fallback.remaining = fallback.remaining.saturating_sub(active);
        let group = fallback.group;
        if fallback.remaining.is_zero()
            && self
                .logic
                .iter()
                .flat_map(|logic| &logic.fallback)
                .all(|other| other.group != group || other.remaining.is_zero())
        {
            self.end_group(group);
        }
    }

    pub(super) fn end_group(&mut self, group: Serial) {
        for index in 0..self.logic.len() {
            if self.logic[index].group() == Some(group) {
                self.end_probation(index, None);
            }
        }
    }

    fn end_probation(&mut self, index: usize, fault: Option<Fault>) {
        let logic = &mut self.logic[index];
        if let Some(fallback) = logic.fallback.take() {
            self.backlog.extend([Event::ProbationEnded(logic.name.clone(), fault), Event::Retired(fallback.version)]);
        }
    }

    /// Retires a live version that has faulted. The logic before `done` has had its turn in this scan.
    pub(super) fn fail(&mut self, index: usize, fault: Fault, done: usize) {
        let logic = &mut self.logic[index];
        logic.count_fault(&mut self.image);
        let Some(group) = logic.group() else {
            logic.live.turn = Turn::Stopped;
            self.backlog.push_back(Event::Faulted(logic.name.clone(), fault));
            self.backlog.extend(logic.live.instance.take().map(|instance| Event::Retired(instance)));
            return;
        };
        self.roll_back(index, Some(fault));
        for other in 0..self.logic.len() {
            if self.logic[other].group() == Some(group) {
                self.roll_back(other, None);
                // Nothing is published yet, so what its new version wrote can still be taken back.
                if other < done {
                    self.logic[other].write_outputs(&mut self.image);
                }
            }
        }
    }

    fn roll_back(&mut self, index: usize, fault: Option<Fault>) {
        let logic = &mut self.logic[index];
        let Some(fallback) = logic.fallback.take() else { return };
        let failed = logic.switch(fallback.version);
        self.backlog.push_back(Event::RolledBack(logic.name.clone(), fault));
        self.hand_over_tags(index, Some(&failed));
        self.backlog.push_back(Event::Retired(failed));
    }
}
