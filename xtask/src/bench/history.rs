//! Storing trends, and looking them up.

use std::fs;
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, ensure};
use bumpless_model::{Quality, Sample, Utc};

use super::{Bench, number, quantile};

const DAY: Duration = Duration::from_secs(86_400);
const SPIKE: f64 = 999.0;
/// Each changes one output in every scan of 10 ms.
const LOGIC: usize = 100;
const SECONDS: f64 = 60.0;

pub(super) fn run(bench: &mut Bench) -> Result<()> {
    bench.fill()?;
    bench.start(&bench.trend_station(false))?;
    bench.look_up()?;
    let without = bench.overruns()?;
    fs::write(bench.path().join("station.toml"), bench.trend_station(true))?;
    bench.timed(&["reload"])?;
    bench.record(without)
}

fn now() -> Result<Utc> {
    Ok(Utc::default().after(SystemTime::UNIX_EPOCH.elapsed()?))
}

impl Bench {
    fn trend_station(&self, has_trends: bool) -> String {
        let mut text = "format = 1\nname = 'bench'\ntasks.main.period = '10ms'\n".to_owned();
        text += "tags.level = { type = 'real', history = true }\n";
        for index in 0..self.size(LOGIC) {
            text += &format!("logic.dog{index} = {{ plugin = 'builtin:comms-watchdog', inputs.heartbeat = 1 }}\n");
            text += &format!("tags.'dog{index}.silence'.history = {has_trends}\n");
        }
        text
    }

    /// The worst case: all samples are one tag's and the last day's, and none has a short form.
    fn fill(&self) -> Result<()> {
        let (state, start) = (self.path().join("state"), Utc(now()?.0 - DAY.as_nanos() as i64));
        let samples = self.size(10_000_000) as u32;
        let sample = |index: u32| Sample {
            value: if index == samples / 3 { SPIKE } else { (f64::from(index) / 1e5).sin() },
            quality: Quality::GOOD,
            time: start.after(DAY / samples * index),
        };
        fs::create_dir(&state)?;
        Ok(bumpless_history::import(&state, "level", &(0..samples).map(sample).collect::<Vec<_>>())?)
    }

    fn look_up(&self) -> Result<()> {
        let (mut times, mut floors) = (Vec::new(), Vec::new());
        for _ in 0..self.count(21) {
            let (report, time) = self.timed(&["history", "level"])?;
            let points = report["level"]["points"].as_array().context("the trend has no points")?;
            ensure!(points.iter().any(|point| point["max"] == SPIKE), "the trend has lost its spike");
            times.push(time);
            floors.push(self.timed(&["get", "level"])?.1);
        }
        let (time, floor) = (quantile(&mut times, 0.5), quantile(&mut floors, 0.5));
        let result = format!("{:.0} ms | {:.1} × `get`", time * 1e3, time / floor);
        println!("| `history` of a day with 10 million samples, median of 21 | {result} | under 100 ms |");
        Ok(())
    }

    /// The scans that are missed while this waits.
    fn overruns(&self) -> Result<f64> {
        let count = || number(&self.timed(&["get", "task.main.overruns"])?.0["task.main.overruns"]["value"]);
        let before = count()?;
        std::thread::sleep(self.span(SECONDS));
        Ok(count()? - before)
    }

    /// The samples are counted after a restart, so that only those on disk count.
    fn record(&mut self, without: f64) -> Result<()> {
        let since = now()?;
        let (missed, until) = (self.overruns()?, now()?);
        // One more flush.
        std::thread::sleep(self.span(6.0));
        self.stop();
        self.start(&self.trend_station(true))?;
        let (span, mut stored) = (["--since", &since.to_string(), "--until", &until.to_string()].map(str::to_owned), 0);
        for name in (0..self.size(LOGIC)).map(|index| format!("dog{index}.silence")) {
            let report = self.timed(&["history", &name, "--raw", &span[0], &span[1], &span[2], &span[3]])?.0;
            stored += report[&name]["points"].as_array().into_iter().flatten().filter(|it| it["good"] == true).count();
        }
        let rate = stored as f64 * 1e9 / (until.0 - since.0) as f64;
        let result = format!("{rate:.0} a second, {missed} scans missed | {without} missed with no trends");
        println!("| Samples stored in {SECONDS} s, at a period of 10 ms | {result} | 10,000, none missed |");
        Ok(())
    }
}
