use serde_json::{Value, json};

use super::{Witness, counter_folder, counter_station};
use crate::support::{Device, Outcome, Process, plugin, wait_until};

#[test]
fn across_100_swaps_timers_and_hours_go_on_and_no_scan_or_output_is_disturbed() {
    let mut device = Device::start();
    let folder = counter_folder("5ms");
    folder.edit("[tags]", &(device.sections() + "[tags]"));
    folder.edit("modbus = 'di/0',", "modbus = 'di/0', write = 'plc/coil/0',");
    let station = folder.start();
    let witness = Witness::start(&station);
    for round in 0..100 {
        station.ok(&["swap", "c", &plugin(if round < 60 { "counter" } else { "counter-next" })]);
    }
    station.assert_runs("c", "counter-next");
    station.assert_ran_in_every_scan("c");
    // `d` was never swapped, so it shows what the timer and the hours should be.
    let tags = station.json(&["get", "c.*", "d.*"]);
    assert_eq!(
        (&tags["c.timer"]["value"], &tags["c.hours"]["value"]),
        (&tags["d.timer"]["value"], &tags["d.hours"]["value"])
    );
    assert!(
        (40.0..tags["c.scans"]["value"].as_f64().unwrap()).contains(&tags["c.own_scans"]["value"].as_f64().unwrap())
    );
    assert_eq!(tags["c.retyped"]["value"], 7.0);
    witness.assert_no_glitch(&station);
    device.wait_for_coils(&[1]);
    assert_eq!(device.coil_history(0), [true]);
}

#[test]
fn a_dry_run_lists_each_port_and_field_and_changes_nothing() {
    let station = counter_station();
    let report = station.json(&["swap", "c", &plugin("counter-next"), "--dry-run"]);
    let change = &report["logic"][0];
    let rows = |key: &str, name: &str| -> Vec<String> {
        change[key]
            .as_array()
            .unwrap()
            .iter()
            .map(|row| format!("{} {}", row["change"].as_str().unwrap(), row[name].as_str().unwrap()))
            .collect()
    };
    assert_eq!(rows("ports", "port"), ["added own_scans", "added retyped"]);
    assert_eq!(
        rows("state", "field")[4..],
        [
            "carried counts.pressed_scans",
            "converted run_time.total",
            "converted run_time.running",
            "converted retyped",
            "dropped obsolete",
            "new own_scans"
        ]
    );
    let detail = |index: usize| change["state"][index]["detail"].as_str().unwrap();
    assert!(detail(5).ends_with("as `hour_meter.total`") && detail(7) == "int 7 -> real 7.0", "{change:#}");
    station.assert_runs("c", "counter");

    station.ok(&["swap", "c", &plugin("counter-next")]);
    let words = station.ok(&["swap", "c", &plugin("counter"), "--dry-run"]);
    assert!(words.contains("removed  output  own_scans") && words.contains("needs `--drop-retained`"), "{words}");
}

#[test]
fn retained_state_is_dropped_only_on_purpose() {
    let station = counter_station();
    station.wait_for_growth("c.scans", 100.0);
    station
        .swap_faulty("none forget", &[])
        .refused(&["would drop retained state: `run_time.total`", "--drop-retained"]);
    station.assert_runs("c", "counter");
    station.swap_faulty("none forget", &["--drop-retained"]).succeeded();
    station.assert_ran_in_every_scan("c");

    station.ok(&["swap", "c", &plugin("counter"), "--cold"]);
    let tags = station.json(&["get", "?.scans"]);
    assert!(tags["c.scans"]["value"].as_i64().unwrap() + 100 <= tags["d.scans"]["value"].as_i64().unwrap());
}

#[test]
fn a_candidate_that_is_invalid_does_not_fit_or_fails_to_take_over_is_refused_and_the_old_one_runs_on() {
    let station = counter_station();
    let witness = Witness::start(&station);
    let mut corrupt = std::fs::read(plugin("counter")).unwrap();
    corrupt[20_000..20_100].fill(0xFF);
    station.write("corrupt.wasm", corrupt);
    station.write("huge.wasm", [&b"\0asm"[..], &vec![0; 9 << 20]].concat());
    station.run(&["swap", "c", "corrupt.wasm"]).refused(&["corrupt.wasm", "not a valid plugin"]);
    station.run(&["swap", "c", "huge.wasm"]).refused(&["8 MiB"]);
    station.run(&["swap", "c", "station.toml"]).refused(&["not a WebAssembly file"]);
    station.run(&["swap", "c", "builtin:comms-watchdog"]).refused(&[
        "no output `on`",
        "no input `button`",
        "`heartbeat`",
        "station.toml:14",
    ]);
    station.run(&["swap", "x", "counter.wasm"]).refused(&["unknown logic `x`"]);
    for (place, call) in [("init", "`init`"), ("restore", "`restore`"), ("handover", "`restore`"), ("save", "`save`")] {
        station.swap_faulty(&format!("{place} panic"), &[]).refused(&[call, &format!("on purpose in {place}")]);
        station.swap_faulty(&format!("{place} loop"), &[]).refused(&[call, "out of fuel"]);
    }
    station.assert_runs("c", "counter");
    station.assert_ran_in_every_scan("c");
    assert_eq!(station.json(&["versions", "c"]).as_array().unwrap().len(), 1);
    witness.assert_no_glitch(&station);
}

