//! What the flight recorder adds to a scan.

use std::fs;

use anyhow::Result;

use super::{Bench, number, quantile};

const ROUNDS: usize = 15;

/// Its run hours change in every scan.
const PUMPS: &str = "[logic.pumps#]
plugin = 'builtin:pump-alternation'
inputs = { level = 'level', lead_start = 200, lead_stop = 400 }
";
/// An input and two outputs change in every scan, each needing all 64 bits.
const LOOP: &str = "[logic.loop#]
plugin = 'builtin:pid'
inputs = { measurement = 'pumps0.pump1.hours', setpoint = 1, integral_time = '1h' }
";

pub(super) fn run(bench: &mut Bench) -> Result<()> {
    let many = |logic: &str, count| (0..count).map(|index| logic.replace('#', &format!("{index}"))).collect::<String>();
    bench.overhead("One `pump-alternation`", &many(PUMPS, 1))?;
    bench.overhead("25 of those and 25 `pid`", &(many(PUMPS, bench.size(25)) + &many(LOOP, bench.size(25))))
}

impl Bench {
    fn overhead(&mut self, title: &str, logic: &str) -> Result<()> {
        let (mut with, mut without, mut ratios) = (Vec::new(), Vec::new(), Vec::new());
        for round in 0..self.count(ROUNDS) {
            let [on, off] = self.scan_times(logic, round % 2 == 0)?;
            with.push(on * 1e6);
            without.push(off * 1e6);
            ratios.push(on / off);
        }
        let [with, without, ratio] = [with, without, ratios].map(|mut samples| quantile(&mut samples, 0.5));
        let result = format!("{:+.1} %, {with:.1} µs a scan", (ratio - 1.0) * 100.0);
        println!("| {title}, median of {ROUNDS} pairs | {result} | {without:.1} µs unrecorded | under 10 % |");
        Ok(())
    }

    /// With the recorder and without. The two stations run at the same time, so that they meet the same noise.
    fn scan_times(&self, logic: &str, starts_recorded: bool) -> Result<[f64; 2]> {
        let launch = |is_recorded: bool| {
            let folder = format!("{is_recorded}");
            let station = format!(
                "format = 1\nname = 'bench'\nrecorder.enabled = {is_recorded}\ntasks.main.period = '2ms'\n\
                 tags.level = {{ type = 'real', initial = 100 }}\n{logic}"
            );
            fs::create_dir_all(self.path().join(&folder))?;
            fs::write(self.path().join(&folder).join("station.toml"), station)?;
            self.launch(&folder)
        };
        let _stations = [launch(starts_recorded)?, launch(!starts_recorded)?];
        std::thread::sleep(self.span(2.0));
        let time = |folder| number(&self.timed(&["status", "-s", folder])?.0["tasks"][0]["scan_time"]["p50"]);
        Ok([time("true")?, time("false")?])
    }
}
