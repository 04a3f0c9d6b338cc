//! A Modbus device, and its tags' keys.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;
use std::time::Duration;

use bumpless_model::{Failsafe, TagId};

use super::reads::{self, Limits};
use super::{Address, Coding, Delivery, Order, Point, ReadPlan, check_overlaps};
use crate::file::{Item, Place, Problems, Section};
use crate::links::{Access, Wire};
use crate::station::DAY;
use crate::{Scaling, scaling};

pub(crate) const TAG_KEYS: &[&str] =
    &["format", "order", "raw_min", "raw_max", "scale", "offset", "poll", "no_value", "once"];

const KEYS: [&str; 13] = [
    "link",
    "unit",
    "poll",
    "timeout",
    "retries",
    "order",
    "refresh",
    "bit_write",
    "coil_write",
    "register_write",
    "max_registers",
    "max_bits",
    "max_gap",
];

/// A device's number on its link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct UnitId(pub u8);

impl UnitId {
    /// On a serial line, every slave obeys this one and none answers.
    pub const BROADCAST: Self = Self(0);
}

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

/// How registers are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RegisterWrite {
    /// Function 6 for one register, and 16 for more.
    Either,
    /// Function 6, one register at a time.
    Single,
    /// Function 16.
    Multiple,
    /// Function 23, which also reads.
    WithRead,
}

/// One instrument or station.
#[derive(Clone, Debug, PartialEq)]
pub struct DevicePlan {
    /// Its name.
    pub name: Arc<str>,
    /// Its number.
    pub unit: UnitId,
    /// How often its most urgent tag is read.
    pub poll: Duration,
    /// How long it may take to answer.
    pub timeout: Duration,
    /// How often a request is repeated before the device counts as lost.
    pub retries: u8,
    /// How often unchanged outputs are written again.
    pub refresh: Option<Duration>,
    /// How bits in registers are written.
    pub bit_write: BitWrite,
    /// Coils are written with function 15, and not with 5.
    pub writes_many_coils: bool,
    /// How registers are written.
    pub register_write: RegisterWrite,
    /// `device.NAME.online`
    pub online: TagId,
    /// What is read from it.
    pub reads: Vec<ReadPlan>,
    /// What is written to it.
    pub writes: Vec<Point>,
}

/// A device while its tags are being read.
pub(super) struct Device {
    plan: DevicePlan,
    order: Order,
    limits: Limits,
    is_broadcast: bool,
    /// Each with its poll rate.
    reads: Vec<(Duration, Point)>,
    read_places: Vec<Place>,
    write_places: Vec<Place>,
}

fn interval(item: &Item<'_>) -> Option<Duration> {
    item.duration(Duration::from_millis(1)..=DAY)
}

fn function<T: Copy>(item: &Item<'_>, choices: &[(u8, T)]) -> Option<T> {
    let code = item.integer(0..=255)?;
    choices.iter().find(|(known, _)| *known == code).map(|(_, choice)| *choice).or_else(|| {
        let codes: Vec<String> = choices.iter().map(|(code, _)| code.to_string()).collect();
        item.wrong(format!("name the function that the device takes: {}", bumpless_model::text::either(&codes)))
    })
}

impl Device {
    pub(super) fn read(item: &Item<'_>, online: TagId, is_rtu: bool) -> Self {
        let section = item.section(&KEYS);
        let get = |key| section.as_ref()?.get(key);
        let count = |key, range, default| get(key).and_then(|item| item.integer(range)).unwrap_or(default);
        let poll = get("poll").and_then(|item| interval(&item)).unwrap_or(Duration::from_secs(1));
        let refresh = get("refresh").and_then(|item| item.duration(Duration::ZERO..=DAY));
        let bit_writes = [("read-back", BitWrite::ReadBack), ("mask", BitWrite::Mask), ("whole", BitWrite::Whole)];
        let register_writes =
            [(6, RegisterWrite::Single), (16, RegisterWrite::Multiple), (23, RegisterWrite::WithRead)];
        let plan = DevicePlan {
            name: item.key.as_str().into(),
            unit: UnitId(count("unit", 0..=255, 1) as u8),
            poll,
            timeout: get("timeout").and_then(|item| interval(&item)).unwrap_or(Duration::from_secs(1)),
            retries: count("retries", 0..=10, 1) as u8,
            refresh: Some(refresh.unwrap_or(poll.max(Duration::from_secs(10)))).filter(|refresh| !refresh.is_zero()),
            bit_write: get("bit_write").and_then(|item| item.choice(&bit_writes)).unwrap_or(BitWrite::ReadBack),
            writes_many_coils: get("coil_write").and_then(|item| function(&item, &[(5, false), (15, true)]))
                == Some(true),
            register_write: (get("register_write").and_then(|item| function(&item, &register_writes)))
                .unwrap_or(RegisterWrite::Either),
            online,
            reads: Vec::new(),
            writes: Vec::new(),
        };
        Self {
            order: get("order").and_then(|order| order.choice(&Order::NAMES)).unwrap_or(Order::Abcd),
            limits: Limits {
                registers: count("max_registers", 1..=125, 125),
                bits: count("max_bits", 1..=2000, 2000),
                gap: count("max_gap", 0..=2000, 0),
            },
            is_broadcast: is_rtu && plan.unit == UnitId::BROADCAST,
            reads: Vec::new(),
            read_places: Vec::new(),
            write_places: Vec::new(),
            plan,
        }
    }

