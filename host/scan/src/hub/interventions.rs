//! Counts what the interlocks do, judges commands, and hears from the drivers what their devices have.

use std::collections::BTreeMap;

use bumpless_config::interlocks::{Guarded, Interlock, InterlocksPlan, Keeper};
use bumpless_model::{Quality, Sample, TagId, Utc};

use super::{Hub, Subscription, Table, View};
use crate::interlock::{Finding, Notice, Process, against_command, is_tripped};
use crate::{Intervention, Reason};

/// Of those that nobody has taken yet. The counts go on regardless.
const MAX_UNTAKEN: usize = 4096;

#[derive(Default)]
pub(super) struct Register {
    /// By the interlock's `active` tag and the output.
    active: BTreeMap<(TagId, TagId), Intervention>,
    untaken: Vec<Intervention>,
}

impl View<'_> {
    /// The interventions in effect.
    pub fn interventions(&self) -> impl Iterator<Item = &Intervention> {
        self.0.locks.register.active.values()
    }

    /// What the interlocks ask of a tag, if it has any.
    pub fn guarded(&self, tag: TagId) -> Option<&Guarded> {
        self.0.locks.output(tag)
    }
}

impl Hub {
    /// The interventions that have begun since this was last asked.
    pub fn take_interventions(&self) -> Vec<Intervention> {
        std::mem::take(&mut self.table.lock().locks.register.untaken)
    }

    /// What would keep a write from taking effect now. It counts as an intervention, so the write must be refused.
    /// A ramp is no obstacle, since the output gets there.
    pub fn forbids(&self, tag: TagId, value: f64) -> Option<Intervention> {
        self.edit(|table| table.forbids(tag, value))
    }

    /// Hears from a driver which outputs its devices have. `has_arrived` says whether the last value that the driver
    /// took from `followed` has been acknowledged, with no other still on its way.
    pub fn confirm(&self, followed: &Subscription, has_arrived: impl Fn(TagId) -> Option<bool>) {
        let mut table = self.table.lock();
        followed.offer_to_confirm();
        let news = table.locks.confirmed.iter().filter_map(|(&tag, confirmed)| {
            // A change that the driver has not taken yet outdates whatever it knows.
            let is_confirmed = has_arrived(tag)? && !followed.holds(tag);
            (is_confirmed != confirmed.is_some()).then_some((tag, is_confirmed))
        });
        let news: Vec<_> = news.collect();
        if news.is_empty() {
            return;
        }
        let now = table.locks.time().0;
        for (tag, is_confirmed) in news {
            table.locks.confirmed.insert(tag, is_confirmed.then_some(now));
            table.pass_on(tag);
        }
        table.locks.is_stale = true;
        table.flush();
        drop(table);
        self.progress.notify_waiters();
    }

    /// Whether a need of this output is unmet, so that a driver must not send the older values that it still has.
    pub fn is_tripped(&self, tag: TagId) -> bool {
        let table = self.table.lock();
        table.locks.output(tag).is_some_and(|output| is_tripped(output, &*table))
    }

    /// Waits until a guarded output's device has whatever the tag shows, and returns that.
    pub async fn confirmed(&self, tag: TagId) -> f64 {
        self.until(|table| table.locks.confirmed.get(&tag).is_none_or(Option::is_some)).await;
        self.view().sample(tag).value
    }
}

/// The table as it would be after a write.
struct Trial<'a>(&'a Table, TagId, f64);

impl Process for Trial<'_> {
    fn asked(&self, output: TagId) -> Sample {
        let asked = self.0.asked(output);
        if output == self.1 { Sample { value: self.2, quality: Quality::GOOD, ..asked } } else { asked }
    }

    fn shown(&self, tag: TagId) -> Sample {
        self.0.shown(tag)
    }

    fn unforced(&self, tag: TagId) -> Sample {
        self.0.unforced(tag)
    }

    fn confirmed(&self, output: TagId, changed: std::time::Duration) -> Option<std::time::Duration> {
        self.0.confirmed(output, changed)
    }
}

