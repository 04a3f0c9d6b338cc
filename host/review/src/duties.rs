//! What a station already asks of a plugin: its scenarios, its recordings, and the state of the version that runs now.

use bumpless_config::file::Severity as Level;
use bumpless_replay::{Options, compare};
use bumpless_scenario::spelling::{key, listed, quoted};
use bumpless_scenario::{Actions, Length, plot};
use bumpless_station::Loaded;

use crate::inquiry::confirm;
use crate::run::SCAN_WORK;
use crate::script::{Move, Step};
use crate::stage::Stage;
use crate::{Comparison, Effort, Finding, Place, Report, Severity, Site, StationReport};

/// A wait in a scenario becomes at most this many scans of a seed.
const SEED_SCANS: u128 = 12;
/// Each scenario may take as much work as this many scans, however little is explored.
const SCENARIO_SCANS: u64 = 2_000_000;

/// Returns the scenarios' steps, to explore from: they know the way into the plant's states.
pub(crate) fn judge(
    site: &Site<'_>,
    stage: &mut Stage<'_>,
    plugin: &Loaded,
    effort: Effort,
    report: &mut Report,
) -> Vec<Vec<Step>> {
    let mut station = StationReport {
        name: stage.plan().config.settings.name.clone(),
        logic: stage.configs().map(|logic| logic.name.to_string()).collect(),
        is_current: stage.current.is_none(),
        ..StationReport::default()
    };
    let seeds = scenarios(stage, effort, &mut station, &mut report.findings);
    report.findings.extend(take_over(stage));
    for ((name, recording), logic) in
        site.recordings.iter().flat_map(|it| station.logic.iter().map(move |logic| (it, logic)))
    {
        match recording.logic(logic).map(|_| compare(recording, logic, plugin, &Options::default())) {
            Some(Ok(replay)) => {
                let fault = replay.takes.iter().find_map(|take| take.fault.as_ref());
                report.findings.extend(fault.map(|fault| {
                    let text = format!(
                        "on the recording {name}, logic `{logic}` faults in scan {}: {}",
                        fault.scan, fault.cause
                    );
                    Finding {
                        subject: Some(name.clone()),
                        ..Finding::new("recording", Severity::Failure, Place::Station, text)
                    }
                }));
                let diagram = (!replay.same).then(|| bumpless_replay::plot(std::slice::from_ref(&replay)));
                station.recordings.push(Comparison { recording: name.clone(), replay, diagram });
            }
            Some(Err(cause)) => report.notes.push(format!("The recording {name} was not compared: {cause}.")),
            None => {}
        }
    }
    report.station = Some(station);
    seeds
}

fn scenarios(
    stage: &mut Stage<'_>,
    effort: Effort,
    station: &mut StationReport,
    findings: &mut Vec<Finding>,
) -> Vec<Vec<Step>> {
    let failure = |text| Finding::new("scenario", Severity::Failure, Place::Station, text);
    let scenarios = match stage.bench.has_scenarios().then(|| stage.bench.read(&[])) {
        Some(Ok(scenarios)) => scenarios,
        Some(Err(errors)) => {
            let errors = errors.0.iter().filter(|problem| problem.severity == Level::Error).take(5);
            findings
                .extend(errors.map(|it| failure(format!("the station's scenarios cannot be run: {}", it.one_line()))));
            return Vec::new();
        }
        None => return Vec::new(),
    };
    let work = effort.scans.max(SCENARIO_SCANS).saturating_mul(SCAN_WORK);
    for scenario in &scenarios {
        let outcome = stage.bench.run_within(scenario, false, work);
        let Some(cause) = outcome.failure.as_ref().map(|failure| failure.one_line()) else {
            station.scenarios_passed += 1;
            continue;
        };
        station.scenarios_failed += 1;
        findings.push(Finding {
            subject: Some(outcome.name.clone()),
            diagram: (!outcome.is_cut_short).then(|| plot(&[stage.bench.run(scenario, true)])),
            ..failure(format!("it fails \"{}\" ({}:{}) in {cause}", outcome.name, outcome.file, outcome.line))
        });
    }
    scenarios.iter().map(|scenario| scenario.actions().map(|actions| seed(actions, stage)).collect()).collect()
}

fn seed(actions: &Actions, stage: &Stage<'_>) -> Step {
    let Actions { clock, clock_trusted, restart, .. } = *actions;
    let time = match actions.length {
        Length::Scan => stage.period,
        Length::Wait(time) => time.max(stage.period),
        Length::Ticks(scans, tick) => tick.saturating_mul(scans),
    };
    let scans = (time.as_nanos() / stage.period.as_nanos()).clamp(1, SEED_SCANS) as u32;
    let tick = (time / scans).min(std::time::Duration::from_secs(86_400));
    let mut step = Step { clock, clock_trusted, restart, ..Step::wait(scans, tick) };
    actions.set.iter().for_each(|(tag, value)| step.add(tag, Move::Set(*value)));
    actions.bad.iter().for_each(|tag| step.add(tag, Move::Bad));
    for (tag, leader) in &actions.follow {
        stage.plan().tags.get(*leader).into_iter().for_each(|leader| step.add(tag, Move::Follow(leader.clone())));
    }
    step
}

/// Whether it can be swapped in at all. That is no fault of its logic, and `--drop-retained` overrides it.
fn take_over(stage: &mut Stage<'_>) -> Option<Finding> {
    let (source, current) = (stage.source.as_ref()?, stage.current.as_deref_mut()?);
    let swap =
        listed("swap = { ", current.configs().map(|it| format!("{} = {}", key(&it.name), quoted(source))), " }")?;
    let text = format!(
        "[[scenario]]\nname = \"it takes over from the current version\"\nfaultless = true\n\n\
         [[scenario.step]]\n\n[[scenario.step]]\n{swap}\n"
    );
    let mut finding = Finding::new("swap", Severity::Warning, Place::Station, String::new());
    finding.text = format!("it cannot take over from the current version: {}", confirm(current, text, &mut finding)?);
    Some(finding)
}
