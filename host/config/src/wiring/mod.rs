//! Joins each logic's wires with its plugin's ports.

mod inputs;
mod loops;

use std::collections::HashSet;
use std::sync::Arc;

use bumpless_model::plugin::{Manifest, Port};
use bumpless_model::{Failsafe, Kind, Quality, Range, Tag, TagIds, Tags, Writer, text};

use crate::file::{Place, Problems};
use crate::{Config, LogicConfig, LogicPlan, Output, Plan};

struct Wiring<'a> {
    config: &'a Config,
    ids: &'a mut TagIds,
    problems: &'a Problems,
    tags: Tags,
    logic: Vec<LogicPlan>,
    /// Logic with the same plugin shares these.
    descriptions: HashSet<Arc<str>>,
}

impl Config {
    /// Makes the plan, given each logic's manifest, or `None` where its plugin could not be loaded.
    /// Logic whose plugin does not fit is reported, and has no manifest in the plan.
    pub fn wire(self: &Arc<Self>, manifests: &[Option<Arc<Manifest>>], ids: &mut TagIds, problems: &Problems) -> Plan {
        let outputs = manifests.iter().flatten().map(|manifest| manifest.outputs.len()).sum();
        let none = vec![None; manifests.len()];
        let manifests =
            crate::limits::check_tags(outputs, "outputs of logic", problems).map_or(&none[..], |()| manifests);
        let logic =
            manifests.iter().map(|manifest| LogicPlan { manifest: manifest.clone(), ..LogicPlan::default() }).collect();
        let mut wiring =
            Wiring { config: self, ids, problems, tags: self.tags.clone(), logic, descriptions: HashSet::new() };
        let unloaded = self.logic.iter().zip(manifests).filter(|(_, manifest)| manifest.is_none());
        problems.excuse_outputs_of(unloaded.map(|(logic, _)| &*logic.name));
        let mut misfits = Vec::new();
        // Any logic may read any other's unwired outputs, so all outputs come first.
        for pass in [Wiring::outputs, Wiring::inputs] {
            for index in 0..self.logic.len() {
                if pass(&mut wiring, index).is_none() {
                    misfits.push(index);
                }
            }
        }
        for index in misfits {
            wiring.logic[index].manifest = None;
            wiring.logic[index].inputs = Arc::default();
        }
        loops::resolve(self, &wiring.tags, &mut wiring.logic, problems);
        let plan = Plan {
            interlocks: Arc::new(self.interlocks.wire(self, &wiring.tags, problems)),
            alarms: Arc::new(self.alarms.wire(self, &wiring.tags, problems)),
            rules: self.rules.iter().filter_map(|rule| rule.wire(self, &wiring.tags, problems)).collect(),
            pictures: self.panel.wire(self, &wiring.tags, problems),
            authority: self.authority.iter().map(|rule| rule.wire(self, &wiring.tags, problems)).collect(),
            config: self.clone(),
            tags: Arc::new(wiring.tags),
            logic: wiring.logic,
        };
        crate::rules::check_reach(&self.rules, &plan, problems);
        self.history.check_outputs(&plan, problems);
        crate::mqtt::check_patterns(&plan, problems);
        self.recorder.check_alarms(&plan, problems);
        self.recorder.check_size(self.logic.len(), problems);
        plan
    }
}

