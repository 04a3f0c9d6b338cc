//! Takes a rig through a scenario's steps.

use std::time::Instant;

use bumpless_config::file::Place;
use bumpless_model::Sample;

use crate::rig::Rig;
use crate::scenario::{Check, Step};
use crate::trace::Trace;
use crate::{Bench, Failure, Mismatch, Outcome, Scenario};

/// Why a step failed.
enum Setback<'a> {
    Unmet(&'static str, Vec<(&'a Check, Sample)>),
    Other(String),
}

pub(crate) fn run(bench: &Bench<'_>, scenario: &Scenario, is_traced: bool) -> Outcome {
    let began = Instant::now();
    let mut outcome = Outcome {
        file: scenario.place.file().to_owned(),
        line: scenario.place.line(),
        name: scenario.name.clone(),
        trace: if is_traced { Trace::new(scenario, &bench.station.plan) } else { Trace::default() },
        ..Outcome::default()
    };
    match Rig::start_from(bench, scenario.start, &scenario.state) {
        Ok(mut rig) => {
            outcome.failure = scenario.steps.iter().zip(1..).find_map(|(step, number)| {
                let setback = take(step, &mut rig, &mut outcome.trace).err()?;
                let clock = rig.utc().timestamp().to_zoned_datetime(rig.plan.config.settings.timezone.clone());
                let clock = clock.strftime("%Y-%m-%dT%H:%M:%S%.f%:z").to_string();
                Some(Failure { step: number, at: rig.now.as_secs_f64(), clock, ..failure(setback, &step.place) })
            });
            (outcome.simulated, outcome.log) = (rig.now.as_secs_f64(), rig.log.into());
        }
        Err(cause) => {
            let clock = scenario.start.to_string();
            outcome.failure = Some(Failure { clock, ..failure(Setback::Other(cause), &scenario.place) });
        }
    }
    Outcome { passed: outcome.failure.is_none(), seconds: began.elapsed().as_secs_f64(), ..outcome }
}

fn take<'a>(step: &'a Step, rig: &mut Rig<'_>, trace: &mut Trace) -> Result<(), Setback<'a>> {
    trace.begin_step(rig.now);
    if let Some(time) = step.clock {
        rig.set_clock(time);
    }
    rig.is_clock_trusted = step.clock_trusted.unwrap_or(rig.is_clock_trusted);
    if step.restart {
        rig.restart().map_err(Setback::Other)?;
    }
    if !step.swap.is_empty() {
        rig.swap(&step.swap).map_err(Setback::Other)?;
    }
    let admission = step.sender.as_ref().map_or(Ok(true), |sender| sender.is_admitted(&step.set, &rig.plan, &rig.hub));
    rig.set(if admission.map_err(Setback::Other)? { &step.set } else { &[] }, &step.bad);
    trace.record(rig.now, &rig.hub);

    let (end, mut is_first) = (rig.end_of(step.wait), true);
    while let Some(has_news) = rig.advance(end) {
        if std::mem::take(&mut is_first) || has_news {
            trace.record(rig.now, &rig.hub);
            unexpected_fault(step, rig)?;
            verify("always", &step.always, rig)?;
        }
    }
    // A station with no task has had no scan to check after.
    verify("always", &step.always, rig)?;
    verify("expect", &step.expect, rig)
}

/// A step that looks at a logic's health may be there to see it fault.
fn unexpected_fault(step: &Step, rig: &mut Rig<'_>) -> Result<(), Setback<'static>> {
    for (index, cause) in std::mem::take(&mut rig.faults) {
        let logic = &rig.plan.config.logic[index];
        let fault = format!("logic `{}` faulted: {cause}", logic.name);
        if !step.checks().any(|check| [logic.faults, logic.running].contains(&check.tag.id)) {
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
