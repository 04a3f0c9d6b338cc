//! One instance of a plugin, wired to a task's image.

use std::time::Duration;

use bumpless_config::{Input, LogicConfig, LogicPlan, Output};
use bumpless_model::plugin::{Field, Image, Instance, Part, Tick};
use bumpless_model::{Fault, Now, Quality, Range, Sample, TagId};

use crate::Serial;
use crate::hub::Slot;

/// How long running logic leaves its outputs as they are for an input that a reload has added.
const GRACE: Duration = Duration::from_secs(1);

/// When a logic last ran. It passes from one version to the next, so that timers lose nothing.
#[derive(Clone, Copy, Debug, Default)]
pub struct Pace {
    pub(super) last_scan: Option<Duration>,
    pub(super) held_since: Option<Duration>,
    waiting_since: Option<Duration>,
}

/// What came of a version's last turn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Turn {
    /// An input has no first value yet. The outputs are left alone.
    Waiting,
    /// An input is bad, or there is no instance. The outputs fail safe.
    Stopped,
    /// It scanned, having been in charge for this long since its previous scan.
    Ran(Duration),
}

struct Wire {
    port: usize,
    slot: Slot,
    limits: Range,
    has_states: bool,
    takes_bad: bool,
    waits: bool,
}

/// One version of a logic, ready to be handed to its task.
pub struct Version {
    pub(crate) serial: Serial,
    pub(crate) instance: Option<Box<dyn Instance>>,
    /// When the logic last ran. The default makes the next scan its first.
    pub pace: Pace,
    pub(crate) turn: Turn,
    wires: Vec<Wire>,
    pub(crate) outputs: Vec<(Slot, Output)>,
    pub(crate) running: (Slot, TagId),
    pub(crate) faults: (Slot, TagId),
    input_image: Image,
    pub(super) output_image: Image,
}

impl Version {
    pub(crate) fn new(
        serial: Serial,
        config: &LogicConfig,
        plan: &LogicPlan,
        instance: Option<Box<dyn Instance>>,
        slot: impl FnMut(TagId) -> Slot,
    ) -> Self {
        Self::wired(serial, [config.running, config.faults], plan, instance, slot)
    }

    pub(super) fn wired(
        serial: Serial,
        [running, faults]: [TagId; 2],
        plan: &LogicPlan,
        instance: Option<Box<dyn Instance>>,
        mut slot: impl FnMut(TagId) -> Slot,
    ) -> Self {
        let ports = plan.manifest.iter().flat_map(|manifest| &manifest.inputs);
        let wires = plan.inputs.iter().zip(ports).enumerate().filter_map(|(index, (input, port))| match *input {
            Input::Tag { tag, waits } => Some(Wire {
                port: index,
                slot: slot(tag),
                limits: port.limits(),
                has_states: !port.states.is_empty(),
                takes_bad: port.takes_bad,
                waits,
            }),
            _ => None,
        });
        Self {
            serial,
            instance,
            pace: Pace::default(),
            turn: Turn::Waiting,
            wires: wires.collect(),
            outputs: plan.outputs.iter().map(|output| (slot(output.tag), *output)).collect(),
            running: (slot(running), running),
            faults: (slot(faults), faults),
            input_image: plan.constants(),
            output_image: Image::new(plan.outputs.len()),
        }
    }

    pub(crate) fn input_slots(&self) -> impl Iterator<Item = Slot> {
        self.wires.iter().map(|wire| wire.slot)
    }

    /// Every tag that the logic writes while this version is live.
    pub(crate) fn written(&self) -> impl Iterator<Item = (Slot, TagId)> + Clone {
        self.outputs.iter().map(|(slot, output)| (*slot, output.tag)).chain([self.running, self.faults])
    }

    /// `None` if there is no instance.
    pub(crate) fn save(&mut self) -> Option<Result<Vec<Field>, Fault>> {
        Some(self.instance.as_mut()?.save())
    }

    /// Takes its turn. The outputs stay inside until they are asked for.
    pub(crate) fn run(&mut self, now: &Now, read: impl Fn(Slot) -> Sample) -> Result<(), Fault> {
        self.turn = Turn::Stopped;
        let Some(instance) = &mut self.instance else { return Ok(()) };
        let (mut is_waiting, mut is_held, mut has_failed_input) = (false, false, false);
        for wire in &self.wires {
            let Sample { value, mut quality, .. } = read(wire.slot);
            if !wire.limits.contains(value) {
                // A number that names no state cannot be handed over as one.
                quality =
                    quality | Quality::OUT_OF_RANGE | if wire.has_states { Quality::INVALID } else { Quality::GOOD };
            }
            is_waiting |= wire.waits && quality.has(Quality::WAITING);
            is_held |= !wire.takes_bad && !quality.is_good();
            has_failed_input |= !quality.is_good() && !quality.has(Quality::WAITING) && !wire.takes_bad;
            self.input_image.values[wire.port] = value;
            self.input_image.quality[wire.port] = quality.to_plugin();
        }
        let waiting_since = *self.pace.waiting_since.get_or_insert(now.monotonic);
        self.pace.waiting_since = is_waiting.then_some(waiting_since);
        let has_started = self.pace.last_scan.or(self.pace.held_since).is_some();
        if is_waiting && (!has_started || (!has_failed_input && now.monotonic < waiting_since + GRACE)) {
            self.turn = Turn::Waiting;
            return Ok(());
        }
        if is_held {
            self.pace.held_since.get_or_insert(now.monotonic);
            return Ok(());
        }
        let since = |time: Option<Duration>| time.map_or(Duration::ZERO, |time| now.monotonic.saturating_sub(time));
        let elapsed = since(self.pace.last_scan);
        let held = since(self.pace.held_since).min(elapsed);
        let tick = Tick {
            elapsed_ns: elapsed.as_nanos() as u64,
            held_ns: held.as_nanos() as u64,
            utc_ns: now.utc.0,
            utc_offset_s: now.utc_offset_s,
            standard_offset_s: now.standard_offset_s,
            clock_trusted: now.trusted,
            first: self.pace.last_scan.is_none(),
        };
        instance.scan(&tick, &self.input_image, &mut self.output_image)?;
        (self.pace.last_scan, self.pace.held_since) = (Some(now.monotonic), None);
        self.turn = Turn::Ran(elapsed - held);
        Ok(())
    }

    /// Tells a recorder of the last turn. Returns whether that wants the state saved.
    pub(super) fn witness(&mut self, now: &Now, is_standing_by: bool) -> bool {
        let part = match self.turn {
            _ if is_standing_by => Part::StandingBy,
            Turn::Waiting => Part::Waiting,
            Turn::Stopped | Turn::Ran(_) => Part::Live,
        };
        self.instance
            .as_mut()
            .is_some_and(|instance| instance.witness(part, now, &self.input_image, &self.output_image))
    }

    /// What an output is after the last turn, given what it was before.
    pub(crate) fn output(&self, port: usize, before: Sample) -> Sample {
        let output = &self.outputs[port].1;
        let quality = match self.turn {
            Turn::Waiting => return before,
            Turn::Stopped => Quality::INVALID,
            Turn::Ran(_) => Quality::from_plugin(self.output_image.quality[port]),
        };
        if !quality.is_good() {
            return Sample { value: output.failsafe.value().unwrap_or(before.value), quality, ..before };
        }
        let value = self.output_image.values[port];
        Sample {
            value: value.clamp(output.range.min, output.range.max),
            quality: quality | output.range.judge(value),
            ..before
        }
    }
}
