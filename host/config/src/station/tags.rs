//! `[tags]`

use bumpless_model::{Failsafe, Kind, OWN_PREFIXES, Quality, Range, Tag, Writer};

use super::Catalogue;
use crate::file::{Entry, Item, Section, Value};
use crate::modbus::{Links, Server};

const KEYS: [&str; 23] = [
    "type",
    "unit",
    "description",
    "initial",
    "min",
    "max",
    "read",
    "write",
    "format",
    "order",
    "raw_min",
    "raw_max",
    "scale",
    "offset",
    "failsafe",
    "writable",
    "retain",
    "pulse",
    "modbus",
    "modbus_format",
    "modbus_order",
    "modbus_scale",
    "modbus_good",
];

pub(super) fn read(table: &Item<'_>, catalogue: &mut Catalogue<'_>, links: &mut Links, server: &mut Server) {
    let is_tag = |entries: &[Entry]| entries.iter().any(|entry| !matches!(entry.node.value, Value::Table(_)));
    for item in table.dotted_entries(is_tag) {
        let declared = item.section(&KEYS).and_then(|section| Some((declare(&section, catalogue)?, section)));
        let Some((mut tag, section)) = declared else {
            catalogue.broken.insert(item.key);
            continue;
        };
        if let Some((device, source)) = links.add_tag(&section, &tag) {
            let place = section.get("read").map_or(item.place(), |read| read.place());
            catalogue.claim(&tag, format!("device `{device}`"), place, item.problems);
            (tag.writer, tag.source) = (Writer::Device(device), source);
            tag.initial_quality = Quality::WAITING;
        }
        if let Some(writable) = section.get("writable").filter(|_| tag.writable) {
            catalogue.claim(&tag, "an operator (`writable`)".into(), writable.key_place, item.problems);
        }
        if let Some(retain) = section.get("retain").filter(|_| tag.retain) {
            if tag.writer == Writer::Gate {
                catalogue.retained.insert(tag.id, retain.key_place.clone());
            } else {
                tag.retain = false;
                item.problems.warn(
                    retain.key_place,
                    "`retain` does nothing for a tag that is read from a device",
                    "remove it",
                );
            }
        }
        if let Some(write) =
            section.get("write").filter(|_| section.get("initial").is_none() && tag.failsafe != Failsafe::Value(0.0))
        {
            catalogue.zero_unless_written.push((tag.id, write.key_place.clone()));
        }
        server.add_tag(&section, &tag);
        catalogue.tags.insert(tag);
    }
}

fn declare(section: &Section<'_>, catalogue: &mut Catalogue<'_>) -> Option<Tag> {
    let item = &section.item;
    let name = item.name("tag");
    let kind = section.require("type", "\"real\"")?.choice(&Kind::NAMES)?;
    let name = name?;
    if let Some(prefix) = OWN_PREFIXES.iter().find(|prefix| name.starts_with(*prefix)) {
        return item.problems.error(
            item.key_place,
            format!("names that start with `{prefix}` are the runtime's own"),
            "rename this tag",
        );
    }
    let text = |key| section.read(key, Item::text).unwrap_or_default().to_owned();
    let flag = |key| section.read(key, Item::bool).unwrap_or(false);
    let range = range(section, kind);
    let tag = Tag {
        unit: text("unit"),
        description: text("description"),
        initial: section.read("initial", |item| within(item, kind, range)).unwrap_or(0.0),
        range,
        failsafe: section.read("failsafe", |item| failsafe(item, kind)).unwrap_or(Failsafe::Value(0.0)),
        writable: flag("writable"),
        retain: flag("retain"),
        pulse: flag("pulse"),
        ..Tag::new(catalogue.ids.of(name), name, kind, Writer::Gate)
    };
    if let Some(pulse) = section.get("pulse").filter(|_| tag.pulse) {
        if kind != Kind::Bool {
            item.problems.refuse(pulse.key_place, "only a bool can be a `pulse`", "remove it, or change the type");
        } else if tag.retain || tag.initial != 0.0 || section.get("read").is_some() {
            let remedy = "remove `retain`, `initial` or `read`: only a write raises a pulse";
            item.problems.refuse(pulse.key_place, "a `pulse` is false except in the scan after a write", remedy);
        }
    }
    if !range.contains(0.0) && section.get("initial").is_none() && tag.writable {
        let message = format!("`{name}` starts at zero, which is outside its range");
        item.problems.warn(item.key_place, message, "give it an `initial` value");
    }
    Some(tag)
}

fn range(section: &Section<'_>, kind: Kind) -> Range {
    let end = |key| {
        section.read(key, |item| match kind {
            Kind::Bool => item.error("a bool has no range", format!("remove `{key}`")),
            _ => item.value(kind),
        })
    };
    let range = Range { min: end("min").unwrap_or(Range::ANY.min), max: end("max").unwrap_or(Range::ANY.max) };
    match section.get("max").filter(|_| range.min > range.max) {
        Some(max) => max.error("`max` is below `min`", "exchange them").unwrap_or(Range::ANY),
        None => range,
    }
}

fn within(item: &Item<'_>, kind: Kind, range: Range) -> Option<f64> {
    let value = item.value(kind)?;
    if range.contains(value) {
        Some(value)
    } else {
        item.wrong(format!("the tag's range is {}; stay within it", range.describe(kind)))
    }
}

/// It may lie outside the range, as 0 Hz does for a drive that runs from 20 to 50.
fn failsafe(item: &Item<'_>, kind: Kind) -> Option<Failsafe> {
    match &item.node.value {
        Value::Text(word) if word.eq_ignore_ascii_case("hold") => Some(Failsafe::Hold),
        Value::Text(_) if kind != Kind::Duration => item.wrong(format!("write {}, or \"hold\"", kind.expects())),
        _ => item.value(kind).map(Failsafe::Value),
    }
}
