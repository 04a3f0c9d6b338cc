//! How late the plant `drive` shows a trip of its simulated converter, on a line of 9600 baud.

use std::time::{Duration, Instant};

use anyhow::Result;

use super::{Bench, quantile};

const TRIPS: u32 = 41;
const POLL: Duration = Duration::from_millis(200);

pub(super) fn run(bench: &mut Bench) -> Result<()> {
    let folder = &bench.demo("drive")?;
    let set = |tag: &str, value: &str| bench.timed(&["-s", folder, "set", tag, value]);
    let wait_for = |tag: &str, value: bool| {
        bench.wait_until(tag, || Ok(bench.timed(&["-s", folder, "get", tag])?.0[tag]["value"] == value))
    };
    let mut delays = Vec::new();
    for trip in (0..TRIPS).take(bench.count(TRIPS as usize)) {
        wait_for("motor.running", true)?;
        // Each trip falls elsewhere between two polls.
        std::thread::sleep(POLL * trip / TRIPS);
        let start = Instant::now();
        set("sim.jam", "true")?;
        wait_for("motor.fault", true)?;
        delays.push(start.elapsed().as_secs_f64() * 1e3);
        set("sim.jam", "false")?;
        set("reset", "true")?;
        wait_for("motor.fault", false)?;
        set("start", "true")?;
    }
    let (median, worst) = (quantile(&mut delays, 0.5), quantile(&mut delays, 1.0));
    let beside = format!("{:.2} × the poll period", median / POLL.as_millis() as f64);
    println!(
        "| From a converter's trip to its tag, median of {TRIPS} | {median:.0} ms, worst {worst:.0} ms | {beside} | under 500 ms |"
    );
    Ok(())
}
