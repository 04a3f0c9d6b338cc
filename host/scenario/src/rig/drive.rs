//! Takes a rig through one step, scan by scan, and lets the caller look at it in between.

use std::sync::Arc;
use std::time::Duration;

use bumpless_config::{Input, Plan};
use bumpless_model::plugin::Field;
use bumpless_model::{Tag, TagId, Utc};
use bumpless_sandbox::Meter;
use bumpless_scan::{Order, Reply, View};
use bumpless_station::Loaded;

use super::Rig;
use crate::sender::Sender;

/// All that a step does, in the order in which it is done.
#[derive(Default)]
pub struct Actions {
    /// The time that the wall clock is stepped to.
    pub clock: Option<Utc>,
    /// Whether the station trusts it from now on.
    pub clock_trusted: Option<bool>,
    /// A clean stop and start.
    pub restart: bool,
    /// Each plugin with its logic's position in the station.
    pub swap: Vec<(usize, Loaded)>,
    /// Tags that get a good value.
    pub set: Vec<(Arc<Tag>, f64)>,
    /// Tags that turn stale.
    pub bad: Vec<Arc<Tag>>,
    /// Tags that take another's value before each scan, until a step does something else to them.
    pub follow: Vec<(Arc<Tag>, TagId)>,
    /// Tags that take the next of these values before each scan of this step.
    pub cycle: Vec<(Arc<Tag>, Vec<f64>)>,
    /// How long it lasts.
    pub length: Length,
}

/// How long a step lasts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Length {
    /// Until every task has scanned.
    #[default]
    Scan,
    /// This time, and at least one scan.
    Wait(Duration),
    /// This many scans of every task, this far apart whatever its period.
    Ticks(u32, Duration),
}

/// A step that is under way.
pub struct Progress<'a> {
    actions: &'a Actions,
    /// The end of the wait, or of the present tick.
    end: Duration,
    ticks: u32,
    is_in_tick: bool,
    /// How many values of its cycles it has set, when the next are due, and how long each lasts.
    turn: usize,
    next_turn: Duration,
    turn_length: Duration,
}

impl Progress<'_> {
    /// How many of its ticks are over, if one has just ended.
    pub fn ticks(&self) -> Option<u32> {
        (!self.is_in_tick).then_some(self.ticks)
    }
}

