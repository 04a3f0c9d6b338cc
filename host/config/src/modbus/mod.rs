//! Modbus links, devices and the server's map.

mod address;
mod coding;
mod links;
mod server;

pub use address::{Address, Table};
pub use coding::{Coding, Format, Order};
pub use links::{BitWrite, DevicePlan, LinkPlan, UnitId};
pub(crate) use links::{TAG_KEYS, tcp_link};
pub use server::{Exposed, ServerPlan, Shows};
pub(crate) use server::{Server, TAG_KEYS as SERVER_TAG_KEYS};

use bumpless_model::{Failsafe, Kind, Range, Tag, TagId};

use crate::file::{Place, Problems};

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
