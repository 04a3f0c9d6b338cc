//! The panel. The browser and the other clients are in `tests/panel/bench.js`.

use std::process::Command;

use anyhow::{Context, Result};
use bumpless_toolchain::shell;
use serde_json::Value;

use super::{Bench, number, quantile};
use crate::root;

const LOGIC: usize = 25;
const IDLE_TAGS: usize = 10_000;

/// Each logic has two hour meters, which change in every scan.
fn station(bench: &Bench) -> String {
    let mut text = "format = 1\nname = 'bench'\n[servers.web]\nlisten = '127.0.0.1:0'\nview_without_login = true
[tasks.main]\nperiod = '10ms'\n[tags]\nprobe = { type = 'int', writable = true }\n"
        .to_owned();
    text.extend((0..bench.size(IDLE_TAGS)).map(|index| format!("idle{index} = {{ type = 'real' }}\n")));
    text.extend((0..bench.size(LOGIC)).map(|index| {
        format!(
            "[logic.pumps{index}]\nplugin = 'builtin:pump-alternation'
inputs = {{ level = 'idle0', lead_start = 200, lead_stop = 400, pump1.running = true, pump2.running = true }}\n"
        )
    }));
    text
}

/// The median and the worst of some milliseconds.
fn spread(times: &Value) -> Result<[f64; 2]> {
    let mut times =
        times.as_array().context("the browser gave no times")?.iter().map(number).collect::<Result<Vec<_>>>()?;
    Ok([0.5, 1.0].map(|fraction| quantile(&mut times, fraction)))
}

pub(super) fn run(bench: &mut Bench) -> Result<()> {
    bench.start(&station(bench))?;
    let (status, _) = bench.timed(&["status"])?;
    let url = status["servers"][0]["url"].as_str().context("the station has no web server")?;
    let mut node = Command::new("node");
    node.arg(root().join("tests/panel/bench.js")).arg(url).arg(bench.path().join("state/api.sock"));
    node.arg(bench.span(60.0).as_millis().to_string());
    let report: Value = serde_json::from_str(&shell::read(&mut node)?)?;

    let ([median, worst], [written, _]) = (spread(&report["shown"])?, spread(&report["written"])?);
    println!(
        "| From a write to the screen in Chromium, among those 50 clients, median of {} | {median:.0} ms, worst {worst:.0} ms \
         | {written:.0} ms until the write is answered | under 200 ms |",
        report["shown"].as_array().map_or(0, Vec::len)
    );
    let lost = |phase: &str| format!("{} of {}", report[phase]["overruns"], report[phase]["scans"]);
    println!(
        "| Scans lost at 10 ms with 50 clients: Chromium, 48 that ask what the page asks, and one stalled, \
         which missed {:.0} s | {} | {} with no client | no more |",
        number(&report["missed"])?,
        lost("crowded"),
        lost("alone")
    );
    Ok(())
}
