use std::process::Command;

use serde_json::{Value, json};

use super::{Fleet, each, report};
use crate::support::{Outcome, Process, plugin, sha256, wait_until};

impl Fleet {
    fn rollout(&self, name: &str, probation: &str, flags: &[&str]) -> Command {
        let words = ["rollout", "c", &plugin(name), "--shadow", "300ms", "--probation", probation, "--json"];
        self.desk.command(&[&words, flags].concat())
    }

    #[track_caller]
    fn roll_out(&self, name: &str, flags: &[&str], code: i32) -> Value {
        report(Outcome::of(&mut self.rollout(name, "500ms", flags)), code)
    }

    fn runs(&self, name: &str) -> Vec<bool> {
        let digest = sha256(&plugin(name));
        self.stations.iter().map(|station| station.logic("c")["plugin"]["sha256"] == digest).collect()
    }
}

#[test]
fn twenty_stations_take_a_plugin_and_none_loses_a_scan_of_its_logic() {
    let fleet = Fleet::start(20, &[]);
    let outcome = Outcome::of(&mut fleet.rollout("counter-next", "500ms", &["--wave", "10", "--canary", "s7"]));
    let progress = outcome.stderr.clone();
    let places =
        ["Preview: 20", "Canary: 1", "s7  done", "Wave 1 of 2: 10", "Wave 2 of 2: 9"].map(|it| progress.find(it));
    assert!(places[0].is_some() && places.is_sorted(), "{progress}");
    assert_eq!(each(&report(outcome, 0), "state"), json!(vec!["done"; 20]));
    for station in &fleet.stations {
        // The plugin's count is carried from one version to the next, and is published with the task's own.
        let tags = station.json(&["get"]);
        assert!(tags["c.scans"]["value"] == tags["task.main.scans"]["value"], "{tags}");
        assert!(tags["c.own_scans"]["value"].as_u64() < tags["c.scans"]["value"].as_u64(), "{tags}");
    }
    assert_eq!(fleet.roll_out("counter-next", &[], 0)["outcome"], "done");
    assert_eq!(fleet.versions(), [2; 20]);
}

#[test]
fn a_plugin_that_fails_its_preview_its_shadow_or_its_canary_reaches_no_other_station() {
    let fleet = Fleet::start(3, &[(2, "init panic")]);
    let halt = |report: Value, words: &str| {
        assert!(report["outcome"] == "halted" && report["reason"].as_str().unwrap().contains(words), "{report}");
        each(&report, "state")
    };
    assert_eq!(halt(fleet.roll_out("counter-faulty", &[], 1), "at `s2`"), json!(["ready", "ready", "failed"]));
    fleet.stations[2].write("data/fault.txt", "");
    assert_eq!(fleet.roll_out("counter-faulty", &["--dry-run"], 0)["outcome"], "preview");
    for (fault, words) in [("scan panic", "on purpose"), ("- differ", "--accept-differences"), ("- forget", "retained")]
    {
        fleet.stations[0].write("data/fault.txt", fault);
        assert_eq!(halt(fleet.roll_out("counter-faulty", &[], 1), words), json!(["failed", "ready", "ready"]));
    }
    assert!(fleet.versions() == [1, 1, 1] && fleet.stations[0].logic("c")["waiting"].is_null());

    fleet.stations[0].write("data/fault.txt", "button panic");
    let mut rollout = Process::start(&mut fleet.rollout("counter-faulty", "1h", &[]));
    wait_until("the probation", || rollout.stderr().contains("s0  on probation"));
    fleet.stations[0].ok(&["set", "button", "true"]);
    assert_eq!(halt(report(rollout.finish(), 1), "rolled it back"), json!(["failed", "ready", "ready"]));
    // Nor does a second run pass the canary over.
    halt(fleet.roll_out("counter-faulty", &[], 1), "`--retry`");
    assert!(fleet.versions() == [3, 1, 1] && fleet.runs("counter") == [true; 3]);
}

#[test]
fn a_failure_in_a_wave_offers_to_roll_back_those_already_changed() {
    let fleet = Fleet::start(4, &[(2, "scan panic")]);
    // This one has the plugin, but not from a rollout.
    fleet.stations[3].ok(&["swap", "c", &plugin("counter-faulty"), "--probation", "0"]);
    let words = ["rollout", "c", &plugin("counter-faulty"), "--shadow", "300ms", "--probation", "500ms", "--wave", "1"];
    let outcome = fleet.desk.run(&words);
    assert!(outcome.stdout.contains("2 stations changed") && outcome.stdout.contains("`--undo`"), "{outcome:?}");
    outcome.refused(&["halted at `s2`"]);
    assert_eq!(fleet.runs("counter-faulty"), [true, true, false, true]);
    assert_eq!(fleet.roll_out("counter-faulty", &["--undo"], 0)["outcome"], "rolled-back");
    assert_eq!(fleet.runs("counter"), [true, true, true, false]);

    let report = fleet.roll_out("counter-faulty", &["--wave", "1", "--roll-back"], 1);
    assert_eq!(each(&report, "state"), json!(["rolled-back", "rolled-back", "failed", "done"]));
    assert_eq!(fleet.runs("counter"), [true, true, true, false]);
}

