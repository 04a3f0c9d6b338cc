//! What came of a review. Times are seconds, and sizes bytes.

use bumpless_model::Digest;
use bumpless_model::plugin::{Field, Manifest};
use bumpless_replay::Replay;
use bumpless_station::{Loaded, Provenance};
use serde::Serialize;

use crate::Effort;

const CAVEAT: &str = "This is evidence, not proof: a plugin can misbehave in a case that was not tried.";

/// A whole review.
#[derive(Serialize)]
pub struct Report {
    /// No finding is a failure.
    pub passed: bool,
    /// What was reviewed.
    pub plugin: Identity,
    /// Failures first.
    pub findings: Vec<Finding>,
    /// Alone, and then in the station.
    pub explored: Vec<Exploration>,
    /// What the station asked of it.
    pub station: Option<StationReport>,
    /// What was left out, and why.
    pub notes: Vec<String>,
    /// With this, and the same effort, the review comes out the same again.
    pub seed: u64,
    /// What a review cannot show.
    pub caveat: &'static str,
}

/// What a plugin is.
#[derive(Serialize)]
pub struct Identity {
    /// The digest of its file.
    pub sha256: Digest,
    /// The size of its file.
    pub size: usize,
    /// Who vouches for it.
    pub provenance: Provenance,
    /// The host's interfaces that it uses.
    pub imports: Vec<String>,
    /// The most that it was seen to save.
    pub state: Vec<StateField>,
    /// What it says about itself.
    #[serde(flatten)]
    pub manifest: Manifest,
}

/// One piece of a plugin's state.
#[derive(Serialize)]
pub struct StateField {
    /// Its name.
    pub name: String,
    /// Its type.
    #[serde(rename = "type")]
    pub kind: &'static str,
    /// It survives a restart.
    pub retained: bool,
}

/// Whether a finding fails the review.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    /// It does.
    Failure,
    /// It does not.
    Warning,
}

/// Where a plugin ran.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Place {
    /// In a station that was made for it.
    #[default]
    Alone,
    /// In the owner's station.
    Station,
}

/// One thing that is wrong.
#[derive(Serialize)]
pub struct Finding {
    /// What sort of thing, for programs.
    pub kind: &'static str,
    /// Whether it fails the review.
    pub severity: Severity,
    /// Where it showed.
    pub place: Place,
    /// The rule, interlock, output, scenario or recording that it is about.
    pub subject: Option<String>,
    /// For people.
    pub text: String,
    /// The text of a scenario that leads to it.
    pub scenario: Option<String>,
    /// That scenario was run, and failed.
    pub reproduces: bool,
    /// Where it has been written.
    pub file: Option<String>,
    /// Whether the station's present plugin does the same in that scenario.
    pub current_too: Option<bool>,
    /// In SVG.
    #[serde(skip)]
    pub diagram: Option<String>,
}

/// How much was tried in one place.
#[derive(Default, Serialize)]
pub struct Exploration {
    /// Which.
    pub place: Place,
    /// The tags that were changed.
    pub inputs: usize,
    /// Each from no stored state.
    pub runs: u64,
    /// In all of them, and in the long run.
    pub scans: u64,
    /// The time that they stand for.
    pub simulated: f64,
    /// Distinct counts of fuel, and distinct patterns of outputs, state and rules.
    pub behaviours: usize,
    /// How often an input turned bad.
    pub bad_inputs: u64,
    /// How often one chattered.
    pub chattering_inputs: u64,
    /// Scans with no time since the last.
    pub zero_ticks: u64,
    /// Scans with more than a period since the last.
    pub long_ticks: u64,
    /// Steps of the wall clock.
    pub clock_steps: u64,
    /// Years in which every day was met.
    pub years_swept: u32,
    /// Swaps of the plugin for itself.
    pub swaps: u64,
    /// Stops and starts.
    pub restarts: u64,
    /// What the plugin took there.
    pub cost: Cost,
}