impl Rig<'_> {
    /// Does all of a step up to its wait. The error is why a restart or a swap failed.
    pub fn begin<'a>(&mut self, actions: &'a Actions) -> Result<Progress<'a>, String> {
        self.begin_from(actions, None)
    }

    pub(crate) fn begin_from<'a>(
        &mut self,
        actions: &'a Actions,
        sender: Option<&Sender>,
    ) -> Result<Progress<'a>, String> {
        if let Some(time) = actions.clock {
            self.set_clock(time);
        }
        self.is_clock_trusted = actions.clock_trusted.unwrap_or(self.is_clock_trusted);
        if actions.restart {
            self.restart()?;
        }
        if !actions.swap.is_empty() {
            self.swap(&actions.swap)?;
        }
        let is_admitted = sender.map_or(Ok(true), |sender| sender.is_admitted(&actions.set, &self.plan, &self.hub))?;
        self.set(if is_admitted { &actions.set } else { &[] }, &actions.bad);
        self.following.retain(|(follower, _)| !actions.tags().any(|tag| tag.id == follower.id));
        self.following.extend_from_slice(&actions.follow);
        self.is_hurried = matches!(actions.length, Length::Ticks(..));
        let (end, turn_length) = match actions.length {
            Length::Scan => (self.end_of(None), self.slowest_reader(actions)),
            Length::Wait(time) => (self.end_of(Some(time)), self.slowest_reader(actions)),
            Length::Ticks(..) => (self.now, Duration::ZERO),
        };
        Ok(Progress { actions, end, ticks: 0, is_in_tick: false, turn: 0, next_turn: self.now, turn_length })
    }

    /// Moves on to the step's next scans, and says whether a tag may have changed. `None` once it is over.
    pub fn proceed(&mut self, step: &mut Progress<'_>) -> Option<bool> {
        let Length::Ticks(count, tick) = step.actions.length else {
            let is_scan_due = self.tasks.iter().any(|cycle| cycle.deadline <= step.end);
            let has_fed = is_scan_due && self.feed(step);
            return self.advance(step.end).map(|has_news| has_news || has_fed);
        };
        if !step.is_in_tick && step.ticks < count {
            (step.ticks, step.end) = (step.ticks + 1, self.now + tick);
            self.tasks.iter_mut().for_each(|cycle| cycle.deadline = step.end);
            self.feed(step);
        } else if !step.is_in_tick {
            self.publish_counts();
            return None;
        }
        self.advance(step.end);
        // An alarm's delay may have run out on the way.
        step.is_in_tick = self.tasks.iter().any(|cycle| cycle.deadline == step.end);
        Some(true)
    }

    /// Sets the tags that follow or cycle. Returns whether there was any to set.
    fn feed(&mut self, step: &mut Progress<'_>) -> bool {
        let cycles = &step.actions.cycle;
        if self.following.is_empty() && cycles.is_empty() {
            return false;
        }
        let view = self.hub.view();
        let due = self.following.iter().map(|(tag, leader)| (tag, view.sample(*leader).value));
        let due = due.filter(|(tag, value)| view.sample(tag.id).good() != Some(*value));
        let mut values: Vec<_> = due.map(|(tag, value)| (tag.clone(), value)).collect();
        drop(view);
        if self.now >= step.next_turn {
            values.extend(cycles.iter().map(|(tag, values)| (tag.clone(), values[step.turn % values.len()])));
            (step.turn, step.next_turn) = (step.turn + 1, self.now + step.turn_length);
        }
        if !values.is_empty() {
            self.set(&values, &[]);
        }
        !values.is_empty()
    }

    /// Writes wait for a scan each, so a cycle that outran one of its readers would pile up.
    fn slowest_reader(&self, actions: &Actions) -> Duration {
        if actions.cycle.is_empty() {
            return Duration::ZERO;
        }
        let is_cycled = |input: &Input| matches!(input, Input::Tag { tag, .. } if actions.cycle.iter().any(|(cycled, _)| cycled.id == *tag));
        let logic = self.plan.config.logic.iter().zip(&self.plan.logic);
        let readers = logic.filter(|(_, wiring)| wiring.inputs.iter().any(is_cycled));
        readers.filter_map(|(logic, _)| Some(self.task(&logic.task)?.0)).max().unwrap_or_default()
    }

    /// A task's period, and its scans since the last start.
    pub(crate) fn task(&self, name: &str) -> Option<(Duration, u64)> {
        let cycle = self.tasks.iter().find(|cycle| *cycle.task.plan().name == *name)?;
        Some((cycle.task.plan().period, cycle.scans))
    }

    /// What the station is doing, with the plugins that are live.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    /// The tags as they are.
    pub fn view(&self) -> View<'_> {
        self.hub.view()
    }

    /// Whether any tag follows another.
    pub fn has_followers(&self) -> bool {
        !self.following.is_empty()
    }

    /// Time since the start.
    pub fn now(&self) -> Duration {
        self.now
    }

    /// What the instances of the logic at this position have cost.
    pub fn meter(&self, logic: usize) -> &Meter {
        &self.logic[logic].meter
    }

    /// What all instances have cost, in instructions.
    pub fn work(&self) -> u64 {
        self.logic.iter().map(|logic| logic.meter.work()).sum()
    }

    /// The faults since this was last asked: the logic's position, and the cause.
    pub fn take_faults(&mut self) -> Vec<(usize, String)> {
        std::mem::take(&mut self.faults)
    }

    /// What the logic at this position saves, unless it has faulted.
    pub fn state(&mut self, logic: usize) -> Option<Vec<Field>> {
        let config = &self.plan.config.logic[logic];
        let task = self.tasks.iter().position(|cycle| cycle.task.plan().name == config.task)?;
        match self.order(task, Order::Copy { logic: config.name.clone(), tap: None })? {
            Reply::Copied(snapshot) => Some(snapshot?.fields),
            _ => None,
        }
    }
}

impl Actions {
    /// The tags that it changes.
    pub(crate) fn tags(&self) -> impl Iterator<Item = &Arc<Tag>> {
        let (set, follow) = (self.set.iter().map(|(tag, _)| tag), self.follow.iter().map(|(tag, _)| tag));
        set.chain(&self.bad).chain(follow).chain(self.cycle.iter().map(|(tag, _)| tag))
    }
}
