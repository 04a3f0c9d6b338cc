use serde_json::json;

use super::pump_station;
use crate::support::{Device, Folder, plugin, sha256, wait_until};

#[test]
fn set_points_and_run_hours_survive_kill_9_but_forces_and_latches_do_not() {
    let mut device = Device::start();
    device.write_registers(0, &[1500]);
    let station = pump_station(&device).start();
    station.wait_for_growth("pumps.pump1.hours", 0.2 / 3600.0);
    let hours = station.number("pumps.pump1.hours");
    // Between the two levels, only the latch keeps the pump running.
    device.write_registers(0, &[3500]);
    station.wait_for_value("level", 350.0);
    station.wait_for_growth("task.main.scans", 30.0);
    station.ok(&["force", "pump2", "true"]);
    station.ok(&["set", "start_level", "222.5"]);

    let station = station.kill().start();
    station.wait_for_value("logic.pumps.running", true);
    assert_eq!(station.number("start_level"), 222.5);
    assert!(station.number("pumps.pump1.hours") >= hours);
    assert_eq!(station.number("pumps.pump1.starts"), 1.0);
    device.wait_for_coils(&[0, 0]);
    assert_eq!(station.json(&["status"])["forces"], json!([]));
}

#[test]
fn a_swap_survives_kill_9_and_the_loss_of_its_file() {
    let station =
        Folder::new(&format!("[tasks.main]\nperiod = '10ms'\n[logic.c]\nplugin = '{}'", plugin("counter"))).start();
    station.wait_for_growth("c.hours", 0.1 / 3600.0);
    let hours = station.number("c.hours");
    let file = station.write("next.wasm", std::fs::read(plugin("counter-next")).unwrap());
    station.ok(&["swap", "c", "next.wasm"]);
    let folder = station.kill();
    std::fs::remove_file(file).unwrap();

    let station = folder.start();
    let logic = station.logic("c");
    assert_eq!(
        (&logic["plugin"]["sha256"], &logic["differs"]),
        (&json!(sha256(&plugin("counter-next"))), &json!(true))
    );
    assert!(station.number("c.hours") >= hours);
}

#[test]
fn after_sigterm_the_device_holds_the_fail_safe_values_and_the_state_is_exact() {
    let mut device = Device::start();
    device.write_registers(0, &[1500]);
    let folder = pump_station(&device);
    folder.edit("\"100ms\"", "\"1h\"");
    let outputs = "[tags]
        valve = { type = 'bool', write = 'plc/coil/2', failsafe = true }
        speed = { type = 'int', write = 'plc/hr/10', initial = 50, failsafe = 20 }
        mode = { type = 'int', write = 'plc/hr/11', initial = 3, failsafe = 'hold' }";
    folder.edit("[tags]", outputs);
    let station = folder.start();
    station.ok(&["force", "pump2", "true"]);
    device.wait_for_coils(&[1, 1, 0]);
    wait_until("the registers", || device.read("holding_registers", 10, 2) == json!([50, 3]));
    station.wait_for_growth("pumps.pump1.hours", 0.1 / 3600.0);
    let hours = station.number("pumps.pump1.hours");

    let folder = station.stop();
    assert_eq!(device.read("coils", 0, 3), json!([0, 0, 1]));
    assert_eq!(device.read("holding_registers", 10, 2), json!([20, 3]));
    device.write_registers(0, &[4500]);
    let station = folder.start();
    station.wait_for_value("logic.pumps.running", true);
    assert!(station.number("pumps.pump1.hours") >= hours);
}

#[test]
fn retained_state_that_a_plugin_ignores_is_kept_for_one_that_does_not() {
    let station =
        Folder::new(&format!("[tasks.main]\nperiod = '10ms'\n[logic.c]\nplugin = '{}'", plugin("counter-next")))
            .start();
    station.wait_for_growth("c.hours", 1.0 / 3600.0);
    let hours = station.number("c.hours");
    let folder = station.stop();
    folder.edit("counter-next.wasm", "counter.wasm");
    let station = folder.start();
    station.wait_for_log(&["has no use for the retained `hour_meter.total`"]);
    let folder = station.stop();
    folder.edit("counter.wasm", "counter-next.wasm");
    assert!(folder.start().number("c.hours") >= hours);
}

#[test]
fn a_set_point_that_cannot_be_stored_is_refused_and_control_goes_on() {
    let body = "[tasks.main]\nperiod = '10ms'\n[tags]\nn = { type = 'int', writable = true, retain = true }\n[logic.c]\nplugin = ";
    let station = Folder::new(&format!("{body}'{}'", plugin("counter"))).start();
    station.ok(&["set", "n", "1"]);
    station.limit_file_size("1");
    station.run(&["set", "n", "2"]).refused(&["cannot be stored"]);
    assert_eq!(station.number("n"), 1.0);
    station.run(&["swap", "c", &plugin("counter-next")]).refused(&["cannot store the plugin"]);
    station.wait_for_growth("c.scans", 10.0);

    station.limit_file_size("unlimited");
    station.ok(&["set", "n", "3"]);
    assert_eq!(station.kill().start().number("n"), 3.0);
}
