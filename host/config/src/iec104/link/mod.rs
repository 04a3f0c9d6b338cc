//! A link with `protocol = "iec104"`, and its devices.

mod points;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use bumpless_model::TagId;
use bumpless_tls::ServerName;

use super::{CommonAddress, Ioa, LinkSettings};
use crate::Protocol;
use crate::file::{Item, Place, Problems, Section};
use crate::links::{Access, LinkReader, Wire};
use crate::network::{self, Tls};
use crate::station::{Catalogue, DAY};
pub use points::{Input, Output};

pub(crate) const TAG_KEYS: &[&str] =
    &["raw_min", "raw_max", "scale", "offset", "write_type", "write_select", "write_pulse"];
const LINK_KEYS: &[&str] = &["protocol", "address", "standby", "reconnect", "originator", "tls"];
const DEVICE_KEYS: &[&str] = &[
    "link",
    "common_address",
    "poll",
    "timeout",
    "counter_poll",
    "counter_freeze",
    "clock_sync",
    "tagged_commands",
    "resend",
];

/// What a master is to do.
#[derive(Clone, Debug, PartialEq)]
pub struct LinkPlan {
    /// Its name.
    pub name: Arc<str>,
    /// The main path, and then any standby path.
    pub paths: Vec<PathPlan>,
    /// The pause before a path that has failed is opened again.
    pub reconnect: Duration,
    /// The originator address of its requests.
    pub originator: u8,
    /// Its windows and timers.
    pub settings: LinkSettings,
    /// The stations behind it.
    pub devices: Vec<DevicePlan>,
}

/// One way to an outstation.
#[derive(Clone, Debug, PartialEq)]
pub struct PathPlan {
    /// `HOST:PORT`
    pub address: Arc<str>,
    /// Our certificates, and the name that the outstation's must bear.
    pub tls: Option<(Tls, ServerName<'static>)>,
}

/// One common address.
#[derive(Clone, Debug, PartialEq)]
pub struct DevicePlan {
    /// Its name.
    pub name: Arc<str>,
    /// Its address.
    pub common_address: CommonAddress,
    /// How long it may take to answer.
    pub timeout: Duration,
    /// How often it is interrogated again.
    pub poll: Option<Duration>,
    /// How often its counters are read again.
    pub counter_poll: Option<Duration>,
    /// Its counters are frozen before they are read.
    pub counter_freeze: bool,
    /// How often its clock is set.
    pub clock_sync: Option<Duration>,
    /// Commands to it carry their time.
    pub tagged_commands: bool,
    /// Outputs that it has confirmed are sent again when it returns or restarts.
    pub resend: bool,
    /// `device.NAME.online`
    pub online: TagId,
    /// What is read from it.
    pub inputs: Vec<Input>,
    /// What is sent to it.
    pub outputs: Vec<Output>,
}

struct Reader {
    plan: LinkPlan,
    /// Where each device's command addresses are named.
    written: HashMap<(usize, Ioa), Place>,
}

pub(crate) fn read(item: &Item<'_>, catalogue: &mut Catalogue<'_>) -> Box<dyn LinkReader> {
    let section = item.section(&[LINK_KEYS, LinkSettings::KEYS].concat());
    let section = section.as_ref();
    let get = |key| section?.get(key);
    let reconnect = get("reconnect").and_then(|item| item.duration(Duration::from_millis(10)..=DAY));
    let plan = LinkPlan {
        name: item.key.as_str().into(),
        paths: section.map(|section| paths(section, catalogue)).unwrap_or_default(),
        reconnect: reconnect.unwrap_or(Duration::from_secs(1)),
        originator: get("originator").and_then(|item| item.integer(0..=255)).unwrap_or(0),
        settings: section.map(|section| LinkSettings::read(section, &catalogue.settings.timezone)).unwrap_or_default(),
        devices: Vec::new(),
    };
    Box::new(Reader { plan, written: HashMap::new() })
}

fn paths(section: &Section<'_>, catalogue: &mut Catalogue<'_>) -> Vec<PathPlan> {
    let table = section.get("tls");
    let tls = table.as_ref().and_then(|table| Tls::read(table, &["server_name"], catalogue));
    let entries = table.filter(|_| tls.is_some()).map(|table| table.entries()).unwrap_or_default();
    let server_name = entries.iter().find(|item| item.key == "server_name");
    let mut paths: Vec<PathPlan> = Vec::new();
    for item in [section.require("address", "\"127.0.0.1:2404\""), section.get("standby")].into_iter().flatten() {
        let Some(address) = item.parsed(network::host_and_port) else { continue };
        if paths.iter().any(|main| *main.address == address) {
            item.wrong::<()>("that is the main `address`; write the other way to the outstation, or remove this");
        }
        let name = || match server_name {
            Some(name) => name.parsed(bumpless_tls::server_name),
            None => item.parsed(|address| bumpless_tls::server_name(network::host(address))),
        };
        paths.push(PathPlan { address: address.into(), tls: tls.clone().and_then(|tls| Some((tls, name()?))) });
    }
    paths
}

impl LinkReader for Reader {
    fn tag_keys(&self) -> &'static [&'static str] {
        TAG_KEYS
    }

