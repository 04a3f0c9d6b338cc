use std::time::Duration;

use bumpless_model::plugin::Port;
use bumpless_model::{Kind, Tag, duration, text};

use super::Wiring;
use crate::Input;
use crate::file::{Entry, Item, Value};

impl Wiring<'_> {
    /// `None` if the plugin does not fit.
    pub(super) fn inputs(&mut self, index: usize) -> Option<()> {
        let logic = &self.config.logic[index];
        let Some(manifest) = self.logic[index].manifest.clone() else { return Some(()) };
        let names = || manifest.inputs.iter().map(|port| port.name.as_str());
        let strays: Vec<&Entry> = logic.inputs.iter().filter(|wire| !names().any(|name| name == wire.key)).collect();
        for wire in &strays {
            self.unknown_port(&manifest, "input", &wire.key, &wire.place);
        }
        let misspelt: Vec<&str> = strays.iter().filter_map(|wire| text::nearest(&wire.key, names())).collect();
        let mut inputs = Vec::new();
        for port in &manifest.inputs {
            inputs.push(match (logic.inputs.iter().find(|wire| wire.key == port.name), port.default) {
                (Some(wire), _) => self.input(port, &Item::new(wire, self.problems)),
                (None, Some(default)) => Some(Input::Constant(default)),
                (None, None) if port.optional => Some(Input::Unwired),
                (None, None) if misspelt.contains(&port.name.as_str()) => None,
                (None, None) => self.problems.error(
                    &logic.place,
                    format!("the required input `{}` of `logic.{}` is not wired", port.name, logic.name),
                    format!("add `{} = ...` to its `inputs`, with a tag's name or {}", port.name, port.kind.expects()),
                ),
            });
        }
        self.logic[index].inputs = inputs.into_iter().collect::<Option<_>>()?;
        strays.is_empty().then_some(())
    }

    fn input(&mut self, port: &Port, wire: &Item<'_>) -> Option<Input> {
        let name = match &wire.node.value {
            Value::Text(name) if name.starts_with(char::is_alphabetic) => name,
            _ => return constant(port, wire).map(Input::Constant),
        };
        if self.tags.named(name).is_none() {
            if let Some(state) = port.states.iter().position(|state| state == name) {
                return Some(Input::Constant(state as f64));
            }
            self.assume_output(name, port);
        }
        match self.tags.named(name) {
            Some(tag) if port.kind.accepts(tag.kind) => {
                self.check_units(port, tag, wire.place());
                let id = tag.id;
                // An operator then chooses a mode by its name.
                if tag.writable && tag.kind == Kind::Int && tag.states.is_empty() && !port.states.is_empty() {
                    self.tags.insert(Tag { states: port.states.clone(), ..Tag::clone(tag) });
                }
                Some(Input::Tag { tag: id, waits: true })
            }
            Some(tag) => self.mismatch("input", port, tag, wire.place()),
            None if self.config.broken_tags.contains(name) => None,
            None => self.problems.unknown_tag(wire.place(), name, &self.tags),
        }
    }

    /// While a plugin cannot be loaded its outputs are unknown. Those that others read are taken on trust.
    fn assume_output(&mut self, name: &str, reader: &Port) {
        for (index, logic) in self.config.logic.iter().enumerate() {
            let port = name.strip_prefix(&*logic.name).and_then(|rest| rest.strip_prefix('.'));
            if let (Some(port), None) = (port, &self.logic[index].manifest) {
                let output =
                    self.port_tag(logic, &Port { name: port.to_owned(), description: String::new(), ..reader.clone() });
                self.logic[index].outputs = self.logic[index].outputs.iter().copied().chain(output).collect();
                return;
            }
        }
    }
}

fn constant(port: &Port, wire: &Item<'_>) -> Option<f64> {
    let value = match port.kind {
        // A bare 500 could be meant as seconds or as milliseconds.
        Kind::Duration => wire.duration(Duration::ZERO..=duration::MAX)?.as_secs_f64(),
        kind => wire.value(kind)?,
    };
    if port.limits().contains(value) {
        Some(value)
    } else {
        wire.wrong(format!("this input takes {}; stay within that range", port.limits().describe(port.kind)))
    }
}
