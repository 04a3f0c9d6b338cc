use serde_json::{Value, json};

use super::{Witness, counter_folder, counter_station};
use crate::support::{Process, plugin, wait_until};

#[test]
fn a_clean_shadow_goes_live() {
    let station = counter_station();
    let witness = Witness::start(&station);
    let report = station.json(&["swap", "c", &plugin("counter-next"), "--shadow", "300ms"]);
    let shadow = &report["logic"][0]["shadow"];
    assert_eq!((&report["outcome"], &shadow["differences"]), (&json!("live"), &json!([])));
    assert!(
        shadow["duration"].as_f64() >= Some(0.3)
            && shadow["scans"].as_u64() >= Some(2)
            && shadow["scan_time"]["max"].as_f64() > Some(0.0)
    );
    station.assert_runs("c", "counter-next");
    station.assert_ran_in_every_scan("c");
    witness.assert_no_glitch(&station);
}

#[test]
fn a_shadow_that_differs_says_how_and_waits_for_a_go_ahead() {
    let station = counter_station();
    let witness = Witness::start(&station);
    let outcome = station.swap_faulty("none differ 3", &["--shadow", "1s", "--json"]);
    let report: Value = serde_json::from_str(&outcome.stdout).unwrap();
    outcome.refused(&["differed", "bumpless accept c"]);
    let shadow = &report["logic"][0]["shadow"];
    let [difference] = &shadow["differences"].as_array().unwrap()[..] else { panic!("{report:#}") };
    assert_eq!([&difference["tag"], &difference["live"], &difference["candidate"]], ["lamp", "true", "false"]);
    assert_eq!(
        (difference["scans"].as_u64().unwrap() + 2, &difference["largest"]),
        (shadow["scans"].as_u64().unwrap(), &json!(1.0))
    );
    assert!(difference["first"].as_f64() >= Some(0.01) && difference["duration"].as_f64() > Some(0.0));
    station.assert_runs("c", "counter");

    station.ok(&["discard", "c"]);
    station.run(&["accept", "c"]).refused(&["no candidate waits"]);
    station.swap_faulty("none differ 1", &["--shadow", "50ms"]).refused(&["differed"]);
    station.ok(&["swap", "c", &plugin("counter")]);
    station.run(&["accept", "c"]).refused(&["no candidate waits"]);
    station.swap_faulty("none differ 1", &["--shadow", "50ms"]).refused(&["differed"]);
    assert!(station.ok(&["status"]).contains("waits for `bumpless accept c`"));
    witness.assert_no_glitch(&station);

    station.ok(&["accept", "c"]);
    station.wait_for_value("lamp", false);
}

#[test]
fn a_candidate_that_faults_in_shadow_is_refused() {
    let station = counter_station();
    let witness = Witness::start(&station);
    station.swap_faulty("scan panic 20", &["--shadow", "1h"]).refused(&["faulted in shadow", "on purpose in scan"]);
    station.swap_faulty("scan loop 20", &["--shadow", "1h"]).refused(&["faulted in shadow", "out of fuel"]);
    station.run(&["accept", "c"]).refused(&["no candidate waits"]);
    assert_eq!(station.number("logic.c.faults"), 0.0);
    station.assert_ran_in_every_scan("c");
    witness.assert_no_glitch(&station);
}

#[test]
fn the_live_logic_scans_on_while_a_shadow_is_stuck_in_one_scan() {
    let folder = counter_folder("5ms");
    folder.edit("files = 'data'\n", "files = 'data'\nfuel = 10_000_000_000\n");
    folder.write("data/fault.txt", "scan dawdle");
    let station = folder.start();
    let _client = Process::start(&mut station.command(&["swap", "c", &plugin("counter-faulty"), "--shadow", "1h"]));
    wait_until("the shadow", || station.logic("c")["shadow"] != Value::Null);
    // Each of its scans is billions of instructions, so on the task's thread these would take minutes.
    station.wait_for_growth("c.scans", 400.0);
    assert_ne!(station.logic("c")["shadow"], Value::Null);
}

#[test]
fn a_shadow_ends_when_its_client_leaves_or_its_logic_is_swapped() {
    let station = counter_station();
    let shadow = || {
        let client = Process::start(&mut station.command(&["swap", "c", &plugin("counter-next"), "--shadow", "1h"]));
        wait_until("the shadow", || station.logic("c")["shadow"] != Value::Null);
        client
    };
    drop(shadow());
    wait_until("the shadow to end", || station.logic("c")["shadow"] == Value::Null);
    let mut client = shadow();
    station.ok(&["swap", "c", &plugin("counter")]);
    client.finish().refused(&["cut off"]);
    station.assert_runs("c", "counter");
}
