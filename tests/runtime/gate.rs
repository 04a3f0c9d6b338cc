use serde_json::json;

use crate::support::{Device, Folder, Station, plugin, wait_until};

fn button_station(options: &str) -> Station {
    let counter = plugin("counter");
    Folder::new(&format!(
        "[tasks.main]\nperiod = '50ms'\n[tasks.fast]\nperiod = '5ms'
        [tags]\nbutton = {{ type = 'bool', writable = true, modbus = 'coil/0', {options} }}
        [logic.slow]\ntask = 'main'\nplugin = '{counter}'\ninputs.button = 'button'
        [logic.fast]\ntask = 'fast'\nplugin = '{counter}'\ninputs.button = 'button'
        [servers.modbus]\nlisten = '127.0.0.1:0'"
    ))
    .start()
}

#[test]
fn every_write_is_seen_by_a_scan_however_fast_they_come() {
    let station = button_station("");
    let mut scada = station.scada();
    for value in [true, false].repeat(30) {
        assert_eq!(scada.write_coil(0, value), json!([]));
    }
    station.wait_for_value("slow.presses", 30);
    station.wait_for_value("fast.presses", 30);
}

#[test]
fn a_pulse_is_true_for_exactly_one_scan_of_each_task() {
    let station = button_station("pulse = true");
    let mut scada = station.scada();
    (0..9).for_each(|_| assert_eq!(scada.write_coil(0, true), json!([])));
    station.ok(&["set", "button", "true"]);
    station.wait_for_growth("slow.scans", 3.0);
    for tag in ["slow.presses", "slow.pressed_scans", "fast.presses", "fast.pressed_scans"] {
        assert_eq!(station.number(tag), 10.0, "{tag}");
    }
    assert_eq!(station.tag("button")["value"], false);
}

#[test]
fn a_pulse_reaches_a_device() {
    let device = Device::start();
    let tags = "[tags]\nreset = { type = 'bool', writable = true, pulse = true, write = 'plc/coil/0' }";
    let station = Folder::new(&(device.sections() + tags)).start();
    station.wait_for_value("device.plc.online", true);
    station.ok(&["set", "reset", "on"]);
    wait_until("the pulse", || device.coil_history(0) == [false, true, false]);
}

#[test]
fn set_takes_what_fits_and_explains_the_rest() {
    let station = Folder::new(
        "[tags]
        level = { type = 'real', min = -10, max = 10, writable = true }
        count = { type = 'int', writable = true }
        delay = { type = 'duration', initial = '1min', writable = true }
        fixed = { type = 'int', initial = 4 }",
    )
    .start();
    assert_eq!(station.number("delay"), 60.0);
    assert_eq!(station.json(&["set", "level", "-2.5"])["level"]["value"], -2.5);
    assert!(station.ok(&["set", "delay", "1h30min"]).contains("1h 30min"));
    station.run(&["set", "level", "11"]).refused(&["out of range", "-10 to 10"]);
    station.run(&["set", "level", "NaN"]).refused(&["does not fit"]);
    station.run(&["set", "level", "1,5"]).refused(&["12.5"]);
    station.run(&["set", "count", "1.5"]).refused(&["whole number"]);
    station.run(&["set", "fixed", "5"]).refused(&["read-only", "writable = true"]);
    station.run(&["set", "levle", "1"]).refused(&["did you mean `level`"]);
    assert_eq!([station.number("level"), station.number("delay"), station.number("fixed")], [-2.5, 5400.0, 4.0]);
}

#[test]
fn a_force_overrides_any_tag_is_seen_by_later_logic_and_can_run_out() {
    let station = Folder::new(&format!(
        "[tasks.main]\nperiod = '10ms'\n[tags]\nfixed = {{ type = 'int', initial = 4 }}
        [logic.first]\nplugin = '{0}'\n[logic.second]\nplugin = '{0}'\ninputs.button = 'first.on'",
        plugin("counter")
    ))
    .start();
    let tags = station.json(&["get", "second.*"]);
    assert_eq!(
        tags["second.scans"]["value"], tags["second.pressed_scans"]["value"],
        "later logic sees earlier logic within the scan"
    );

    station.ok(&["force", "first.on", "false"]);
    let tag = station.tag("first.on");
    assert_eq!((&tag["value"], &tag["good"], &tag["quality"]), (&json!(false), &json!(true), &json!(["forced"])));
    assert_eq!(station.json(&["status"])["forces"][0]["tag"], "first.on");
    station.ok(&["unforce", "first.on"]);
    assert_eq!((station.tag("first.on")["quality"].take(), station.number("second.presses")), (json!([]), 2.0));

    let watch = station.watch(&["fixed"]);
    station.ok(&["force", "fixed", "9", "--for", "200ms"]);
    wait_until("the force to run out", || {
        watch.readings("fixed").iter().map(|reading| reading["value"].clone()).eq([4, 9, 4])
    });
    assert_eq!(station.json(&["status"])["forces"], json!([]));
}

#[test]
fn logic_is_held_and_fails_safe_while_a_plain_input_is_bad() {
    let mut device = Device::start();
    let station = Folder::new(&format!(
        "[tasks.main]\nperiod = '10ms'\n{}[tags]\nbutton = {{ type = 'bool', read = 'plc/di/0' }}\nlamp = {{ type = 'bool' }}
        [logic.c]\nplugin = '{}'\ninputs.button = 'button'\noutputs.on = 'lamp'",
        device.sections(),
        plugin("counter")
    ))
    .start();
    station.wait_for_value("lamp", true);
    device.switch_off();
    station.wait_for_value("logic.c.running", false);
    assert_eq!((station.tag("lamp")["value"].take(), station.tag("lamp")["good"].take()), (json!(false), json!(false)));
    assert!(station.logic("c")["reason"].as_str().unwrap().contains("`button`, which is stale"));
    station.wait_for_growth("task.main.scans", 50.0);

    device.switch_on();
    station.wait_for_value("lamp", true);
    let tags = station.json(&["get", "c.timer", "c.hours"]);
    let uncounted = tags["c.timer"]["value"].as_f64().unwrap() - tags["c.hours"]["value"].as_f64().unwrap() * 3600.0;
    assert!(uncounted >= 0.49, "timers count the time held, and hour meters do not: {uncounted}");
}