/// What a plugin takes.
#[derive(Default, Serialize)]
pub struct Cost {
    /// The median over its scans.
    pub fuel_usual: u64,
    /// The most in a scan that ended.
    pub fuel_worst: u64,
    /// What a scan may take.
    pub fuel_limit: u64,
    /// The most that an instance held.
    pub memory_worst: u64,
    /// What it may hold.
    pub memory_limit: u64,
    /// The scans of one instance, with no swap or restart.
    pub long_run_scans: u64,
    /// What its memory gained in those.
    pub memory_growth: u64,
    /// What its saved state gained.
    pub state_growth: u64,
}

/// What a station asked of a plugin.
#[derive(Default, Serialize)]
pub struct StationReport {
    /// The station's name.
    pub name: String,
    /// The logic that ran the plugin.
    pub logic: Vec<String>,
    /// Its files name this very plugin already.
    pub is_current: bool,
    /// Those that bear on the plugin.
    pub rules: Vec<RuleUse>,
    /// Of the station's own.
    pub scenarios_passed: usize,
    /// Each of these is a finding.
    pub scenarios_failed: usize,
    /// What it would have done in the station's recordings.
    pub recordings: Vec<Comparison>,
}

/// How much a rule was put to the test.
#[derive(Serialize)]
pub struct RuleUse {
    /// Its name.
    pub name: String,
    /// The scans in which it asked something.
    pub applied: u64,
}

/// One logic in one recording.
#[derive(Serialize)]
pub struct Comparison {
    /// The recording's name.
    pub recording: String,
    /// As `replay --plugin` gives it.
    #[serde(flatten)]
    pub replay: Replay,
    /// In SVG, if they differ.
    #[serde(skip)]
    pub diagram: Option<String>,
}

impl Report {
    pub(crate) fn new(plugin: &Loaded, effort: Effort) -> Self {
        let (sha256, size, provenance) = (plugin.digest(), plugin.size(), plugin.provenance().clone());
        let (imports, manifest) =
            (bumpless_sandbox::survey(plugin.bytes()).imports, Manifest::clone(plugin.manifest()));
        let place = if provenance.trusted.is_some() { Place::Station } else { Place::Alone };
        let distrust = provenance.problem.as_ref().map(|problem| format!("it is not trusted: {problem}"));
        Self {
            passed: false,
            plugin: Identity { sha256, size, provenance, imports, state: Vec::new(), manifest },
            findings: distrust
                .into_iter()
                .map(|text| Finding::new("signature", Severity::Warning, place, text))
                .collect(),
            explored: Vec::new(),
            station: None,
            notes: Vec::new(),
            seed: effort.seed,
            caveat: CAVEAT,
        }
    }

    pub(crate) fn concluded(mut self) -> Self {
        for rule in self.station.iter().flat_map(|station| &station.rules).filter(|rule| rule.applied == 0) {
            let text = format!(
                "the rule `{}` never applied, so nothing is known of it; give more `--scans`, or add a scenario that leads to it",
                rule.name
            );
            let subject = Some(rule.name.clone());
            self.findings.push(Finding { subject, ..Finding::new("untried", Severity::Warning, Place::Station, text) });
        }
        self.findings.sort_by_key(|finding| finding.severity);
        Self { passed: self.findings.iter().all(|finding| finding.severity != Severity::Failure), ..self }
    }
}

impl Finding {
    pub(crate) fn new(kind: &'static str, severity: Severity, place: Place, text: String) -> Self {
        let (subject, scenario, reproduces, file, current_too, diagram) = Default::default();
        Self { kind, severity, place, subject, text, scenario, reproduces, file, current_too, diagram }
    }
}

impl StateField {
    pub(crate) fn new(field: &Field) -> Self {
        Self { name: field.name.clone(), kind: field.value.type_name(), retained: field.retained }
    }
}
