//! The tag keys that start with `command`, and `select`.

use bumpless_model::{Kind, Tag, TagId};

use super::{Partner, address, kind, only_if, partner_name, scale};
use crate::Scaling;
use crate::file::{Item, Place, Problems, Section};
use crate::iec104::{Ioa, PointKind};

/// How long a switching command holds its tag true.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pulse {
    /// For the server's `short_pulse`.
    Short,
    /// For the server's `long_pulse`.
    Long,
}

/// A tag as control centres command it.
#[derive(Clone, Debug, PartialEq)]
pub struct CommandPoint {
    /// Its address.
    pub ioa: Ioa,
    /// Its type.
    pub kind: PointKind,
    /// What it writes. Of two outputs, the one for on or up.
    pub tag: TagId,
    /// That tag's type.
    pub tag_kind: Kind,
    /// The output for off or down.
    pub off: Option<TagId>,
    /// From the number on the wire to the tag's value.
    pub scaling: Scaling,
    /// It must be selected first.
    pub needs_select: bool,
    /// The pulse that it always is. With none, the command's qualifier decides.
    pub pulse: Option<Pulse>,
    /// The tag passes it on to a device, which takes a while and times its own pulses.
    pub is_relayed: bool,
    /// The tag survives a restart.
    pub is_retained: bool,
}

impl CommandPoint {
    /// `shown` is the kind of the tag's point, if it has one.
    pub(super) fn read(
        section: &Section<'_>,
        tag: &Tag,
        factor: Option<f64>,
        shown: Option<PointKind>,
    ) -> Option<(Self, Place, Partner)> {
        use PointKind::*;
        section.refuse_without(&["command_type", "command_off", "command_pulse"], &["command_ioa"]);
        let needs_select = section.read("select", Item::bool) == Some(true);
        if needs_select {
            section.refuse_without(&["select"], &["command_ioa", "write"]);
        }
        let item = section.get("command_ioa")?;
        if !tag.writable {
            let message = format!("every command to `{}` is refused, since it is not `writable`", tag.name);
            item.problems.warn(item.key_place, message, "add `writable = true`");
        }
        let has_two_outputs = tag.kind == Kind::Bool && section.get("command_off").is_some();
        let usual = if has_two_outputs { Double } else { shown.unwrap_or(PointKind::default_for(tag.kind)) };
        let kind = section.get("command_type").map_or(Some(usual), |item| kind(&item, tag))?;
        let (is_bool, is_relayed) = (tag.kind == Kind::Bool, tag.commands.is_some());
        let off = only_if(section, "command_off", is_bool && kind != Single, "a bool with a double or step command");
        let can_pulse = is_bool && (kind == Single || off.is_some());
        let pulse = only_if(section, "command_pulse", can_pulse, "a single command, or one with `command_off`");
        if let Some(item) = off.as_ref().or(pulse.as_ref()).filter(|_| tag.writable) {
            check_output(tag, item.key_place, item.problems);
        }
        let pulse = pulse.and_then(|item| item.choice(&[("short", Pulse::Short), ("long", Pulse::Long)]));
        let flaw = match kind {
            Counter => Some(("a counter takes no commands", "give this tag another `command_type`")),
            Bits if needs_select => Some(("a bit string command cannot be selected", "remove `select`")),
            Step if off.is_none() && !(is_relayed && tag.kind == Kind::Int) => Some((
                "a step command needs two outputs, or a device to pass it on to",
                "put it on the bool for a step up, and name the bool for a step down as `command_off`",
            )),
            _ => None,
        };
        if let Some((message, remedy)) = flaw {
            return item.error(message, remedy);
        }
        let command = Self {
            ioa: address(&item)?,
            kind,
            tag: tag.id,
            tag_kind: tag.kind,
            off: None,
            scaling: scale(factor, kind, tag),
            needs_select,
            pulse,
            is_relayed,
            is_retained: tag.retain,
        };
        Some((command, item.place().clone(), partner_name(off)))
    }
}

/// The tag, if the outstation can raise it and be sure that it falls again.
pub(super) fn check_output(tag: &Tag, place: &Place, problems: &Problems) -> Option<TagId> {
    let remedy = match tag {
        Tag { writable: false, .. } => "give it `writable = true`",
        Tag { retain: true, .. } => "remove its `retain`, or a restart in mid-pulse would leave it on",
        Tag { commands: Some(_), .. } => "its device takes each write as a command; let the device time the pulse",
        _ => return Some(tag.id),
    };
    problems.error(place, format!("`{}` cannot be a pulsed output of a command", tag.name), remedy)
}
