//! Decides what to send on a link, one request at a time, and what each reply means.

mod device;

mod job;
mod reads;
#[cfg(test)]
mod tests;
mod writes;

use std::sync::Arc;
use std::time::Duration;

use bumpless_config::modbus::{DevicePlan, LinkPlan, UnitId};
use bumpless_model::{Quality, Sample, TagId};
use tokio_modbus::{ExceptionCode, Request, Response};

use bumpless_driver::Health;
use device::Device;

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

/// Why a request got no usable reply.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(crate) enum Failure {
    #[error("no answer in time")]
    Timeout,
    #[error("cannot connect: {0}")]
    Unreachable(String),
    #[error("the connection broke: {0}")]
    Broken(String),
    #[error("its reply does not match the request")]
    Mismatch,
    #[error("exception {} ({})", u8::from(*.0), .0.to_string().to_lowercase())]
    Exception(ExceptionCode),
}

/// What one reply, or its absence, has brought about.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Outcome {
    pub(crate) device: Arc<str>,
    pub(crate) samples: Vec<(TagId, f64, Quality)>,
    pub(crate) news: Vec<News>,
    /// The connection may hold a late reply, and must not be used again.
    pub(crate) must_reconnect: bool,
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
    /// The device of the last request, and when that was sent.
    last: (usize, Duration),
    writes_in_a_row: u32,
}

impl Poller {
    /// Takes on a plan. An output that it no longer has gets its fail-safe value, unless one of the
    /// `neighbours`, which other links reach at the same address, has taken it over.
    pub(crate) fn handle_plan(&mut self, plan: &LinkPlan, neighbours: &[DevicePlan]) {
        let mut old = std::mem::take(&mut self.devices);
        for wanted in &plan.devices {
            match old.iter().position(|device| !device.is_retiring() && device.plan.name == wanted.name) {
                Some(index) if old[index].plan == *wanted => self.devices.push(old.remove(index)),
                found => self.devices.push(Device::new(wanted.clone(), found.map(|index| &old[index]))),
            }
        }
        for mut device in old {
            device.retire(plan.devices.iter().chain(neighbours), false);
            self.devices.push(device);
        }
    }

    /// Stops polling, and has every output written fail-safe. After that, there is nothing to wait for.
    pub(crate) fn handle_stop(&mut self) {
        self.devices.iter_mut().for_each(|device| device.retire([].iter(), true));
    }

    pub(crate) fn handle_output(&mut self, tag: TagId, sample: Sample) {
        self.devices.iter_mut().for_each(|device| device.handle_output(tag, sample));
    }

    pub(crate) fn next(&mut self, now: Duration) -> Step {
        self.devices.retain(|device| !device.has_retired());
        self.devices.iter_mut().for_each(|device| device.refresh(now));
        let count = self.devices.len();
        let in_turn = || (1..=count).map(|offset| (self.last.0 + offset) % count);
        let ready = |index: &usize| self.devices[*index].not_before() <= now;
        let writer = in_turn().filter(ready).filter(|&index| self.devices[index].wants_to_write());
        let writer = writer.min_by_key(|&index| self.devices[index].is_lost());
        let reader =
            in_turn().filter_map(|index| Some((self.devices[index].next_read()?, index))).min_by_key(|(due, _)| *due);
        let due_reader = reader.filter(|(due, _)| *due <= now).map(|(_, index)| index);

        let (index, job) = match (writer, due_reader) {
            (Some(index), reader) if reader.is_none() || self.writes_in_a_row < WRITES_IN_A_ROW => {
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
        self.last = (index, now);
        let plan = &self.devices[index].plan;
        job.map_or(Step::Wait(Some(now)), |request| Step::Send { unit: plan.unit, request, timeout: plan.timeout })
    }

    pub(crate) fn handle_reply(&mut self, now: Duration, reply: Result<Response, Failure>) -> Outcome {
        let (index, sent) = self.last;
        if matches!(reply, Err(Failure::Broken(_))) {
            // Whatever is at the other end may have restarted, and forgotten its outputs.
            self.devices.iter_mut().for_each(Device::doubt_outputs);
        }
        let is_shared = self.devices.iter().enumerate().any(|(other, device)| other != index && !device.is_lost());
        self.devices.get_mut(index).map(|device| device.handle_reply(sent, now, reply, is_shared)).unwrap_or_default()
    }

    pub(crate) fn health(&self) -> impl Iterator<Item = &Health> {
        self.devices.iter().filter(|device| !device.is_retiring()).map(|device| &device.health)
    }
}
