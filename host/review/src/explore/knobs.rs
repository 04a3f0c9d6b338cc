//! The tags that a review may change, and the values that are worth giving them.

use std::collections::BTreeSet;
use std::sync::Arc;

use bumpless_config::alarms::ALARM_LIST;
use bumpless_config::rules::Demand;
use bumpless_config::{Input, Plan};
use bumpless_model::plugin::Port;
use bumpless_model::{Kind, Range, Tag, TagId, Wanted, Writer};
use bumpless_sandbox::Survey;
use fastrand::Rng;

use crate::stage::{Stage, downstream, reads, writer};

/// What stands in for an open end of a range.
const FAR: f64 = 1e9;
const YEAR: f64 = 365.0 * 86_400.0;

pub(crate) struct Knob {
    pub(crate) tag: Arc<Tag>,
    /// Both ends are finite.
    pub(super) range: Range,
    /// Its value at the start of a run.
    pub(super) usual: f64,
    /// How often it is chosen. Measurements move more than settings.
    pub(super) weight: u32,
    pub(super) can_fail: bool,
    /// Values at which the station's files make something happen.
    pub(super) marks: Vec<f64>,
    /// Numbers in the plugin's code that lie in its range.
    pub(super) constants: Vec<f64>,
    /// Outputs that it may be the feedback of, the likeliest first.
    pub(super) leaders: Vec<Arc<Tag>>,
}

pub(crate) fn knobs(stage: &Stage<'_>, survey: &Survey) -> Vec<Knob> {
    let plan = stage.plan();
    let (terms, logic) = (terms(stage), involved(stage));
    let tags: BTreeSet<_> =
        logic.iter().flat_map(|index| reads(plan, *index)).chain(terms.iter().map(|it| it.0)).collect();
    // In a station with no devices, plain tags stand in for the field.
    let is_mock = plan.config.links.is_empty();
    let knob = |tag: &Arc<Tag>| {
        let is_field = match &tag.writer {
            Writer::Device(device) if **device != *ALARM_LIST => true,
            Writer::Gate if tag.writable || is_mock => is_mock && !tag.retain,
            _ => return None,
        };
        let ports: Vec<_> = logic.iter().flat_map(|index| ports(plan, *index, tag.id)).collect();
        let range = range(tag, &ports);
        let fits = |value: &f64| range.contains(*value) && tag.kind.holds(*value);
        let wired = logic.iter().flat_map(|index| plan.logic[*index].inputs.iter()).filter_map(|input| match input {
            Input::Constant(value) => Some(*value),
            _ => None,
        });
        let stated = terms.iter().filter(|(id, _)| *id == tag.id).filter_map(|(_, wanted)| match wanted {
            Wanted::Value(test) => Some(test.value),
            _ => None,
        });
        let numbers = survey.reals.iter().copied().chain(survey.integers.iter().map(|whole| *whole as f64));
        let is_setting = tag.kind != Kind::Bool && (!is_field || ports.iter().any(|port| port.default.is_some()));
        let is_own = stage.logic.iter().any(|index| reads(plan, *index).any(|id| id == tag.id));
        let is_online = tag.name.starts_with("device.");
        Some(Knob {
            usual: if is_online { 1.0 } else { tag.initial.clamp(range.min, range.max) },
            weight: if is_setting { 1 } else { 3 }
                * if is_own { 3 } else { 1 }
                * if ports.iter().any(|port| port.default.is_none() && !port.optional) { 2 } else { 1 },
            can_fail: is_field && !is_online,
            marks: stated.chain(wired).filter(fits).collect(),
            constants: numbers.filter(|_| tag.kind != Kind::Bool).filter(fits).collect(),
            leaders: if is_field && tag.kind == Kind::Bool { leaders(stage, tag, &ports) } else { Vec::new() },
            tag: tag.clone(),
            range,
        })
    };
    tags.into_iter().filter_map(|id| knob(plan.tags.get(id)?)).collect()
}

/// What the stage's rules and the interlocks of its outputs ask of tags.
fn terms(stage: &Stage<'_>) -> Vec<(TagId, Wanted)> {
    let plan = stage.plan();
    let stated = stage.rules.iter().map(|index| &plan.rules[*index]).flat_map(|rule| match &rule.demand {
        Demand::Never(condition) | Demand::Always(condition) => vec![&rule.when, condition],
        Demand::Rate { .. } => vec![&rule.when],
    });
    let guarded = plan.interlocks.outputs.iter().filter(|output| stage.writes(output.tag));
    let needs = guarded.flat_map(|output| &output.rules).flat_map(|rule| &rule.needs);
    stated.chain(needs).flat_map(|condition| condition.0.iter().copied()).collect()
}