impl Wiring<'_> {
    /// `None` if the plugin does not fit.
    fn outputs(&mut self, index: usize) -> Option<()> {
        let logic = &self.config.logic[index];
        let wired = |tag: &Tag| Output { tag: tag.id, failsafe: tag.failsafe, range: tag.range };
        let declared = |id: Option<_>| self.config.tags.get(id?);
        let before = self.problems.count();
        let Some(manifest) = self.logic[index].manifest.clone() else {
            self.logic[index].outputs =
                logic.outputs.iter().filter_map(|wire| declared(wire.tag)).map(|tag| wired(tag)).collect();
            return Some(());
        };
        let mut outputs = Vec::new();
        for port in &manifest.outputs {
            let Some(wire) = logic.outputs.iter().find(|wire| wire.port == port.name) else {
                outputs.extend(self.port_tag(logic, port));
                continue;
            };
            let Some(tag) = declared(wire.tag) else { continue };
            if tag.kind.accepts(port.kind) {
                self.check_units(port, tag, &wire.tag_place);
            } else {
                self.mismatch::<()>("output", port, tag, &wire.tag_place);
            }
            if tag.kind == Kind::Int && !port.states.is_empty() {
                self.tags.insert(Tag { states: port.states.clone(), ..Tag::clone(tag) });
            }
            outputs.push(wired(tag));
        }
        for wire in logic.outputs.iter().filter(|wire| !manifest.outputs.iter().any(|port| port.name == wire.port)) {
            self.unknown_port(&manifest, "output", &wire.port, &wire.port_place);
            // Its tag must still fail safe.
            outputs.extend(declared(wire.tag).map(|tag| wired(tag)));
        }
        let is_whole = outputs.len() == manifest.outputs.len();
        self.logic[index].outputs = outputs.into();
        (is_whole && !self.problems.has_errors_since(before)).then_some(())
    }

    /// Adds the tag `LOGIC.PORT` for an output that is not wired.
    fn port_tag(&mut self, logic: &LogicConfig, port: &Port) -> Option<Output> {
        let name = format!("{}.{}", logic.name, port.name);
        if self.tags.named(&name).is_some() {
            let remedy = format!(
                "the unwired output `{}` of `logic.{}` takes this name; wire it, or rename the other",
                port.name, logic.name
            );
            return self.problems.error(&logic.place, format!("two writers for tag `{name}`"), remedy);
        }
        let id = self.ids.of(&name);
        let description =
            self.descriptions.get(&*port.description).cloned().unwrap_or_else(|| (*port.description).into());
        self.descriptions.insert(description.clone());
        self.tags.insert(Tag {
            unit: port.unit.clone(),
            description,
            states: port.states.clone(),
            failsafe: Failsafe::Hold,
            initial_quality: Quality::WAITING,
            ..Tag::new(id, name, port.kind, Writer::Logic { name: logic.name.clone(), task: logic.task.clone() })
        });
        Some(Output { tag: id, failsafe: Failsafe::Hold, range: Range::ANY })
    }

    fn mismatch<T>(&self, side: &str, port: &Port, tag: &Tag, place: &Place) -> Option<T> {
        let message =
            format!("type mismatch: {side} `{}` is {}, but tag `{}` is {}", port.name, port.kind, tag.name, tag.kind);
        self.problems.error(place, message, format!("wire it to a tag of type `{}`", port.kind))
    }

    fn check_units(&self, port: &Port, tag: &Tag, place: &Place) {
        if !port.unit.is_empty() && !tag.unit.is_empty() && !port.unit.eq_ignore_ascii_case(&tag.unit) {
            let message =
                format!("port `{}` is in {}, but tag `{}` is in {}", port.name, port.unit, tag.name, tag.unit);
            self.problems.warn(place, message, "nothing converts between them; scale the tag to the port's unit");
        }
    }

    fn unknown_port(&self, manifest: &Manifest, side: &str, name: &str, place: &Place) {
        let (ours, others, other_side) = match side {
            "input" => (&manifest.inputs, &manifest.outputs, "output"),
            _ => (&manifest.outputs, &manifest.inputs, "input"),
        };
        let remedy = if others.iter().any(|port| port.name == name) {
            format!("it is an {other_side}; move it to `{other_side}s`")
        } else {
            text::suggest(name, ours.iter().map(|port| port.name.as_str()))
        };
        self.problems.refuse(place, format!("plugin `{}` has no {side} `{name}`", manifest.name), remedy);
    }
}
