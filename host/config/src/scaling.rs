//! From a device's raw numbers to engineering values.

use bumpless_model::{Kind, Tag};

use crate::file::{Item, Section};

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

pub(crate) fn factor(item: &Item<'_>, tag: &Tag) -> Option<f64> {
    match item.number()? {
        _ if tag.kind == Kind::Bool => item.error("a bool cannot be scaled", format!("remove `{}`", item.key)),
        0.0 => item.wrong("write the value of one raw count, such as 0.1"),
        factor => Some(factor),
    }
}

/// Reads a device tag's `raw_min` and `raw_max`, or its `scale` and `offset`.
pub(crate) fn read(section: &Section<'_>, tag: &Tag) -> Option<Scaling> {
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
