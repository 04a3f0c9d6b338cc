use rustix::process::Signal;

use crate::support::{Folder, Station, plugin};

/// Each period has been either scanned or counted as skipped, and the timer has counted all of them.
#[track_caller]
fn assert_no_period_is_unaccounted(station: &Station, task: &str, period: f64) {
    let tags = station.json(&["get"]);
    let value = |name: String| tags[name]["value"].as_f64().unwrap();
    let periods = value(format!("task.{task}.scans")) + value(format!("task.{task}.overruns")) - 1.0;
    let before_first_scan = periods - (value(format!("{task}.timer")) / period).round();
    // Only a very first wake-up that came late is counted as skipped with no time on the timer.
    assert!((0.0..=value(format!("task.{task}.overruns"))).contains(&before_first_scan), "{tags}");
    assert_eq!(value(format!("{task}.scans")), value(format!("task.{task}.scans")));
}

#[test]
fn tasks_keep_their_own_periods_and_skip_rather_than_catch_up() {
    let logic = |task: &str, period: &str| {
        format!(
            "[tasks.{task}]\nperiod = '{period}'\n[logic.{task}]\ntask = '{task}'\nplugin = '{}'\n",
            plugin("counter")
        )
    };
    let station = Folder::new(&(logic("fast", "1ms") + &logic("slow", "40ms"))).start();
    station.wait_for_growth("slow.scans", 10.0);
    assert!(station.number("task.fast.latency_p99") > 0.0 && station.number("task.fast.scan_time_p99") > 0.0);

    let overruns = station.number("task.slow.overruns");
    station.process.signal(Signal::STOP);
    // The length of the freeze is the input here, not a wait for something.
    std::thread::sleep(std::time::Duration::from_millis(600));
    station.process.signal(Signal::CONT);
    station.wait_for_growth("slow.scans", 3.0);
    assert!(station.number("task.slow.overruns") >= overruns + 10.0);
    assert_no_period_is_unaccounted(&station, "fast", 0.001);
    assert_no_period_is_unaccounted(&station, "slow", 0.04);
}

#[test]
fn a_long_period_delays_neither_status_nor_a_stop() {
    let station =
        Folder::new(&format!("[tasks.main]\nperiod = '1d'\n[logic.c]\nplugin = '{}'", plugin("counter"))).start();
    assert_eq!(station.number("c.scans"), 1.0);
    station.stop();
}

#[test]
fn the_clock_is_not_trusted_while_it_reads_earlier_than_the_last_time_stored() {
    let body =
        format!("[tasks.main]\nperiod = '10ms'\n[logic.r]\nplugin = '{}'\ninputs.deed = 'behave'", plugin("rogue"));
    let station = Folder::new(&body).start();
    station.wait_for_value("r.clock_trusted", true);
    let folder = station.stop();
    let store_future = "import sqlite3, sys\nwith sqlite3.connect(sys.argv[1]) as db: assert db.execute('UPDATE clock SET utc_ns = utc_ns + 1e15').rowcount";
    let mut python = std::process::Command::new("python3");
    crate::support::Outcome::of(python.args(["-c", store_future]).arg(folder.path().join("state/station.db")))
        .succeeded();

    let station = folder.start();
    station.wait_for_value("r.clock_trusted", false);
    station.wait_for_log(&["not trusted", "--trust-clock"]);
    let folder = station.stop();
    let command = folder.command(&["run", "--trust-clock"]);
    folder.start_with(command).stop().start().wait_for_value("r.clock_trusted", true);
}
