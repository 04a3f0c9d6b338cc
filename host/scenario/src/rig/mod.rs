//! A station on a virtual clock: the live engine, with no threads, no store and no devices.

mod alarms;
mod changes;
mod drive;
mod events;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use bumpless_alarms::{Engine, Watch};
use bumpless_config::Plan;
use bumpless_model::plugin::Field;
use bumpless_model::{Quality, Sample, Tag, TagId, TagIds, Trouble, Utc, Writer};
use bumpless_sandbox::Meter;
use bumpless_scan::{Event, Hub, Serial, Task};
use bumpless_station::{BackOff, Loaded};

use crate::Bench;
pub use drive::{Actions, Length, Progress};

/// With long ticks every scan would be due a checkpoint, which costs many scans. Only one in this many gets it.
const HURRIED_CHECKPOINT: u64 = 50;

/// One run of a station, from no stored state.
pub struct Rig<'a> {
    folder: &'a Path,
    ids: TagIds,
    pub(crate) plan: Plan,
    pub(crate) hub: Hub,
    alarms: Watch,
    /// Rollbacks that the alarms have not heard of.
    mishaps: Vec<Trouble>,
    /// In order of priority, which decides among scans that are due together.
    tasks: Vec<Cycle>,
    /// One for each of the plan's logic.
    logic: Vec<Deployed>,
    last_serial: i64,
    /// Time since the scenario began. A restart takes none.
    pub(crate) now: Duration,
    /// When the wall clock was last set, and to what.
    clock: (Duration, Utc),
    pub(crate) is_clock_trusted: bool,
    /// Each fault that has not been looked at: the logic's position, and the cause.
    pub(crate) faults: Vec<(usize, String)>,
    /// The plugins' last messages and faults.
    pub(crate) log: VecDeque<String>,
    events: Vec<Event>,
    /// Tags that take the value of another before each scan.
    following: Vec<(Arc<Tag>, TagId)>,
    /// The present step sets the length of its own ticks.
    is_hurried: bool,
}

struct Cycle {
    task: Task,
    deadline: Duration,
    scans: u64,
}

struct Deployed {
    live: (Serial, Loaded),
    fallback: Option<(Serial, Loaded)>,
    /// As of the last checkpoint.
    retained: Vec<Field>,
    meter: Arc<Meter>,
    back_off: BackOff,
    restart_at: Option<Duration>,
}

impl<'a> Rig<'a> {
    /// Starts at this time on the wall clock. The error is why some logic could not.
    pub fn start(bench: &Bench<'a>, time: Utc) -> Result<Self, String> {
        Self::start_from(bench, time, &[])
    }

    /// The same, with state for some logic. It serves this start alone.
    pub(crate) fn start_from(bench: &Bench<'a>, time: Utc, state: &[(usize, Vec<Field>)]) -> Result<Self, String> {
        let deploy = |plugin: &Loaded| Deployed {
            live: (Serial(0), plugin.clone()),
            fallback: None,
            retained: Vec::new(),
            meter: Arc::default(),
            back_off: BackOff::default(),
            restart_at: None,
        };
        let hub = Hub::default();
        let mut rig = Self {
            folder: bench.folder,
            ids: bench.station.ids.clone(),
            plan: bench.station.plan.clone(),
            alarms: Watch::new(Engine::default(), &hub),
            mishaps: Vec::new(),
            hub,
            tasks: Vec::new(),
            logic: bench.station.plugins.iter().map(deploy).collect(),
            last_serial: 0,
            now: Duration::ZERO,
            clock: (Duration::ZERO, time),
            is_clock_trusted: true,
            faults: Vec::new(),
            log: VecDeque::new(),
            events: Vec::new(),
            following: Vec::new(),
            is_hurried: false,
        };
        // No device will ever have its first say, so logic must not wait for one.
        let unheard = |tag: &Tag| match &tag.writer {
            Writer::Device(device) if tag.name == format!("device.{device}.online") => (1.0, Quality::GOOD),
            _ => (tag.initial, Quality::INVALID),
        };
        state.iter().for_each(|(index, fields)| rig.logic[*index].retained.clone_from(fields));
        rig.bring_up(|_| None, unheard)?;
        rig.logic.iter_mut().for_each(|logic| logic.retained.clear());
        Ok(rig)
    }

    /// The wall clock.
    pub fn utc(&self) -> Utc {
        self.clock.1.after(self.now - self.clock.0)
    }

    pub(crate) fn set_clock(&mut self, time: Utc) {
        self.clock = (self.now, time);
    }

    /// Each value arrives as it would in a live station: from its device, or as one command. Then `bad` turn stale.
    pub(crate) fn set(&mut self, values: &[(Arc<Tag>, f64)], bad: &[Arc<Tag>]) {
        let (time, mut writes) = (self.utc(), Vec::new());
        for &(ref tag, value) in values {
            match &tag.writer {
                Writer::Device(device) => {
                    self.hub.publish(device, [(tag.id, Sample { value, quality: tag.range.judge(value), time })]);
                }
                _ => writes.push((tag.id, value)),
            }
        }
        self.hub.write(&writes, time);
        self.hub.spoil(&bad.iter().map(|tag| tag.id).collect::<Vec<_>>(), time);
        self.judge_step(values);
    }

    /// When a wait that begins now is over. With no length, that is once every task has scanned.
    pub(crate) fn end_of(&self, wait: Option<Duration>) -> Duration {
        let deadlines = self.tasks.iter().map(|cycle| cycle.deadline);
        let scanned = if wait.is_some() { deadlines.min() } else { deadlines.max() };
        (self.now + wait.unwrap_or_default()).max(scanned.unwrap_or_default())
    }

    /// Moves on to the next scans, and says whether a tag may have changed. `None` once it is `end`.
    pub(crate) fn advance(&mut self, end: Duration) -> Option<bool> {
        let alarm = self.alarms.engine.deadline().into_iter().chain(self.hub.deadline()).min();
        let Some(next) = self.tasks.iter().map(|cycle| cycle.deadline).chain(alarm).min().filter(|next| *next <= end)
        else {
            self.now = end;
            self.hub.tick(end, self.utc());
            self.publish_counts();
            return None;
        };
        self.now = next;
        self.hub.tick(next, self.utc());
        self.restart_faulted();
        let (utc, mut has_news) = (self.utc(), alarm == Some(next));
        for index in 0..self.tasks.len() {
            let Cycle { task, deadline, scans } = &mut self.tasks[index];
            if *deadline != next {
                continue;
            }
            let has_published = task.scan(&task.time(next, utc, self.is_clock_trusted));
            if !self.is_hurried || *scans % HURRIED_CHECKPOINT == 0 {
                task.checkpoint(next);
            }
            *deadline += task.plan().period;
            *scans += 1;
            if task.send_events() || has_published {
                self.collect(index);
                has_news = true;
            }
        }
        if has_news {
            self.judge_scan();
        }
        Some(has_news)
    }

    /// A quick task reports its count only now and then, and an expectation should not see that.
    fn publish_counts(&self) {
        let counts: Vec<_> = self.tasks.iter().map(|cycle| (cycle.task.plan().scans, cycle.scans as f64)).collect();
        self.hub.write(&counts, self.utc());
    }
}
