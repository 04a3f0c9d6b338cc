//! What logic costs in a scan.

use std::process::Command;

use anyhow::Result;
use bumpless_toolchain::shell;
use serde_json::Value;

use super::{Bench, medians, number, quantile};

pub(super) fn call(bench: &mut Bench) -> Result<()> {
    bench.build_plugins()?;
    let rounds = bench.probe("pairs", bench.count(51) as f64)?;
    let rounds = rounds.lines().map(serde_json::from_str).collect::<Result<Vec<Value>, _>>()?;
    for (title, ours, peer, name, target) in [
        ("A whole scan of one logic, 16 in and 8 out", "hosted", "bare", "a bare call", "2.5"),
        ("A scan of a plugin that only computes", "plugin", "native", "native code", "1.8"),
    ] {
        let pair = |round: &Value| {
            let (ours, peer) = (number(&round[ours])?, number(&round[peer])?);
            Ok([ours * 1e6, ours / peer])
        };
        let [time, ratio] = medians(&rounds.iter().map(pair).collect::<Result<Vec<_>>>()?);
        println!("| {title}, median of 51 pairs | {time:.2} µs | {ratio:.2} × {name} | at most {target} × |");
    }
    Ok(())
}

pub(super) fn instances(bench: &mut Bench) -> Result<()> {
    let (mut times, mut others) = (Vec::new(), Vec::new());
    for _ in 0..bench.count(5) {
        let ([few, _, _], [median, p99, memory]) = (bench.pumps(100)?, bench.pumps(1000)?);
        let bare = bench.probe("crowd", bench.span(10.0).as_secs_f64())?;
        let [[floor, floor_p99], [warm, warm_p99]] = serde_json::from_str::<[Vec<f64>; 2]>(&bare)?
            .map(|mut times| [0.5, 0.99].map(|fraction| quantile(&mut times, fraction)));
        times.push([median, p99, floor, floor_p99, warm, warm_p99].map(|seconds| seconds * 1e3));
        others.push([memory, median / few, median / floor]);
    }
    let ([median, p99, floor, floor_p99, warm, warm_p99], [memory, ratio, share]) = (medians(&times), medians(&others));
    let figures = format!("{median:.2} ms, p99 {p99:.2} ms | {ratio:.1} × 100 of them");
    println!("| A scan of 1,000 `pump-alternation`, median of 5 runs | {figures} | p99 under 2 ms, linear |");
    println!("| The same as bare calls | {floor:.2} ms, p99 {floor_p99:.2} ms | the station takes {share:.2} × | |");
    println!("| Those calls with no pause between rounds | {warm:.2} ms, p99 {warm_p99:.2} ms | | |");
    println!("| That station's memory | {memory:.0} MB | | under 100 MB |");
    Ok(())
}

impl Bench {
    /// What `tests/engine` prints, which has the engine in its own process.
    fn probe(&self, verb: &str, amount: f64) -> Result<String> {
        let mut probe = Command::new(self.programs.join("examples/engine"));
        shell::read(probe.arg(verb).arg(self.path()).arg(amount.to_string()))
    }

    /// The median and the p99 of the scan time, and the megabytes. Each logic has a pump running, whose hours change.
    fn pumps(&mut self, count: usize) -> Result<[f64; 3]> {
        let logic = |at| {
            format!(
                "tags.level{at} = {{ type = 'real', initial = 100 }}\nlogic.pumps{at} = {{ plugin = \
                'builtin:pump-alternation', inputs = {{ level = 'level{at}', lead_start = 200, lead_stop = 400 }} }}\n"
            )
        };
        let logic: String = (0..self.size(count)).map(logic).collect();
        self.start(&format!("format = 1\nname = 'bench'\ntasks.main.period = '10ms'\n{logic}"))?;
        std::thread::sleep(self.span(10.0));
        let (memory, time) = (self.process()?.megabytes()?, self.timed(&["status"])?.0["tasks"][0]["scan_time"].take());
        self.stop();
        Ok([number(&time["p50"])?, number(&time["p99"])?, memory])
    }
}
