//! Measures the release binary as a user runs it. Each figure stands beside a peer or a floor from the same run.

mod centre;
mod check;
mod drive;
mod engine;
mod fleet;
mod footprint;
mod history;
mod iec104;
mod latency;
mod modbus;
mod panel;
mod process;
mod reaction;
mod recorder;
mod review;
mod swap;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use bumpless_toolchain::shell;
use serde_json::Value;

use crate::{build, peers, root};
use process::{Peer, Process};

type Measure = fn(&mut Bench) -> Result<()>;

const MEASURES: [(&str, Measure); 16] = [
    ("latency", latency::run),
    ("engine", engine::call),
    ("instances", engine::instances),
    ("modbus", modbus::run),
    ("reaction", reaction::run),
    ("iec104", iec104::run),
    ("water", footprint::water),
    ("idle", footprint::idle),
    ("fleet", fleet::run),
    ("swap", swap::run),
    ("recorder", recorder::run),
    ("review", review::run),
    ("check", check::run),
    ("history", history::run),
    ("panel", panel::run),
    ("drive", drive::run),
];

struct Bench {
    /// Where Cargo has put the programs.
    programs: PathBuf,
    /// Only to see that it runs: the debug binary, small stations, and one short round of everything.
    is_trial: bool,
    station: Option<Peer>,
    folder: tempfile::TempDir,
}

/// Runs the measures that are named, or all.
pub(crate) fn run(arguments: &[String]) -> Result<()> {
    let (flags, names): (Vec<_>, Vec<_>) = arguments.iter().map(String::as_str).partition(|word| *word == "--debug");
    let (known, is_trial) = (MEASURES.map(|(name, _)| name), !flags.is_empty());
    ensure!(names.iter().all(|name| known.contains(name)), "the benchmarks are {}", known.join(", "));
    peers::install()?;
    let programs = build(is_trial)?;
    if is_trial {
        println!("This only tries the benchmarks out, at a fraction of their size. The figures mean nothing.");
    }
    println!("| Measure | Result | Beside | Target |\n|---|---|---|---|");
    let mut failed = Vec::new();
    for (name, measure) in MEASURES.into_iter().filter(|(name, _)| names.is_empty() || names.contains(name)) {
        let mut bench = Bench { programs: programs.clone(), is_trial, station: None, folder: tempfile::tempdir()? };
        if let Err(error) = measure(&mut bench) {
            eprintln!("{name}: {error:#}");
            failed.push(name);
        }
    }
    ensure!(failed.is_empty(), "these benchmarks could not run: {}", failed.join(", "));
    Ok(())
}

/// NaN if there are no samples.
fn quantile(samples: &mut [f64], fraction: f64) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples.get(((samples.len() as f64 - 1.0) * fraction).round() as usize).copied().unwrap_or(f64::NAN)
}

/// The median of each column.
fn medians<const N: usize>(rows: &[[f64; N]]) -> [f64; N] {
    std::array::from_fn(|column| quantile(&mut rows.iter().map(|row| row[column]).collect::<Vec<_>>(), 0.5))
}

fn number(value: &Value) -> Result<f64> {
    value.as_f64().context("a report lacks a number")
}

impl Bench {
    /// How often to repeat something.
    fn count(&self, full: usize) -> usize {
        if self.is_trial { 1 } else { full }
    }

    /// How large to make something.
    fn size(&self, full: usize) -> usize {
        if self.is_trial { full.isqrt() } else { full }
    }

    /// How long to keep at something.
    fn span(&self, seconds: f64) -> Duration {
        Duration::from_secs_f64(if self.is_trial { 0.2 } else { seconds })
    }

    fn median(&self, count: usize, mut measure: impl FnMut() -> Result<f64>) -> Result<f64> {
        Ok(quantile(&mut (0..self.count(count)).map(|_| measure()).collect::<Result<Vec<_>>>()?, 0.5))
    }

    fn path(&self) -> &Path {
        self.folder.path()
    }

    fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(self.programs.join("bumpless"));
        command.args(arguments).current_dir(self.path());
        command
    }

    /// The command's report, and the seconds that it took.
    fn timed(&self, arguments: &[&str]) -> Result<(Value, f64)> {
        let start = Instant::now();
        let report = shell::read(self.command(arguments).arg("--json"))?;
        Ok((serde_json::from_str(&report)?, start.elapsed().as_secs_f64()))
    }

    fn wait_until(&self, what: &str, mut holds: impl FnMut() -> Result<bool>) -> Result<()> {
        let start = Instant::now();
        while !holds()? {
            ensure!(start.elapsed() < Duration::from_secs(90), "gave up waiting: {what}");
            std::thread::sleep(start.elapsed() / 50);
        }
        Ok(())
    }

    /// Puts the plugins of `tests/plugins` into the folder.
    fn build_plugins(&self) -> Result<()> {
        let built = bumpless_toolchain::build(root(), &["--quiet", "--package=test-plugins", "--examples"])?;
        built.into_iter().try_for_each(|plugin| Ok(fs::write(self.path().join(plugin.name + ".wasm"), plugin.bytes)?))
    }

    /// With `kill -9`.
    fn stop(&mut self) {
        self.station = None;
    }

    fn start(&mut self, station: &str) -> Result<()> {
        fs::write(self.path().join("station.toml"), station)?;
        self.station = Some(self.launch(".")?);
        Ok(())
    }

    /// Runs the station in a folder, and returns once it is up.
    fn launch(&self, folder: &str) -> Result<Peer> {
        let log = self.path().join("log.txt");
        let mut station = Peer::start(self.command(&["run", "-s", folder]).stderr(fs::File::create(&log)?))?;
        self.wait_until("the station starts", || {
            ensure!(station.child.try_wait()?.is_none(), "the station has ended:\n{}", fs::read_to_string(&log)?);
            Ok(shell::succeeds(&mut self.command(&["status", "-s", folder])))
        })?;
        Ok(station)
    }

    /// Starts a reference plant, and returns the folder of its main station.
    fn demo(&mut self, plant: &str) -> Result<String> {
        let mut demo = Peer::start(self.command(&["demo", plant, "--json"]).env("TMPDIR", self.path()))?;
        let welcome: Value = serde_json::from_str(&demo.line()?)?;
        self.station = Some(demo);
        Ok(welcome["folder"].as_str().with_context(|| format!("the demo said {welcome}"))?.to_owned())
    }

    fn process(&self) -> Result<Process> {
        Ok(Process(self.station.as_ref().context("no station runs")?.child.id()))
    }

    /// Where the server with this name listens.
    fn address(&self, server: &str) -> Result<String> {
        let status = self.timed(&["status"])?.0;
        let found = status["servers"].as_array().into_iter().flatten().find(|it| it["name"] == server);
        Ok(found.and_then(|it| it["listen"].as_str()).context("the server has no address")?.to_owned())
    }
}
