use bumpless_model::{Kind, Tag};

use super::{Address, Point};
use crate::file::{Item, Section};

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

/// A straight line from raw numbers to engineering values, through two points.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scaling {
    raw: f64,
    raw_span: f64,
    value: f64,
    value_span: f64,
}

impl Scaling {
    /// The raw number is the value.
    pub const NONE: Self = Self { raw: 0.0, raw_span: 1.0, value: 0.0, value_span: 1.0 };

    /// `value = raw * scale + offset`
    pub fn linear(scale: f64, offset: f64) -> Self {
        // 3 / 10 is 0.3, and 3 * 0.1 is not.
        let divisor = (1.0 / scale).round();
        let (raw_span, value_span) =
            if divisor.is_finite() && 1.0 / divisor == scale { (divisor, 1.0) } else { (1.0, scale) };
        Self { raw: 0.0, raw_span, value: offset, value_span }
    }

    /// Maps one range onto another.
    pub fn between(raw: [f64; 2], value: [f64; 2]) -> Self {
        Self { raw: raw[0], raw_span: raw[1] - raw[0], value: value[0], value_span: value[1] - value[0] }
    }

    /// The engineering value of a raw number.
    pub fn to_value(self, raw: f64) -> f64 {
        (raw - self.raw) * self.value_span / self.raw_span + self.value
    }

    /// The raw number of an engineering value.
    pub fn to_raw(self, value: f64) -> f64 {
        (value - self.value) * self.raw_span / self.value_span + self.raw
    }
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

pub(super) fn factor(item: &Item<'_>, tag: &Tag) -> Option<f64> {
    match item.number()? {
        _ if tag.kind == Kind::Bool => item.error("a bool cannot be scaled", format!("remove `{}`", item.key)),
        0.0 => item.wrong("write the value of one raw count, such as 0.1"),
        factor => Some(factor),
    }
}

/// Reads a device tag's `raw_min` and `raw_max`, or its `scale` and `offset`.
pub(super) fn scaling(section: &Section<'_>, tag: &Tag) -> Option<Scaling> {
    let Some(raw) = section.get("raw_min").or_else(|| section.get("raw_max")) else {
        let scale = section.read("scale", |item| factor(item, tag));
        return Some(Scaling::linear(scale.unwrap_or(1.0), section.read("offset", Item::number).unwrap_or(0.0)));
    };
    if let Some(other) = section.get("scale").or_else(|| section.get("offset")) {
        return other.error(
            "this tag is scaled in two ways",
            "use `raw_min` and `raw_max`, or `scale` and `offset`, but not both",
        );
    }
    let ends = [("raw_min", "0"), ("raw_max", "32767"), ("min", "0"), ("max", "100")]
        .map(|(key, example)| section.require(key, example));
    let [Some(raw_min), Some(raw_max), Some(_), Some(_)] = ends else { return None };
    let raw_ends = [raw_min.number()?, raw_max.number()?];
    if raw_ends[0] == raw_ends[1] || tag.range.min == tag.range.max {
        return raw.error("a range of one value cannot be scaled", "give the two ends different values");
    }
    (tag.range.max - tag.range.min).is_finite().then(|| Scaling::between(raw_ends, [tag.range.min, tag.range.max]))
}