    fn add_device(&mut self, item: &Item<'_>, online: TagId) {
        let section = item.section(DEVICE_KEYS);
        let get = |key| section.as_ref()?.get(key);
        let flag = |key| get(key).and_then(|item| item.bool()).unwrap_or(false);
        let interval = |key, minutes| {
            let given = get(key).and_then(|item| item.duration(Duration::ZERO..=7 * DAY));
            Some(given.unwrap_or(Duration::from_mins(minutes))).filter(|interval| !interval.is_zero())
        };
        let address = get("common_address").map_or(Some(CommonAddress(1)), |item| CommonAddress::read(&item));
        if let Some(other) = self.plan.devices.iter().find(|other| Some(other.common_address) == address) {
            item.problems.refuse(
                get("common_address").map_or(item.key_place, |item| item.place()),
                format!("device `{}` on this link already has the common address {}", other.name, other.common_address),
                "give each device its own `common_address`",
            );
        }
        let timeout = get("timeout").and_then(|item| item.duration(Duration::from_millis(10)..=DAY / 24));
        self.plan.devices.push(DevicePlan {
            name: item.key.as_str().into(),
            common_address: address.unwrap_or(CommonAddress::BROADCAST),
            timeout: timeout.unwrap_or(Duration::from_secs(10)),
            poll: interval("poll", 0),
            counter_poll: interval("counter_poll", 1),
            counter_freeze: flag("counter_freeze"),
            clock_sync: interval("clock_sync", 0),
            tagged_commands: flag("tagged_commands"),
            resend: flag("resend"),
            online,
            inputs: Vec::new(),
            outputs: Vec::new(),
        });
    }

    fn takes_commands(&self, _: &Section<'_>) -> bool {
        true
    }

    fn add_point(&mut self, number: usize, wire: &Wire<'_>) -> Option<u64> {
        let device = &mut self.plan.devices[number];
        if wire.access == Access::Read {
            let main = self.plan.paths.first().map(|path| &path.address);
            let input = Input::read(wire, (main, device.common_address))?;
            let source = input.source;
            device.inputs.push(input);
            return Some(source);
        }
        let (output, place) = (Output::read(wire)?, wire.item.place());
        if let Some(other) = self.written.insert((number, output.ioa), place.clone()) {
            let message = format!("two tags write address {} of device `{}`", output.ioa, device.name);
            return wire.item.error(message, format!("the other is {}; change one of them", other.seen_from(place)));
        }
        device.outputs.push(output);
        None
    }

    fn finish(self: Box<Self>, _: &Problems) -> Protocol {
        Protocol::Iec104(Arc::new(self.plan))
    }
}
