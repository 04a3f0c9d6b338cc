use serde_json::{Value, json};

use super::{Witness, counter_folder, counter_station};
use crate::support::{plugin, sha256, wait_until};

#[test]
fn a_fault_in_the_first_scan_or_the_thousandth_is_undone_within_that_scan() {
    let station = counter_folder("1ms").start();
    let witness = Witness::start(&station);
    for (how, cause) in [("panic", "on purpose in scan"), ("loop", "out of fuel")] {
        station.swap_faulty(&format!("scan {how} 1"), &[]).refused(&["rolled back", cause]);
        station.assert_runs("c", "counter");

        station.swap_faulty(&format!("scan {how} 1000"), &["--probation", "1h"]).succeeded();
        station.wait_until_it_runs("c", "counter");
        assert!(station.logic("c")["last_fault"].as_str().unwrap().contains(cause));
        station.wait_for_log(&["rolled back", cause]);
    }
    station.assert_ran_in_every_scan("c");
    let tags = station.json(&["get", "?.timer", "logic.c.faults"]);
    assert_eq!((&tags["c.timer"]["value"], &tags["logic.c.faults"]["value"]), (&tags["d.timer"]["value"], &json!(4)));
    assert_eq!(station.json(&["versions", "c"])[0]["how"], "automatic rollback");
    witness.assert_no_glitch(&station);
    station.stop().start().assert_runs("c", "counter");
}

#[test]
fn a_swap_during_probation_keeps_the_last_proven_version_as_its_fallback() {
    let station = counter_station();
    let witness = Witness::start(&station);
    station.ok(&["swap", "c", &plugin("counter-next"), "--probation", "1h"]);
    station.swap_faulty("button panic", &["--drop-retained", "--probation", "1h"]).succeeded();
    assert_eq!(station.logic("c")["fallback"]["sha256"], sha256(&plugin("counter")));
    station.ok(&["set", "button", "true"]);
    station.wait_until_it_runs("c", "counter");
    let tags = station.json(&["get", "?.hours", "c.presses"]);
    assert_eq!((&tags["c.hours"]["value"], &tags["c.presses"]["value"]), (&tags["d.hours"]["value"], &json!(1)));
    witness.assert_no_glitch(&station);
}

#[test]
fn logic_that_was_swapped_together_is_rolled_back_together() {
    let station = counter_station();
    let witness = Witness::start(&station);
    station.write("data/fault.txt", "button panic");
    station.ok(&["swap", "c", &plugin("counter-faulty"), "d", &plugin("counter-next"), "--probation", "1h"]);
    assert!(station.number("d.own_scans") > 0.0);
    station.ok(&["set", "button", "true"]);
    for logic in ["c", "d"] {
        station.wait_until_it_runs(logic, "counter");
        station.assert_ran_in_every_scan(logic);
    }
    station.run(&["get", "d.own_scans"]).refused(&["unknown tag"]);
    witness.assert_no_glitch(&station);
}

#[test]
fn probation_goes_on_after_a_power_cut() {
    let station = counter_station();
    station.swap_faulty("button panic", &["--probation", "1h"]).succeeded();
    let station = station.kill().start();
    station.assert_runs("c", "counter-faulty");
    let witness = Witness::start(&station);
    station.ok(&["set", "button", "true"]);
    station.wait_until_it_runs("c", "counter");
    station.assert_ran_in_every_scan("c");
    witness.assert_no_glitch(&station);
}

#[test]
fn after_probation_a_fault_is_a_fault() {
    let station = counter_station();
    station.swap_faulty("button panic", &["--probation", "50ms"]).succeeded();
    wait_until("the end of probation", || station.logic("c")["fallback"] == Value::Null);
    let station = station.stop().start();
    assert_eq!(station.logic("c")["fallback"], Value::Null);
    station.ok(&["set", "button", "true"]);
    assert_eq!((station.tag("lamp")["value"].take(), station.tag("lamp")["good"].take()), (json!(false), json!(false)));
    station.ok(&["rollback", "c"]);
    station.assert_runs("c", "counter");
}
