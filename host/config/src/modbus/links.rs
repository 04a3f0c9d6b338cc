//! A Modbus link, its devices, and their tags' keys.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;
use std::time::Duration;

use bumpless_model::TagId;

use super::{Address, Coding, Order, Point, check_overlaps};
use crate::file::{Item, Place, Problems};
use crate::links::{Access, LinkReader, Wire};
use crate::station::{Catalogue, DAY};
use crate::{Protocol, Scaling, network, scaling};

pub(crate) const TAG_KEYS: &[&str] = &["format", "order", "raw_min", "raw_max", "scale", "offset"];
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
    order: Order,
    plan: DevicePlan,
    read_places: Vec<Place>,
    write_places: Vec<Place>,
}

struct Reader {
    plan: LinkPlan,
    devices: Vec<Device>,
}

impl LinkReader for Reader {
    fn tag_keys(&self) -> &'static [&'static str] {
        TAG_KEYS
    }

    fn add_device(&mut self, item: &Item<'_>, online: TagId) {
        self.devices.push(device(item, online));
    }

    fn add_point(&mut self, device: usize, &Wire { access, item, address, section, tag }: &Wire<'_>) -> Option<u64> {
        let device = &mut self.devices[device];
        let (format, order) = Coding::read(section, "", tag.kind);
        let (order, scaling) = (order.unwrap_or(device.order), scaling::read(section, tag).unwrap_or(Scaling::NONE));
        let address = Address::parse(address).map_or_else(|remedy| item.wrong(remedy), Some)?;
        if access != Access::Read && !address.table.is_writable() {
            return item.error(format!("{address} cannot be written"), "only `coil` and `hr` can");
        }
        let (points, places) = match access {
            Access::Read => (&mut device.plan.reads, &mut device.read_places),
            _ => (&mut device.plan.writes, &mut device.write_places),
        };
        points.push(Coding { format, order, scaling }.point(item, tag, address)?);
        places.push(item.place().clone());
        let mut source = DefaultHasher::new();
        (device.plan.unit.0, address.table as u8, address.offset, address.bit, format as u8).hash(&mut source);
        (order as u8, [0.0, 1.0].map(|raw| scaling.to_value(raw).to_bits())).hash(&mut source);
        Some(source.finish())
    }

    fn finish(mut self: Box<Self>, problems: &Problems) -> Protocol {
        for Device { plan, read_places, write_places, .. } in self.devices {
            check_overlaps(plan.reads.iter().zip(&read_places).collect(), may_read_both, problems);
            check_overlaps(plan.writes.iter().zip(&write_places).collect(), |_, _| false, problems);
            self.plan.devices.push(plan);
        }
        Protocol::Modbus(Arc::new(self.plan))
    }
}

/// Reading a register as a whole and as bits, or in two scalings, is fine. Straddling a value is a slip.
fn may_read_both(one: &Point, other: &Point) -> bool {
    one.address.is_bit() || other.address.is_bit() || (one.address, one.width()) == (other.address, other.width())
}

pub(crate) fn tcp_link(item: &Item<'_>, _: &mut Catalogue<'_>) -> Box<dyn LinkReader> {
    let address = item
        .section(&["protocol", "address"])
        .and_then(|section| section.require("address", "\"127.0.0.1:502\"")?.parsed(network::host_and_port));
    let plan = LinkPlan { name: item.key.as_str().into(), address: address.unwrap_or_default(), devices: Vec::new() };
    Box::new(Reader { plan, devices: Vec::new() })
}

fn device(item: &Item<'_>, online: TagId) -> Device {
    let section = item.section(&DEVICE_KEYS);
    let get = |key| section.as_ref()?.get(key);
    let span = |key, shortest| get(key)?.duration(Duration::from_millis(shortest)..=DAY);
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
        online,
        reads: Vec::new(),
        writes: Vec::new(),
    };
    let order = get("order").and_then(|order| order.choice(&Order::NAMES)).unwrap_or(Order::Abcd);
    Device { order, plan, read_places: Vec::new(), write_places: Vec::new() }
}
