//! The same plugin, and another.

use serde_json::json;

use super::{counter, each, waterworks};
use crate::support::{plugin, wait_for};

#[test]
fn the_same_plugins_give_the_same_bits_through_forces_and_swaps() {
    let station = waterworks("").start();
    station.fill_tower();
    station.ok(&["force", "level", "0.1"]);
    station.ok(&["swap", "loop", "builtin:pid"]);
    station.ok(&["unforce", "level"]);
    let saved = station.json(&["record"]);
    let report = station.replayed(&[], 0);
    let replayed: u64 = report["logic"].as_array().unwrap().iter().map(|it| it["scans"].as_u64().unwrap()).sum();
    assert!(report["same"] == true && saved["scans"] == replayed, "{report}");
    assert_eq!(report["logic"][0]["takes"].as_array().unwrap().len(), 2);
    assert_eq!(station.ok(&["replay"]).matches("Reproduced bit for bit").count(), 2);
}

#[test]
fn a_ring_that_has_gone_round_is_replayed_from_a_snapshot_and_what_it_lost_is_a_marked_gap() {
    let station = waterworks("[recorder]\nmemory = '16KiB'").start();
    station.ok(&["swap", "loop", "builtin:pid", "--probation", "0"]);
    let takes = wait_for("the ring to go round", || {
        station.let_scans_pass(200);
        station.ok(&["record", "loop"]);
        Some(station.replayed(&[], 0)["logic"][0]["takes"].take()).filter(|takes| takes[1]["begins"] == "snapshot")
    });
    assert!(takes[1]["gap"] == "overwritten" && takes[1]["replayed"].as_u64() > Some(100), "{takes}");
    assert!(station.ok(&["replay"]).contains("overwritten"));
}

#[test]
fn a_plugin_that_depends_on_what_it_does_not_save_is_not_reproduced_and_the_report_says_why() {
    let station = counter("scan differ 100", "[recorder]\nmemory = '16KiB'").start();
    wait_for("the ring to go round", || {
        station.let_scans_pass(200);
        station.ok(&["record"]);
        Some(station.run(&["replay"])).filter(|outcome| outcome.code == Some(1))
    });
    let logic = &station.replayed(&[], 1)["logic"][0];
    assert_eq!(each(&logic["differences"], "port"), json!(["on"]));
    assert!(logic["notes"].to_string().contains("`save` leaves out"), "{logic}");
}

#[test]
fn another_plugin_shows_where_it_would_have_differed_in_a_table_and_a_diagram() {
    let station = counter("scan differ 20", "").start();
    station.wait_for_value("c.on", false);
    station.let_scans_pass(10);
    let scans = station.json(&["record"])["scans"].as_u64().unwrap();
    let (folder, other) = (station.stop(), plugin("counter"));

    let logic = &folder.replayed(&["--plugin", &other], 1)["logic"][0];
    assert_eq!(each(&logic["differences"], "port"), json!(["on"]));
    let on = &logic["differences"][0];
    assert_eq!([&on["recorded"], &on["replayed"], &on["scans"]], [&json!("false"), &json!("true"), &json!(scans - 19)]);

    let words = folder.run(&["replay", "--plugin", &other, "--plot", "out/c.svg"]).stdout;
    let row = words.lines().find(|line| line.trim_start().starts_with("on ")).unwrap_or_else(|| panic!("{words}"));
    assert!(row.contains("false") && row.contains("true") && words.contains("would not have done the same"), "{words}");
    let picture = std::fs::read_to_string(folder.path().join("out/c.svg")).unwrap();
    assert!([">on<", ">on, replayed<", ">button<", "#c62828"].iter().all(|part| picture.contains(part)), "{picture}");

    let before = format!("{}s", on["first"].as_f64().unwrap() - 0.001);
    assert_eq!(folder.replayed(&["--plugin", &other, "--to", &before], 0)["logic"][0]["scans"], 19);
    folder.run(&["replay", "--from", "1h"]).refused(&["the recording goes from 0s to"]);
    folder.run(&["replay", "--plugin", "builtin:pid"]).refused(&["does not fit", "`measurement`"]);
    folder.run(&["replay", "builtin:pid"]).refused(&["--plugin builtin:pid"]);
}

#[test]
fn a_fix_is_seen_not_to_fault_and_a_candidate_gets_only_the_files_that_were_recorded() {
    let station = counter("scan panic 9", "").start();
    let name = station.wait_for_recording("fault")["number"].to_string();
    let logic = &station.replayed(&[&name, "--plugin", &plugin("counter")], 1)["logic"][0];
    assert!(logic["fault"].is_null() && logic["takes"][0]["recorded_fault"]["scan"] == 9, "{logic}");

    // `counter` reads no file, so the candidate must find none either, and behave.
    station.ok(&["swap", "c", &plugin("counter")]);
    station.let_scans_pass(20);
    station.ok(&["record"]);
    let takes = &station.replayed(&["--plugin", &plugin("counter-faulty")], 0)["logic"][0]["takes"];
    assert!(takes.as_array().unwrap().last().unwrap()["replayed"].as_u64() >= Some(20), "{takes}");
}

#[test]
fn a_take_whose_state_was_too_large_to_record_does_not_pass_for_reproduced() {
    let station = counter("save bloat", "[recorder]\nmemory = '16KiB'").start();
    station.ok(&["swap", "c", &plugin("counter-faulty"), "--probation", "0"]);
    station.let_scans_pass(5);
    station.ok(&["record"]);
    let logic = &station.replayed(&[], 1)["logic"][0];
    assert!(logic["takes"][1]["replayed"] == 0 && logic["notes"].to_string().contains("`memory`"), "{logic}");
    assert!(!station.run(&["replay"]).stdout.contains("bit for bit"));
}
