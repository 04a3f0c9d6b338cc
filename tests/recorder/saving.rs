//! What makes a station save a recording.

use serde_json::json;

use super::{counter, each, waterworks};
use crate::support::{Folder, plugin, sha256, wait_until};

#[test]
fn a_fault_is_saved_and_comes_again_at_the_same_scan_with_no_station_or_plugin_at_hand() {
    for (fault, cause) in [("scan panic 37", "on purpose in scan"), ("scan loop 37", "ran out of fuel")] {
        let station = counter(fault, "").start();
        let saved = station.wait_for_recording("fault");
        assert!(saved["subject"] == "c" && saved["text"].as_str().unwrap().contains(cause), "{saved}");
        let (name, desk) = (saved["name"].as_str().unwrap(), Folder::empty());
        station.ok(&["recordings", "--fetch", name, "-o", desk.path().to_str().unwrap()]);
        drop(station);

        let take = &desk.replayed(&[name], 0)["logic"][0]["takes"][0];
        assert_eq!((&take["fault"]["scan"], &take["fault"]), (&json!(37), &take["recorded_fault"]));
        assert_eq!(take["fault"]["cause"], saved["text"]);
        let words = desk.ok(&["replay", name]);
        assert!(words.contains("scan 37") && words.contains("the fault comes again"), "{words}");
    }
}

#[test]
fn a_fault_in_save_comes_again_too() {
    let station = counter("save panic 1", "").start();
    let name = station.wait_for_recording("fault")["number"].to_string();
    let fault = &station.replayed(&[&name], 0)["logic"][0]["fault"];
    assert!(fault["cause"].as_str().unwrap().contains("on purpose in save"), "{fault}");
}

#[test]
fn the_time_between_a_fault_and_the_restart_is_a_marked_gap() {
    let station = counter("scan panic 5", "").start();
    wait_until("a second fault", || station.number("logic.c.faults") >= 2.0);
    let name = station.json(&["record"])["number"].to_string();
    let takes = &station.replayed(&[&name, "--plot", "gap.svg"], 0)["logic"][0]["takes"];
    assert_eq!((&takes[0]["gap"], &takes[1]["gap"]), (&json!(null), &json!("stopped")));
    assert!(takes[1]["from"].as_f64().unwrap() - takes[0]["to"].as_f64().unwrap() >= 0.9, "{takes}");
    assert!(station.ok(&["replay", &name]).contains("stopped by the fault"));
    assert!(std::fs::read_to_string(station.path().join("gap.svg")).unwrap().contains("stopped by the fault"));
}

#[test]
fn a_rollback_is_saved_with_both_versions_whether_a_fault_or_an_engineer_asked_for_it() {
    let folder = counter("", "");
    folder.write("counter.wasm", std::fs::read(plugin("counter")).unwrap());
    let station = folder.start();
    station.write("data/fault.txt", "button panic");
    station.ok(&["swap", "c", &plugin("counter-faulty"), "--probation", "1h"]);
    station.ok(&["set", "button", "true"]);
    let name = station.wait_for_recording("rollback")["number"].to_string();
    let takes = &station.replayed(&[&name], 0)["logic"][0]["takes"];
    let (old, new) = (sha256(&plugin("counter")), sha256(&plugin("counter-faulty")));
    assert_eq!((&takes[0]["sha256"], &takes[1]["sha256"]), (&json!(old), &json!(new)));
    assert!(takes[1]["fault"]["cause"].as_str().unwrap().contains("on purpose in button"), "{takes}");

    station.write("data/fault.txt", "");
    station.ok(&["swap", "c", &plugin("counter-faulty")]);
    station.ok(&["rollback", "c", "-m", "too slow"]);
    wait_until("the second recording", || station.json(&["recordings"])[0]["number"] == 2);
    assert!(station.json(&["recordings"])[0]["text"].as_str().unwrap().ends_with(": too slow"));
    let takes = &station.replayed(&[], 0)["logic"][0]["takes"];
    assert_eq!(each(takes, "begins").as_array().unwrap()[..4], ["init", "init", "rollback", "init"]);
    assert_eq!(each(takes, "replayed"), each(takes, "scans"));
}

