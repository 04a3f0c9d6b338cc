//! A checked station, and the scenario files that go with it.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use bumpless_config::file::{Problem, Problems, Report, Source};
use bumpless_station::{Checked, Library, Loaded, check};

use crate::{Outcome, Scenario, file, run};

/// Where a station keeps its scenarios.
const TESTS: &str = "tests";

/// A station that is ready to be put through scenarios.
pub struct Bench<'a> {
    pub(crate) folder: &'a Path,
    pub(crate) library: &'a Library,
    pub(crate) station: Checked,
}

impl<'a> Bench<'a> {
    /// Checks the station in a folder.
    pub fn open(folder: &'a Path, library: &'a Library) -> Result<Self, Report> {
        Ok(Self { folder, library, station: check(folder, library)? })
    }

    /// The station's folder.
    pub fn folder(&self) -> &'a Path {
        self.folder
    }

    /// What was checked.
    pub fn station(&self) -> &Checked {
        &self.station
    }

    /// The same station with other plugins, each given with its logic's position. The error says what does not fit.
    pub fn with_plugins(&self, others: &[(usize, Loaded)]) -> Result<Self, Report> {
        let (mut ids, mut plugins, problems) =
            (self.station.ids.clone(), self.station.plugins.clone(), Problems::default());
        others.iter().for_each(|(index, plugin)| plugins[*index] = plugin.clone());
        let manifests: Vec<_> = plugins.iter().map(|plugin| Some(plugin.manifest().clone())).collect();
        let plan = self.station.plan.config.wire(&manifests, &mut ids, &problems);
        Ok(Self { station: Checked { plan, ids, plugins, warnings: problems.into_report().passed()? }, ..*self })
    }

    /// Whether the station has scenarios of its own.
    pub fn has_scenarios(&self) -> bool {
        !files_in(&self.folder.join(TESTS), &Problems::default()).is_empty()
    }

    /// Reads the scenarios in a text.
    pub fn parse(&mut self, source: &Arc<Source>) -> Result<Vec<Scenario>, Report> {
        let problems = Problems::default();
        let scenarios = file::read(source, self, &problems);
        problems.into_report().passed().map(|_| scenarios)
    }

    /// Reads files, or folders of them, and with none the station's own. Every error is reported at once.
    pub fn read(&mut self, paths: &[PathBuf]) -> Result<Vec<Scenario>, Report> {
        let (problems, mut scenarios) = (Problems::default(), Vec::new());
        for path in self.files(paths, &problems) {
            let name = path.strip_prefix(self.folder).unwrap_or(&path).to_string_lossy();
            match Source::read(&path, &name, "name a scenario file, or none to run all of tests/*.toml") {
                Ok(source) => scenarios.extend(file::read(&source, self, &problems)),
                Err(report) => report.0.into_iter().for_each(|problem| problems.add(problem)),
            }
        }
        problems.into_report().passed().map(|_| scenarios)
    }

    /// Runs a scenario that [`Self::read`] gave, from no stored state. A plot needs `is_traced`.
    pub fn run(&self, scenario: &Scenario, is_traced: bool) -> Outcome {
        self.run_within(scenario, is_traced, u64::MAX)
    }

    /// The same, but it is cut short once its plugins have done this many instructions of work.
    pub fn run_within(&self, scenario: &Scenario, is_traced: bool, work: u64) -> Outcome {
        run::run(self, scenario, is_traced, work)
    }

    fn files(&self, paths: &[PathBuf], problems: &Problems) -> Vec<PathBuf> {
        if paths.is_empty() {
            return files_in(&self.folder.join(TESTS), problems);
        }
        let expand = |path: &PathBuf| {
            let in_station = Some(self.folder.join(path)).filter(|in_station| !path.exists() && in_station.exists());
            let path = in_station.unwrap_or_else(|| path.clone());
            if path.is_dir() { files_in(&path, problems) } else { vec![path] }
        };
        paths.iter().flat_map(expand).collect()
    }
}

fn files_in(folder: &Path, problems: &Problems) -> Vec<PathBuf> {
    // Editors and archivers leave hidden files beside the real ones.
    let is_scenario = |name: String| name.ends_with(".toml") && !name.starts_with('.');
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
    let entries = entries.filter(|entry| is_scenario(entry.file_name().to_string_lossy().to_lowercase()));
    let mut files: Vec<PathBuf> = entries.map(|entry| entry.path()).collect();
    files.sort();
    if files.is_empty() {
        let name = folder.to_string_lossy();
        let remedy = "write a `.toml` file there with a `[[scenario]]` and its `[[scenario.step]]`s";
        problems.add(Problem::in_file(&name, format!("no scenarios found in {name}"), remedy));
    }
    files
}
