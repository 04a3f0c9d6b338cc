//! The tag keys that start with `ioa`.

use std::time::Duration;

use bumpless_model::{Kind, Tag, TagId, Writer};

use super::{Partner, WRITER, address, kind, only_if, partner_name, scale};
use crate::Scaling;
use crate::file::{Item, Place, Section};
use crate::iec104::{Ioa, PointKind};
use crate::station::DAY;

/// A tag as control centres see it.
#[derive(Clone, Debug, PartialEq)]
pub struct Point {
    /// Its address.
    pub ioa: Ioa,
    /// Its type.
    pub kind: PointKind,
    /// What it shows. For a double point from two contacts, the one that is closed when it is on.
    pub tag: TagId,
    /// Whether that is a bool.
    pub is_bool: bool,
    /// Whether that is read from a device.
    pub is_input: bool,
    /// Whether it is written to one.
    pub is_output: bool,
    /// The contact that is closed when it is off.
    pub off: Option<TagId>,
    /// How long a double point may be neither on nor off before that is reported.
    pub transit: Duration,
    /// From the number on the wire to the tag's value.
    pub scaling: Scaling,
    /// Its interrogation group, or for a counter its counter group.
    pub group: Option<u8>,
    /// The least change that is an event, in the tag's unit.
    pub deadband: f64,
    /// Whether its changes are events at all.
    pub is_spontaneous: bool,
    /// How often it is sent unasked.
    pub cycle: Option<Duration>,
}

impl Point {
    /// The tags that it is made of.
    pub fn tags(&self) -> impl Iterator<Item = TagId> + use<> {
        [self.tag].into_iter().chain(self.off)
    }

    pub(super) fn read(section: &Section<'_>, tag: &Tag, factor: Option<f64>) -> Option<(Self, Place, Partner)> {
        let keys = ["ioa_type", "ioa_group", "ioa_deadband", "ioa_spontaneous", "ioa_cycle", "ioa_off", "ioa_transit"];
        section.refuse_without(&keys, &["ioa"]);
        section.refuse_without(&["ioa_scale"], &["ioa", "command_ioa"]);
        let item = section.get("ioa")?;
        let kind = section.get("ioa_type").map_or(Some(usual_kind(section, tag)), |item| kind(&item, tag))?;
        let (is_bool, is_double) = (tag.kind == Kind::Bool, kind == PointKind::Double);
        let (is_counter, is_number) = (kind == PointKind::Counter, kind.is_measurand() || kind == PointKind::Counter);
        if section.get("command_ioa").is_none() {
            only_if(section, "ioa_scale", is_number || is_bool, "a measurand or a counter");
        }
        if kind == PointKind::Normalised && factor.is_none() && !(tag.range.max - tag.range.min).is_finite() {
            let message = format!("as a normalised value, `{}` can only show -1 to 1", tag.name);
            item.problems.warn(item.place(), message, "give it `min` and `max`, or its full scale as `ioa_scale`");
        }
        let deadband = only_if(section, "ioa_deadband", is_number, "a measurand or a counter").and_then(|item| {
            let band = item.value(if tag.kind == Kind::Duration { Kind::Duration } else { Kind::Real })?;
            if band < 0.0 { item.wrong("write the least change to report, in the tag's unit") } else { Some(band) }
        });
        let transit = only_if(section, "ioa_transit", is_double, "a double point");
        let cycle = only_if(section, "ioa_cycle", kind.is_measurand(), "a measurand");
        let off = partner_name(only_if(section, "ioa_off", is_double && is_bool, "a bool that is a double point"));
        // In a full queue, each event of the count of lost events would cause the next.
        let counts_losses = !is_bool && matches!(&tag.writer, Writer::Device(name) if **name == *WRITER);
        let is_usually_spontaneous = !(is_counter || counts_losses) || deadband.is_some();
        let point = Self {
            kind,
            tag: tag.id,
            is_bool,
            is_input: section.get("read").is_some(),
            is_output: section.get("write").is_some(),
            off: None,
            transit: transit.and_then(|item| item.duration(Duration::ZERO..=DAY)).unwrap_or_default(),
            scaling: scale(factor, kind, tag),
            group: section.read("ioa_group", |item| item.integer(1..=if is_counter { 4 } else { 16 })),
            deadband: deadband.unwrap_or(0.0),
            is_spontaneous: section.read("ioa_spontaneous", Item::bool).unwrap_or(is_usually_spontaneous),
            cycle: cycle.and_then(|item| item.duration(Duration::from_millis(100)..=DAY)),
            ioa: address(&item)?,
        };
        Some((point, item.place().clone(), off))
    }
}

fn usual_kind(section: &Section<'_>, tag: &Tag) -> PointKind {
    let has_two_contacts = tag.kind == Kind::Bool && section.get("ioa_off").is_some();
    if has_two_contacts { PointKind::Double } else { PointKind::default_for(tag.kind) }
}
