//! Measures the release binary as a user runs it. Each figure stands beside a floor from the same run.

mod check;
mod drive;
mod history;
mod iec104;
mod panel;
mod recorder;
mod review;
mod swap;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use bumpless_toolchain::shell;
use serde_json::Value;

use crate::root;

type Measure = fn(&mut Bench) -> Result<()>;

const MEASURES: [(&str, Measure); 8] = [
    ("swap", swap::run),
    ("recorder", recorder::run),
    ("review", review::run),
    ("check", check::run),
    ("iec104", iec104::run),
    ("history", history::run),
    ("panel", panel::run),
    ("drive", drive::run),
];

struct Bench {
    binary: PathBuf,
    folder: tempfile::TempDir,
    station: Option<Child>,
}

impl Drop for Bench {
    fn drop(&mut self) {
        self.stop();
    }
}

/// Runs the measures that are named, or all.
pub(crate) fn run(arguments: &[String]) -> Result<()> {
    let (flags, names): (Vec<_>, Vec<_>) = arguments.iter().map(String::as_str).partition(|word| *word == "--debug");
    let known = MEASURES.map(|(name, _)| name);
    ensure!(names.iter().all(|name| known.contains(name)), "the benchmarks are {}", known.join(", "));
    let (profile, folder) = if flags.is_empty() { ("release", "release") } else { ("dev", "debug") };
    shell::run(shell::cargo().current_dir(root()).args(["build", "--profile", profile, "--workspace", "--bins"]))?;
    let target = std::env::var_os("CARGO_TARGET_DIR").map_or_else(|| root().join("target"), PathBuf::from);
    println!("| Measure | Result | Beside | Target |\n|---|---|---|---|");
    for (_, measure) in MEASURES.into_iter().filter(|(name, _)| names.is_empty() || names.contains(name)) {
        measure(&mut Bench {
            binary: target.join(folder).join("bumpless"),
            folder: tempfile::tempdir()?,
            station: None,
        })?;
    }
    Ok(())
}

fn quantile(samples: &mut [f64], fraction: f64) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples[((samples.len() - 1) as f64 * fraction).round() as usize]
}

fn number(value: &Value) -> Result<f64> {
    value.as_f64().context("a report lacks a number")
}

impl Bench {
    fn path(&self) -> &Path {
        self.folder.path()
    }

    fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(&self.binary);
        command.args(arguments).current_dir(self.path());
        command
    }

    /// The command's report, and the seconds that it took.
    fn timed(&self, arguments: &[&str]) -> Result<(Value, f64)> {
        let start = Instant::now();
        let report = shell::read(self.command(arguments).arg("--json"))?;
        Ok((serde_json::from_str(&report)?, start.elapsed().as_secs_f64()))
    }

    fn stop(&mut self) {
        self.station.take().into_iter().for_each(|mut station| drop((station.kill(), station.wait())));
    }

    fn start(&mut self, station: &str) -> Result<()> {
        fs::write(self.path().join("station.toml"), station)?;
        self.station = Some(self.command(&["run"]).stderr(Stdio::null()).spawn()?);
        let start = Instant::now();
        while !shell::succeeds(&mut self.command(&["status"])) {
            ensure!(start.elapsed() < Duration::from_secs(60), "the station does not start");
            std::thread::sleep(Duration::from_millis(20));
        }
        Ok(())
    }
}