#[test]
fn only_a_chosen_alarm_is_saved() {
    let alarms = "[alarms.high]\nwhen = { level = '> 440' }\ntext = 'High'\n\
                  [alarms.low]\nwhen = { level = '< 160' }\ntext = 'Down to {level}'\n";
    let folder = waterworks(&format!("{alarms}[recorder]\nalarms = ['lwo']"));
    folder.run(&["check"]).refused(&["no alarm `lwo`", "station.toml:", "`low`"]);
    folder.edit("'lwo'", "'lo*'");
    let station = folder.start();
    station.ok(&["set", "level", "450"]);
    station.wait_for_value("alarm.high", true);
    station.ok(&["set", "level", "150"]);
    let saved = station.wait_for_recording("alarm");
    assert_eq!(
        [&saved["number"], &saved["subject"], &saved["text"]],
        [&json!(1), &json!("low"), &json!("Down to 150")]
    );
    assert_eq!(each(&station.replayed(&[], 0)["logic"], "logic"), json!(["loop", "pumps"]));
}

#[test]
fn a_request_saves_the_named_logic_with_what_feeds_it_and_the_oldest_recordings_go() {
    let folder = waterworks(
        "[logic.other]\nplugin = 'builtin:pid'\ninputs = { measurement = 'loop.output', setpoint = 1 }\n[recorder]\nkeep = 2",
    );
    folder.run(&["replay"]).refused(&["no recordings", "bumpless record"]);
    let station = folder.start();
    station.run(&["record", "pums"]).refused(&["unknown logic `pums`", "`pumps`"]);
    let saved = station.json(&["record", "other", "-m", "it hunts"]);
    assert!(saved["cause"] == "request" && saved["text"].as_str().unwrap().ends_with(": it hunts"), "{saved}");
    assert_eq!(each(&station.replayed(&[], 0)["logic"], "logic"), json!(["loop", "other"]));
    assert!(station.ok(&["events"]).contains(saved["name"].as_str().unwrap()));

    (0..2).for_each(|_| drop(station.ok(&["record"])));
    let folder = station.stop();
    assert_eq!(each(&folder.json(&["recordings"]), "number"), json!([3, 2]));
    folder.run(&["replay", "1"]).refused(&["no recording `1`"]);
}

#[test]
fn a_reload_switches_the_recorder_on_and_off_and_loses_no_scan() {
    let station = counter("", "[recorder]\nenabled = false").start();
    station.run(&["record"]).refused(&["the recorder is off"]);
    station.edit("enabled = false", "enabled = true");
    station.ok(&["reload"]);
    station.ok(&["record"]);
    assert_eq!(station.replayed(&[], 0)["same"], true);
    station.edit("enabled = true", "enabled = false");
    station.ok(&["reload"]);
    station.run(&["record"]).refused(&["the recorder is off"]);
    let tags = station.json(&["get", "task.main.scans", "c.scans"]);
    assert_eq!(tags["c.scans"]["value"], tags["task.main.scans"]["value"]);
}

#[test]
fn a_recording_that_cannot_be_written_is_reported_and_the_plant_runs_on() {
    let station = waterworks("").start();
    let obstacle = station.write("state/recordings", "");
    station.run(&["record"]).refused(&["cannot save a recording in state/recordings"]);
    station.fill_tower();
    std::fs::remove_file(obstacle).unwrap();
    station.ok(&["record"]);
}

#[test]
fn check_warns_of_rings_that_could_not_be_saved() {
    for (settings, remedy) in [
        ("memory = '32MiB'", Some("raise `max_size`")),
        ("max_size = '1MiB'", Some("raise `max_size`")),
        ("memory = '32MiB'\nmax_size = '1GiB'", None),
        ("memory = '32MiB'\nenabled = false", None),
    ] {
        let outcome = waterworks(&format!("[recorder]\n{settings}")).run(&["check"]);
        let said = outcome.stdout + &outcome.stderr;
        assert_eq!(said.contains("too large to save"), remedy.is_some(), "{said}");
        assert!(outcome.code == Some(0) && said.contains(remedy.unwrap_or("is ok")), "{said}");
    }
}
