//! From scans to steps. One begins wherever an input, a switched output or the clock's standing changes.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use bumpless_config::Plan;
use bumpless_model::{Kind, Quality, Sample, Tag, Utc, Writer};
use bumpless_recording::{Player, Port, Recording, Turn};
use bumpless_scan::Understudy;

use super::Part;
use crate::fit;

const MAX_STEPS: usize = 20_000;
/// A wall clock that strays further from the scenario's has been stepped.
const CLOCK_STEP_NS: u64 = 1_000_000_000;

#[derive(Default)]
pub(super) struct Step {
    pub(super) clock: Option<Utc>,
    pub(super) clock_trusted: Option<bool>,
    /// Each value, and whether it is good.
    pub(super) set: Vec<(Arc<Tag>, f64, bool)>,
    pub(super) wait: Duration,
    pub(super) checks: Vec<Check>,
}

pub(super) struct Check {
    pub(super) tag: Arc<Tag>,
    /// With none, it is to be bad.
    pub(super) value: Option<f64>,
    /// It is for every scan of the step, not only its last.
    pub(super) is_always: bool,
    /// False once it has been given up.
    pub(super) holds: bool,
}

/// One logic, played along with the others.
struct Cursor<'a> {
    part: &'a Part<'a>,
    player: Player<'a>,
    turn: Option<Turn>,
    outputs: Understudy,
}

/// What the tags hold, by name.
#[derive(Clone, Default, PartialEq)]
struct Scene<'a> {
    inputs: BTreeMap<&'a str, (f64, bool)>,
    switched: BTreeMap<&'a str, Option<f64>>,
    is_untrusted: bool,
}

/// The scenario's `start`, and its steps.
pub(super) fn of(
    recording: &Recording,
    parts: &[Part<'_>],
    stretch: &RangeInclusive<Duration>,
    plan: &Plan,
) -> Result<(Utc, Vec<Step>), String> {
    let period = plan.config.tasks.iter().map(|task| task.period).min().ok_or("this station has no task")?;
    let mut cursors: Vec<Cursor<'_>> = parts.iter().map(|part| Cursor::new(recording, part)).collect();
    let (mut scene, mut shown, mut numbers, mut checked) = (Scene::default(), None, BTreeMap::new(), BTreeMap::new());
    let (mut steps, mut start, mut clock, mut began) =
        (Vec::<Step>::new(), None, None::<(Duration, Utc)>, Duration::ZERO);
    let mut last = Duration::ZERO;
    let tag = |name: &str| plan.tags.named(name).cloned();
    let mut end_step = |step: &mut Step, wait: Duration, numbers: &BTreeMap<&str, Option<f64>>| {
        step.wait = wait;
        for (name, value) in
            numbers.iter().filter(|(name, value)| checked.insert(name.to_string(), **value) != Some(**value))
        {
            step.checks.extend(tag(name).map(|tag| Check { tag, value: *value, is_always: false, holds: true }));
        }
    };

    // Times are rounded to the quickest task's scans, and counted from the first.
    let on_grid =
        |time: Duration| period.mul_f64(time.saturating_sub(*stretch.start()).div_duration_f64(period).round());
    let due =
        |cursor: &Cursor<'_>| cursor.turn.map(|_| cursor.player.now.monotonic).filter(|time| time <= stretch.end());
    while let Some(at) = cursors.iter().filter_map(due).map(on_grid).min() {
        let (numbers_before, mut utc) = (numbers.clone(), Utc::default());
        for cursor in &mut cursors {
            while due(cursor).is_some_and(|time| on_grid(time) == at) {
                utc = cursor.player.now.utc;
                cursor.advance(&mut scene, &mut numbers, plan);
            }
        }
        let has_stepped = clock.is_some_and(|(then, read)| read.after(at - then).0.abs_diff(utc.0) > CLOCK_STEP_NS);
        // A step's first scan comes one period after the step begins.
        let step_start = Utc(utc.0.saturating_sub(period.as_nanos() as i64));
        start.get_or_insert(step_start);
        clock = clock.filter(|_| !has_stepped).or(Some((at, utc)));
        last = at;
        if !has_stepped && shown.as_ref() == Some(&scene) {
            continue;
        }
        if steps.len() == MAX_STEPS {
            return Err(format!(
                "it would have more than {MAX_STEPS} steps; choose a stretch with `--from` and `--to`"
            ));
        }
        steps.last_mut().into_iter().for_each(|step| end_step(step, at - began, &numbers_before));
        let before: Scene<'_> = shown.replace(scene.clone()).unwrap_or_default();
        let changed = scene.inputs.iter().filter(|(name, sample)| before.inputs.get(*name) != Some(sample));
        let check = |(name, value): (&&str, &Option<f64>)| {
            Some(Check { tag: tag(name)?, value: *value, is_always: true, holds: true })
        };
        steps.push(Step {
            clock: has_stepped.then_some(step_start),
            clock_trusted: (scene.is_untrusted != before.is_untrusted).then_some(!scene.is_untrusted),
            set: changed.filter_map(|(name, (value, is_good))| Some((tag(name)?, *value, *is_good))).collect(),
            checks: scene.switched.iter().filter_map(check).collect(),
            wait: Duration::ZERO,
        });
        began = at;
    }
    let step = steps.last_mut().ok_or("there is no scan in this stretch")?;
    end_step(step, last - began + period, &numbers);
    let has_faulted = |part: &&Part<'_>| part.take.fault.is_some() && part.take.extent.last.monotonic <= *stretch.end();
    for faults in parts.iter().filter(has_faulted).filter_map(|part| tag(&format!("logic.{}.faults", part.logic))) {
        step.checks.push(Check { tag: faults, value: Some(1.0), is_always: false, holds: true });
    }
    Ok((start.unwrap_or_default(), steps))
}

impl<'a> Cursor<'a> {
    fn new(recording: &'a Recording, part: &'a Part<'a>) -> Self {
        let mut player = recording.play(part.take);
        Self {
            turn: player.next_scan(),
            outputs: Understudy::new(&fit::outputs_of(&part.take.setup), None),
            player,
            part,
        }
    }

    /// Puts its scan into the scene, and moves on to the next.
    fn advance(&mut self, scene: &mut Scene<'a>, numbers: &mut BTreeMap<&'a str, Option<f64>>, plan: &Plan) {
        let setup = &self.part.take.setup;
        let is_settable =
            |name: &&str| plan.tags.named(name).is_some_and(|tag| !matches!(tag.writer, Writer::Logic { .. }));
        for (place, input) in setup.inputs.iter().enumerate() {
            let Sample { value, quality, .. } = fit::sample(&input.port, &self.player.inputs, place);
            scene
                .inputs
                .extend(input.port.tag.as_deref().filter(is_settable).map(|tag| (tag, (value, quality.is_good()))));
        }
        if self.turn != Some(Turn::Waiting) {
            self.outputs.stand_in(matches!(self.turn, Some(Turn::Ran(_))).then_some(&self.player.outputs));
        }
        for (output, sample) in setup.outputs.iter().zip(self.outputs.outputs()) {
            let Some(tag) = output.port.tag.as_deref().filter(|_| !sample.quality.has(Quality::WAITING)) else {
                continue;
            };
            if is_switched(&output.port) { &mut scene.switched } else { &mut *numbers }.insert(tag, sample.good());
        }
        scene.is_untrusted = !self.player.now.trusted;
        self.turn = self.player.next_scan();
    }
}

fn is_switched(port: &Port) -> bool {
    port.kind == Kind::Bool || !port.states.is_empty()
}
