//! The hub's link with each task.

use std::collections::VecDeque;
use std::sync::Arc;

use bumpless_config::interlocks::{Guarded, Keeper};
use bumpless_config::{LogicConfig, LogicPlan, Settings, TaskPlan};
use bumpless_model::plugin::Instance;
use bumpless_model::{Quality, Sample, TagId, Utc, Writer};
use rtrb::{Consumer, RingBuffer};

use super::feed::Feed;
use super::{Hub, Table};
use crate::interlock::Notice;
use crate::message::{Commit, Report};
use crate::task::ProcessImage;
use crate::{Change, Event, Serial, Task, Timing, Version};

const MIN_REPORTS: usize = 2048;
const EVENTS: usize = 256;
const QUANTILE_INTERVAL_NS: u64 = 250_000_000;

/// What a task has counted since it started.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct TaskCounts {
    /// Scans.
    pub scans: u64,
    /// Periods skipped.
    pub overruns: u64,
    /// Scans whose outputs were merged into a later one's, because the hub was behind.
    pub overflows: u64,
}

pub(super) struct TaskLink {
    pub(super) plan: TaskPlan,
    pub(super) feed: Feed,
    /// The interlocks that it was last given.
    pub(super) guarded: Vec<Guarded>,
    /// More than one while the task has yet to move to a larger ring.
    reports: VecDeque<Consumer<Report>>,
    uncommitted: Vec<(TagId, Sample)>,
    notices: Vec<Notice>,
    events: Consumer<Event>,
    timing: Option<Arc<Timing>>,
    counts: TaskCounts,
    quantiles_at: Utc,
}

impl Hub {
    /// Makes a task with no logic yet. `timing` is for one that runs in real time.
    pub fn add_task(&self, plan: &TaskPlan, settings: &Settings, timing: Option<Arc<Timing>>) -> Task {
        let (feed, inputs) = Feed::new();
        let (report, reports) = RingBuffer::new(MIN_REPORTS);
        let (event, events) = RingBuffer::new(EVENTS);
        let (guarded, uncommitted, notices, counts, quantiles_at) = Default::default();
        let link = TaskLink {
            plan: plan.clone(),
            feed,
            reports: [reports].into(),
            guarded,
            uncommitted,
            notices,
            events,
            timing,
            counts,
            quantiles_at,
        };
        self.table.lock().tasks.push(link);
        Task::new(plan.clone(), settings.clone(), ProcessImage::new(inputs, report), event)
    }

    /// Forgets a task that has stopped.
    pub fn remove_task(&self, name: &str) {
        self.table.lock().tasks.retain(|task| *task.plan.name != *name);
        self.progress.notify_waiters();
    }

    /// Wires an instance into its task's image. With no instance, the version only fails its outputs safe.
    /// `None` if the task has not been added.
    pub fn version(
        &self,
        serial: Serial,
        config: &LogicConfig,
        plan: &LogicPlan,
        instance: Option<Box<dyn Instance>>,
    ) -> Option<Version> {
        self.edit(|table| {
            let task = table.tasks.iter().position(|task| task.plan.name == config.task)?;
            Some(Version::new(serial, config, plan, instance, |tag| table.connect(task, tag)))
        })
    }

    /// Starts a change after which the task writes at most `tags` tags, and has the plan's interlocks.
    /// It must then be sent.
    pub fn change(&self, task: &str, tags: usize) -> Box<Change> {
        self.begin_change(task, tags, false)
    }

    /// A change that only enforces the plan's interlocks, at once. Outputs that the plan no longer guards stay
    /// guarded until the next change, since the old logic may still write them to the old devices.
    pub fn tighten(&self, task: &str, tags: usize) -> Box<Change> {
        self.begin_change(task, tags, true)
    }

