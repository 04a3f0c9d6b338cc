//! Scenarios and online change.

use std::fs;

use anyhow::Result;

use super::{Bench, number, quantile};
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

pub(super) fn run(bench: &mut Bench) -> Result<()> {
    bench.scenario()?;
    bench.start(&STATION.replace("PERIOD", "2ms"))?;
    bench.switch()?;
    bench.uncached()?;
    bench.endurance()
}

impl Bench {
    fn scenario(&self) -> Result<()> {
        fs::write(self.path().join("station.toml"), STATION.replace("PERIOD", "100ms"))?;
        fs::write(self.path().join("day.toml"), DAY.replace("24h", &format!("{}min", self.size(24 * 60))))?;
        let time = self.median(5, || Ok(self.timed(&["test", "day.toml"])?.1))?;
        println!(
            "| A simulated day at 100 ms, median of 5 | {time:.2} s | {:.0} × real time | under 3 s |",
            86_400.0 / time
        );
        Ok(())
    }

    fn switch(&self) -> Result<()> {
        let mut times = (0..self.count(500))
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
        for round in 0..self.count(21) as u8 {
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
        let usage = || -> Result<String> {
            let process = self.process()?;
            Ok(format!("{:.1} MB, {} files", process.megabytes()?, process.open_files()?))
        };
        // The two alternate with no probation, so that each swap loads its code anew and unloads the other's.
        let swaps = |count: usize| {
            let mut plugins = [PLUGIN, "fresh.wasm"].into_iter().cycle().take(self.count(count));
            plugins.try_for_each(|plugin| self.timed(&["swap", "pumps", plugin, "--probation", "0"]).map(drop))
        };
        swaps(1000)?;
        let before = usage()?;
        swaps(10_000)?;
        println!("| Memory and open files after 10,000 more swaps | {} | {before} before them | flat |", usage()?);
        Ok(())
    }
}
