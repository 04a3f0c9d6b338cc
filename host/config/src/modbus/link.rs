//! A Modbus link.

use std::sync::Arc;

use bumpless_model::{TagId, duration};

use super::device::{Device, TAG_KEYS, check_writes};
use super::line::SERIAL_KEYS;
use super::{DevicePlan, LinePlan, ReadPlan, Transport};
use crate::file::{Item, Place, Problems, Section};
use crate::links::{LinkReader, Wire};
use crate::serial::Port;
use crate::station::Catalogue;
use crate::{Protocol, network};

const SOCKET_KEYS: [&str; 5] = ["protocol", "address", "connect_delay", "close_after_poll", "gap"];

/// A line, and the devices that are reached over it.
#[derive(Clone, Debug, PartialEq)]
pub struct LinkPlan {
    /// Its name.
    pub name: Arc<str>,
    /// How its devices are reached.
    pub line: LinePlan,
    /// Its devices.
    pub devices: Vec<DevicePlan>,
}

struct Reader {
    name: Arc<str>,
    place: Place,
    line: LinePlan,
    devices: Vec<Device>,
}

pub(crate) fn tcp(item: &Item<'_>, _: &mut Catalogue<'_>) -> Box<dyn LinkReader> {
    reader(item, &SOCKET_KEYS, |section| address(section).map(Transport::Tcp))
}

pub(crate) fn rtu_over_tcp(item: &Item<'_>, _: &mut Catalogue<'_>) -> Box<dyn LinkReader> {
    let keys = [&SOCKET_KEYS[..], &["echo", "silence", "air_baud"]].concat();
    reader(item, &keys, |section| address(section).map(Transport::RtuOverTcp))
}

pub(crate) fn rtu(item: &Item<'_>, catalogue: &mut Catalogue<'_>) -> Box<dyn LinkReader> {
    let keys = [&SERIAL_KEYS[..], &["protocol", "air_baud"]].concat();
    reader(item, &keys, |section| Port::read(section, 9600, catalogue.folder).map(Transport::Rtu))
}

fn address(section: &Section<'_>) -> Option<String> {
    section.require("address", "\"127.0.0.1:502\"")?.parsed(network::host_and_port)
}

fn reader(
    item: &Item<'_>,
    keys: &[&'static str],
    transport: impl FnOnce(&Section<'_>) -> Option<Transport>,
) -> Box<dyn LinkReader> {
    // After an error any line will do, so that the devices are still checked.
    let nowhere = || Transport::Tcp(String::new());
    let line = item.section(keys).map(|section| LinePlan::read(&section, transport(&section).unwrap_or_else(nowhere)));
    let line = line.unwrap_or_else(|| LinePlan::new(nowhere()));
    Box::new(Reader { name: item.key.as_str().into(), place: item.key_place.clone(), line, devices: Vec::new() })
}

impl LinkReader for Reader {
    fn tag_keys(&self) -> &'static [&'static str] {
        TAG_KEYS
    }

    fn add_device(&mut self, item: &Item<'_>, online: TagId) {
        self.devices.push(Device::read(item, online, self.line.is_rtu()));
    }

    fn takes_commands(&self, tag: &Section<'_>) -> bool {
        tag.read("once", Item::bool).unwrap_or(false)
    }

    fn confirms_outputs(&self) -> bool {
        true
    }

    fn add_point(&mut self, device: usize, wire: &Wire<'_>) -> Option<u64> {
        self.devices[device].add_point(wire)
    }

    fn finish(self: Box<Self>, problems: &Problems) -> Protocol {
        check_writes(&self.devices, problems);
        let devices = self.devices.into_iter().map(|device| device.finish(problems)).collect();
        let plan = LinkPlan { name: self.name, line: self.line, devices };
        warn_of_overload(&plan, &self.place, problems);
        Protocol::Modbus(Arc::new(plan))
    }
}

/// Counts only the frames and their gaps, since a device's own delay is not known.
fn warn_of_overload(plan: &LinkPlan, place: &Place, problems: &Problems) {
    const REQUEST_AND_REPLY_FRAMES: usize = 8 + 5;
    let timing = plan.line.timing;
    let reads = || plan.devices.iter().flat_map(|device| &device.reads);
    let time = |read: &ReadPlan| {
        timing.air_time(REQUEST_AND_REPLY_FRAMES + read.data_bytes()) + timing.gap + timing.character * 7 / 2
    };
    let load: f64 = reads().map(|read| time(read).div_duration_f64(read.poll)).sum();
    if load > 1.0 {
        let (name, round) = (&plan.name, duration::format(reads().map(time).sum()));
        problems.warn(
            place,
            format!("the polls of link `{name}` cannot fit its baud rate: they need {:.0} % of its time", load * 100.0),
            format!(
                "reading everything once takes at least {round}; lengthen `poll`, read less, or raise the baud rate"
            ),
        );
    }
}
