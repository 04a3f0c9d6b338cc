//! `[logic]`, as far as it can be read without the plugins.

use std::sync::Arc;
use std::time::Duration;

use bumpless_model::plugin::Limits;
use bumpless_model::{Kind, Quality, TagId, Writer, text};

use super::{Catalogue, DAY};
use crate::file::{Entry, Item, Section};
use crate::plan::OutputWire;
use crate::{LogicConfig, TaskPlan};

const KEYS: [&str; 8] = ["plugin", "task", "inputs", "outputs", "files", "fuel", "memory", "probation"];

pub(super) fn probation(item: &Item<'_>) -> Option<Duration> {
    item.duration(Duration::ZERO..=DAY * 30)
}

pub(super) fn read(
    item: &Item<'_>,
    tasks: &[TaskPlan],
    default_probation: Duration,
    catalogue: &mut Catalogue<'_>,
) -> Option<LogicConfig> {
    item.name("logic");
    let section = item.section(&KEYS)?;
    let name: Arc<str> = item.key.as_str().into();
    let task = task(&section, tasks).unwrap_or_default();
    let writer = Writer::Logic { name: name.clone(), task: task.clone() };
    let plugin = section.require("plugin", "\"builtin:pump-alternation\"");
    let wires = |key| section.get(key).map(|table| table.dotted_entries(|_| false)).unwrap_or_default();
    let outputs = wires("outputs").into_iter().map(|wire| OutputWire {
        tag: output_tag(&wire, &name, &writer, catalogue),
        port_place: wire.key_place.clone(),
        tag_place: wire.place().clone(),
        port: wire.key,
    });
    let outputs = outputs.collect();
    let inputs = wires("inputs").into_iter().map(|wire| Entry {
        place: wire.key_place.clone(),
        node: wire.node.clone(),
        key: wire.key,
    });
    let mut own =
        |part, kind, description| catalogue.add_own(format!("logic.{name}.{part}"), kind, writer.clone(), description);
    let not_empty = |text: &str| if text.is_empty() { Err("name a path".to_owned()) } else { Ok(text.to_owned()) };
    Some(LogicConfig {
        place: item.key_place.clone(),
        plugin: plugin.as_ref().and_then(|plugin| plugin.parsed(not_empty)).unwrap_or_default(),
        plugin_place: plugin.map_or(item.key_place, |plugin| plugin.place()).clone(),
        files: section.read("files", |files| Some((files.parsed(not_empty)?, files.place().clone()))),
        limits: Limits {
            fuel: section.read("fuel", |item| item.integer(1_000..=10_000_000_000)).unwrap_or(Limits::default().fuel),
            memory: section
                .read("memory", |item| item.size(64 << 10..=1 << 30).map(|bytes| bytes as usize))
                .unwrap_or(Limits::default().memory),
        },
        probation: section.read("probation", probation).unwrap_or(default_probation),
        running: own("running", Kind::Bool, "The logic ran in the last scan"),
        faults: own("faults", Kind::Int, "Faults since the start"),
        inputs: inputs.collect(),
        outputs,
        task,
        name,
    })
}

fn task(section: &Section<'_>, tasks: &[TaskPlan]) -> Option<Arc<str>> {
    let item = &section.item;
    let Some(first) = tasks.first() else {
        let remedy = "add `[tasks.main]`, with `period = \"10ms\"` below it";
        return item.problems.error(item.key_place, format!("there is no task to run logic `{}`", item.key), remedy);
    };
    if tasks.len() == 1 && section.get("task").is_none() {
        return Some(first.name.clone());
    }
    let named = section.require("task", &format!("\"{}\"", first.name))?;
    let name = named.text()?;
    let task = tasks.iter().find(|task| *task.name == *name).map(|task| task.name.clone());
    task.or_else(|| {
        named.error(format!("unknown task `{name}`"), text::suggest(name, tasks.iter().map(|task| &*task.name)))
    })
}

fn output_tag(wire: &Item<'_>, logic: &str, writer: &Writer, catalogue: &mut Catalogue<'_>) -> Option<TagId> {
    let name = wire.text().filter(|name| !catalogue.broken.contains(*name))?;
    let Some(tag) = catalogue.tags.named(name).cloned() else {
        return wire.problems.unknown_tag(wire.place(), name, &catalogue.tags);
    };
    if tag.writer != Writer::Gate && !catalogue.claims.contains_key(&tag.id) {
        return wire
            .error(format!("two writers for tag `{name}`"), "the runtime writes it; wire this output to another tag");
    }
    catalogue.claim(&tag, format!("`logic.{logic}`"), wire.place(), wire.problems)?;
    if tag.pulse {
        return wire.error(
            format!("logic cannot write the pulse `{name}`"),
            "remove `pulse` from the tag, and make the pulse in the logic",
        );
    }
    if let Some(place) = catalogue.retained.get(&tag.id) {
        let remedy = "remove it, and mark the plugin's own field `#[state(retain)]`";
        wire.problems.warn(place, "`retain` does nothing for a tag that logic writes", remedy);
    }
    catalogue.edit(tag.id, |tag| {
        tag.writer = writer.clone();
        tag.retain = false;
        tag.initial = tag.failsafe.value().unwrap_or(tag.initial);
        tag.initial_quality = Quality::WAITING;
    });
    Some(tag.id)
}
