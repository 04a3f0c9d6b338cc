//! Measures the release binary as a user runs it. Each figure stands beside a floor from the same run.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use bumpless_toolchain::shell;
use serde_json::Value;

use crate::root;

const PLUGIN: &str = "builtin:pump-alternation";
const STATION: &str = "format = 1
name = 'bench'
[tasks.main]
period = 'PERIOD'
[tags]
level = { type = 'real', initial = 100 }
[logic.pumps]
plugin = 'builtin:pump-alternation'
inputs = { level = 'level', lead_start = 200, lead_stop = 400 }
";
const DAY: &str =
    "[[scenario]]\nname = 'a day'\n[[scenario.step]]\nwait = '24h'\nalways = { 'pumps.pump1.run' = true }\n";

struct Bench {
    binary: PathBuf,
    folder: tempfile::TempDir,
    station: Option<Child>,
}

impl Drop for Bench {
    fn drop(&mut self) {
        self.station.iter_mut().for_each(|station| drop((station.kill(), station.wait())));
    }
}

pub(crate) fn run() -> Result<()> {
    shell::run(shell::cargo().current_dir(root()).args(["build", "--release", "--workspace", "--bins"]))?;
    let target = std::env::var_os("CARGO_TARGET_DIR").map_or_else(|| root().join("target"), PathBuf::from);
    let mut bench = Bench { binary: target.join("release/bumpless"), folder: tempfile::tempdir()?, station: None };
    println!("| Measure | Result | Beside | Target |\n|---|---|---|---|");
    bench.scenario()?;
    bench.start()?;
    bench.switch()?;
    bench.uncached()?;
    bench.endurance()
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

    fn scenario(&self) -> Result<()> {
        fs::write(self.path().join("station.toml"), STATION.replace("PERIOD", "100ms"))?;
        fs::write(self.path().join("day.toml"), DAY)?;
        let mut times = (0..5).map(|_| Ok(self.timed(&["test", "day.toml"])?.1)).collect::<Result<Vec<_>>>()?;
        let time = quantile(&mut times, 0.5);
        println!(
            "| A simulated day at 100 ms, median of 5 | {time:.2} s | {:.0} × real time | under 3 s |",
            86_400.0 / time
        );
        Ok(())
    }

    fn start(&mut self) -> Result<()> {
        fs::write(self.path().join("station.toml"), STATION.replace("PERIOD", "2ms"))?;
        self.station = Some(self.command(&["run"]).stderr(Stdio::null()).spawn()?);
        let start = Instant::now();
        while !shell::succeeds(&mut self.command(&["status"])) {
            ensure!(start.elapsed() < Duration::from_secs(60), "the station does not start");
            std::thread::sleep(Duration::from_millis(20));
        }
        Ok(())
    }

    fn switch(&self) -> Result<()> {
        let mut times = (0..500)
            .map(|_| number(&self.timed(&["swap", "pumps", PLUGIN])?.0["switch_time"]))
            .collect::<Result<Vec<_>>>()?;
        let scan = number(&self.timed(&["status"])?.0["tasks"][0]["scan_time"]["p50"])?;
        let [median, p99] = [0.5, 0.99].map(|fraction| quantile(&mut times, fraction));
        let result = format!("{:.0} µs, p99 {:.0} µs", median * 1e6, p99 * 1e6);
        println!(
            "| A swap's time on the task's thread, median of 500 | {result} | {:.1} × a scan | at most 50 µs |",
            median / scan
        );
        Ok(())
    }

    fn uncached(&self) -> Result<()> {
        let wasm = fs::read(root().join("plugins/dist/pump-alternation.wasm"))?;
        let (mut swaps, mut compilations) = (Vec::new(), Vec::new());
        for round in 0..21 {
            // A custom section changes the digest, and nothing else.
            fs::write(self.path().join("fresh.wasm"), [&wasm[..], &[0, 3, 1, b'n', round]].concat())?;
            swaps.push(self.timed(&["swap", "pumps", "fresh.wasm"])?.1);
            compilations.push(self.timed(&["inspect", "fresh.wasm"])?.1);
        }
        let (swap, compilation) = (quantile(&mut swaps, 0.5), quantile(&mut compilations, 0.5));
        let beside = format!("{:.2} × compiling it", swap / compilation);
        println!("| From command to live, uncached, median of 21 | {:.0} ms | {beside} | under 200 ms |", swap * 1e3);
        Ok(())
    }

    fn endurance(&self) -> Result<()> {
        let process = PathBuf::from(format!("/proc/{}", self.station.as_ref().context("no station runs")?.id()));
        let usage = || -> Result<String> {
            let status = fs::read_to_string(process.join("status"))?;
            let memory = status
                .lines()
                .find_map(|line| line.strip_prefix("VmRSS:")?.split_whitespace().next()?.parse::<f64>().ok());
            Ok(format!(
                "{:.1} MB, {} files",
                memory.context("no VmRSS")? / 1024.0,
                fs::read_dir(process.join("fd"))?.count()
            ))
        };
        // The two alternate with no probation, so that each swap loads its code anew and unloads the other's.
        let swaps = |count: usize| {
            let mut plugins = [PLUGIN, "fresh.wasm"].into_iter().cycle().take(count);
            plugins.try_for_each(|plugin| self.timed(&["swap", "pumps", plugin, "--probation", "0"]).map(drop))
        };
        swaps(1000)?;
        let before = usage()?;
        swaps(10_000)?;
        println!("| Memory and open files after 10,000 more swaps | {} | {before} before them | flat |", usage()?);
        Ok(())
    }
}