#[test]
fn an_old_version_whose_save_fails_is_replaced_from_its_last_retained_state() {
    let folder = counter_folder("5ms");
    folder.edit("[tasks.main]", "checkpoint = '1d'\n[tasks.main]");
    let station = folder.start();
    station.wait_for_growth("c.scans", 50.0);
    let hours = station.number("c.hours");
    station.swap_faulty("save panic 2", &["--probation", "0"]).succeeded();
    station.wait_for_growth("c.scans", 5.0);
    let witness = Witness::start(&station);
    assert!(station.ok(&["swap", "c", &plugin("counter")]).contains("only the last retained state was carried"));
    station.assert_runs("c", "counter");
    assert!(station.number("c.hours") >= hours);
    witness.assert_no_glitch(&station);
}

#[test]
fn several_switch_in_the_same_scan_or_not_at_all() {
    let station = counter_station();
    let (next, faulty) = (plugin("counter-next"), plugin("counter-faulty"));
    station.write("data-d/fault.txt", "handover panic");
    station.run(&["swap", "c", &next, "d", &faulty]).refused(&["`d`"]);
    station.assert_runs("c", "counter");

    station.ok(&["swap", "c", &next, "d", &next]);
    let tags = station.json(&["get", "?.own_scans"]);
    assert_eq!(tags["c.own_scans"]["value"], tags["d.own_scans"]["value"]);
    station.run(&["swap", "c", &next, "c", &next]).refused(&["named twice"]);

    station.edit("[logic.c]", "[tasks.other]\nperiod = '1s'\n[logic.c]\ntask = 'other'");
    station.edit("[logic.d]", "[logic.d]\ntask = 'main'");
    station.ok(&["reload"]);
    station.run(&["swap", "c", &next, "d", &next]).refused(&["different tasks"]);
}

#[test]
fn a_swap_that_waits_for_a_slow_task_holds_up_no_other() {
    let folder = counter_folder("5ms");
    folder.edit("[logic.c]", "[tasks.slow]\nperiod = '1d'\n[logic.c]\ntask = 'slow'");
    folder.edit("[logic.d]", "[logic.d]\ntask = 'main'");
    let station = folder.start();
    let mut slow = Process::start(&mut station.command(&["swap", "c", &plugin("counter-next")]));
    station.wait_until_it_runs("c", "counter-next");
    station.ok(&["swap", "d", &plugin("counter-next")]);
    assert!(slow.is_running());
}

#[test]
fn swaps_at_once_take_turns_and_clients_that_leave_do_no_harm() {
    let station = counter_station();
    let witness = Witness::start(&station);
    let swap = |name: &str| Process::start(&mut station.command(&["swap", "c", &plugin(name), "--json"]));
    let mut clients: Vec<Process> = ["counter", "counter-faulty"].repeat(4).into_iter().map(swap).collect();
    let outcomes = clients.iter_mut().map(Process::finish).map(Outcome::succeeded);
    assert!(
        outcomes.map(|text| serde_json::from_str::<Value>(&text).unwrap()).all(|report| report["outcome"] == "live")
    );
    let versions = station.json(&["versions", "c"]);
    assert_eq!((versions.as_array().unwrap().len(), &versions[0]["live"]), (9, &json!(true)));
    assert_eq!(versions[0]["sha256"], station.logic("c")["plugin"]["sha256"]);

    let mut random = fastrand::Rng::with_seed(4);
    for name in ["counter", "counter-faulty"].repeat(10) {
        let _killed = swap(name);
        std::thread::sleep(std::time::Duration::from_micros(random.u64(..80_000)));
    }
    wait_until("the swaps that were left behind", || {
        station.json(&["versions", "c"])[0]["sha256"] == station.logic("c")["plugin"]["sha256"]
    });
    station.ok(&["swap", "c", &plugin("counter-next")]);
    station.assert_ran_in_every_scan("c");
    witness.assert_no_glitch(&station);
}
