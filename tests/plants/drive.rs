//! The frequency converter, which tells each command that reaches it.

use super::{Plant, written};
use crate::support::{Folder, wait_for, wait_until};

/// With no timer shortened and no button pressed.
fn at_rest() -> (Plant, Folder) {
    let files = written("drive");
    files.write("demo.toml", "");
    let plant = Plant::start_with(&["drive", "--from", files.path().to_str().unwrap()]);
    let main = plant.station("main");
    wait_until("the first command and target", || plant.news().len() >= 2);
    main.wait_for_value("motor.running", false);
    (plant, main)
}

/// Waits for as many commands as are expected.
#[track_caller]
fn assert_commands(plant: &Plant, expected: &[&str]) {
    let commands = wait_for("the commands", || {
        let name =
            |line: &String| Some(line.strip_prefix("The converter got command ")?.split_once(": ")?.1.to_owned());
        Some(plant.news().iter().filter_map(name).collect::<Vec<_>>()).filter(|got| got.len() >= expected.len())
    });
    assert_eq!(commands, expected);
}

#[test]
fn it_starts_reverses_takes_a_speed_trips_and_resets_with_each_command_sent_once() {
    let (plant, main) = at_rest();
    let reach = |rpm: f64| ["speed", "sim.speed"].map(|tag| main.wait_for_value(tag, rpm));
    main.ok(&["set", "start", "true"]);
    reach(870.0);
    main.ok(&["set", "reverse", "true"]);
    reach(-870.0);
    main.ok(&["set", "setpoint", "40"]);
    reach(-1160.0);
    // Longer than the default `refresh`, which would repeat an ordinary output.
    main.wait_for_growth("motor.hours", 11.0 / 3600.0);

    plant.switch("jam", true);
    main.wait_for_value("alarm.tripped", true);
    assert_eq!(main.number("motor.fault_code"), 14.0);
    plant.switch("jam", false);
    assert_commands(&plant, &["stop", "forward", "reverse", "stop"]);
    main.ok(&["set", "reset", "true"]);
    main.wait_for_value("alarm.tripped", false);
    reach(0.0);
    main.ok(&["set", "start", "true"]);
    reach(-1160.0);
    main.ok(&["set", "stop", "true"]);
    reach(0.0);

    assert_commands(&plant, &["stop", "forward", "reverse", "stop", "reset", "reverse", "stop"]);
    let targets: Vec<_> = plant.news().into_iter().filter(|line| line.contains("target")).collect();
    assert_eq!(targets, ["The converter got the target 30 Hz", "The converter got the target 40 Hz"]);
    plant.stop();
}

#[test]
fn a_motor_that_ran_on_behind_a_cut_cable_is_stopped_when_it_is_mended() {
    let (plant, main) = at_rest();
    main.ok(&["set", "start", "true"]);
    main.wait_for_value("speed", 870.0);
    plant.switch("cable_cut", true);
    main.wait_for_value("alarm.device.converter.lost", true);
    wait_until("the speed to be unknown", || main.tag("speed")["good"] == false);
    assert_eq!(main.number("sim.speed"), 870.0);
    plant.switch("cable_cut", false);
    main.wait_for_value("speed", 0.0);
    assert_commands(&plant, &["stop", "forward", "stop"]);
}

#[test]
fn the_demo_starts_the_motor_and_the_interlock_stops_it_for_good_when_the_fan_fails() {
    let plant = Plant::start("drive");
    let main = plant.station("main");
    main.wait_for_value("speed", 870.0);
    plant.switch("fan_failure", true);
    main.wait_for_value("interlock.too_hot.count", 1);
    main.wait_for_value("speed", 0.0);
    main.wait_for_value("alarm.hot", false);
    assert_commands(&plant, &["stop", "forward", "stop"]);
    assert_eq!(main.number("motor.fault_code"), 0.0);
}
