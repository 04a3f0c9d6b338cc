//! Wires a plugin to what a recording has, by the names of its ports.

use std::sync::Arc;

use bumpless_config::{Input, LogicPlan, Output};
use bumpless_model::plugin::{Image, Manifest, Port};
use bumpless_model::{Failsafe, Kind, Quality, Range, Sample, Tag, TagId, Writer};
use bumpless_recording::{self as recording, Setup, Source};

/// A plugin wired to a take. An input's tag is the place of the recorded port.
pub(crate) struct Fit {
    pub(crate) plan: LogicPlan,
    /// For each recorded output, the plugin's port of that name.
    pub(crate) outputs: Vec<Option<usize>>,
}

impl Fit {
    pub(crate) fn new(setup: &Setup, manifest: &Arc<Manifest>) -> Result<Self, String> {
        let inputs = manifest.inputs.iter().map(|port| input(setup, port)).collect::<Result<_, _>>()?;
        let output = |port: &Port| match setup.outputs.iter().find(|recorded| recorded.port.name == port.name) {
            Some(recorded) if !recorded.port.kind.converts_to(port.kind) => Err(retyped(port, recorded.port.kind)),
            Some(recorded) => Ok(wired(recorded)),
            None => Ok(Output { tag: TagId(0), failsafe: Failsafe::Hold, range: Range::ANY }),
        };
        let outputs = manifest.outputs.iter().map(output).collect::<Result<_, _>>()?;
        let place = |it: &recording::Output| manifest.outputs.iter().position(|port| port.name == it.port.name);
        Ok(Self {
            plan: LogicPlan { manifest: Some(manifest.clone()), inputs, outputs },
            outputs: setup.outputs.iter().map(place).collect(),
        })
    }

    /// Whether each port is where the recording has it.
    pub(crate) fn is_port_for_port(&self, setup: &Setup) -> bool {
        (self.plan.inputs.len(), self.plan.outputs.len()) == (setup.inputs.len(), setup.outputs.len())
            && self.outputs.iter().enumerate().all(|(recorded, port)| *port == Some(recorded))
    }
}

fn input(setup: &Setup, port: &Port) -> Result<Input, String> {
    let recorded = setup.inputs.iter().enumerate().find(|(_, recorded)| recorded.port.name == port.name);
    match (recorded.map(|(place, it)| (place, it.source, it.port.kind)), port.default) {
        (Some((_, Source::Tag | Source::Constant(_), kind)), _) if !port.kind.accepts(kind) => Err(retyped(port, kind)),
        (Some((place, Source::Tag, _)), _) => Ok(Input::Tag { tag: TagId(place as u32), waits: false }),
        (Some((_, Source::Constant(value), _)), _) if port.limits().contains(value) => Ok(Input::Constant(value)),
        (Some((_, Source::Constant(value), kind)), _) => {
            Err(format!("its input `{}` does not take the recorded constant {}", port.name, kind.format(value)))
        }
        (_, Some(default)) => Ok(Input::Constant(default)),
        (_, None) if port.optional => Ok(Input::Unwired),
        (_, None) => Err(format!("it needs an input `{}`, which was not wired", port.name)),
    }
}

fn retyped(port: &Port, recorded: Kind) -> String {
    format!("its port `{}` is {}, and the recorded one is {recorded}", port.name, port.kind)
}

fn wired(output: &recording::Output) -> Output {
    let (min, max) = output.port.range;
    Output {
        tag: TagId(0),
        failsafe: output.failsafe.map_or(Failsafe::Hold, Failsafe::Value),
        range: Range { min, max },
    }
}

/// Only the recorded outputs, to see what became of them.
pub(crate) fn outputs_of(setup: &Setup) -> LogicPlan {
    LogicPlan { outputs: setup.outputs.iter().map(wired).collect(), ..LogicPlan::default() }
}

/// What an input's tag held, without what the recorded port's own limits added to its quality.
pub(crate) fn sample(port: &recording::Port, inputs: &Image, place: usize) -> Sample {
    let (value, bits) = (inputs.values[place], inputs.quality[place]);
    let is_within = (port.range.0..=port.range.1).contains(&value);
    let flags = [
        (Quality::INVALID, is_within || port.states.is_empty()),
        (Quality::STALE, true),
        (Quality::FORCED, true),
        (Quality::OUT_OF_RANGE, is_within),
    ];
    let own = flags.into_iter().filter(|(flag, is_own)| *is_own && bits & flag.to_plugin() != 0);
    Sample { value, quality: own.fold(Quality::GOOD, |all, (flag, _)| all | flag), ..Sample::default() }
}

/// A port as a tag, to be written and drawn as one.
pub(crate) fn as_tag(port: &recording::Port, name: String, is_output: bool) -> Tag {
    let writer = if is_output { Writer::Logic { name: "".into(), task: "".into() } } else { Writer::Gate };
    Tag { unit: port.unit.clone(), states: port.states.clone(), ..Tag::new(TagId(0), name, port.kind, writer) }
}
