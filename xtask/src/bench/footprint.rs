//! What a station takes of a small machine.

use std::time::{Duration, Instant};

use anyhow::Result;
use bumpless_toolchain::shell;
use rustix::process::Signal;

use super::{Bench, Process};

/// The master of the `water` plant, which is its largest station, with the simulated process and the other three running.
pub(super) fn water(bench: &mut Bench) -> Result<()> {
    let folder = &bench.demo("water")?;
    let (demo, master) = (bench.process()?, bench.process()?.child(folder)?);
    let (load, memory) = (bench.load(master, 30.0)?, master.megabytes()?);
    println!("| The `water` master's memory | {memory:.1} MB | | under 30 MB |");
    println!("| Its share of a core, over 30 s | {load:.2} % | | under 2 % |");

    // Frozen, the demo keeps its ports, and does not notice that it has lost a station.
    demo.signal(Signal::STOP)?;
    master.signal(Signal::KILL)?;
    bench.wait_until("the master ends", || Ok(master.open_files()? == 0))?;
    let start = bench.median(11, || {
        let start = Instant::now();
        bench.launch(folder).map(|_station| start.elapsed().as_secs_f64())
    })?;
    let floor = bench.median(11, || {
        let start = Instant::now();
        shell::read(&mut bench.command(&["--version"])).map(|_| start.elapsed().as_secs_f64())
    })?;
    let figures = format!("{:.0} ms | {:.0} × `--version`", start * 1e3, start / floor);
    println!("| From its start after `kill -9` until `status` succeeds, median of 11 | {figures} | under 200 ms |");
    Ok(())
}

/// Nothing changes but the task's own counts. Every tag is on show at the servers, as far as Modbus has addresses.
pub(super) fn idle(bench: &mut Bench) -> Result<()> {
    let mut measure = |tags: usize| -> Result<(f64, f64)> {
        let mut station = "format = 1\nname = 'bench'\ntasks.main.period = '10ms'
servers = { modbus.listen = '127.0.0.1:0', iec104.listen = '127.0.0.1:0', web.listen = '127.0.0.1:0' }
logic.vote = { plugin = 'builtin:voter', inputs = { input1 = true, needed = 1 } }\n[tags]\n"
            .to_owned();
        station.extend((0..bench.size(tags)).map(|at| {
            let register = format!("{}/{}", ["ir", "hr"][at % 2], at / 2);
            format!("t{at} = {{ type = 'int', ioa = {}, modbus = '{register}', history = true }}\n", at + 1)
        }));
        bench.stop();
        bench.start(&station)?;
        std::thread::sleep(bench.span(10.0));
        Ok((bench.load(bench.process()?, 20.0)?, bench.process()?.megabytes()?))
    };
    let ((floor, _), (load, memory)) = (measure(100)?, measure(100_000)?);
    let figures = format!("{load:.2} % of a core, {memory:.0} MB | {:.2} × 100 tags", load / floor);
    println!("| An idle station with 100,000 tags and a task of 10 ms | {figures} | next to nothing |");
    Ok(())
}

impl Bench {
    fn load(&self, process: Process, seconds: f64) -> Result<f64> {
        Ok(self.loads([&[process]], seconds)?[0])
    }

    /// Of each group, in per cent of one core.
    pub(super) fn loads<const N: usize>(&self, groups: [&[Process]; N], seconds: f64) -> Result<[f64; N]> {
        let of_group = |group: &&[Process]| group.iter().map(|process| process.busy_time()).sum::<Result<Duration>>();
        let busy = || groups.iter().map(of_group).collect::<Result<Vec<_>>>();
        let (start, before) = (Instant::now(), busy()?);
        std::thread::sleep(self.span(seconds));
        let (span, after) = (start.elapsed(), busy()?);
        Ok(std::array::from_fn(|group| 100.0 * after[group].saturating_sub(before[group]).div_duration_f64(span)))
    }
}
