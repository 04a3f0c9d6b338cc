//! Decides what to send on a link, one request at a time, and what each reply means.

mod device;

mod job;
mod reads;
#[cfg(test)]
mod tests;
mod writes;

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use bumpless_config::modbus::{DevicePlan, LinkPlan, UnitId};
use bumpless_driver::Health;
use bumpless_model::{Quality, Refusal, Sample, TagId};
use tokio_modbus::Request;

use crate::master::{Failure, Reply};
use device::Device;
pub(crate) use job::read_request;

/// Stands for an operator's command.
pub(crate) type Ticket = u64;
type Verdicts = Vec<(Ticket, Result<(), Refusal>)>;

/// Writes go ahead of polls, but only this many in a row: inputs must never freeze while looking good.
const WRITES_IN_A_ROW: u32 = 8;

/// What the shell is to do next.
#[derive(Debug, PartialEq)]
pub(crate) enum Step {
    Send {
        unit: UnitId,
        request: Request<'static>,
        timeout: Duration,
    },
    /// Nothing, until this time or until an output changes.
    Wait(Option<Duration>),
}

/// What a request with no answer has taken from the other devices on its link.
#[derive(Clone, Copy)]
struct Cost {
    time: Duration,
    /// How many of those are lost, unless all are.
    lost_neighbours: Option<u32>,
}

impl Cost {
    /// The pause that leaves it a fifth of the time.
    fn rest(self) -> Duration {
        self.time * 4
    }

    /// Lost devices share one fifth between them, but each is still tried about every minute.
    fn rest_when_lost(self) -> Duration {
        let shared = |lost: u32| (self.time * (5 * lost + 4)).min(Duration::from_secs(60)).max(self.rest());
        self.lost_neighbours.map(shared).unwrap_or_default()
    }
}

/// What one reply, or its absence, has brought about.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Outcome {
    pub(crate) device: Arc<str>,
    pub(crate) samples: Vec<(TagId, f64, Quality)>,
    pub(crate) news: Vec<News>,
    /// No device answers, so the connection itself may be dead.
    pub(crate) is_line_in_doubt: bool,
}

/// Something for the log. Each is told once, not on every poll.
#[derive(Debug, PartialEq)]
pub(crate) enum News {
    Online,
    Offline(String),
    Trouble(String),
    /// Its fail-safe values could not be written, and will not be tried again.
    Unsafe(String),
}

#[derive(Default)]
pub(crate) struct Poller {
    devices: Vec<Device>,
    /// The device of the last request.
    last: usize,
    /// The device of the last request, if that timed out.
    silent: Option<usize>,
    verdicts: Verdicts,
    writes_in_a_row: u32,
}

impl Poller {
    /// Takes on a plan. An output that it no longer has gets its fail-safe value, unless one of the
    /// `neighbours`, which other links reach at the same address, has taken it over.
    pub(crate) fn handle_plan(&mut self, plan: &LinkPlan, neighbours: &[DevicePlan]) {
        let mut old = std::mem::take(&mut self.devices);
        let is_kept = |device: &Device, wanted: &DevicePlan| !device.is_retiring() && device.plan == *wanted;
        let fresh = |wanted: &DevicePlan| {
            (!old.iter().any(|device| is_kept(device, wanted))).then(|| Device::new(wanted.clone(), &old))
        };
        for (wanted, fresh) in plan.devices.iter().zip(plan.devices.iter().map(fresh).collect::<Vec<_>>()) {
            let kept = || Some(old.remove(old.iter().position(|device| is_kept(device, wanted))?));
            self.devices.extend(fresh.or_else(kept));
        }
        for mut device in old {
            device.retire(plan.devices.iter().chain(neighbours), false);
            self.devices.push(device);
        }
    }

    /// Stops polling, and has each output that no successor takes over written fail-safe, with one try.
    pub(crate) fn handle_stop(&mut self, successors: &[DevicePlan]) {
        self.devices.iter_mut().for_each(|device| device.retire(successors.iter(), true));
    }

    pub(crate) fn handle_output(&mut self, tag: TagId, sample: Sample) {
        self.devices.iter_mut().for_each(|device| device.handle_output(tag, sample));
    }

    /// Whether an output's device has acknowledged its latest value. `None` if it is not this link's.
    pub(crate) fn has_arrived(&self, tag: TagId) -> Option<bool> {
        self.devices.iter().find_map(|device| device.has_arrived(tag))
    }

    /// Drops the edges that still wait of each output that an interlock has tripped.
    pub(crate) fn handle_trips(&mut self, is_tripped: impl Fn(TagId) -> bool) {
        self.devices.iter_mut().for_each(|device| device.handle_trips(&is_tripped));
    }

