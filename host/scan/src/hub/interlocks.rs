//! The hub's part in interlocks: it guards the outputs that no logic writes, and tells the tasks what is allowed.

use std::collections::HashMap;
use std::sync::Arc;
use std::thread::Thread;
use std::time::Duration;

use bumpless_config::interlocks::{Guarded, InterlocksPlan, Keeper};
use bumpless_model::{Sample, TagId, Tags, Utc, Writer};

use super::feed::{Slot, Update};
use super::interventions::Register;
use super::starts::Starts;
use super::{Hub, Table};
use crate::interlock::{Interlocks, Process, positions};
use crate::task::Guards;
use crate::{Clock, utc_now};

#[derive(Default)]
pub(super) struct Locks {
    pub(super) plan: Arc<InterlocksPlan>,
    /// By tag, each guarded output's position in the plan.
    positions: Vec<Option<u32>>,
    pub(super) own: Interlocks,
    /// For each output that a device follows, since when the device has had what the tag shows.
    pub(super) confirmed: HashMap<TagId, Option<Duration>>,
    pub(super) register: Register,
    pub(super) starts: Starts,
    /// A running station's clock, and the thread that collects when a deadline comes.
    live: Option<(Arc<Clock>, Thread)>,
    /// The time where there is no clock.
    virtual_time: (Duration, Utc),
    deadline: Option<Duration>,
    /// A request or a confirmation has changed since `own` was settled.
    pub(super) is_stale: bool,
    is_stopped: bool,
}

impl Locks {
    pub(super) fn output(&self, tag: TagId) -> Option<&Guarded> {
        Some(&self.plan.outputs[(*self.positions.get(tag.index())?)? as usize])
    }

    pub(super) fn time(&self) -> (Duration, Utc) {
        self.live.as_ref().map_or(self.virtual_time, |(clock, _)| (clock.monotonic(), utc_now()))
    }
}

impl Hub {
    /// Makes it a running station's, before it adopts a plan: outputs wait for their devices, and `collector` is
    /// unparked when the [`Self::deadline`] has moved closer.
    pub fn go_live(&self, clock: Arc<Clock>, collector: Thread) {
        self.table.lock().locks.live = Some((clock, collector));
    }

    /// Moves a virtual clock.
    pub fn tick(&self, monotonic: Duration, utc: Utc) {
        let mut table = self.table.lock();
        table.locks.virtual_time = (monotonic, utc);
        if table.locks.deadline.is_some_and(|deadline| deadline <= monotonic) {
            table.flush();
        }
    }

    /// When an interlock next needs a [`Self::collect`] or a [`Self::tick`], even if nothing happens.
    pub fn deadline(&self) -> Option<Duration> {
        self.table.lock().locks.deadline
    }

    /// Whether a task's interlocks differ from those of the plan. Its next [`Self::change`] brings them.
    pub fn has_new_interlocks(&self, task: &Arc<str>) -> bool {
        let table = self.table.lock();
        table.tasks.iter().position(|link| link.plan.name == *task).is_some_and(|task| table.is_behind(task))
    }
}

impl Process for Table {
    fn asked(&self, output: TagId) -> Sample {
        self.cell(output).natural.under(self.force_on(output))
    }

    fn shown(&self, tag: TagId) -> Sample {
        self.cell(tag).shown
    }

    fn unforced(&self, tag: TagId) -> Sample {
        self.cell(tag).natural
    }

    fn confirmed(&self, output: TagId, _: Duration) -> Option<Duration> {
        *self.locks.confirmed.get(&output)?
    }
}

impl Table {
    /// At a stop, nothing may take an output from its fail-safe value again.
    pub(super) fn stop_guarding(&mut self) {
        self.locks.is_stopped = true;
    }

    /// It comes before the tags are redefined, so that none of them shows unguarded in between.
    pub(super) fn adopt_interlocks(&mut self, plan: &Arc<InterlocksPlan>, tags: &Tags) {
        if self.locks.plan == *plan {
            return;
        }
        let (is_live, time) = (self.locks.live.is_some(), self.locks.time().1);
        let mut own = Interlocks::new(plan.kept_by(&Keeper::Hub), false, is_live);
        own.recall(|tag| self.locks.starts.of(tags, tag));
        own.succeed(&self.locks.own, |tag| self.cell(tag).shown);
        let wired = plan.outputs.iter().filter(|output| output.is_wired && is_live);
        self.locks.confirmed = wired.map(|output| (output.tag, self.confirmed(output.tag, Duration::ZERO))).collect();
        self.locks.positions = positions(plan.outputs.iter());
        (self.locks.own, self.locks.is_stale) = (own, true);
        let old = std::mem::replace(&mut self.locks.plan, plan.clone());

        for tag in old.kept_by(&Keeper::Hub).map(|output| output.tag) {
            match tags.get(tag).map(|tag| &tag.writer) {
                // Logic takes over from what the plant has, not from what was asked.
                Some(Writer::Logic { .. }) => self.cell_mut(tag).natural = self.cell(tag).shown,
                Some(_) => self.show_under_force(tag, time),
                None => {}
            }
        }
        old.outputs.iter().chain(&plan.outputs).for_each(|output| self.pass_on(output.tag));
        self.carry_interventions(&old);
        self.subscribers.iter().for_each(|subscriber| subscriber.ask_to_confirm());
    }

