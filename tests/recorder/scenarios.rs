//! `replay --scenario`

use super::{counter, waterworks};
use crate::support::{Folder, plugin};

fn read(folder: &Folder, name: &str) -> String {
    std::fs::read_to_string(folder.path().join(name)).unwrap()
}

#[test]
fn a_recording_becomes_a_scenario_that_passes_until_the_station_behaves_otherwise() {
    let station = waterworks("").start();
    station.fill_tower();
    station.ok(&["record"]);
    let folder = station.stop();
    folder.ok(&["replay", "--logic", "pumps", "--scenario", "tests/fill.toml"]);
    let text = read(&folder, "tests/fill.toml");
    assert!(["level = 150.1", "level = 450.7", " pump = true"].iter().all(|part| text.contains(part)), "{text}");
    folder.ok(&["test"]);
    folder.run(&["replay", "--scenario", "tests/fill.toml"]).refused(&["exists"]);

    folder.edit("lead_start = 200", "lead_start = 100");
    let outcome = folder.run(&["test"]);
    assert!(outcome.code == Some(1) && outcome.stdout.contains("`pump`: expected true, actual false"), "{outcome:?}");
}

#[test]
fn a_stretch_from_the_middle_starts_from_the_state_of_that_moment() {
    let station = waterworks("").start();
    station.ok(&["set", "level", "150"]);
    station.wait_for_value("pump", true);
    // Between the two levels, only its latch keeps the pump running.
    station.ok(&["set", "level", "300"]);
    let from = format!("{}s", station.json(&["record", "pumps"])["duration"]);
    station.let_scans_pass(10);
    station.ok(&["set", "level", "450"]);
    station.wait_for_value("pump", false);
    station.ok(&["record", "pumps"]);
    station.ok(&["replay", "--from", &from, "--scenario", "tests/latch.toml"]);
    let text = read(&station, "tests/latch.toml");
    assert!(!text.contains("level = 150") && text.contains(" pump = true"), "{text}");
    station.ok(&["test"]);

    let (state, steps) = (text.find("[scenario.state.pumps]").unwrap(), text.find("[[scenario.step]]").unwrap());
    station.write("tests/latch.toml", [&text[..state], &text[steps..]].concat());
    assert!(station.run(&["test"]).stdout.contains("`pump`: expected true, actual false"));
    station.write("tests/latch.toml", text.replace("state.pumps", "state.pums"));
    station.run(&["test"]).refused(&["latch.toml:", "unknown logic `pums`"]);
}

#[test]
fn the_scenario_of_a_fault_ends_in_that_fault() {
    let station = counter("button panic", "").start();
    station.let_scans_pass(5);
    station.ok(&["set", "button", "true"]);
    let name = station.wait_for_recording("fault")["number"].to_string();
    let folder = station.stop();
    folder.ok(&["replay", &name, "--scenario", "tests/fault.toml"]);
    assert!(
        read(&folder, "tests/fault.toml")
            .lines()
            .any(|line| line.starts_with("expect") && line.contains("\"logic.c.faults\" = 1"))
    );
    folder.ok(&["test"]);
    folder.write("counter.wasm", std::fs::read(plugin("counter")).unwrap());
    assert_eq!(folder.run(&["test"]).code, Some(1));
}
