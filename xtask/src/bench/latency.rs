//! How late a task of 1 ms wakes, beside `cyclictest` at the same priority and the same time.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::{Context, Result, anyhow, ensure};

use super::centre::Centre;
use super::{Bench, medians, modbus, number};

const FLOATS: usize = 1000;
const HEAD: &str = "format = 1
name = 'bench'
tasks.main = { period = '1ms', priority = 49 }
servers.modbus.listen = '127.0.0.1:0'
servers.iec104.listen = '127.0.0.1:0'
servers.web = { listen = '127.0.0.1:0', view_without_login = true, max_requests = 1000000 }
[logic.pumps]
plugin = 'builtin:pump-alternation'
inputs = { level = 'f1', lead_start = 200, lead_stop = 400 }
outputs.pump1.hours = 'hours'
[tags]
hours = { type = 'real', ioa = 1 }
";
/// The histogram of `cyclictest` ends here.
const LONGEST_US: usize = 50_000;

pub(super) fn run(bench: &mut Bench) -> Result<()> {
    bench.build_libmodbus_peer()?;
    let floats: String = (1..FLOATS).map(|at| format!("f{at} = {{ type = 'real', ioa = {} }}\n", at + 1)).collect();
    let station = format!("{HEAD}{floats}{}", modbus::registers());
    for (title, is_loaded) in [("idle", false), ("under load", true)] {
        let mut runs = Vec::new();
        for _ in 0..bench.count(5) {
            // The station's histogram begins with its start.
            bench.start(&station)?;
            let is_real_time = bench.timed(&["status"])?.0["tasks"][0]["real_time"] == true;
            let floor = || bench.cyclictest(is_real_time);
            let floor = if is_loaded { bench.under_load(floor) } else { floor() }?;
            let ours = number(&bench.timed(&["status"])?.0["tasks"][0]["latency"]["p99"])? * 1e6;
            bench.stop();
            runs.push([ours, floor, ours - 1.2 * floor]);
        }
        let [ours, floor, excess] = medians(&runs);
        let figures = format!("{ours:.0} µs | {floor:.0} µs for `cyclictest`: 1.2 × that {excess:+.0} µs");
        println!("| p99 wake latency at 1 ms, {title}, median of 5 runs | {figures} | at most 1.2 × plus 20 µs |");
    }
    Ok(())
}

impl Bench {
    /// Its p99 in microseconds. It leaves the machine's power management alone, as a station does.
    fn cyclictest(&self, is_real_time: bool) -> Result<f64> {
        let loops = self.span(10.0).as_millis() as f64;
        let mut command = Command::new("cyclictest");
        command.args(["--quiet", "--default-system", "--interval=1000"]);
        command.args(if is_real_time { &["--priority=49", "--mlockall"][..] } else { &["--policy=other"] });
        let output = command.arg(format!("--loops={loops}")).arg(format!("--histogram={LONGEST_US}")).output()?;
        ensure!(output.status.success(), "cyclictest has failed: {}", String::from_utf8_lossy(&output.stderr));
        let report = String::from_utf8_lossy(&output.stdout);
        let mut seen = 0.0;
        for line in report.lines().filter(|line| !line.is_empty() && !line.starts_with('#')) {
            let (microseconds, count) = line.split_once(char::is_whitespace).context("cyclictest has no histogram")?;
            seen += count.trim().parse::<f64>()?;
            if seen >= 0.99 * loops {
                return Ok(microseconds.parse()?);
            }
        }
        ensure!(seen > 0.0, "cyclictest has measured nothing");
        Ok(LONGEST_US as f64)
    }

    /// Four clients each ask again as soon as they are answered.
    fn under_load(&self, measure: impl FnOnce() -> Result<f64>) -> Result<f64> {
        let (modbus, web) = (self.address("modbus")?, self.address("web")?);
        let mut centre = Centre::connect(&self.address("iec104")?)?;
        centre.start()?;
        let clients: [Box<dyn FnMut() -> Result<()> + Send>; 4] = [
            Box::new(|| self.ask_modbus(&modbus, 2, self.span(1.0)).map(drop)),
            Box::new(|| centre.interrogate(FLOATS).map(drop)),
            Box::new(|| get_all_tags(&web)),
            Box::new(|| self.timed(&["swap", "pumps", "builtin:pump-alternation"]).map(drop)),
        ];
        let is_done = &AtomicBool::new(false);
        std::thread::scope(|scope| {
            let clients = clients.map(|mut ask| {
                scope.spawn(move || {
                    std::iter::from_fn(|| (!is_done.load(Relaxed)).then(&mut ask)).collect::<Result<()>>()
                })
            });
            let result = measure();
            is_done.store(true, Relaxed);
            clients.into_iter().try_for_each(|client| client.join().map_err(|_| anyhow!("a client has died"))?)?;
            result
        })
    }
}

fn get_all_tags(address: &str) -> Result<()> {
    let (mut stream, mut reply) = (TcpStream::connect(address)?, Vec::new());
    stream.write_all(format!("GET /api/tags HTTP/1.1\r\nHost: {address}\r\nConnection: close\r\n\r\n").as_bytes())?;
    stream.read_to_end(&mut reply)?;
    ensure!(reply.starts_with(b"HTTP/1.1 200"), "the web server refuses");
    Ok(())
}
