//! Which tags an interlock can guard, and how each reaches its device.

use std::collections::HashMap;
use std::sync::Arc;

use bumpless_model::{Failsafe, Kind, OWN_PREFIXES, Tag, TagId, Writer};

use super::{Guarded, Keeper};
use crate::file::Item;
use crate::modbus::Delivery;
use crate::station::Catalogue;
use crate::{LinkPlan, Protocol};

pub(super) struct Outputs<'a, 'b> {
    catalogue: &'a Catalogue<'b>,
    /// For each tag that a device gets: whether as a state, and its safe value there.
    deliveries: HashMap<TagId, (bool, Failsafe)>,
}

/// A tag that an interlock names.
pub(super) struct Output {
    pub(super) tag: Arc<Tag>,
    pub(super) guarded: Guarded,
    /// What it is, in words, if it has no lasting state for a time or a rate to apply to.
    pub(super) fleeting: Option<&'static str>,
}

impl<'a, 'b> Outputs<'a, 'b> {
    pub(super) fn new(links: &[LinkPlan], catalogue: &'a Catalogue<'b>) -> Self {
        let mut deliveries = HashMap::new();
        for link in links {
            match &link.protocol {
                Protocol::Modbus(link) => deliveries.extend(
                    (link.devices.iter().flat_map(|device| &device.writes))
                        .map(|point| (point.tag, (point.delivery == Delivery::Held, point.failsafe))),
                ),
                Protocol::Gpio(link) => deliveries.extend(
                    link.chips.iter().flat_map(|chip| &chip.outputs).map(|line| (line.tag, (true, line.failsafe))),
                ),
                Protocol::Iec104(link) => {
                    deliveries.extend(link.devices.iter().flat_map(|device| &device.outputs).map(|output| {
                        (output.tag, (output.is_followed, output.failsafe.map_or(Failsafe::Hold, Failsafe::Value)))
                    }))
                }
            }
        }
        Self { catalogue, deliveries }
    }

    pub(super) fn named(&self, item: &Item<'_>) -> Option<Output> {
        let name = item.text().filter(|name| !self.catalogue.broken.contains(*name))?;
        let Some(tag) = self.catalogue.tags.named(name).cloned() else {
            let is_port = name
                .match_indices('.')
                .any(|(dot, _)| self.catalogue.tags.named(&format!("logic.{}.running", &name[..dot])).is_some());
            let remedy = "declare a tag with a `failsafe` under `[tags]`, wire the output to it, and name that";
            return match is_port {
                true => item.error(format!("`{name}` is not a declared tag"), remedy),
                false => item.problems.unknown_tag(item.place(), name, &self.catalogue.tags),
            };
        };
        let delivery = self.deliveries.get(&tag.id).copied();
        let is_input = matches!(tag.writer, Writer::Device(_)) && delivery.is_none();
        if is_input || OWN_PREFIXES.iter().any(|prefix| name.starts_with(prefix)) {
            return item.error(format!("`{name}` is not an output"), "name a tag that logic or operators write");
        }
        let is_wired = delivery.is_some_and(|(is_state, _)| is_state);
        let (keeper, fleeting) = match &tag.writer {
            _ if tag.commands.is_some() => (Keeper::Gate, Some("a command to its device")),
            _ if tag.pulse => (Keeper::Hub, Some("a `pulse`")),
            writer => (
                if let Writer::Logic { task, .. } = writer { Keeper::Task(task.clone()) } else { Keeper::Hub },
                (delivery.is_some() && !is_wired).then_some("written `once`"),
            ),
        };
        // Zero in a command register may be any command at all, so only the device's own safe value counts.
        let failsafe = delivery.filter(|_| tag.kind != Kind::Bool).map_or(tag.failsafe, |(_, failsafe)| failsafe);
        let guarded =
            Guarded { tag: tag.id, kind: tag.kind, failsafe, keeper, is_pulse: tag.pulse, is_wired, rules: Vec::new() };
        Some(Output { tag, guarded, fleeting })
    }
}

impl Output {
    /// Who writes it, in words.
    pub(super) fn writer(&self) -> String {
        match &self.guarded.keeper {
            Keeper::Task(task) => format!("written in task `{task}`"),
            _ => "not written by logic".to_owned(),
        }
    }
}
