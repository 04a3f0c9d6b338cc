//! Forces, commands, reloads and restarts, and what the station tells of each intervention.

use serde_json::{Value, json};

use super::{SOURCES, puppet};
use crate::field::commands::{Centre, OUTSTATION};
use crate::support::{Device, Folder, Station, plugin, wait_for, wait_until};

fn interlock(station: &Station) -> Value {
    station.json(&["status"])["interlocks"][0].take()
}

#[test]
fn no_force_gets_past_and_each_intervention_is_shown_counted_and_journalled() {
    let mut device = Device::start();
    let rest = "mains = { type = 'bool', write = 'plc/coil/0' }
        generator = { type = 'bool' }
        level = { type = 'int', read = 'plc/hr/0' }
        [interlocks.full]\noutput = 'mains'\nneeds = { level = '< 480' }\n";
    let station = puppet("10ms", &format!("{rest}{}", device.sections())).start();
    station.ok(&["set", "ask_mains", "true"]);
    device.wait_for_coils(&[1]);
    station.wait_for_value("interlock.full.active", false);
    let before = station.number("interlock.full.count");

    device.write_registers(0, &[490]);
    device.wait_for_coils(&[0]);
    let status = interlock(&station);
    assert!(status["active"] == true && status["count"] == before as u64 + 1, "{status}");
    let held = &status["interventions"][0];
    assert_eq!(
        ["output", "asked", "allowed", "rule", "tag"].map(|key| held[key].clone()),
        [json!("mains"), json!(true), json!(false), json!("needs"), json!("level")]
    );
    assert!(station.ok(&["status"]).contains("holds mains at false, not true: it needs `level` to be < 480"));

    station.ok(&["set", "ask_mains", "false"]);
    let forced = station.run(&["force", "mains", "true"]);
    assert!(forced.stderr.contains("interlock `full` holds `mains` at false"), "{}", forced.stderr);
    station.ok(&["force", "level", "100"]);
    assert!(interlock(&station)["interventions"][0]["reason"].as_str().unwrap().contains("a force hides"));
    assert_eq!(station.tag("mains")["value"], false);
    assert_eq!(station.number("interlock.full.count"), before + 2.0);
    let events = wait_for("the journal", || {
        Some(station.ok(&["events", "--kind", "interlock"])).filter(|events| events.contains("a force asks for true"))
    });
    assert!(events.contains("holds `mains` at false while logic asks for true"), "{events}");
    assert!(device.coil_history(0).ends_with(&[true, false]));
    assert_eq!(device.coil_history(0).iter().filter(|is_on| **is_on).count(), 1);

    // With no reading to hide, the force stands in for the sensor.
    device.switch_off();
    station.wait_for_value("mains", true);
}

#[test]
fn a_write_waits_for_its_interlock_and_a_command_is_refused() {
    let mut device = Device::start();
    let station = Folder::new(&format!(
        "{OUTSTATION}{}[tags]
        permit = {{ type = 'bool', writable = true }}
        valve = {{ type = 'bool', write = 'plc/coil/0', writable = true, command_ioa = 1 }}
        close = {{ type = 'bool', write = 'plc/coil/1', writable = true, pulse = true }}
        preset = {{ type = 'int', read = 'plc/hr/0', write = 'plc/hr/0', writable = true }}
        [interlocks]
        valve = {{ output = 'valve', needs = {{ permit = true }} }}
        close = {{ output = 'close', needs = {{ permit = true }} }}
        preset = {{ output = 'preset', max = 50 }}",
        device.sections()
    ))
    .start();
    station.wait_for_value("preset", 0);
    let mut centre = Centre::connect(&station);
    centre.switch(1, true);
    assert_eq!(centre.confirmation(), (1, false));
    station.run(&["set", "close", "true"]).refused(&["interlock `close` forbids", "`permit`"]);
    station.run(&["set", "preset", "51"]).refused(&["interlock `preset` forbids 51"]);
    assert_eq!(["valve", "close", "preset"].map(|name| station.number(&format!("interlock.{name}.count"))), [1.0; 3]);

    station.ok(&["set", "permit", "true"]);
    station.ok(&["set", "preset", "50"]);
    assert!(!device.coil_history(0).contains(&true) && !device.coil_history(1).contains(&true));
    station.ok(&["set", "close", "true"]);
    wait_until("the pulse", || device.coil_history(1).ends_with(&[true, false]));
    centre.switch(1, true);
    assert_eq!(centre.confirmation(), (1, true));
    assert_eq!(device.read("coils", 0, 1), json!([1]));

    station.ok(&["set", "permit", "false"]);
    device.wait_for_coils(&[0]);
    station.ok(&["set", "permit", "true"]);
    device.wait_for_coils(&[1]);
}

