//! An output that a reload hands to a task keeps its value until that task scans, and no task guards it meanwhile.

use std::time::Duration;

use bumpless_config::interlocks::{Guarded, Keeper};
use bumpless_model::{Sample, TagId, Tags, Writer};

use super::Table;
use crate::interlock::{Interlocks, Process};

/// The table, with each output asked to stay as it is.
struct Unchanged<'a>(&'a Table);

impl Process for Unchanged<'_> {
    fn asked(&self, output: TagId) -> Sample {
        self.0.shown(output)
    }

    fn shown(&self, tag: TagId) -> Sample {
        self.0.shown(tag)
    }

    fn unforced(&self, tag: TagId) -> Sample {
        self.0.unforced(tag)
    }

    fn confirmed(&self, output: TagId, changed: Duration) -> Option<Duration> {
        self.0.confirmed(output, changed)
    }
}

impl Table {
    /// Holds those values to the new interlocks, since the same reload may put them on the wire.
    pub(super) fn guard_handed_over(&mut self, old: &Tags) {
        let is_handed_over = |output: &Guarded| match (&output.keeper, old.get(output.tag).map(|tag| &tag.writer)) {
            (Keeper::Task(new), Some(Writer::Logic { task, .. })) => new != task,
            (Keeper::Task(_), Some(_)) => true,
            _ => false,
        };
        let plan = self.locks.plan.clone();
        if !plan.outputs.iter().any(is_handed_over) {
            return;
        }
        // The others are judged too, since these may need them or be their rivals.
        let of_tasks = plan.outputs.iter().filter(|output| matches!(output.keeper, Keeper::Task(_)));
        let (mut interlocks, (now, time)) = (Interlocks::new(of_tasks.clone(), false, false), self.locks.time());
        interlocks.succeed(&Interlocks::default(), |tag| self.shown(tag));
        interlocks.settle(now, &Unchanged(self));
        for (position, _) in of_tasks.enumerate().filter(|(_, output)| is_handed_over(output)) {
            let (tag, allowed) = interlocks.allowed(position);
            if self.shown(tag).good().is_some_and(|value| value != allowed.value) {
                let allowed = Sample { time, ..allowed };
                self.cell_mut(tag).natural.value = allowed.value;
                self.show(tag, allowed);
                self.resend(tag);
            }
        }
    }
}
