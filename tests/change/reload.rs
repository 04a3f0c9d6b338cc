use std::net::TcpListener;

use rustix::process::Signal;
use serde_json::{Value, json};

use super::{Witness, counter_folder, counter_station};
use crate::support::{Device, Folder, plugin, wait_until};

#[test]
fn a_reload_changes_tags_wiring_logic_and_periods_and_disturbs_nothing_else() {
    let station = counter_station();
    station.ok(&["set", "button", "true"]);
    station.ok(&["force", "d.presses", "99"]);
    let witness = Witness::start(&station);
    station.edit("period = '5ms'", "period = '7ms'");
    station.edit("[tags]", "[tags]\nlimit = { type = 'int', initial = 5, modbus = 'hr/0' }");
    station.edit("files = 'data-d'", "files = 'data-d'\ninputs.button = true");
    station
        .edit("[logic.c]", "[logic.link]\nplugin = 'builtin:comms-watchdog'\ninputs.heartbeat = 'c.scans'\n[logic.c]");

    let preview = station.ok(&["reload", "--dry-run"]);
    assert!(
        preview.contains("changed  tasks.main.period: \"5ms\" -> \"7ms\"")
            && preview.contains("added    logic.d.inputs.button = true"),
        "{preview}"
    );
    station.run(&["get", "limit"]).refused(&["unknown tag"]);

    station.ok(&["reload"]);
    station.wait_for_value("link.alive", true);
    station.wait_for_growth("d.pressed_scans", 1.0);
    assert_eq!(station.json(&["status"])["tasks"][0]["period"], 0.007);
    assert_eq!(station.scada().read("holding_registers", 0, 1), json!([5]));
    assert_eq!((station.tag("button")["value"].take(), station.number("d.presses")), (json!(true), 99.0));
    ["c", "d"].into_iter().for_each(|logic| station.assert_ran_in_every_scan(logic));

    station.edit("initial = 5", "initial = 6");
    station.edit("[logic.link]\nplugin = 'builtin:comms-watchdog'\ninputs.heartbeat = 'c.scans'\n", "");
    station.process.signal(Signal::HUP);
    station.wait_for_value("limit", 6);
    station.run(&["get", "link.alive"]).refused(&["unknown tag"]);
    witness.assert_no_glitch(&station);
}

#[test]
fn a_reload_that_cannot_be_whole_changes_nothing() {
    let station = counter_station();
    let witness = Witness::start(&station);
    station.edit("[tags]", "[tags]\nlimit = { type = 'int', writable = true, max = 10 }");
    station.ok(&["reload"]);
    station.ok(&["set", "limit", "8"]);
    station.edit("[tags]", "[tags]\nnovelty = { type = 'int' }");
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let (address, faulty) = (taken.local_addr().unwrap().to_string(), format!("'{}'", plugin("counter-faulty")));
    for (fault, from, to, cause) in [
        ("", "127.0.0.1:0", address.as_str(), "already in use"),
        ("", "'button'", "'buton'", "did you mean `button`"),
        ("", "max = 10", "max = 5", "`limit` is set to 8"),
        ("", "'counter.wasm'", "'none.wasm'", "none.wasm"),
        ("init panic", "'counter.wasm'", &faulty, "`init`"),
        ("restore loop", "'counter.wasm'", &faulty, "`restore`"),
        ("none forget", "'counter.wasm'", &faulty, "--drop-retained"),
    ] {
        station.write("data/fault.txt", fault);
        station.edit(from, to);
        station.run(&["reload"]).refused(&[cause]);
        station.run(&["get", "novelty"]).refused(&["unknown tag"]);
        station.edit(to, from);
    }
    station.assert_runs("c", "counter");
    station.assert_ran_in_every_scan("c");
    witness.assert_no_glitch(&station);

    station.edit("127.0.0.1:0", &address);
    drop(taken);
    station.ok(&["reload"]);
    assert_eq!(station.json(&["status"])["servers"][0]["listen"], address);
    assert_eq!(station.scada().read("discrete_inputs", 0, 1), json!([1]));
}

#[test]
fn logic_moves_to_a_new_task_and_back_with_its_state_and_its_forces() {
    let station = counter_station();
    station.ok(&["set", "button", "true"]);
    station.ok(&["force", "c.pressed_scans", "-1"]);
    let witness = Witness::start(&station);
    let moved = [
        ("[logic.c]\n", "[tasks.other]\nperiod = '3ms'\n[logic.c]\ntask = 'other'\n"),
        ("[logic.d]\n", "[logic.d]\ntask = 'main'\n"),
    ];
    for (task, edits) in [("other", moved), ("main", moved.map(|(from, to)| (to, from)))] {
        let scans = station.number("c.scans");
        edits.iter().for_each(|(from, to)| station.edit(from, to));
        station.ok(&["reload"]);
        assert!(station.logic("c")["task"] == task && station.number("c.scans") >= scans);
        station.wait_for_growth("c.scans", 5.0);
        assert_eq!((station.number("c.presses"), station.number("c.pressed_scans")), (1.0, -1.0));
    }
    let tags = station.json(&["get", "?.timer"]);
    assert_eq!(tags["c.timer"]["value"], tags["d.timer"]["value"], "no time is lost on the way");
    assert_eq!(station.json(&["status"])["tasks"].as_array().unwrap().len(), 1);
    witness.assert_no_glitch(&station);
}