    fn begin_change(&self, task: &str, tags: usize, tightens: bool) -> Box<Change> {
        let guards = self
            .edit(|table| table.next_guards(table.tasks.iter().position(|link| *link.plan.name == *task)?, tightens));
        let mut change = Box::new(Change { guards, enforces_at_once: tightens, ..Change::default() });
        let mut table = self.table.lock();
        let link = table.tasks.iter_mut().find(|link| *link.plan.name == *task);
        if let Some(link) = link.filter(|link| link.reports.iter().all(|ring| ring.buffer().capacity() < 2 * tags)) {
            let (producer, consumer) = RingBuffer::new(2 * tags + (2 * tags).min(2 * MIN_REPORTS));
            link.reports.push_back(consumer);
            change.reports = Some(producer);
        }
        change
    }

    /// A task's counts as of its last report.
    pub fn counts(&self, task: &str) -> TaskCounts {
        self.table.lock().tasks.iter().find(|link| *link.plan.name == *task).map(|link| link.counts).unwrap_or_default()
    }

    /// Takes in what the tasks have published, and adds their events to `events`.
    pub fn collect(&self, events: &mut Vec<Event>) {
        self.edit(|table| {
            for index in 0..table.tasks.len() {
                // Events are counted first, so that each finds the outputs of its scan in place.
                let sent = table.tasks[index].events.slots();
                table.collect_reports(index);
                events.extend((0..sent).map_while(|_| table.tasks[index].events.pop().ok()));
            }
        });
        self.progress.notify_waiters();
    }
}

impl Table {
    fn collect_reports(&mut self, index: usize) {
        loop {
            let link = &mut self.tasks[index];
            let has_successor = link.reports.len() > 1;
            let Some(ring) = link.reports.front_mut() else { return };
            let is_replaced = has_successor && ring.is_abandoned();
            match ring.pop() {
                Ok(Report::Sample(tag, sample)) => link.uncommitted.push((tag, sample)),
                Ok(Report::Notice(notice)) => link.notices.push(notice),
                Ok(Report::Commit(commit)) => self.commit(index, commit),
                Err(_) if is_replaced => drop(link.reports.pop_front()),
                Err(_) => return,
            }
        }
    }

    fn commit(&mut self, index: usize, commit: Commit) {
        let mut samples = std::mem::take(&mut self.tasks[index].uncommitted);
        // A driver writes in this order: break before make.
        samples.sort_by_key(|(tag, sample)| {
            self.tags.get(*tag).is_none_or(|tag| tag.failsafe.value() != Some(sample.value))
        });
        for (tag, sample) in samples.drain(..) {
            let name = &self.tasks[index].plan.name;
            if self.tags.get(tag).is_none_or(|tag| matches!(&tag.writer, Writer::Logic { task, .. } if task == name)) {
                self.cell_mut(tag).natural = sample;
                self.show(tag, sample);
                self.feed(tag, sample, Some(index));
            }
        }
        for notice in std::mem::take(&mut self.tasks[index].notices) {
            self.take_notice(&Keeper::Task(self.tasks[index].plan.name.clone()), notice, commit.time);
        }
        let link = &mut self.tasks[index];
        if !link.guarded.is_empty() {
            link.feed.note_collected(commit.monotonic);
        }
        (link.uncommitted, link.counts) = (samples, commit.counts);
        link.feed.scanned(commit.seen);

        let counts =
            [(link.plan.scans, commit.counts.scans as f64), (link.plan.overruns, commit.counts.overruns as f64)];
        let timing =
            link.timing.as_ref().filter(|_| commit.time.0.abs_diff(link.quantiles_at.0) >= QUANTILE_INTERVAL_NS);
        let quantiles = timing.map(|timing| {
            link.quantiles_at = commit.time;
            [(link.plan.latency_p99, &timing.latency), (link.plan.scan_time_p99, &timing.scan_time)]
                .map(|(tag, histogram)| (tag, histogram.quantile(0.99).as_secs_f64()))
        });
        for (tag, value) in counts.into_iter().chain(quantiles.into_iter().flatten()) {
            self.set(tag, Sample { value, quality: Quality::GOOD, time: commit.time });
        }
        self.lower_seen_pulses(commit.time);
    }
}