    pub(crate) fn handle_command(&mut self, ticket: Ticket, tag: TagId, value: f64) {
        match self.devices.iter_mut().find(|device| device.takes_commands_for(tag)) {
            Some(device) => device.handle_command(ticket, tag, value),
            None => self.verdicts.push((ticket, Err(Refusal::Busy("that tag is just being reloaded".into())))),
        }
    }

    /// How the commands have ended that have done so since this was last asked.
    pub(crate) fn take_verdicts(&mut self) -> Verdicts {
        let of_devices = self.devices.iter_mut().flat_map(|device| device.verdicts.drain(..));
        self.verdicts.drain(..).chain(of_devices).collect()
    }

    pub(crate) fn next(&mut self, now: Duration) -> Step {
        self.devices.retain(|device| !device.has_retired());
        self.devices.iter_mut().for_each(|device| device.refresh(now));
        let count = self.devices.len();
        let in_turn = || (1..=count).map(|offset| (self.last + offset) % count);
        let ready = |index: &usize| self.devices[*index].not_before() <= now;
        let writer = in_turn().filter(ready).filter(|&index| self.devices[index].wants_to_write());
        let unfinished = Some(self.last).filter(|&index| self.devices.get(index).is_some_and(Device::has_read_back));
        let writer = unfinished.or(writer.min_by_key(|&index| self.devices[index].write_rank()));
        let reader =
            in_turn().filter_map(|index| Some((self.devices[index].next_read()?, index))).min_by_key(|(due, _)| *due);
        let due_reader = reader.filter(|(due, _)| *due <= now).map(|(_, index)| index);

        let (index, job) = match (writer, due_reader) {
            (Some(index), reader)
                if reader.is_none() || unfinished.is_some() || self.writes_in_a_row < WRITES_IN_A_ROW =>
            {
                self.writes_in_a_row = self.writes_in_a_row.saturating_add(1);
                (index, self.devices[index].begin_write())
            }
            (_, Some(index)) => {
                self.writes_in_a_row = 0;
                (index, self.devices[index].begin_read())
            }
            _ => {
                self.writes_in_a_row = 0;
                let writes = self.devices.iter().filter_map(Device::next_write);
                return Step::Wait(writes.chain(reader.map(|(due, _)| due)).min());
            }
        };
        self.last = index;
        let plan = &self.devices[index].plan;
        job.map_or(Step::Wait(Some(now)), |request| Step::Send { unit: plan.unit, request, timeout: plan.timeout })
    }

    /// The request must wait until then, and has not been sent.
    pub(crate) fn handle_delay(&mut self, until: Duration) {
        self.devices.get_mut(self.last).into_iter().for_each(|device| device.handle_delay(until));
    }

    /// Whatever is at the other end may have restarted, and forgotten its outputs.
    pub(crate) fn handle_reconnection(&mut self) {
        self.devices.iter_mut().for_each(Device::doubt_outputs);
    }

    /// `span` runs from the request to this moment, and the line can be used again from `quiet_at`.
    pub(crate) fn handle_reply(&mut self, span: Range<Duration>, quiet_at: Duration, reply: Reply) -> Outcome {
        let others =
            || self.devices.iter().enumerate().filter(|(index, _)| *index != self.last).map(|(_, other)| other);
        let cost = Cost {
            time: span.end.max(quiet_at).saturating_sub(span.start),
            lost_neighbours: (others().any(|other| !other.is_lost()))
                .then(|| others().filter(|other| other.is_lost()).count() as u32),
        };
        // A write with no answer has taken the time of many.
        if matches!(reply, Err(Failure::Timeout | Failure::Damaged | Failure::Mismatch)) && self.writes_in_a_row > 0 {
            self.writes_in_a_row = WRITES_IN_A_ROW;
        }
        let is_line_in_doubt = self.judge_line(span.end, reply == Err(Failure::Timeout));
        let outcome = self.devices.get_mut(self.last).map(|device| device.handle_reply(span, cost, reply));
        Outcome { is_line_in_doubt, ..outcome.unwrap_or_default() }
    }

    /// One dead unit behind a gateway must not cost the others their connection, so one of them is asked.
    fn judge_line(&mut self, now: Duration, has_timed_out: bool) -> bool {
        let before = std::mem::replace(&mut self.silent, has_timed_out.then_some(self.last));
        let is_news = self.devices.get(self.last).is_some_and(|device| !device.is_lost());
        let mut others = self.devices.iter_mut().enumerate().filter(|(index, _)| *index != self.last);
        match others.find(|(_, other)| !other.is_lost() && other.next_read().is_some()) {
            _ if !has_timed_out => false,
            Some(_) if is_news && before.is_some_and(|other| other != self.last) => true,
            Some((_, witness)) if is_news => {
                witness.poll_soon(now);
                false
            }
            witness => witness.is_none(),
        }
    }

    pub(crate) fn health(&self) -> impl Iterator<Item = &Health> {
        self.devices.iter().filter(|device| !device.is_retiring()).map(|device| &device.health)
    }
}
