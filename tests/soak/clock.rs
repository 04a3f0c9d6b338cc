//! The wall clock is stepped for the station alone, by libfaketime, and its process is frozen.

use std::process::Command;
use std::time::{Duration, Instant};

use rustix::process::Signal;

use super::{is_full, seeded};
use crate::support::{Device, Folder, Outcome, Station, plugin, wait_until};

const PERIOD: f64 = 0.01;

fn step(folder: &Folder, seconds: i64) {
    std::fs::rename(folder.write("offset.new", format!("{seconds:+}")), folder.path().join("offset")).unwrap();
}

/// Its timer has followed real time, and each period has had one scan or has been skipped.
#[track_caller]
fn assert_timers_are_right(station: &Station, spawned: Instant) {
    let tags = station.json(&["get"]);
    let value = |name: &str| tags[name]["value"].as_f64().unwrap();
    let (timer, overruns) = (value("c.timer"), value("task.main.overruns"));
    assert!(timer <= spawned.elapsed().as_secs_f64(), "{tags}");
    // Periods are skipped before the first scan too, and after the last.
    assert!((0.0..=overruns).contains(&(value("c.scans") - 1.0 + overruns - (timer / PERIOD).round())), "{tags}");
    assert!(tags["alarm.slow"]["value"] == false && tags["forced"]["value"] == true, "{tags}");
}

#[test]
fn timers_follow_neither_a_step_of_the_clock_nor_a_freeze() {
    let (mut device, mut random) = (Device::start(), seeded());
    let folder = Folder::new(&format!(
        "tasks.main.period = '10ms'\nlogic.c.plugin = '{}'
        tags.level = {{ type = 'int', read = 'plc/hr/0', history = true }}
        tags.forced.type = 'bool'
        alarms.quick = {{ when.level = '> 100', delay = '50ms', off_delay = '50ms', text = 'Quick' }}
        alarms.slow = {{ when.level = '>= 0', delay = '1h', text = 'Slow' }}\n{}",
        plugin("counter"),
        device.sections()
    ));
    step(&folder, 0);
    let library = Outcome::of(Command::new("faketime").args(["-m", "-f", "+0", "printenv", "LD_PRELOAD"])).succeeded();
    let mut command = folder.command(&["run"]);
    command.env("LD_PRELOAD", library.trim()).env("FAKETIME_TIMESTAMP_FILE", folder.path().join("offset"));
    command.env("FAKETIME_NO_CACHE", "1").env("FAKETIME_DONT_FAKE_MONOTONIC", "1");
    let (spawned, station) = (Instant::now(), folder.start_with(command));
    station.ok(&["force", "forced", "true", "--for", "1h"]);

    let rounds = if is_full() { 100 } else { 4 };
    for round in 0..rounds {
        // From two hours to thirty years, ahead and back in turn.
        let (is_ahead, size) = (round % 2 == 0, 7200.0 * 130_000f64.powf(random.f64()));
        let offset = if is_ahead { size } else { -size } as i64;
        step(&station, offset);
        wait_until("the station to see the step", || {
            let time: jiff::Timestamp = station.tag("c.scans")["time"].as_str().unwrap().parse().unwrap();
            (time.duration_since(jiff::Timestamp::now()).as_secs() - offset).abs() < 600
        });
        // Polls and delays go on.
        device.write_registers(0, &[if is_ahead { 200 } else { 0 }]);
        station.wait_for_value("alarm.quick", is_ahead);
        assert_timers_are_right(&station, spawned);

        let (overruns, freeze) = (station.number("task.main.overruns"), Duration::from_millis(random.u64(200..1500)));
        station.process.signal(Signal::STOP);
        wait_until("the station to freeze", || station.process.is_frozen());
        // The length of the freeze is the input here, not a wait for something.
        std::thread::sleep(freeze);
        station.process.signal(Signal::CONT);
        let skipped = (freeze.as_secs_f64() / PERIOD).floor() - 1.0;
        wait_until("the periods to be skipped", || station.number("task.main.overruns") >= overruns + skipped);
        assert_timers_are_right(&station, spawned);
    }
    println!("{rounds} steps of the clock, and as many freezes");
    station.stop().start().wait_for_value("level", 0);
}
