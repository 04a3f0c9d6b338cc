//! Modbus links, devices and the server's map.

mod address;
mod coding;
mod device;
mod line;
pub(crate) mod link;
mod reads;
mod server;

pub use address::{Address, Table};
pub use coding::{Coding, Format, Order};
pub(crate) use device::TAG_KEYS;
pub use device::{BitWrite, DevicePlan, RegisterWrite, UnitId};
pub use line::{LinePlan, Timing, Transport};
pub use link::LinkPlan;
pub use reads::ReadPlan;
pub use server::{Exposed, ServerPlan, Shows};
pub(crate) use server::{Server, TAG_KEYS as SERVER_TAG_KEYS};

use bumpless_model::{Failsafe, Kind, Range, Tag, TagId};

use crate::file::{Place, Problems};

/// How an output reaches its device.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delivery {
    /// It is a state: repeated until it arrives, and refreshed.
    Held,
    /// Its rise is written once, and its fall is held.
    Pulse,
    /// Each change is written once.
    Once,
    /// Each write that passes the gate is written once.
    Command,
}

impl Delivery {
    /// Whether nothing is ever refreshed.
    pub fn is_one_shot(self) -> bool {
        matches!(self, Self::Once | Self::Command)
    }
}

/// A tag at an address.
#[derive(Clone, Debug, PartialEq)]
pub struct Point {
    /// The tag.
    pub tag: TagId,
    /// Its name.
    pub name: String,
    /// Its type.
    pub kind: Kind,
    /// Its engineering range.
    pub range: Range,
    /// What the device gets while the tag is bad, and when the station stops.
    pub failsafe: Failsafe,
    /// Where its value starts.
    pub address: Address,
    /// How its value is laid out in registers.
    pub coding: Coding,
    /// The raw numbers, as bit patterns, by which its device says that it has no value.
    pub no_value: Vec<u64>,
    /// How it is written.
    pub delivery: Delivery,
}

impl Point {
    fn new(tag: &Tag, address: Address, coding: Coding) -> Self {
        Self {
            tag: tag.id,
            name: tag.name.clone(),
            kind: tag.kind,
            range: tag.range,
            failsafe: tag.failsafe,
            address,
            coding,
            no_value: Vec::new(),
            delivery: Delivery::Held,
        }
    }

    /// How many coils or registers it covers.
    pub fn width(&self) -> u16 {
        if self.address.is_bit() { 1 } else { self.coding.format.registers() }
    }

    /// The address after its last one.
    pub fn end(&self) -> u32 {
        u32::from(self.address.offset) + u32::from(self.width())
    }

    fn overlaps(&self, later: &Self) -> bool {
        let are_different_bits = self.address.bit.zip(later.address.bit).is_some_and(|(one, other)| one != other);
        self.address.table == later.address.table && self.end() > later.address.offset.into() && !are_different_bits
    }
}

/// Reports each point that overlaps another, unless `may_share` allows that pair.
fn check_overlaps(mut points: Vec<(&Point, &Place)>, may_share: fn(&Point, &Point) -> bool, problems: &Problems) {
    points.sort_by_key(|(point, _)| point.address);
    // The point that reaches furthest, and its neighbour, are the only ones that the next can hit first.
    let mut furthest = 0;
    for index in 1..points.len() {
        let this = points[index];
        let hit = [points[furthest], points[index - 1]]
            .into_iter()
            .find(|(other, _)| other.overlaps(this.0) && !may_share(other, this.0));
        if let Some(other) = hit {
            let [(first, there), (second, here)] =
                if other.1.line() <= this.1.line() { [other, this] } else { [this, other] };
            let span = |point: &Point| match point.width() {
                1 => point.address.to_string(),
                _ => format!("{} to {}", point.address, point.end() - 1),
            };
            problems.refuse(
                here,
                format!("overlapping registers: `{}` at {} overlaps `{}`", second.name, span(second), first.name),
                format!(
                    "`{}` takes {}, {}; move one of them, or change its format",
                    first.name,
                    span(first),
                    there.seen_from(here)
                ),
            );
        }
        let reach = |(point, _): (&Point, _)| (point.address.table, point.end());
        if reach(this) > reach(points[furthest]) {
            furthest = index;
        }
    }
}
