//! The master's state machine. It has no socket and no clock: events go in, and [`Effects`] come out.

mod commands;
mod device;
mod outputs;
mod paths;
mod points;
mod repeats;
mod requests;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use bumpless_config::iec104::link::{DevicePlan, LinkPlan};
use bumpless_driver::Health;
use bumpless_model::{Now, Refusal, Sample, TagId};

use crate::codec::{Asdu, CommonAddress};
use device::Device;
use paths::{Change, Paths};
pub(super) use requests::Request;

/// Stands for one operator's command.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Ticket(pub(super) u64);

/// A line for the log.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum News {
    Good(String),
    Trouble(String),
    /// An output may not be what the station thinks it is.
    Unsafe(String),
}

/// Each with whether it is a time-tagged event.
type Samples = Vec<(TagId, Sample, bool)>;

/// What the shell is to do.
#[derive(Debug, Default)]
pub(super) struct Effects {
    /// Frames to write, by address.
    pub(super) octets: Vec<(Arc<str>, Vec<u8>)>,
    /// The addresses whose connections must close.
    pub(super) hang_ups: Vec<Arc<str>>,
    /// Every change in order, by device.
    pub(super) samples: Vec<(Arc<str>, Samples)>,
    pub(super) answers: Vec<(Ticket, Result<(), Refusal>)>,
    pub(super) news: Vec<News>,
}

/// One link.
pub(super) struct Master {
    plan: Arc<LinkPlan>,
    paths: Paths,
    devices: HashMap<CommonAddress, Device>,
    /// The device that each output goes to.
    targets: HashMap<TagId, CommonAddress>,
    /// ASDUs from a common address that no device has.
    strays: u64,
    effects: Effects,
}

impl Master {
    pub(super) fn new(plan: &Arc<LinkPlan>, now: Now) -> Self {
        let (devices, targets, effects) = Default::default();
        let mut master = Self { plan: plan.clone(), paths: Paths::default(), devices, targets, strays: 0, effects };
        master.handle_plan(plan, &[], now);
        master
    }

    /// `heirs` are all the devices at this place from now on. An output that none of them has is failed safe.
    pub(super) fn handle_plan(&mut self, plan: &Arc<LinkPlan>, heirs: &[DevicePlan], now: Now) {
        self.paths.handle_plan(plan, now.monotonic);
        self.plan = plan.clone();
        self.follow_paths(now);
        let is_planned = |address| plan.devices.iter().any(|device| device.common_address == address);
        self.devices.retain(|address, device| is_planned(*address) || !device.is_finished());
        for (_, device) in self.devices.iter_mut().filter(|(address, _)| !is_planned(**address)) {
            device.retire(heirs, false);
        }
        for wanted in &plan.devices {
            let device = self.devices.entry(wanted.common_address).or_insert_with(|| Device::new(wanted, now));
            device.handle_plan(wanted, heirs, self.paths.is_up(), now);
        }
        let outputs = plan.devices.iter().flat_map(|device| device.outputs.iter().map(move |output| (device, output)));
        self.targets = outputs.map(|(device, output)| (output.tag, device.common_address)).collect();
    }

    /// From now on it only sends the fail-safe values of the outputs that none of the `heirs` has.
    pub(super) fn handle_stop(&mut self, heirs: &[DevicePlan]) {
        self.targets.clear();
        self.devices.values_mut().for_each(|device| device.retire(heirs, true));
    }

    /// Whether a stop is complete.
    pub(super) fn is_finished(&self) -> bool {
        self.devices.values().all(Device::is_finished)
    }

    pub(super) fn handle_opened(&mut self, address: &str, now: Now) {
        self.paths.handle_opened(address, &self.plan.settings, now.monotonic);
    }

    pub(super) fn handle_closed(&mut self, address: &str, cause: &str, now: Now) {
        self.paths.handle_closed(address, cause);
        self.follow_paths(now);
    }

    pub(super) fn handle_frame(&mut self, address: &str, octets: &[u8], now: Now) {
        let asdu = self.paths.handle_frame(address, octets, now.monotonic);
        self.follow_paths(now);
        // A test must never touch the process.
        let Some(asdu) = asdu.filter(|asdu| !asdu.is_test) else { return };
        match self.devices.get_mut(&asdu.common_address) {
            Some(device) => device.handle_asdu(&asdu, &self.plan, now),
            None => self.strays += 1,
        }
    }

    /// A tag that is followed has changed.
    pub(super) fn handle_output(&mut self, tag: TagId, sample: Sample) {
        if let Some(device) = self.targets.get(&tag).and_then(|address| self.devices.get_mut(address)) {
            device.handle_output(tag, sample);
        }
    }

    /// Whether an output's device has confirmed its latest value. `None` if it is not this link's.
    pub(super) fn has_arrived(&self, tag: TagId) -> Option<bool> {
        self.devices.get(self.targets.get(&tag)?)?.has_arrived(tag)
    }

    /// Drops the edges that still wait of each output that an interlock has tripped.
    pub(super) fn handle_trips(&mut self, is_tripped: impl Fn(TagId) -> bool) {
        self.devices.values_mut().for_each(|device| device.handle_trips(&is_tripped));
    }

    /// An operator has written a tag. The ticket gets exactly one answer.
    pub(super) fn handle_command(&mut self, ticket: Ticket, tag: TagId, value: f64, now: Now) {
        let taken = match self.targets.get(&tag).and_then(|address| self.devices.get_mut(address)) {
            Some(device) => device.handle_command(ticket, tag, value, now),
            None => Err(Refusal::Busy("the tag's device is being changed or stopped".into())),
        };
        self.effects.answers.extend(taken.err().map(|refusal| (ticket, Err(refusal))));
    }

    /// Acts on the time and on all that has been handled. It is called after events, and at [`Self::deadline`].
    pub(super) fn advance(&mut self, now: Now) -> Effects {
        self.paths.handle_time(now.monotonic);
        self.follow_paths(now);
        for device in self.devices.values_mut() {
            device.handle_time(now);
            // A command that waited behind a full window could go out after its caller was told that it failed.
            while let Some(link) = self.paths.with_room()
                && let Some((cause, object)) = device.next(&self.plan.settings.zone, now)
            {
                let mut asdu = Asdu::new(cause, device.common_address(), &object);
                asdu.originator = self.plan.originator;
                link.send(asdu, now.monotonic);
            }
            device.report(&mut self.effects);
        }
        // What is left unacknowledged at a stop would come again after the next start.
        self.paths.report(self.is_finished(), &mut self.effects);
        std::mem::take(&mut self.effects)
    }

    pub(super) fn deadline(&self) -> Option<Duration> {
        let has_room = self.paths.has_room();
        self.devices.values().filter_map(|device| device.deadline(has_room)).chain(self.paths.deadline()).min()
    }

    pub(super) fn health(&self) -> Vec<Health> {
        let paths = self.paths.describe();
        let devices = self.plan.devices.iter().filter_map(|plan| self.devices.get(&plan.common_address));
        devices.map(|device| device.health(&paths, self.strays)).collect()
    }

    fn follow_paths(&mut self, now: Now) {
        for change in self.paths.take_changes() {
            for device in self.devices.values_mut() {
                match &change {
                    Change::Up => device.handle_up(now),
                    Change::Down => device.handle_down(now),
                    Change::Lost(cause) => device.lose(cause.clone(), now),
                }
            }
        }
    }
}
