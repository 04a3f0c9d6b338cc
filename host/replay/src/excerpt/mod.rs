//! Cuts a scenario from a recording, and tries it on the station.
//!
//! A scenario's clock is regular, its first scan has no elapsed time, and interlocks stand between the logic and
//! its tags. So some recorded values may not come again. Their checks are left in the file as comments.

mod steps;
mod toml;

use std::collections::{BTreeMap, HashMap};
use std::ops::RangeInclusive;
use std::time::Duration;

use bumpless_config::Plan;
use bumpless_config::file::Source;
use bumpless_model::plugin::Field;
use bumpless_model::{Utc, duration};
use bumpless_recording::{Logic, Record, Recording, Take, Turn};
use bumpless_scenario::Bench;
use serde::Serialize;

use crate::actor::Actor;
use crate::run::{find, overlaps};
use crate::{Options, Plugins};
use steps::Step;

/// A tag whose check has failed this often is not checked any more.
const STRIKES: u32 = 3;

/// A scenario that passes.
#[derive(Serialize)]
pub struct Excerpt {
    /// Its file.
    #[serde(skip)]
    pub text: String,
    /// Where it begins, in seconds from the recording's first scan.
    pub from: f64,
    /// Where it ends.
    pub to: f64,
    /// Its steps.
    pub steps: usize,
    /// Its checks.
    pub checks: usize,
    /// The tags of those checks that were turned into comments, because they do not hold.
    pub unmet: Vec<String>,
    /// How the station differs from the recording.
    pub notes: Vec<String>,
}

/// One logic's share.
struct Part<'a> {
    logic: &'a str,
    take: &'a Take,
    state: Vec<Field>,
}

struct Draft<'a> {
    title: String,
    start: Utc,
    parts: Vec<Part<'a>>,
    steps: Vec<Step>,
}

/// A scenario of this logic and all that feeds it, or of all. It ends before any swap, restart or gap, and unless
/// told where to begin, it is of the last take that ended in a fault, or else of the last.
pub fn excerpt(
    recording: &Recording,
    logic: Option<&str>,
    plugins: &Plugins,
    options: &Options,
    bench: &mut Bench<'_>,
) -> Result<Excerpt, String> {
    let (plan, origin) = (bench.station().plan.clone(), recording.window().0);
    let logic = cast(recording, logic)?;
    let mut notes = Vec::new();
    let (takes, stretch) = choose(recording, &logic, options)?;
    let mut parts = Vec::new();
    for (logic, take) in logic.iter().zip(takes) {
        let index = plan.find_logic(&logic.name).map_err(|error| format!("this station has an {error}"))?;
        if bench.station().plugins[index].digest() != take.setup.plugin.sha256 {
            notes.push(format!("station.toml gives `{}` another plugin than the recorded one", logic.name));
        }
        let state = state_at(recording, take, plugins, *stretch.start());
        let state = state.map_err(|cause| format!("the state of `{}` is not known: {cause}", logic.name))?;
        parts.push(Part { logic: &logic.name, take, state });
    }
    let (start, steps) = steps::of(recording, &parts, &stretch, &plan)?;
    let [from, to] = [stretch.start(), stretch.end()].map(|time| *time - origin);
    let (summary, span) = (&recording.summary, [from, to].map(duration::format).join(" to "));
    let title = format!("{span} of the recording of {} at {}", summary.station, summary.time);
    let mut draft = Draft { title, start, parts, steps };
    let (text, unmet) = settle(&mut draft, bench, &plan)?;
    let checks = draft.steps.iter().flat_map(|step| &step.checks).filter(|check| check.holds).count();
    Ok(Excerpt { text, from: from.as_secs_f64(), to: to.as_secs_f64(), steps: draft.steps.len(), checks, unmet, notes })
}

fn cast<'a>(recording: &'a Recording, logic: Option<&str>) -> Result<Vec<&'a Logic>, String> {
    let Some(logic) = logic else { return Ok(recording.all_logic().iter().collect()) };
    let mut writers = HashMap::new();
    for logic in recording.all_logic() {
        let outputs = logic.takes.iter().flat_map(|take| &take.setup.outputs);
        writers.extend(outputs.filter_map(|output| Some((output.port.tag.as_ref()?, logic))));
    }
    let (mut cast, mut open) = (Vec::<&Logic>::new(), vec![find(recording, logic)?]);
    while let Some(logic) = open.pop() {
        if cast.iter().all(|known| known.name != logic.name) {
            cast.push(logic);
            let inputs = logic.takes.iter().flat_map(|take| &take.setup.inputs);
            open.extend(inputs.filter_map(|input| writers.get(input.port.tag.as_ref()?)));
        }
    }
    Ok(cast)
}

