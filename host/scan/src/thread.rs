//! Runs a task in real time.

use std::io;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle, Thread};
use std::time::Duration;

use rtrb::{Consumer, Producer, RingBuffer};
use rustix::thread::{CpuSet, Pid, sched_getaffinity, sched_setaffinity};

use crate::{Clock, Order, Task, Timing, os, utc_now};

/// An order that comes while the task sleeps is carried out at once if the deadline is this far off.
const SPARE_TIME: Duration = Duration::from_millis(3);

/// A task on a thread of its own.
pub struct TaskThread {
    orders: Producer<Order>,
    thread: JoinHandle<()>,
    id: Pid,
    /// Why the thread does not have real-time priority, if it does not.
    pub real_time: io::Result<()>,
}

impl TaskThread {
    /// Starts scanning. `prepare` runs first on the new thread, and `collector` is unparked
    /// whenever the hub has something to collect.
    pub fn spawn(
        task: Task,
        timing: Arc<Timing>,
        clock: Arc<Clock>,
        collector: Thread,
        prepare: fn(),
    ) -> io::Result<Self> {
        let (orders, inbox) = RingBuffer::new(4);
        let (sender, started) = mpsc::channel();
        let thread = thread::Builder::new().name(format!("task {}", task.plan().name)).spawn(move || {
            prepare();
            let _ = sender.send((rustix::thread::gettid(), os::run_in_real_time(task.plan().priority)));
            Runner { deadline: clock.monotonic(), task, inbox, timing, clock, collector, is_stopped: false }.run();
        })?;
        let (id, real_time) = started.recv().map_err(io::Error::other)?;
        Ok(Self { orders, thread, id, real_time })
    }

    /// Keeps it on one core. With none, or one that is refused, it may use all that the calling thread may.
    pub fn pin(&self, core: Option<usize>) -> io::Result<()> {
        let mut only = CpuSet::new();
        let pinned = core.inspect(|core| only.set(*core)).map(|_| sched_setaffinity(Some(self.id), &only));
        if pinned != Some(Ok(())) {
            sched_setaffinity(Some(self.id), &sched_getaffinity(None)?)?;
        }
        Ok(pinned.unwrap_or(Ok(()))?)
    }

    /// Queues an order. Returns false if several are unanswered already.
    pub fn send(&mut self, order: Order) -> bool {
        let is_queued = self.orders.push(order).is_ok();
        self.thread.thread().unpark();
        is_queued
    }

    /// False once it has stopped, or died.
    pub fn is_alive(&self) -> bool {
        !self.thread.is_finished()
    }
}

struct Runner {
    task: Task,
    inbox: Consumer<Order>,
    timing: Arc<Timing>,
    clock: Arc<Clock>,
    collector: Thread,
    deadline: Duration,
    is_stopped: bool,
}

impl Runner {
    fn run(mut self) {
        while !self.is_stopped && !self.inbox.is_abandoned() {
            let now = self.clock.monotonic();
            match self.deadline.checked_sub(now).filter(|left| !left.is_zero()) {
                None => self.cycle(now),
                Some(left) if left > SPARE_TIME && !self.inbox.is_empty() => self.attend(),
                Some(left) => thread::park_timeout(left),
            }
        }
        while self.task.has_unsent_events() {
            thread::sleep(Duration::from_millis(1));
            self.attend();
        }
    }

    fn cycle(&mut self, woke: Duration) {
        let period = self.task.plan().period;
        self.timing.latency.record(woke - self.deadline);
        self.skip(periods(woke - self.deadline, period));

        // The deadline, not the moment of waking, so that jitter stays out of timers.
        let utc = utc_now();
        let now = self.task.time(self.deadline, utc, self.clock.trusts(utc));
        let has_published = self.task.scan(&now);
        self.timing.scan_time.record(self.clock.monotonic() - woke);
        if has_published {
            self.collector.unpark();
        }
        self.task.checkpoint(now.monotonic);

        self.deadline += period;
        self.attend();
        if let Some(late) = self.clock.monotonic().checked_sub(self.deadline) {
            self.skip(periods(late, self.task.plan().period) + 1);
        }
    }

    fn skip(&mut self, periods: u32) {
        self.task.skip(periods.into());
        self.deadline += self.task.plan().period * periods;
    }

    /// Carries out one order, and sends events.
    fn attend(&mut self) {
        if let Ok(order) = self.inbox.pop() {
            let (period, priority, began) =
                (self.task.plan().period, self.task.plan().priority, self.clock.monotonic());
            let is_change = matches!(order, Order::Change(_));
            self.is_stopped |= matches!(order, Order::Stop);
            self.task.obey(order);
            if is_change {
                self.timing.change_ns.store((self.clock.monotonic() - began).as_nanos() as u64, Relaxed);
            }
            let plan = self.task.plan();
            if plan.period != period {
                self.deadline =
                    (self.deadline + plan.period).saturating_sub(period).max(began + plan.period.min(SPARE_TIME));
            }
            if plan.priority != priority {
                // Without the permission it was refused at the start too, and said so then.
                let _ = os::run_in_real_time(plan.priority);
            }
        }
        if self.task.send_events() {
            self.collector.unpark();
        }
    }
}

fn periods(span: Duration, period: Duration) -> u32 {
    (span.as_nanos() / period.as_nanos()).try_into().unwrap_or(u32::MAX - 1)
}
