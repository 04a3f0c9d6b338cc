//! Puts a plugin through seeded exploration, alone and in a station, and shrinks what it finds to scenarios.
//!
//! Effort is counted in scans and instructions, never in time, so one seed gives one report on any machine.

mod alone;
mod breach;
mod duties;
mod endurance;
mod explore;
mod inquiry;
mod provoke;
mod report;
mod run;
mod script;
mod shrink;
mod stage;

use bumpless_recording::Recording;
use bumpless_scenario::Bench;
use bumpless_station::{Library, Loaded};

pub use alone::{Alone, PLUGIN_FILE};
pub use report::{
    Comparison, Cost, Exploration, Finding, Identity, Place, Report, RuleUse, Severity, StateField, StationReport,
};
use stage::Stage;
pub use stage::logic_for;

/// How much is explored.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    /// The same seed gives the same review.
    pub seed: u64,
    /// Scans of a light plugin, alone and again in a station. Heavier ones get fewer.
    pub scans: u64,
}

/// The station that a plugin is meant for.
pub struct Site<'a> {
    /// As it is now.
    pub bench: Bench<'a>,
    /// The positions of the logic that the plugin is to run.
    pub logic: Vec<usize>,
    /// How a scenario in the station names the plugin's file.
    pub source: String,
    /// What the station has recorded, each with its name.
    pub recordings: Vec<(String, Recording)>,
}

/// Reviews a plugin on its own, in `alone`, and then in its station if it has one.
pub fn review(
    plugin: &Loaded,
    library: &Library,
    alone: &mut Alone,
    site: Option<&Site<'_>>,
    effort: Effort,
) -> Result<Report, String> {
    let mut report = Report::new(plugin, effort);
    let limits = site.and_then(|site| Some(site.bench.station().plan.config.logic[*site.logic.first()?].limits));
    let mut staged = site.map(|site| Stage::in_station(site, plugin)).transpose()?;
    match alone.open(plugin, library, limits.unwrap_or_default()) {
        Ok(bench) => inquiry::conduct(&mut Stage::alone(bench, plugin, staged.as_ref()), &[], effort, &mut report),
        Err(cause) if site.is_some() => report.notes.push(format!("It was not explored alone: {cause}.")),
        Err(cause) => {
            let text = format!("nothing could be explored: {cause}; review it in its station, with `-s DIR`");
            report.findings.push(Finding::new("start", Severity::Failure, Place::Alone, text));
        }
    }
    if let Some((site, stage)) = site.zip(staged.as_mut()) {
        let seeds = duties::judge(site, stage, plugin, effort, &mut report);
        inquiry::conduct(stage, &seeds, effort, &mut report);
    }
    Ok(report.concluded())
}