    fn is_behind(&self, task: usize) -> bool {
        let link = &self.tasks[task];
        !self.locks.plan.kept_by(&Keeper::Task(link.plan.name.clone())).eq(&link.guarded)
    }

    /// A task's interlocks, if they are not those that it was last given.
    pub(super) fn next_guards(&mut self, task: usize, keeps_old: bool) -> Option<Box<Guards>> {
        if !self.is_behind(task) {
            return None;
        }
        let keeper = Keeper::Task(self.tasks[task].plan.name.clone());
        let is_dropped =
            |old: &&Guarded| keeps_old && self.locks.output(old.tag).is_none_or(|new| new.keeper != keeper);
        let dropped = self.tasks[task].guarded.iter().filter(is_dropped);
        let outputs: Vec<Guarded> = self.locks.plan.kept_by(&keeper).chain(dropped).cloned().collect();
        let mut guards = Guards::new(&outputs, self.locks.live.is_some(), |tag| self.connect(task, tag));
        guards.interlocks.recall(|tag| self.locks.starts.of(&self.tags, tag));
        self.tasks[task].guarded = outputs;
        Some(Box::new(guards))
    }

    /// A tag's place in a task's image.
    pub(super) fn connect(&mut self, task: usize, tag: TagId) -> Slot {
        let (sample, force) = (self.cell(tag).natural, self.force_on(tag));
        let slot = self.tasks[task].feed.connect(tag, sample, force);
        if self.locks.output(tag).is_some() {
            self.pass_on(tag);
        }
        slot
    }

    /// Notes that a tag shows something else.
    pub(super) fn handle_shown(&mut self, tag: TagId, before: Sample) {
        if self.locks.output(tag).is_some() {
            if before.value != self.cell(tag).shown.value {
                self.locks.confirmed.entry(tag).and_modify(|confirmed| *confirmed = None);
                self.note_start(tag);
            }
            self.pass_on(tag);
        }
    }

    /// Tells the tasks what a guarded output really has, which they could not work out from its request and its force.
    pub(super) fn pass_on(&mut self, tag: TagId) {
        let shown = self.cell(tag).shown;
        // A pulse is a task's own to lower, after exactly one scan.
        let allowed = self
            .locks
            .output(tag)
            .filter(|output| output.keeper != Keeper::Gate && (!output.is_pulse || self.force_on(tag).is_some()));
        let update = Update::Guard(allowed.map(|_| shown), self.confirmed(tag, Duration::ZERO));
        for task in &mut self.tasks {
            task.feed.slot(tag).into_iter().for_each(|slot| task.feed.apply(slot, update));
        }
    }

    /// A pulse may rise and fall within one edit, and each edge must show.
    pub(super) fn guard_pulse(&mut self, tag: TagId) {
        if self.locks.own.position(tag).is_some() {
            self.guard();
        }
    }

    /// Settles the outputs that no logic writes, if anything may have changed for them.
    pub(super) fn guard(&mut self) {
        if self.locks.own.len() == 0 || self.locks.is_stopped {
            self.locks.deadline = None;
            return;
        }
        let (now, time) = self.locks.time();
        let is_due = self.locks.deadline.is_some_and(|deadline| deadline <= now);
        if !std::mem::take(&mut self.locks.is_stale) && !is_due && self.changes.is_empty() {
            return;
        }
        let mut own = std::mem::take(&mut self.locks.own);
        // One that lets go may come after its rival, so all are judged once beforehand.
        (0..own.len()).for_each(|position| own.judge(position, now, self));
        own.settle(now, self);
        let mut allowed: Vec<_> = (0..own.len()).map(|position| own.allowed(position)).collect();
        // Break before make.
        allowed.sort_by_key(|(tag, sample)| {
            self.locks.output(*tag).is_none_or(|output| output.failsafe.value() != Some(sample.value))
        });
        allowed.into_iter().for_each(|(tag, sample)| self.show(tag, Sample { time, ..sample }));
        let before = self.changes.len();
        own.notices().for_each(|notice| self.take_notice(&Keeper::Hub, notice, time));
        own.handle_notices_sent();

        // An interlock may need another's own tags, which have only just changed.
        self.locks.is_stale = false;
        let again = (self.changes.len() > before).then(|| now + Duration::from_millis(10));
        let deadline = own.deadline().into_iter().chain(again).min();
        let earlier = std::mem::replace(&mut self.locks.deadline, deadline);
        self.locks.own = own;
        if let Some((_, collector)) = &self.locks.live
            && deadline.is_some_and(|deadline| earlier.is_none_or(|earlier| deadline < earlier))
        {
            collector.unpark();
        }
    }
}
