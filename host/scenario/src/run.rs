//! Takes a rig through a scenario's steps.

use std::time::Instant;

use bumpless_config::file::Place;
use bumpless_model::Sample;

use crate::demands::{Breach, Demands};
use crate::rig::Rig;
use crate::scenario::{Check, Step};
use crate::trace::Trace;
use crate::{Bench, Failure, Mismatch, Outcome, Scenario};

/// Why a step failed.
enum Setback<'a> {
    Unmet(&'static str, Vec<(&'a Check, Sample)>),
    Breach(Breach),
    CutShort,
    Other(String),
}

pub(crate) fn run(bench: &Bench<'_>, scenario: &Scenario, is_traced: bool, work: u64) -> Outcome {
    let began = Instant::now();
    // Reading the scenario has shown that its plugins fit.
    let replaced =
        Some(&scenario.plugins).filter(|plugins| !plugins.is_empty()).map(|plugins| bench.with_plugins(plugins));
    let bench = replaced.as_ref().and_then(|replaced| replaced.as_ref().ok()).unwrap_or(bench);
    let mut outcome = Outcome {
        file: scenario.place.file().to_owned(),
        line: scenario.place.line(),
        name: scenario.name.clone(),
        trace: if is_traced { Trace::new(scenario, &bench.station.plan) } else { Trace::default() },
        ..Outcome::default()
    };
    match Rig::start_from(bench, scenario.start, &scenario.state) {
        Ok(mut rig) => {
            let mut demands = scenario.demands.clone();
            let mut steps = (0..scenario.repeat).flat_map(|_| scenario.steps.iter().zip(1..));
            let mut steps_left = (0..scenario.repeat * scenario.steps.len()).rev();
            outcome.failure = steps.find_map(|(step, number)| {
                let is_last = steps_left.next() == Some(0);
                let taken = take(step, &mut rig, &mut demands, &mut outcome.trace, work);
                let ended = |()| if is_last { demands.judge_state(&mut rig).map_err(Setback::Breach) } else { Ok(()) };
                let setback = taken.and_then(ended).err()?;
                outcome.is_cut_short = matches!(setback, Setback::CutShort);
                let clock = rig.utc().timestamp().to_zoned_datetime(rig.plan.config.settings.timezone.clone());
                let clock = clock.strftime("%Y-%m-%dT%H:%M:%S%.f%:z").to_string();
                Some(Failure { step: number, at: rig.now.as_secs_f64(), clock, ..failure(setback, &step.place) })
            });
            outcome.work = rig.work();
            (outcome.simulated, outcome.log) = (rig.now.as_secs_f64(), rig.log.into());
        }
        Err(cause) => {
            let clock = scenario.start.to_string();
            outcome.failure = Some(Failure { clock, ..failure(Setback::Other(cause), &scenario.place) });
        }
    }
    Outcome { passed: outcome.failure.is_none(), seconds: began.elapsed().as_secs_f64(), ..outcome }
}

fn take<'a>(
    step: &'a Step,
    rig: &mut Rig<'_>,
    demands: &mut Demands,
    trace: &mut Trace,
    work: u64,
) -> Result<(), Setback<'a>> {
    trace.begin_step(rig.now);
    let mut progress = rig.begin_from(&step.actions, step.sender.as_ref()).map_err(Setback::Other)?;
    if step.actions.restart {
        demands.restart();
    }
    trace.record(rig.now, &rig.hub);

    let mut limits = step.max_changes.clone();
    let mut count_changes = |rig: &Rig<'_>| limits.iter_mut().try_for_each(|limit| limit.judge(rig));
    count_changes(rig).map_err(Setback::Breach)?;
    let mut is_first = true;
    while let Some(has_news) = rig.proceed(&mut progress) {
        if std::mem::take(&mut is_first) || has_news {
            trace.record(rig.now, &rig.hub);
            unexpected_fault(step, demands, rig)?;
            verify("always", &step.always, rig)?;
            count_changes(rig).map_err(Setback::Breach)?;
        }
        demands.judge(rig).map_err(Setback::Breach)?;
        if work < u64::MAX && rig.work() > work {
            return Err(Setback::CutShort);
        }
    }
    // A station with no task has had no scan to check after.
    verify("always", &step.always, rig)?;
    verify("expect", &step.expect, rig)
}

/// A step that looks at a logic's health may be there to see it fault.
fn unexpected_fault(step: &Step, demands: &Demands, rig: &mut Rig<'_>) -> Result<(), Setback<'static>> {
    for (index, cause) in std::mem::take(&mut rig.faults) {
        let logic = &rig.plan.config.logic[index];
        let fault = format!("logic `{}` faulted: {cause}", logic.name);
        if !demands.allows_faults() || !step.checks().any(|check| [logic.faults, logic.running].contains(&check.tag.id))
        {
            return Err(Setback::Other(fault));
        }
        rig.note(&fault);
    }
    Ok(())
}

fn verify<'a>(key: &'static str, checks: &'a [Check], rig: &Rig<'_>) -> Result<(), Setback<'a>> {
    if checks.is_empty() {
        return Ok(());
    }
    let view = rig.hub.view();
    let samples = checks.iter().map(|check| (check, view.sample(check.tag.id)));
    let unmet: Vec<_> = samples.filter(|(check, sample)| !check.passes(*sample)).collect();
    if unmet.is_empty() { Ok(()) } else { Err(Setback::Unmet(key, unmet)) }
}

fn failure(setback: Setback<'_>, place: &Place) -> Failure {
    let (key, unmet) = match setback {
        Setback::Unmet(key, unmet) => (key, unmet),
        Setback::Breach((place, cause)) => return failure(Setback::Other(cause), &place),
        Setback::CutShort => return failure(Setback::Other("its plugins took too much work".into()), place),
        Setback::Other(cause) => return Failure { line: place.line(), cause, ..Failure::default() },
    };
    let mismatch = |(check, sample): &(&Check, Sample)| Mismatch {
        tag: check.tag.name.clone(),
        expected: check.describe(),
        actual: check.tag.format(sample.value),
        good: sample.quality.is_good(),
        quality: sample.quality.names(),
    };
    Failure {
        line: unmet.first().map_or(place, |(check, _)| &check.place).line(),
        cause: format!("`{key}` does not hold"),
        mismatches: unmet.iter().map(mismatch).collect(),
        ..Failure::default()
    }
}
