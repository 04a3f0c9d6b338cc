//! All that is done on one stage: explore, endure, and turn each case into a scenario that is seen to fail.

use std::collections::BTreeMap;

use bumpless_config::file::Source;
use bumpless_model::text::shortened;
use bumpless_scenario::plot;
use bumpless_scenario::spelling::moment;

use crate::breach::{Breach, is_same_cause};
use crate::endurance::endure;
use crate::explore::Explorer;
use crate::provoke::{Case, Prover};
use crate::run::SCAN_WORK;
use crate::script::Step;
use crate::shrink::shrink;
use crate::stage::Stage;
use crate::{Cost, Effort, Exploration, Finding, Report, RuleUse, Severity};

/// A scan is a spike if it takes this many times the usual fuel, and more than this part of the limit.
const SPIKE_FACTOR: u64 = 50;
const SPIKE_PART: u64 = 5;

/// The least that shrinking all of a stage's cases may take, in scans.
const SHRINKING: u64 = 100_000;
/// A long case may be run this often, for up to four times the review's work.
const TRIES: u64 = 100;

pub(crate) fn conduct(stage: &mut Stage<'_>, seeds: &[Vec<Step>], effort: Effort, report: &mut Report) {
    let work = effort.scans.saturating_mul(SCAN_WORK);
    let mut explorer = Explorer::new(stage, effort.seed, work / 4 * 3);
    if let Err(cause) = explorer.explore(seeds) {
        return report.findings.push(Finding::new("start", Severity::Failure, stage.place, cause));
    }
    let endurance = endure(stage, explorer.tour(), work / 4);
    let Explorer { tally, fuel, costliest, memory, state, applied, mut cases, .. } = explorer;
    let limits = stage.plan().config.logic[stage.logic[0]].limits;
    let cost = Cost {
        fuel_usual: median(&fuel),
        fuel_worst: fuel.last_key_value().map_or(0, |(most, _)| *most),
        fuel_limit: limits.fuel,
        memory_worst: memory.max(endurance.memory),
        memory_limit: limits.memory as u64,
        long_run_scans: endurance.scans,
        memory_growth: endurance.memory_growth,
        state_growth: endurance.state_growth,
    };
    let (fuel, usual) = (cost.fuel_worst, cost.fuel_usual);
    let bound = (usual * SPIKE_FACTOR).max(limits.fuel / SPIKE_PART);
    cases.extend(
        costliest.filter(|_| fuel > bound).map(|script| Case { breach: Breach::Spike { fuel, bound, usual }, script }),
    );
    cases.extend(endurance.cases);
    if fuel == 0 && cases.is_empty() {
        let text = "the plugin never completed a scan, as some input was always bad; check its wiring".to_owned();
        report.findings.push(Finding::new("start", Severity::Failure, stage.place, text));
    }

    let (scans, simulated) = (tally.scans + endurance.scans, tally.simulated + endurance.simulated);
    report.explored.push(Exploration { scans, simulated, cost, ..tally });
    if state.len() > report.plugin.state.len() {
        report.plugin.state = state;
    }
    let rules = stage.rules.iter().zip(applied);
    let rules = rules.map(|(index, applied)| RuleUse { name: stage.plan().rules[*index].name.to_string(), applied });
    report.station.iter_mut().for_each(|station| station.rules.extend(rules.clone()));

    cases.sort_by_key(|case| case.breach.severity());
    let share = (work / 2).max(SHRINKING * SCAN_WORK) / cases.len().max(2) as u64;
    for case in cases {
        if !report.findings.iter().any(|finding| is_known(finding, &case.breach, stage)) {
            let share = share.max(case.script.scans().saturating_mul(SCAN_WORK * TRIES).min(work.saturating_mul(4)));
            let case = shrink(case, &mut Prover::new(stage, share));
            report.findings.push(finding(stage, &case, work));
        }
    }
}

/// The long run may meet a fault again that exploring has found.
fn is_known(finding: &Finding, breach: &Breach, stage: &Stage<'_>) -> bool {
    finding.place == stage.place && matches!(breach, Breach::Fault(cause) if is_same_cause(cause, &finding.text))
}

fn finding(stage: &mut Stage<'_>, Case { breach, script }: &Case, work: u64) -> Finding {
    let mut finding = Finding::new(breach.kind(), breach.severity(), stage.place, breach.describe());
    finding.subject = breach.subject().map(str::to_owned);
    let current = stage.current.as_deref().map(|current| Prover::new(current, work).provoke(script, breach));
    finding.current_too = current.map(|case| case.is_some());
    let (demands, check) = breach.checks(stage);
    let text = script.scenario(stage, &shortened(&finding.text, 100), &demands, &check);
    confirm(stage, text, &mut finding);
    // Shrinking has kept a clock step only if it is needed.
    if let Some(time) = script.steps.iter().rev().find_map(|step| step.clock) {
        finding.text += &format!(", with the clock set to {}", moment(time, stage.plan()));
    }
    finding
}

/// Runs the very text that the user gets, and draws it. Returns why it fails.
pub(crate) fn confirm(stage: &mut Stage<'_>, text: String, finding: &mut Finding) -> Option<String> {
    let scenarios = stage.bench.parse(&Source::new("finding", &text)).unwrap_or_default();
    let outcomes: Vec<_> = scenarios.iter().map(|scenario| stage.bench.run(scenario, true)).collect();
    let failure = outcomes.first().and_then(|outcome| outcome.failure.as_ref());
    (finding.reproduces, finding.scenario) = (failure.is_some(), Some(text));
    finding.diagram = failure.map(|_| plot(&outcomes));
    failure.map(|failure| failure.cause.clone())
}

fn median(counts: &BTreeMap<u64, u64>) -> u64 {
    let (half, mut seen) = (counts.values().sum::<u64>() / 2, 0);
    let is_middle = |(_, count): &(&u64, &u64)| {
        seen += **count;
        seen > half
    };
    counts.iter().find(is_middle).map_or(0, |(fuel, _)| *fuel)
}
