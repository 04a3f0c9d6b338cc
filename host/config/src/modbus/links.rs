//! `[links]`, `[devices]`, and the tag keys `read` and `write`.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;
use std::time::Duration;

use bumpless_model::{Kind, Quality, Tag, TagId, Writer, text};

use super::{Address, Coding, Order, Point, Scaling, check_overlaps, coding};
use crate::file::{Item, Place, Problems, Section};
use crate::station::{Catalogue, DAY};

const DEVICE_KEYS: [&str; 8] = ["link", "unit", "poll", "timeout", "retries", "order", "refresh", "bit_write"];

/// A socket, and the devices that are reached over it.
#[derive(Clone, Debug, PartialEq)]
pub struct LinkPlan {
    /// Its name.
    pub name: Arc<str>,
    /// `HOST:PORT`
    pub address: String,
    /// Its devices.
    pub devices: Vec<DevicePlan>,
}

/// A device's number on its link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct UnitId(pub u8);

/// How single bits of a register are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BitWrite {
    /// Read the register, and write it back with our bits changed.
    ReadBack,
    /// Function 22, which changes only our bits.
    Mask,
    /// Write the whole register, with zeros for the bits that no tag has.
    Whole,
}

/// One instrument or station.
#[derive(Clone, Debug, PartialEq)]
pub struct DevicePlan {
    /// Its name.
    pub name: Arc<str>,
    /// Its number.
    pub unit: UnitId,
    /// How often it is read.
    pub poll: Duration,
    /// How long it may take to answer.
    pub timeout: Duration,
    /// How often a request is repeated before the device counts as lost.
    pub retries: u8,
    /// How often unchanged outputs are written again.
    pub refresh: Option<Duration>,
    /// How bits in registers are written.
    pub bit_write: BitWrite,
    /// `device.NAME.online`
    pub online: TagId,
    /// What is read from it.
    pub reads: Vec<Point>,
    /// What is written to it.
    pub writes: Vec<Point>,
}

struct Device {
    link: Option<usize>,
    order: Order,
    plan: DevicePlan,
    read_places: Vec<Place>,
    write_places: Vec<Place>,
}

/// Links and devices while their tags are being read.
pub(crate) struct Links {
    links: Vec<LinkPlan>,
    devices: Vec<Device>,
    positions: HashMap<String, usize>,
}

impl Links {
    pub(crate) fn read(links: &[Item<'_>], devices: &[Item<'_>]) -> Self {
        let links: Vec<LinkPlan> = links.iter().map(link).collect();
        let positions = devices.iter().enumerate().map(|(position, item)| (item.key.clone(), position)).collect();
        Self { devices: devices.iter().map(|item| device(item, &links)).collect(), positions, links }
    }

    /// Takes a tag's device keys, and returns the device that it is read from, with the tag's `source`.
    pub(crate) fn add_tag(&mut self, section: &Section<'_>, tag: &Tag) -> Option<(Arc<str>, u64)> {
        section.refuse_without(&["format", "order", "raw_min", "raw_max", "scale", "offset"], &["read", "write"]);
        let (read, write) = (section.get("read"), section.get("write"));
        read.as_ref().or(write.as_ref())?;
        let (format, order) = Coding::read(section, "", tag.kind);
        let scaling = coding::scaling(section, tag).unwrap_or(Scaling::NONE);
        if let Some(item) = write
            && let Some((device, address)) = self.locate(&item)
        {
            if !address.table.is_writable() {
                item.problems.refuse(item.place(), format!("{address} cannot be written"), "only `coil` and `hr` can");
            } else if let Some(point) =
                (Coding { format, order: order.unwrap_or(device.order), scaling }).point(&item, tag, address)
            {
                device.plan.writes.push(point);
                device.write_places.push(item.place().clone());
            }
        }
        let item = read?;
        let (device, address) = self.locate(&item)?;
        device
            .plan
            .reads
            .push(Coding { format, order: order.unwrap_or(device.order), scaling }.point(&item, tag, address)?);
        device.read_places.push(item.place().clone());
        let mut source = DefaultHasher::new();
        (device.plan.unit.0, address.table as u8, address.offset, address.bit, format as u8).hash(&mut source);
        (order.unwrap_or(device.order) as u8, [0.0, 1.0].map(|raw| scaling.to_value(raw).to_bits())).hash(&mut source);
        Some((device.plan.name.clone(), source.finish()))
    }

