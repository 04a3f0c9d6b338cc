//! The scan engine. It reads no clock, takes no lock and does no I/O.

mod change;
mod checkpoint;
mod guards;
mod image;
mod logic;
mod offsets;
mod probation;
#[cfg(test)]
mod tests;
mod understudy;
mod version;

use std::collections::VecDeque;
use std::time::Duration;

use bumpless_config::{Settings, TaskPlan};
use bumpless_model::{Now, Utc};
use rtrb::{Producer, PushError};

pub(crate) use guards::Guards;
pub(crate) use image::ProcessImage;
pub use logic::Tap;
pub(crate) use logic::{Logic, Word};
pub use understudy::Understudy;
pub(crate) use version::Turn;
pub use version::{Pace, Version};

use crate::{Change, Event, Order, Reply, Snapshot, TaskCounts};

/// While this many events wait for room, plugins' messages stay in their instances.
const BACKLOG: usize = 64;

/// A period and an ordered list of logic.
pub struct Task {
    plan: TaskPlan,
    settings: Settings,
    logic: Vec<Logic>,
    image: ProcessImage,
    guards: Guards,
    last_scan: Option<Now>,
    counts: TaskCounts,
    sweep: checkpoint::Sweep,
    offsets: offsets::Offsets,
    backlog: VecDeque<Event>,
    events: Producer<Event>,
}

impl Task {
    pub(crate) fn new(plan: TaskPlan, settings: Settings, image: ProcessImage, events: Producer<Event>) -> Self {
        let backlog = VecDeque::with_capacity(2 * BACKLOG);
        Self {
            plan,
            settings,
            logic: Vec::new(),
            image,
            guards: Guards::default(),
            last_scan: None,
            counts: TaskCounts::default(),
            sweep: Default::default(),
            offsets: Default::default(),
            backlog,
            events,
        }
    }

    /// Its name, period and priority.
    pub fn plan(&self) -> &TaskPlan {
        &self.plan
    }

    /// The time to hand to a scan, in the station's zone.
    pub fn time(&self, monotonic: Duration, utc: Utc, trusted: bool) -> Now {
        let (utc_offset_s, standard_offset_s) = self.offsets.at(&self.settings.timezone, utc);
        Now { monotonic, utc, utc_offset_s, standard_offset_s, trusted }
    }

    /// Counts periods that were missed.
    pub fn skip(&mut self, periods: u64) {
        self.counts.overruns += periods;
    }

    /// Runs all logic on one snapshot, and publishes. Returns whether the hub has something to collect.
    pub fn scan(&mut self, now: &Now) -> bool {
        self.image.refresh();
        for index in 0..self.logic.len() {
            self.run(index, now);
        }
        self.counts.scans += 1;
        self.guards.enforce(now.monotonic, &mut self.image);
        self.image.end_scan();
        self.last_scan = Some(*now);
        self.publish(now)
    }

    fn publish(&mut self, now: &Now) -> bool {
        let written = self.logic.iter().flat_map(|logic| logic.live.written());
        self.image.publish(written, &mut self.guards.interlocks, now, &mut self.counts)
    }

    fn run(&mut self, index: usize, now: &Now) {
        let logic = &mut self.logic[index];
        if let Some(tap) = logic.tap.take_if(|tap| !tap.is_open()) {
            self.backlog.push_back(Event::Retired(tap));
        }
        if let Some(tap) = &mut logic.tap {
            tap.copy_inputs(now, &self.image);
        }
        self.run_fallback(index, now);

        let logic = &mut self.logic[index];
        let result = logic.live.run(now, |slot| self.image.read(slot));
        logic.is_due |= logic.live.witness(now, false);
        while let Some(instance) = logic.live.instance.as_mut().filter(|_| self.backlog.len() < BACKLOG)
            && let Some(message) = instance.take_message()
        {
            self.backlog.push_back(Event::Message(logic.name.clone(), message));
        }
        match result {
            Ok(()) => self.serve_probation(index),
            Err(fault) => self.fail(index, fault, index),
        }

        let logic = &mut self.logic[index];
        logic.write_outputs(&mut self.image);
        self.guards.preview(logic.live.written().map(|(_, tag)| tag), now.monotonic, &mut self.image);
        if let Some(tap) = &mut logic.tap {
            tap.copy_outputs(&self.image);
        }
    }

    /// Takes on its first logic, before it has scanned.
    pub fn load(&mut self, mut change: Box<Change>) {
        self.change(&mut change);
    }

    /// Carries out an order between two scans.
    pub fn obey(&mut self, order: Order) {
        let reply = match order {
            Order::Change(mut change) => {
                self.change(&mut change);
                Reply::Changed(change)
            }
            Order::Copy { logic, tap } => Reply::Copied(self.position(&logic).and_then(|index| {
                let state = self.snapshot(index);
                if tap.is_some() {
                    self.replace_tap(index, tap);
                }
                state
            })),
            Order::Ping => Reply::Done,
            Order::Checkpoint | Order::Stop => {
                self.save(0..self.logic.len());
                Reply::Done
            }
        };
        self.backlog.push_back(Event::Reply(reply));
    }

    /// Sends the events that there is room for. Returns whether there were any.
    pub fn send_events(&mut self) -> bool {
        let waiting = self.backlog.len();
        while let Some(event) = self.backlog.pop_front() {
            if let Err(PushError::Full(event)) = self.events.push(event) {
                self.backlog.push_front(event);
                break;
            }
        }
        self.backlog.len() < waiting
    }

    pub(crate) fn has_unsent_events(&self) -> bool {
        !self.backlog.is_empty() && !self.events.is_abandoned()
    }

    fn position(&self, name: &str) -> Option<usize> {
        self.logic.iter().position(|logic| *logic.name == *name)
    }

    fn replace_tap(&mut self, index: usize, tap: Option<Box<Tap>>) {
        let old = std::mem::replace(&mut self.logic[index].tap, tap);
        self.backlog.extend(old.map(|tap| Event::Retired(tap)));
    }

    /// The state of whichever version survives being asked for it.
    fn snapshot(&mut self, index: usize) -> Option<Snapshot> {
        loop {
            let live = &mut self.logic[index].live;
            match live.save()? {
                Ok(fields) => return Some(Snapshot { fields, pace: live.pace }),
                Err(fault) => self.fail(index, fault, 0),
            }
        }
    }
}
