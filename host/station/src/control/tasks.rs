//! Starts tasks, and gives them orders.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::Sender;
use std::thread::{self, JoinHandle};

use anyhow::{Context, Result, bail, ensure};
use bumpless_config::{LogicConfig, LogicPlan, Plan, Settings, TaskPlan};
use bumpless_model::plugin::Instance;
use bumpless_model::text;
use bumpless_scan::{Change, Clock, Entry, Hub, Order, Reply, Serial, Snapshot, TaskThread, Timing, Version};
use tracing::warn;

use super::{Control, Message, UPKEEP_INTERVAL};

pub(super) struct RunningTask {
    pub(super) name: Arc<str>,
    pub(super) thread: TaskThread,
    pub(super) timing: Arc<Timing>,
    /// As of the last report to the alarms.
    pub(super) overruns: u64,
    /// The core that was asked for, and the one that it has got.
    wanted_core: Option<usize>,
    pub(super) core: Option<usize>,
}

impl RunningTask {
    /// A core that this machine lacks must not keep the plant from being controlled.
    pub(super) fn pin(&mut self, core: Option<usize>) {
        if std::mem::replace(&mut self.wanted_core, core) == core {
            return;
        }
        self.core = self.thread.pin(core).ok().and(core);
        if let Some(core) = core.filter(|_| self.core.is_none()) {
            let name = &self.name;
            warn!(
                "task `{name}` runs on any core, since there is no core {core} that the station may use; see `lscpu`"
            );
        }
    }
}

/// The thread that tasks wake. It moves their outputs into the hub, keeps the time of the interlocks there, and
/// never waits for the disk.
pub(super) struct Collector {
    thread: JoinHandle<()>,
    is_done: Arc<AtomicBool>,
}

impl Collector {
    pub(super) fn start(hub: Arc<Hub>, clock: Arc<Clock>, mailbox: Sender<Message>) -> std::io::Result<Self> {
        let is_done = Arc::new(AtomicBool::new(false));
        let (must_end, live) = (is_done.clone(), (hub.clone(), clock.clone()));
        let thread = thread::Builder::new().name("collector".into()).spawn(move || {
            while !must_end.load(Ordering::Acquire) {
                match hub.deadline() {
                    Some(deadline) => thread::park_timeout(deadline.saturating_sub(clock.monotonic())),
                    None => thread::park(),
                }
                let mut events = Vec::new();
                hub.collect(&mut events);
                if !events.is_empty() && mailbox.send(Message::Events(events)).is_err() {
                    return;
                }
            }
        })?;
        live.0.go_live(live.1, thread.thread().clone());
        Ok(Self { thread, is_done })
    }

    pub(super) fn is_alive(&self) -> bool {
        !self.thread.is_finished()
    }
}

impl Drop for Collector {
    fn drop(&mut self) {
        self.is_done.store(true, Ordering::Release);
        self.thread.thread().unpark();
    }
}

impl Control {
    /// Starts a task with no logic yet.
    pub(super) fn start_task(&mut self, plan: &TaskPlan, settings: &Settings) -> Result<()> {
        let (hub, timing) = (&self.shared.hub, Arc::<Timing>::default());
        let task = hub.add_task(plan, settings, Some(timing.clone()));
        self.spawn_task(task, timing).inspect_err(|_| self.shared.hub.remove_task(&plan.name))
    }

    pub(super) fn spawn_task(&mut self, task: bumpless_scan::Task, timing: Arc<Timing>) -> Result<()> {
        let (name, clock, collector) =
            (task.plan().name.clone(), self.shared.clock.clone(), self.collector.thread.thread().clone());
        let core = task.plan().core;
        let thread = TaskThread::spawn(task, timing.clone(), clock, collector, bumpless_sandbox::prepare_thread);
        let thread = thread.with_context(|| format!("cannot start a thread for task `{name}`"))?;
        if let Err(error) = &thread.real_time {
            let cause = text::cause(error);
            warn!(
                "task `{name}` has no real-time priority ({cause}), so load can delay it; grant CAP_SYS_NICE or raise `ulimit -r`"
            );
        }
        let mut running = RunningTask { name, thread, timing, overruns: 0, wanted_core: None, core: None };
        running.pin(core);
        self.tasks.push(running);
        Ok(())
    }

    pub(super) fn stop_task(&mut self, name: &str) -> Result<()> {
        let result = self.order(name, Order::Stop);
        self.tasks.retain(|task| *task.name != *name);
        self.shared.hub.remove_task(name);
        result.map(drop)
    }

    /// Waits for the reply, and takes in all that the tasks reported before it.
    pub(super) fn order(&mut self, task: &str, order: Order) -> Result<Reply> {
        let position =
            self.tasks.iter().position(|running| *running.name == *task).context("no such task is running")?;
        ensure!(self.tasks[position].thread.send(order), "task `{task}` takes no orders");
        let mut was_alive = true;
        loop {
            match self.receive(UPKEEP_INTERVAL * 5, false) {
                Ok(message) => {
                    if let Some(reply) = self.take_in(message) {
                        return Ok(reply);
                    }
                }
                // A task that stops ends its thread before its last reply has been collected.
                Err(_) if was_alive => was_alive = self.tasks[position].thread.is_alive(),
                Err(_) => bail!("the thread of task `{task}` has died"),
            }
        }
    }

    /// A logic's present state, if it has an instance.
    pub(super) fn copy_state(
        &mut self,
        logic: &LogicConfig,
        tap: Option<Box<bumpless_scan::Tap>>,
    ) -> Result<Option<Snapshot>> {
        match self.order(&logic.task, Order::Copy { logic: logic.name.clone(), tap })? {
            Reply::Copied(snapshot) => Ok(snapshot),
            _ => bail!("task `{}` gave the wrong reply", logic.task),
        }
    }

    pub(super) fn version(
        &self,
        serial: Serial,
        logic: &LogicConfig,
        wiring: &LogicPlan,
        instance: Option<Box<dyn Instance>>,
    ) -> Result<Version> {
        self.shared
            .hub
            .version(serial, logic, wiring, instance)
            .with_context(|| format!("task `{}` is not running", logic.task))
    }

    /// A change that leads a task to `plan`. It must then be sent.
    pub(super) fn change_to(&self, plan: &Plan, task: &str, entries: Vec<Entry>) -> Box<Change> {
        let mut change = self.shared.hub.change(task, plan.tags_written_by(task));
        change.entries = entries;
        change
    }

    pub(super) fn send_change(&mut self, task: &str, change: Box<Change>) -> Result<Box<Change>> {
        match self.order(task, Order::Change(change))? {
            Reply::Changed(change) => Ok(change),
            _ => bail!("task `{task}` gave the wrong reply"),
        }
    }
}