    fn locate(&mut self, item: &Item<'_>) -> Option<(&mut Device, Address)> {
        let (name, address) = item.parsed(|text| {
            let (name, address) = text.split_once('/').ok_or("write DEVICE/TABLE/ADDRESS, as in \"pumphouse/hr/0\"")?;
            Ok((name.trim(), Address::parse(address)?))
        })?;
        match self.positions.get(name) {
            Some(&position) => Some((&mut self.devices[position], address)),
            None if self.devices.is_empty() => {
                item.error(format!("unknown device `{name}`"), format!("declare it as `[devices.{name}]`"))
            }
            None => item.error(
                format!("unknown device `{name}`"),
                text::suggest(name, self.devices.iter().map(|device| &*device.plan.name)),
            ),
        }
    }

    pub(crate) fn finish(mut self, catalogue: &mut Catalogue<'_>, problems: &Problems) -> Vec<Arc<LinkPlan>> {
        for Device { link, mut plan, read_places, write_places, .. } in self.devices {
            check_overlaps(plan.reads.iter().zip(&read_places).collect(), may_read_both, problems);
            check_overlaps(plan.writes.iter().zip(&write_places).collect(), |_, _| false, problems);
            let writer = Writer::Device(plan.name.clone());
            plan.online =
                catalogue.add_own(format!("device.{}.online", plan.name), Kind::Bool, writer, "The device answers");
            // A device that is only written is first tried once logic runs, so logic must not wait for it.
            if !plan.reads.is_empty() {
                catalogue.edit(plan.online, |tag| tag.initial_quality = Quality::WAITING);
            }
            if let Some(link) = link {
                self.links[link].devices.push(plan);
            }
        }
        self.links.into_iter().map(Arc::new).collect()
    }
}

/// Reading a register as a whole and as bits, or in two scalings, is fine. Straddling a value is a slip.
fn may_read_both(one: &Point, other: &Point) -> bool {
    one.address.is_bit() || other.address.is_bit() || (one.address, one.width()) == (other.address, other.width())
}

fn link(item: &Item<'_>) -> LinkPlan {
    item.name("link");
    let address = item.section(&["protocol", "address"]).and_then(|section| {
        if let Some(protocol) = section.require("protocol", "\"modbus-tcp\"") {
            protocol.choice(&[("modbus-tcp", ())]);
        }
        section.require("address", "\"127.0.0.1:502\"")?.parsed(|address| match address.rsplit_once(':') {
            Some((host, port))
                if !host.is_empty() && !host.contains([' ', '/']) && port.parse::<u16>().is_ok_and(|port| port > 0) =>
            {
                Ok(address.to_owned())
            }
            _ => Err("write HOST:PORT, as in \"127.0.0.1:502\"".to_owned()),
        })
    });
    LinkPlan { name: item.key.as_str().into(), address: address.unwrap_or_default(), devices: Vec::new() }
}

fn device(item: &Item<'_>, links: &[LinkPlan]) -> Device {
    item.name("device");
    let section = item.section(&DEVICE_KEYS);
    let get = |key| section.as_ref()?.get(key);
    let span = |key, shortest| get(key)?.duration(Duration::from_millis(shortest)..=DAY);
    let link = section.as_ref().and_then(|section| section.require("link", "\"field\"")).and_then(|item| {
        let name = item.text()?;
        let remedy = || text::suggest(name, links.iter().map(|link| &*link.name));
        links
            .iter()
            .position(|link| *link.name == *name)
            .or_else(|| item.error(format!("unknown link `{name}`"), remedy()))
    });
    let poll = span("poll", 1).unwrap_or(Duration::from_secs(1));
    let bit_writes = [("read-back", BitWrite::ReadBack), ("mask", BitWrite::Mask), ("whole", BitWrite::Whole)];
    let plan = DevicePlan {
        name: item.key.as_str().into(),
        unit: UnitId(get("unit").and_then(|unit| unit.integer(0..=255)).unwrap_or(1)),
        poll,
        timeout: span("timeout", 1).unwrap_or(Duration::from_secs(1)),
        retries: get("retries").and_then(|retries| retries.integer(0..=10)).unwrap_or(1),
        refresh: Some(span("refresh", 0).unwrap_or(poll.max(Duration::from_secs(10))))
            .filter(|refresh| !refresh.is_zero()),
        bit_write: get("bit_write").and_then(|item| item.choice(&bit_writes)).unwrap_or(BitWrite::ReadBack),
        online: TagId(0),
        reads: Vec::new(),
        writes: Vec::new(),
    };
    let order = get("order").and_then(|order| order.choice(&Order::NAMES)).unwrap_or(Order::Abcd);
    Device { link, order, plan, read_places: Vec::new(), write_places: Vec::new() }
}