/// When the take's state is first known.
fn first_replayable(recording: &Recording, take: &Take) -> Option<Duration> {
    let (mut player, mut is_known) = (recording.play(take), false);
    loop {
        match player.next()? {
            Record::Key(bumpless_recording::Beginning::Birth) | Record::Saved(Some(_)) => is_known = true,
            Record::Restored(None) => is_known = false,
            Record::Scan(_) if is_known => return Some(player.now.monotonic),
            _ => {}
        }
    }
}

/// One take of each logic, and the stretch that they all cover.
fn choose<'a>(
    recording: &Recording,
    logic: &[&'a Logic],
    options: &Options,
) -> Result<(Vec<&'a Take>, RangeInclusive<Duration>), String> {
    let wanted = options.within(recording);
    let candidates = |logic: &'a Logic| logic.takes.iter().filter(|take| overlaps(take, &wanted));
    let faults = logic.iter().flat_map(|logic| candidates(logic)).filter(|take| take.fault.is_some());
    let (is_free, fault) = (options.stretch.start().is_zero(), faults.map(|take| take.extent.last.monotonic).max());
    let (mut takes, mut from, mut to) = (Vec::new(), *wanted.start(), *wanted.end());
    for logic in logic {
        let by_then = |take: &&Take| fault.is_none_or(|time| take.extent.first.monotonic <= time);
        let take = if is_free { candidates(logic).rfind(by_then) } else { candidates(logic).next() };
        let known = take.and_then(|take| Some((take, first_replayable(recording, take)?)));
        let (take, first) =
            known.ok_or_else(|| format!("no scan of `{}` can be replayed in this stretch", logic.name))?;
        (from, to) = (from.max(first), to.min(take.extent.last.monotonic));
        takes.push(take);
    }
    match from <= to {
        true => Ok((takes, from..=to)),
        false => Err("its logic has no stretch in common; choose one with `--logic`, `--from` and `--to`".into()),
    }
}

/// The state from which a scenario's first scan leads to where the recorded one at `time` did. That has no elapsed
/// time, so unless the recorded one had none either, it merely repeats it.
fn state_at(recording: &Recording, take: &Take, plugins: &Plugins, time: Duration) -> Result<Vec<Field>, String> {
    let mut actor = Actor::new(recording, take, plugins.get(&take.setup.plugin)?)?;
    let mut player = recording.play(take);
    while let Some(record) = player.next() {
        let is_there = matches!(record, Record::Scan(_)) && player.now.monotonic >= time;
        let is_repeated = matches!(record, Record::Scan(Turn::Ran(tick)) if !tick.first);
        if !is_there || is_repeated {
            actor.follow(&record, &player).map_err(|fault| format!("in the replay, {fault}"))?;
        }
        if is_there {
            break;
        }
    }
    actor.instance().ok_or("the recording has no snapshot of it")?.save().map_err(|fault| format!("in `save`, {fault}"))
}

/// Gives up checks until it passes. Returns its text, and the tags of those.
fn settle(draft: &mut Draft<'_>, bench: &mut Bench<'_>, plan: &Plan) -> Result<(String, Vec<String>), String> {
    let mut strikes = BTreeMap::new();
    loop {
        let text = toml::write(draft, plan);
        let scenarios = bench.parse(&Source::new("the scenario", &text));
        let scenarios = scenarios.map_err(|report| format!("it does not fit this station:\n\n{report}"))?;
        let Some(failure) = scenarios.iter().find_map(|scenario| bench.run(scenario, false).failure) else {
            return Ok((text, strikes.into_keys().collect()));
        };
        if failure.mismatches.is_empty() {
            return Err(format!("in this station it fails in {}; end it sooner with `--to`", failure.one_line()));
        }
        for mismatch in failure.mismatches {
            let count = *strikes.entry(mismatch.tag.clone()).and_modify(|count| *count += 1).or_insert(1);
            let steps =
                draft.steps.iter_mut().skip(failure.step - 1).take(if count < STRIKES { 1 } else { usize::MAX });
            let checks = steps.flat_map(|step| &mut step.checks);
            checks.filter(|check| check.tag.name == mismatch.tag).for_each(|check| check.holds = false);
        }
    }
}