#[test]
fn it_skips_what_is_unreachable_and_goes_on_after_an_interruption() {
    let mut fleet = Fleet::start(3, &[]);
    let port = fleet.stations[0].port("web");
    let absent = fleet.stations.remove(0).kill();
    assert!(fleet.roll_out("counter-next", &["--canary", "s0"], 1)["reason"].as_str().unwrap().contains("canary"));

    let mut words = fleet.desk.command(&["rollout", "c", &plugin("counter-next"), "--shadow", "1h"]);
    let rollout = Process::start(&mut words);
    wait_until("the shadow", || fleet.stations[0].logic("c")["shadow"].is_object());
    drop(rollout);
    wait_until("the shadow to end", || fleet.stations[0].logic("c")["shadow"].is_null());

    let rollout = Process::start(&mut fleet.rollout("counter-next", "3s", &[]));
    wait_until("the probation", || rollout.stderr().contains("s1  on probation"));
    drop(rollout);
    let report = fleet.roll_out("counter-next", &[], 1);
    assert_eq!(
        (&report["outcome"], each(&report, "state")),
        (&json!("incomplete"), json!(["unreachable", "done", "done"]))
    );

    let station = absent.start();
    let list = std::fs::read_to_string(fleet.desk.path().join("fleet.toml")).unwrap();
    fleet.desk.write("fleet.toml", list.replacen(&format!(":{port}'"), &format!(":{}'", station.port("web")), 1));
    fleet.stations.push(station);
    assert_eq!(fleet.roll_out("counter-next", &[], 0)["outcome"], "done");
    assert!(fleet.versions() == [2, 2, 2] && fleet.runs("counter-next") == [true; 3]);
}

#[test]
fn a_fault_after_the_probation_halts_a_later_run_and_a_fix_still_gets_there() {
    let mut fleet = Fleet::start(2, &[(0, "button panic"), (1, "init panic")]);
    fleet.roll_out("counter-faulty", &["--only", "s0"], 0);
    // A refusal in the preview changes nothing, even where a rollback is asked for.
    assert_eq!(each(&fleet.roll_out("counter-faulty", &["--roll-back"], 1), "state"), json!(["done", "failed"]));
    fleet.stations[1].write("data/fault.txt", "");

    fleet.stations[0].ok(&["set", "button", "true"]);
    fleet.stations[0].wait_for_log(&["on purpose in button"]);
    fleet.stations[0].ok(&["set", "button", "false"]);
    fleet.stations[0].wait_for_value("logic.c.running", true);
    let canary = fleet.stations.remove(0);
    canary.edit("127.0.0.1:0", &format!("127.0.0.1:{}", canary.port("web")));
    fleet.stations.insert(0, canary.stop().start());
    let report = fleet.roll_out("counter-faulty", &[], 1);
    assert!(report["reason"].as_str().unwrap().contains("has faulted there before"), "{report}");
    assert_eq!(fleet.versions(), [2, 1]);

    fleet.stations[0].ok(&["set", "button", "true"]);
    wait_until("the logic to keep faulting", || fleet.stations[0].logic("c")["faults"].as_u64() > Some(1));
    assert_eq!(each(&fleet.roll_out("counter-next", &["--only", "s0"], 1), "state"), json!(["skipped"]));
    assert_eq!(fleet.roll_out("counter-next", &["--accept-differences"], 0)["outcome"], "done");
}

#[test]
fn a_station_that_goes_silent_after_its_probation_counts_as_failed() {
    let mut fleet = Fleet::start(3, &[]);
    let list = std::fs::read_to_string(fleet.desk.path().join("fleet.toml")).unwrap();
    fleet.desk.write("fleet.toml", format!("timeout = '4s'\n{list}"));
    // The second's long probation leaves time to lose the first.
    fleet.stations[1].edit("tasks.main.period = '50ms'", "probation = '1h'\ntasks.main.period = '50ms'");
    fleet.stations[1].ok(&["reload"]);
    fleet.stations[0].edit("tasks.main", "probation = '300ms'\ntasks.main");
    fleet.stations[0].ok(&["reload"]);
    let words = ["rollout", "c", &plugin("counter-next"), "--shadow", "300ms", "--wave", "1", "--json"];
    let mut rollout = Process::start(&mut fleet.desk.command(&words));
    wait_until("the second probation", || rollout.stderr().contains("s1  on probation"));
    drop(fleet.stations.remove(0));
    fleet.stations[0].ok(&["rollback", "c", "--drop-retained"]);
    let report = report(rollout.finish(), 1);
    assert_eq!(each(&report, "state"), json!(["failed", "failed", "ready"]));
    assert!(report["reason"].as_str().unwrap().contains("`s0`: it has gone silent"), "{report}");
}