#[test]
fn a_plugin_that_a_reload_brings_in_is_on_probation_too() {
    let station = counter_station();
    let witness = Witness::start(&station);
    station.write("data/fault.txt", "button panic");
    station.edit("./counter.wasm", &plugin("counter"));
    station.write("counter.wasm", std::fs::read(plugin("counter-faulty")).unwrap());
    assert!(station.ok(&["reload"]).contains("Probation"));
    station.edit("[tags]", "[tags]\nunrelated = { type = 'int' }");
    station.ok(&["reload"]);
    assert_ne!(station.logic("c")["fallback"], Value::Null);
    station.ok(&["set", "button", "true"]);
    station.wait_until_it_runs("c", "counter");
    witness.assert_no_glitch(&station);
    let station = station.stop().start();
    station.assert_runs("c", "counter");

    station.write("counter.wasm", std::fs::read(plugin("counter-next")).unwrap());
    station.edit("inputs.button = 'button'", "inputs.button = false");
    assert!(station.ok(&["reload"]).contains("there is no probation"));
    station.assert_runs("c", "counter-next");
}

#[test]
fn a_reload_keeps_an_operators_values_or_says_that_it_does_not() {
    let station =
        Folder::new("[tags]\nlimit = { type = 'int', initial = 10, max = 99, writable = true, retain = true }").start();
    station.ok(&["set", "limit", "90"]);
    station.edit("'int'", "'real'");
    station.ok(&["reload"]);
    assert_eq!(station.number("limit"), 90.0);

    let folder = station.stop();
    folder.edit("max = 99", "max = 50");
    let station = folder.start();
    station.edit("max = 50", "max = 95");
    station.ok(&["reload"]);
    assert_eq!(station.number("limit"), 10.0);
    let station = station.stop().start();
    assert_eq!(station.number("limit"), 10.0, "the value that was given up does not come back");

    station.ok(&["set", "limit", "2.5"]);
    station.ok(&["force", "limit", "90"]);
    station.edit("max = 95", "max = 50");
    station.run(&["reload"]).refused(&["forced to 90"]);
    station.ok(&["unforce", "limit"]);
    station.edit("'real'", "'int'");
    station.run(&["reload"]).refused(&["set to 2.5"]);
    station.edit(", writable = true, retain = true", "");
    assert!(station.ok(&["reload"]).contains("loses the value 2.5"));
}

#[test]
fn an_output_that_moves_to_another_link_to_the_same_device_does_not_blip() {
    let mut device = Device::start();
    let station =
        Folder::new(&(device.sections() + "[tags]\npump = { type = 'bool', initial = true, write = 'plc/coil/0' }"))
            .start();
    device.wait_for_coils(&[1]);
    let spare = format!("[links.spare]\nprotocol = 'modbus-tcp'\naddress = '127.0.0.1:{}'\n[tags]", device.port);
    for (from, to) in [("127.0.0.1", "localhost"), ("[tags]", &spare), ("link = \"field\"", "link = 'spare'")] {
        station.edit(from, to);
        station.ok(&["reload"]);
        station.wait_for_value("device.plc.online", true);
    }
    wait_until("the new link's write", || device.connections() == 3);
    station.kill();
    device.write_coil(9, true);
    wait_until("the device's log", || device.coil_history(9) == [true]);
    assert_eq!(device.coil_history(0), [true]);
}

#[test]
fn an_input_that_is_moved_to_a_silent_register_turns_bad_and_its_logic_fails_safe() {
    let device = Device::start();
    let folder = counter_folder("5ms");
    folder.edit("[tags]", &(device.sections().replace("20s", "1h") + "[tags]"));
    folder.edit("writable = true", "read = 'plc/coil/0'");
    let station = folder.start();
    station.wait_for_value("lamp", true);
    device.process().signal(Signal::STOP);
    station.edit("plc/coil/0", "plc/coil/1");
    station.ok(&["reload"]);
    assert_eq!(station.tag("button")["good"], false);
    wait_until("the lamp to fail safe", || station.tag("lamp")["value"] == false);
}

#[test]
fn devices_come_and_go_and_an_output_that_is_removed_fails_safe() {
    let mut device = Device::start();
    device.write_coil(5, true);
    let station = counter_folder("5ms").start();
    let witness = Witness::start(&station);
    station.edit("[tags]", &format!("{}[tags]\nswitch = {{ type = 'bool', read = 'plc/coil/5' }}", device.sections()));
    station.edit("inputs.button = 'button'", "inputs.button = 'switch'");
    station.edit("modbus = 'di/0',", "modbus = 'di/0', write = 'plc/coil/0',");
    station.edit("modbus = 'di/2',", "modbus = 'di/2', write = 'plc/coil/1',");
    station.ok(&["reload"]);
    station.wait_for_value("c.presses", 1);
    device.wait_for_coils(&[1, 1]);

    let online = station.watch(&["device.plc.online", "switch"]);
    station.edit(" write = 'plc/coil/1',", "");
    station.edit("poll = \"20ms\"", "poll = \"30ms\"");
    station.ok(&["reload"]);
    device.wait_for_coils(&[1, 0]);
    assert_eq!((device.coil_history(0), online.stdout().lines().count()), (vec![true], 1));
    assert_eq!(device.connections(), 2, "the test's own connection, and the station's one");
    witness.assert_no_glitch(&station);

    station.write("station.toml", "format = 1\nname = 'empty'");
    station.ok(&["reload"]);
    device.wait_for_coils(&[0, 0]);
    wait_until("all to be gone", || {
        ["tasks", "logic", "devices", "servers"].iter().all(|part| station.json(&["status"])[part] == json!([]))
    });
}