    pub(super) fn add_point(&mut self, &Wire { access, item, address, section, tag }: &Wire<'_>) -> Option<u64> {
        section.refuse_without(&["poll", "no_value"], &["read"]);
        section.refuse_without(&["once"], &["write"]);
        let (format, order) = Coding::read(section, "", tag.kind);
        let (order, scaling) = (order.unwrap_or(self.order), scaling::read(section, tag).unwrap_or(Scaling::NONE));
        let address = Address::parse(address).map_or_else(|remedy| item.wrong(remedy), Some)?;
        let point = Coding { format, order, scaling }.point(item, tag, address)?;
        let reads_back = address.bit.is_some() && self.plan.bit_write == BitWrite::ReadBack;
        if self.is_broadcast
            && (access == Access::Read || reads_back || self.plan.register_write == RegisterWrite::WithRead)
        {
            let message = format!("device `{}` has unit 0, the broadcast, which nothing answers", self.plan.name);
            return item.error(message, "give the device its own `unit`, or write only whole registers and coils");
        }
        match access {
            Access::Read => self.add_read(item, section, point)?,
            Access::Write if section.read("once", Item::bool) == Some(true) => {
                self.add_write(item, section, point, Delivery::Once)?
            }
            Access::Write => {
                self.add_write(item, section, point, if tag.pulse { Delivery::Pulse } else { Delivery::Held })?
            }
            Access::Command => self.add_write(item, section, point, Delivery::Command)?,
        }
        let mut source = DefaultHasher::new();
        (self.plan.unit.0, address.table as u8, address.offset, address.bit, format as u8).hash(&mut source);
        (order as u8, [0.0, 1.0].map(|raw| scaling.to_value(raw).to_bits())).hash(&mut source);
        Some(source.finish())
    }

    fn add_read(&mut self, item: &Item<'_>, section: &Section<'_>, mut point: Point) -> Option<()> {
        if point.width() > self.limits.registers {
            let message = format!("`{}` takes {} registers, and a value is never split", point.name, point.width());
            return item.error(message, format!("raise `max_registers` of device `{}`", self.plan.name));
        }
        if let Some(marks) = section.get("no_value") {
            if point.address.table.holds_bits() {
                return marks.error("a single bit has no room for a `no_value`", "remove it");
            }
            point.no_value = point.coding.format.patterns(&marks);
        }
        self.reads.push((section.read("poll", interval).unwrap_or(self.plan.poll), point));
        self.read_places.push(item.place().clone());
        Some(())
    }

    fn add_write(
        &mut self,
        item: &Item<'_>,
        section: &Section<'_>,
        mut point: Point,
        delivery: Delivery,
    ) -> Option<()> {
        if !point.address.table.is_writable() {
            return item.error(format!("{} cannot be written", point.address), "only `coil` and `hr` can");
        }
        point.delivery = delivery;
        if delivery.is_one_shot() && point.address.bit.is_some() && self.plan.bit_write == BitWrite::Whole {
            let message = format!("each write of its register would undo or repeat the command `{}`", point.name);
            return item.error(message, format!("give device `{}` another `bit_write`", self.plan.name));
        }
        // Zero may be any command at all, and a set point that is read back must outlast a stop.
        if delivery.is_one_shot() && section.get("failsafe").is_none() {
            point.failsafe = Failsafe::Hold;
        }
        self.plan.writes.push(point);
        self.write_places.push(item.place().clone());
        Some(())
    }

    pub(super) fn finish(mut self, problems: &Problems) -> DevicePlan {
        check_overlaps(
            self.reads.iter().map(|(_, point)| point).zip(&self.read_places).collect(),
            may_read_both,
            problems,
        );
        self.plan.poll = self.reads.iter().map(|(poll, _)| *poll).min().unwrap_or(self.plan.poll);
        self.plan.reads = reads::merge(self.reads, self.limits);
        self.plan
    }
}

/// Devices of one link that have the same unit are one, so a second name is no way round an interlock.
pub(super) fn check_writes(devices: &[Device], problems: &Problems) {
    let mut units = BTreeMap::<u8, Vec<_>>::new();
    for Device { plan, write_places, .. } in devices {
        units.entry(plan.unit.0).or_default().extend(plan.writes.iter().zip(write_places));
    }
    units.into_values().for_each(|points| check_overlaps(points, may_write_both, problems));
}

/// Reading a register as a whole and as bits, or in two scalings, is fine. Straddling a value is a slip.
fn may_read_both(one: &Point, other: &Point) -> bool {
    one.address.is_bit() || other.address.is_bit() || (one.address, one.width()) == (other.address, other.width())
}

/// Several commands may share a command register, since none of them is held.
fn may_write_both(one: &Point, other: &Point) -> bool {
    one.delivery.is_one_shot() && other.delivery.is_one_shot() && one.address == other.address
}
