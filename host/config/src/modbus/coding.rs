use bumpless_model::{Kind, Tag};

use super::{Address, Point};
use crate::Scaling;
use crate::file::{Item, Section, Value};

/// How a number is held in registers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Format {
    U16,
    I16,
    U32,
    I32,
    U64,
    I64,
    F32,
    F64,
}

impl Format {
    /// Each format with its name.
    pub const NAMES: [(&'static str, Self); 8] = [
        ("u16", Self::U16),
        ("i16", Self::I16),
        ("u32", Self::U32),
        ("i32", Self::I32),
        ("u64", Self::U64),
        ("i64", Self::I64),
        ("f32", Self::F32),
        ("f64", Self::F64),
    ];

    /// How many registers it takes.
    pub fn registers(self) -> u16 {
        match self {
            Self::U16 | Self::I16 => 1,
            Self::U32 | Self::I32 | Self::F32 => 2,
            Self::U64 | Self::I64 | Self::F64 => 4,
        }
    }

    /// Reads one raw number or a list, each as a value of this format or as its bits.
    pub(super) fn patterns(self, item: &Item<'_>) -> Vec<u64> {
        let width = 16 * u32::from(self.registers());
        let patterns = |item: &Item<'_>| match self {
            Self::F64 => item.number().map(|number| vec![number.to_bits()]),
            // No float this large is meant as a number in a manual, so it may be a pattern.
            Self::F32 => item.number().map(|number| {
                let is_pattern = number > f64::from(1 << 24) && f64::from(number as u32) == number;
                [(number as f32).to_bits().into()].into_iter().chain(is_pattern.then_some(number as u64)).collect()
            }),
            _ => (item.integer(-(1i128 << (width - 1))..=(1 << width) - 1))
                .map(|number| vec![number as u64 & u64::MAX >> (64 - width)]),
        };
        let is_list =
            matches!(item.node.value, Value::List(_)) || item.as_text().is_some_and(|cell| cell.contains(';'));
        let items = if is_list { item.list() } else { vec![item.clone()] };
        items.iter().filter_map(patterns).flatten().collect()
    }

    /// Whether it can hold fractions, and NaN.
    pub fn is_float(self) -> bool {
        matches!(self, Self::F32 | Self::F64)
    }
}

/// The order of a value's bytes on the wire; `a` is the most significant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// As the standard has it.
    Abcd,
    /// Registers reversed.
    Cdab,
    /// Each register's bytes exchanged.
    Badc,
    /// Both.
    Dcba,
}

impl Order {
    /// Each order with its name.
    pub const NAMES: [(&'static str, Self); 4] =
        [("abcd", Self::Abcd), ("cdab", Self::Cdab), ("badc", Self::Badc), ("dcba", Self::Dcba)];
}

/// How a value is laid out in registers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Coding {
    /// The raw number's format.
    pub format: Format,
    /// The order of its bytes.
    pub order: Order,
    /// From the raw number to the value.
    pub scaling: Scaling,
}

impl Coding {
    /// Reads the keys `PREFIXformat` and `PREFIXorder`. The order is `None` if it is left to the device.
    pub(super) fn read(section: &Section<'_>, prefix: &str, kind: Kind) -> (Format, Option<Order>) {
        let default = if matches!(kind, Kind::Bool | Kind::Int) { Format::U16 } else { Format::F32 };
        let format = section.get(&format!("{prefix}format")).map_or(Some(default), |item| item.choice(&Format::NAMES));
        // After a wrong format, the narrowest one causes no further errors.
        (format.unwrap_or(Format::U16), section.read(&format!("{prefix}order"), |item| item.choice(&Order::NAMES)))
    }

    /// Checks that the tag fits at this address.
    pub(super) fn point(self, item: &Item<'_>, tag: &Tag, address: Address) -> Option<Point> {
        let point = Point::new(tag, address, self);
        if address.is_bit() && tag.kind != Kind::Bool {
            let message = format!("type mismatch: {address} is one bit, but tag `{}` is {}", tag.name, tag.kind);
            item.error(message, "use a whole register (`hr` or `ir`), or make the tag a bool")
        } else if point.end() > 1 << 16 {
            item.error(
                format!("`{}` needs {} registers, and runs past address 65535", tag.name, point.width()),
                "use a lower address",
            )
        } else {
            Some(point)
        }
    }
}