impl Table {
    pub(super) fn forbids(&mut self, tag: TagId, value: f64) -> Option<Intervention> {
        let (plan, (now, time)) = (self.locks.output(tag)?, self.locks.time());
        let (interlock, reason) = if plan.is_pulse || plan.keeper == Keeper::Gate {
            against_command(plan, value, &*self)?
        } else {
            let (mut trial, position) = (self.locks.own.clone(), self.locks.own.position(tag)?);
            trial.judge(position, now, &Trial(self, tag, value));
            let is_obstacle = |reason: Reason| reason != Reason::Rate;
            let outside = plan.rules.iter().find(|rule| !rule.range.contains(value));
            let objection = trial.objections(position).find(|(_, reason)| is_obstacle(*reason));
            objection.or(outside.map(|rule| (rule.interlock, Reason::Range)))?
        };
        let finding = Finding { asked: value, allowed: self.shown(tag).value, reason, is_forced: false };
        let interlock = self.interlock(interlock)?.clone();
        let intervention = intervention(&interlock, tag, finding, false, time);
        self.count(&interlock, &intervention, 1);
        Some(intervention)
    }

    fn interlock(&self, active: TagId) -> Option<&Interlock> {
        self.locks.plan.list.iter().find(|interlock| interlock.active == active)
    }

    fn count(&mut self, interlock: &Interlock, intervention: &Intervention, begun: u32) {
        let value = self.cell(interlock.count).natural.value + f64::from(begun);
        self.set(interlock.count, Sample { value, quality: Quality::GOOD, time: intervention.since });
        let untaken = &mut self.locks.register.untaken;
        untaken.extend((untaken.len() < MAX_UNTAKEN).then(|| intervention.clone()));
    }

    /// A task may still report on an output that a reload has taken from it.
    pub(super) fn take_notice(&mut self, keeper: &Keeper, notice: Notice, time: Utc) {
        let Notice { output, finding, is_active, begun, .. } = notice;
        let is_current = keeper_of(self.locks.output(output), notice.interlock) == Some(keeper);
        let Some(interlock) = self.interlock(notice.interlock).filter(|_| is_current).cloned() else { return };
        let earlier = self.locks.register.active.remove(&(interlock.active, output)).filter(|_| begun == 0);
        let by_logic = *keeper != Keeper::Hub && !finding.is_forced;
        let intervention = intervention(&interlock, output, finding, by_logic, earlier.map_or(time, |it| it.since));
        if begun > 0 {
            self.count(&interlock, &intervention, begun);
        }
        self.locks.register.active.extend(is_active.then_some(((interlock.active, output), intervention)));
        self.show_activity(interlock.active, time);
    }

    /// Keeps those that the same keeper goes on with under the new plan.
    pub(super) fn carry_interventions(&mut self, old: &InterlocksPlan) {
        let time = self.locks.time().1;
        for (interlock, output) in self.locks.register.active.keys().copied().collect::<Vec<_>>() {
            let before = old.outputs.iter().find(|before| before.tag == output);
            let now = self.locks.output(output).filter(|now| before.is_some_and(|before| before.kind == now.kind));
            if keeper_of(now, interlock) != keeper_of(before, interlock) {
                self.locks.register.active.remove(&(interlock, output));
                self.show_activity(interlock, time);
            }
        }
    }

    fn show_activity(&mut self, interlock: TagId, time: Utc) {
        let mut own = self.locks.register.active.range((interlock, TagId(0))..=(interlock, TagId(u32::MAX)));
        let value = f64::from(own.next().is_some());
        self.set(interlock, Sample { value, quality: Quality::GOOD, time });
    }
}

fn keeper_of(output: Option<&Guarded>, interlock: TagId) -> Option<&Keeper> {
    output.filter(|output| output.rules.iter().any(|rule| rule.interlock == interlock)).map(|output| &output.keeper)
}

fn intervention(interlock: &Interlock, output: TagId, finding: Finding, by_logic: bool, since: Utc) -> Intervention {
    let Finding { asked, allowed, reason, is_forced } = finding;
    Intervention { interlock: interlock.name.clone(), output, asked, allowed, reason, is_forced, by_logic, since }
}
