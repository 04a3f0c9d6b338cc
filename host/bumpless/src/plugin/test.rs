//! `test`

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::Result;
use bumpless_scenario::{Bench, Outcome, junit, junit_of_errors, plot};

use super::project::Project;
use crate::Context;
use crate::output::{self, write_file};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Scenario files, or folders of them [default: the station's tests/*.toml]
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Write a JUnit report for CI
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// Draw timing diagrams: all in FILE.svg, or one for each scenario in a folder [default: the station's plot.svg]
    #[arg(long, value_name = "PATH")]
    plot: Option<Option<PathBuf>>,
}

pub(super) fn run(Arguments { mut files, junit: report_file, plot }: Arguments, context: &Context) -> Result<ExitCode> {
    let plot_path = plot.map(|mut path| {
        // In `test --plot tests/fill.toml`, the file is to be run, not overwritten.
        files.extend(path.take_if(|path| has_extension(path, "toml")));
        path.unwrap_or_else(|| context.station.join("plot.svg"))
    });
    if let Some(project) = Project::open(&context.station).ok().filter(Project::is_stale) {
        let file = project.file();
        output::complain(&format!("warning: {} is older than its source; run `bumpless build`", file.display()));
    }

    let library = context.library()?;
    let ready = Bench::open(&context.station, &library).and_then(|mut bench| Ok((bench.read(&files)?, bench)));
    if let (Err(errors), Some(file)) = (&ready, &report_file) {
        write_file(file, junit_of_errors(errors))?;
    }
    let (scenarios, bench) = ready?;
    let mut outcomes = Vec::new();
    for scenario in &scenarios {
        let outcome = bench.run(scenario, plot_path.is_some());
        if !context.json {
            // The exit status must tell the result even if nobody reads on, as in `test | head`.
            let _ = output::say(&outcome.to_string());
        }
        outcomes.push(outcome);
    }
    report_file.map(|file| write_file(&file, junit(&outcomes))).transpose()?;
    plot_path.as_ref().map(|path| write_plots(path, &outcomes)).transpose()?;

    let failed = outcomes.iter().filter(|outcome| !outcome.passed).count();
    let passed = outcomes.len() - failed;
    let printed =
        context.print(&serde_json::json!({ "passed": passed, "failed": failed, "scenarios": outcomes }), || {
            let plotted = plot_path.map(|path| format!(" Plotted in {}.", path.display())).unwrap_or_default();
            format!("{}: {passed} passed, {failed} failed.{plotted}", output::count(outcomes.len(), "scenario"))
        });
    if failed > 0 { Ok(ExitCode::FAILURE) } else { printed.map(|()| ExitCode::SUCCESS) }
}

fn has_extension(path: &Path, wanted: &str) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(wanted))
}

fn write_plots(path: &Path, outcomes: &[Outcome]) -> Result<()> {
    if has_extension(path, "svg") && !path.is_dir() {
        return write_file(path, plot(outcomes));
    }
    outcomes.iter().zip(1..).try_for_each(|(outcome, number)| {
        let words = outcome.name.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty());
        let title: String = words.collect::<Vec<_>>().join("-").chars().take(50).collect();
        write_file(&path.join(format!("{number:02}-{title}.svg")), plot(std::slice::from_ref(outcome)))
    })
}