#[test]
fn starts_outlast_a_reload_a_stop_and_a_crash() {
    let station =
        puppet("10ms", &format!("{SOURCES}\n[interlocks.motor]\noutput = 'mains'\nstarts_per_hour = 1")).start();
    let assert_held = |station: &Station| {
        station.wait_for_value("interlock.motor.active", true);
        assert_eq!(interlock(station)["interventions"][0]["rule"], "starts_per_hour");
        assert_eq!(station.tag("mains")["value"], false);
    };
    for (value, has) in [("true", true), ("false", false), ("true", false)] {
        station.ok(&["set", "ask_mains", value]);
        assert_eq!(station.tag("mains")["value"], has);
    }
    station.edit("starts_per_hour = 1", "starts_per_hour = 1\nmin_on = '1s'");
    station.ok(&["reload"]);
    assert_held(&station);
    let station = station.stop().start();
    assert_held(&station);
    let station = station.kill().start();
    assert_held(&station);

    station.edit("starts_per_hour = 1", "starts_per_hour = 2");
    station.ok(&["reload"]);
    station.wait_for_value("mains", true);
}

#[test]
fn a_reload_that_wires_an_output_and_guards_it_never_writes_it_on() {
    let mut device = Device::start();
    let station = puppet("10ms", &format!("{SOURCES}\n{}", device.sections())).start();
    station.ok(&["set", "ask_mains", "true"]);
    station.ok(&["set", "ask_generator", "true"]);
    // No scan comes to the rescue.
    station.edit("period = '10ms'", "period = '1h'");
    station.ok(&["reload"]);
    station.edit("mains = { type = 'bool' }", "mains = { type = 'bool', write = 'plc/coil/0' }");
    station.edit("generator = { type = 'bool' }", "generator = { type = 'bool', write = 'plc/coil/1' }");
    station.edit("[links.field]", "[interlocks.sources]\nexclusive = ['mains', 'generator']\n[links.field]");
    station.ok(&["reload"]);
    device.wait_for_coils(&[0, 1]);
    assert!(!device.coil_history(0).contains(&true));
}

#[test]
fn a_source_stays_on_through_a_swap_a_reload_and_a_crash() {
    let mut device = Device::start();
    let rest = "mains = { type = 'bool', write = 'plc/coil/0' }
        generator = { type = 'bool', write = 'plc/coil/1' }
        [interlocks.sources]\nexclusive = ['mains', 'generator']\ndead_time = '50ms'\n";
    let station = puppet("10ms", &format!("{rest}{}", device.sections())).start();
    station.ok(&["set", "ask_mains", "true"]);
    device.wait_for_coils(&[1, 0]);
    station.ok(&["swap", "puppet", &plugin("puppet")]);
    station.edit("50ms", "60ms");
    station.ok(&["reload"]);
    let station = station.kill().start();
    station.wait_for_value("mains", true);
    station.ok(&["set", "ask_generator", "true"]);
    station.ok(&["set", "ask_mains", "false"]);
    device.wait_for_coils(&[0, 1]);
    assert_eq!(device.coil_history(0), [false, true, false]);
}

#[test]
fn a_reload_that_hands_outputs_to_a_task_and_wires_them_writes_only_what_is_allowed() {
    let mut device = Device::start();
    let rest = format!("{SOURCES}\npermit = {{ type = 'bool', writable = true }}\n{}", device.sections());
    let folder = puppet("10ms", &rest);
    folder.edit("[logic.puppet]", "tasks.other.period = '1h'\n[logic.puppet]\ntask = 'main'");
    // One comes from an operator, and the others from another task.
    folder.edit("other = 'generator', ", "");
    folder.edit("generator = { type = 'bool' }", "generator = { type = 'bool', writable = true }");
    let station = folder.start();
    for (tag, value) in [("ask_mains", "true"), ("generator", "true"), ("ask_speed", "80")] {
        station.ok(&["set", tag, value]);
    }
    station.edit("task = 'main'", "task = 'other'");
    station.edit("one = 'mains', ", "one = 'mains', other = 'generator', ");
    station.edit("mains = { type = 'bool' }", "mains = { type = 'bool', write = 'plc/coil/0' }");
    station.edit(
        "\ngenerator = { type = 'bool', writable = true }",
        "\ngenerator = { type = 'bool', write = 'plc/coil/1' }",
    );
    station.edit("speed = { type = 'real' }", "speed = { type = 'real', write = 'plc/hr/0', format = 'u16' }");
    let interlocks = "[interlocks]
        mains = { output = 'mains', needs = { permit = true } }
        generator = { output = 'generator', needs = { permit = true } }
        speed = { output = 'speed', max = 50 }";
    station.edit("[links.field]", &format!("{interlocks}\n[links.field]"));
    station.ok(&["reload"]);
    wait_until("the speed", || device.read("holding_registers", 0, 1) == json!([50]));
    assert_eq!([device.coil_history(0), device.coil_history(1)], [[false], [false]]);
    assert!(!device.process().stdout().contains("write 6 0 80"));
}
