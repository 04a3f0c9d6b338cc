//! Samples to Sparkplug metrics, and back.

use bumpless_model::{Kind, Quality, Sample, Tag, Utc, text};

use super::payload::{BOOLEAN, DOUBLE, INT8, INT16, INT64, Metric, Property, UINT8, UINT64, Value};
use crate::dialect::Report;
use crate::metrics;

const BAD: u32 = 0;
const GOOD: u32 = 192;
const STALE: u32 = 500;

pub(super) fn milliseconds(time: Utc) -> u64 {
    u64::try_from(time.0 / 1_000_000).unwrap_or(0)
}

/// With `is_brief`, it leaves out what a host may assume. An invalid value is null, since many hosts read no properties.
fn sample(tag: &Tag, sample: Sample, is_brief: bool) -> Metric {
    let (datatype, value) = match tag.kind {
        Kind::Bool => (BOOLEAN, Value::Boolean(sample.value != 0.0)),
        Kind::Int => (INT64, Value::Long((sample.value as i64).cast_unsigned())),
        Kind::Real | Kind::Duration => (DOUBLE, Value::Double(sample.value)),
    };
    let is_null = sample.quality.has(Quality::INVALID);
    let mut metric = Metric {
        name: (!is_brief).then(|| tag.name.clone()),
        timestamp: Some(milliseconds(sample.time)),
        datatype: (!is_brief).then_some(datatype),
        is_null,
        value: (!is_null).then_some(value),
        ..Metric::default()
    };
    let quality = [(is_null, BAD), (!sample.quality.is_good(), STALE), (!is_brief, GOOD)];
    if let Some((_, code)) = quality.into_iter().find(|(applies, _)| *applies) {
        metric.add_property("Quality", Property::Int(code));
    }
    if !is_brief || sample.quality != Quality::GOOD {
        metric.add_property("Flags", Property::Text(sample.quality.names().join(",")));
    }
    metric
}

/// For a birth. The properties have the names that Ignition gives its tags' own.
pub(super) fn definition(metric: &metrics::Metric, has_alias: bool) -> Metric {
    let tag = &metric.tag;
    let mut defined = Metric { alias: has_alias.then_some(metric.alias), ..sample(tag, metric.present, false) };
    let unit = if tag.kind == Kind::Duration { "s" } else { &tag.unit };
    for (key, text) in [("engUnit", unit), ("documentation", &*tag.description)] {
        if !text.is_empty() {
            defined.add_property(key, Property::Text(text.to_owned()));
        }
    }
    for (key, limit) in [("engLow", tag.range.min), ("engHigh", tag.range.max)] {
        if limit.is_finite() && tag.kind != Kind::Bool {
            defined.add_property(key, Property::Double(limit));
        }
    }
    defined.add_property("readOnly", Property::Boolean(!(metric.takes_commands && tag.writable)));
    defined
}

pub(super) fn report(report: &Report<'_>, has_alias: bool) -> Metric {
    let (alias, is_historical) = (has_alias.then_some(report.metric.alias), report.is_historical);
    Metric { alias, is_historical, ..sample(&report.metric.tag, report.sample, has_alias) }
}

/// A command's value. Whether it is in range is for the gate to say.
pub(super) fn read(metric: &Metric, tag: &Tag) -> Result<f64, String> {
    let is_unsigned = metric.datatype.is_some_and(|datatype| (UINT8..=UINT64).contains(&datatype));
    let whole = |number: i128| tag.parse(&number.to_string());
    match metric.value.as_ref().filter(|_| !metric.is_null) {
        None => Err(format!("the command has no value that `{}` can take", tag.name)),
        Some(Value::Boolean(bit)) => tag.parse(&bit.to_string()),
        Some(Value::Int(bits)) if is_unsigned => whole((*bits).into()),
        // Some senders extend the sign of a short number to 32 bits, and some do not.
        Some(Value::Int(bits)) if metric.datatype == Some(INT8) => whole((*bits as i8).into()),
        Some(Value::Int(bits)) if metric.datatype == Some(INT16) => whole((*bits as i16).into()),
        Some(Value::Int(bits)) => whole(bits.cast_signed().into()),
        Some(Value::Long(bits)) if is_unsigned => whole((*bits).into()),
        Some(Value::Long(bits)) => whole(bits.cast_signed().into()),
        Some(Value::Float(single)) => Ok(Sample::widen(*single)),
        Some(Value::Double(number)) => Ok(*number),
        Some(Value::Text(typed)) => tag.parse(&text::shortened(typed, 200)),
    }
}