/// The logic that the plugin's outputs reach, and all that feeds it.
fn involved(stage: &Stage<'_>) -> BTreeSet<usize> {
    let plan = stage.plan();
    let mut logic = downstream(plan, &stage.logic);
    let mut unread: Vec<_> = logic.iter().copied().collect();
    while let Some(index) = unread.pop() {
        unread.extend(reads(plan, index).filter_map(|tag| writer(plan, tag)).filter(|feeder| logic.insert(*feeder)));
    }
    logic
}

fn ports(plan: &Plan, logic: usize, id: TagId) -> impl Iterator<Item = &Port> {
    let wiring = &plan.logic[logic];
    let wires = wiring.manifest.iter().flat_map(|manifest| &manifest.inputs).zip(wiring.inputs.iter());
    wires.filter(move |(_, input)| matches!(input, Input::Tag { tag, .. } if *tag == id)).map(|(port, _)| port)
}

fn range(tag: &Tag, ports: &[&Port]) -> Range {
    let both = |one: Range, other: Range| Range { min: one.min.max(other.min), max: one.max.min(other.max) };
    let stated = ports.iter().map(|port| port.limits()).fold(tag.range, both);
    let (least, most) = match tag.kind {
        Kind::Bool => return Range { min: 0.0, max: 1.0 },
        Kind::Duration => (0.0, YEAR),
        Kind::Int | Kind::Real => (-FAR, FAR),
    };
    let end = |stated: f64, far: f64| if stated.is_finite() && tag.kind.holds(stated) { stated } else { far };
    let min = end(stated.min, least.min(stated.max));
    Range { min, max: end(stated.max, most).max(min) }
}

/// `mains_closed` is likely to follow `close_mains`, since their words begin alike.
fn leaders(stage: &Stage<'_>, tag: &Tag, ports: &[&Port]) -> Vec<Arc<Tag>> {
    let stems = |name: &str| -> Vec<String> {
        let stem = |word: &str| word.chars().take(3).chain(word.chars().filter(char::is_ascii_digit)).collect();
        name.split(['.', '_', '-']).map(stem).collect()
    };
    let own: Vec<_> = ports.iter().map(|port| &port.name).chain([&tag.name]).flat_map(|name| stems(name)).collect();
    let likeness = |output: &Arc<Tag>| stems(&output.name).iter().filter(|stem| own.contains(stem)).count();
    let mut outputs: Vec<_> =
        stage.outputs.iter().filter(|it| it.kind == Kind::Bool && likeness(it) > 0).cloned().collect();
    outputs.sort_by_key(|output| std::cmp::Reverse(likeness(output)));
    outputs.truncate(3);
    outputs
}

impl Knob {
    /// Mostly a value at which something may happen, or one just beside that. `peer` is another knob's.
    pub(super) fn value(&self, rng: &mut Rng, present: f64, peer: f64) -> f64 {
        let Range { min, max } = self.range;
        let pick = |rng: &mut Rng, values: &[f64]| rng.choice(values).copied();
        let chosen = match rng.u8(..16) {
            _ if self.tag.kind == Kind::Bool => return f64::from(present == 0.0),
            0 => return if rng.bool() { min } else { max },
            1 | 2 => return self.usual,
            3..=6 => pick(rng, &self.marks),
            7 | 8 => pick(rng, &self.constants),
            9..=11 => Some(peer),
            12 => Some(present),
            _ => None,
        };
        let value = match chosen {
            Some(value) => value + (value.abs() + 1.0) * pick(rng, &[0.0, 0.0, -0.01, 0.01, -0.3, 0.3]).unwrap_or(0.0),
            None if max - min <= 1e5 => min + rng.f64() * (max - min),
            None => 10f64.powf(rng.f64() * 4.5 - 1.0) * if min < 0.0 && rng.u8(..4) == 0 { -1.0 } else { 1.0 },
        };
        self.fitted(value)
    }

    pub(super) fn fitted(&self, value: f64) -> f64 {
        let value = if self.tag.kind == Kind::Int { value.round() } else { value };
        if value.is_nan() { self.usual } else { value.clamp(self.range.min, self.range.max) }
    }
}
