//! What a review holds a plugin to in a station.

use serde_json::json;

use super::{kinds, tower};
use crate::support::{Folder, plugin};

const BRIEF: &[&str] = &["--scans", "5000"];
const PUMPS: &str = "builtin:pump-alternation";

#[test]
fn asking_against_a_need_fails_only_if_the_plugin_could_know_and_the_owner_minds() {
    let interlock = "[interlocks.lock]\noutput = 'pump'\n";
    for (rest, failures, warnings) in [
        ("needs = { level = '< 480' }", &[][..], &[][..]),
        ("needs = { level = '< 350' }", &["interlock"], &[]),
        ("needs = { level = '< 350' }\nroutine = true", &[], &["interlock"]),
        ("needs = { door = false }\n[tags.door]\ntype = 'bool'\nwritable = true", &[], &["interlock"]),
    ] {
        let folder = tower(&format!("{interlock}{rest}"));
        folder.edit("when = { level = '< 150' }", "when = { level = '< 150', 'interlock.lock.active' = false }");
        let report = folder.review(PUMPS, BRIEF);
        assert_eq!((&kinds(&report, "failure")[..], &kinds(&report, "warning")[..]), (failures, warnings), "{rest}");
        for finding in report["findings"].as_array().unwrap() {
            assert!(folder.try_again(finding).stdout.contains("`interlock.lock.active`: expected false"));
        }
    }
}

#[test]
fn a_rule_on_changes_is_judged_on_a_noisy_sensor_but_not_on_one_that_leaps() {
    let folder = tower("[rules.calm]\noutput = 'pump'\nmax_changes = 4\nper = '1min'");
    assert_eq!(folder.review(PUMPS, &["--scans", "20000"])["findings"], json!([]));
    folder.edit("lead_stop = 400", "lead_stop = 200.1");
    let report = folder.review(PUMPS, &["--scans", "20000"]);
    assert_eq!((kinds(&report, "failure"), &report["findings"][0]["subject"]), (vec!["rule"], &json!("calm")));
    assert!(folder.try_again(&report["findings"][0]).stdout.contains("`pump` may change at most 4 times in 1min"));
}

#[test]
fn a_rule_may_speak_only_of_an_interlock_or_an_alarm() {
    let folder = tower(
        "[interlocks.lock]\noutput = 'pump'\nmin_off = '1s'\nroutine = true
         [alarms.runs]\nwhen = { pump = true }\ntext = 'It runs'
         [rules.held]\nnever = { 'interlock.lock.active' = true }
         [rules.alarmed]\nnever = { 'alarm.runs' = true }",
    );
    assert_eq!(folder.json(&["check"])["problems"], json!([]));
    let report = folder.review(PUMPS, BRIEF);
    for rule in ["held", "alarmed"] {
        let mut findings = report["findings"].as_array().unwrap().iter();
        assert!(findings.any(|it| it["subject"] == rule && it["reproduces"] == true), "{:#}", report["findings"]);
    }
}

#[test]
fn check_warns_of_a_rule_that_no_logic_bears_on() {
    let folder =
        tower("[alarms.low]\nwhen = { level = '< 9' }\ntext = 'Low'\n[rules.far]\nnever = { 'alarm.low' = true }");
    let problems = folder.json(&["check"])["problems"].to_string();
    assert!(problems.contains("rule `far` names no tag that logic bears on"), "{problems}");
}

#[test]
fn the_pump_logic_of_the_water_plant_keeps_its_rules() {
    let folder = Folder::empty();
    folder.ok(&["init", ".", "--from", "water"]);
    let report = folder.review(PUMPS, &["--scans", "20000"]);
    assert_eq!(kinds(&report, "failure"), [""; 0]);
    assert_eq!(report["station"]["rules"].as_array().unwrap().len(), 3);
}

#[test]
fn a_rule_that_never_applied_is_not_passed_over_in_silence() {
    let report = tower("[rules.idle]\nwhen = { level = '> 600' }\nnever = { pump = true }").review(PUMPS, BRIEF);
    assert_eq!((kinds(&report, "warning"), &report["findings"][0]["subject"]), (vec!["untried"], &json!("idle")));
}

#[test]
fn the_stations_scenarios_run_with_the_plugin_in_place_also_through_their_swaps() {
    let folder = tower("");
    folder.write(
        "tests/fill.toml",
        "[[scenario]]\nname = 'a fill goes on through a swap'\n[[scenario.step]]\nset = { level = 100 }\n\
         [[scenario.step]]\nset = { level = 300 }\nswap.pumps = 'builtin:pump-alternation'\nexpect = { pump = true }",
    );
    assert_eq!(folder.review(PUMPS, BRIEF)["station"]["scenarios_passed"], 1);
    let report = folder.review(&plugin("seeded-lost-state"), BRIEF);
    let finding = report["findings"].as_array().unwrap().iter().find(|it| it["kind"] == "scenario").unwrap();
    assert_eq!(finding["subject"], "a fill goes on through a swap");
    assert!(finding["text"].as_str().unwrap().contains("(tests/fill.toml:1) in step 2"), "{finding}");
}

#[test]
fn a_difference_on_a_recording_is_shown_and_a_fault_on_one_fails() {
    let station = Folder::new(
        "[tasks.main]\nperiod = '5ms'\n[tags]\nlevel = { type = 'real', initial = 100, writable = true }\n\
         count = { type = 'int', initial = 2, writable = true }\n[logic.pumps]\nplugin = 'builtin:pump-alternation'\n\
         inputs = { level = 'level', lead_start = 200, lead_stop = 400, pumps = 'count' }",
    )
    .start();
    station.wait_for_value("pumps.pump1.run", true);
    station.ok(&["set", "count", "4"]);
    station.ok(&["record"]);
    let folder = station.stop();
    let same = folder.review(PUMPS, BRIEF);
    assert_eq!(same["station"]["recordings"][0]["same"], true);
    let report = folder.review(&plugin("seeded-range-limit"), BRIEF);
    assert!(kinds(&report, "failure").contains(&"recording"), "{:#}", report["findings"]);
    assert_eq!(report["station"]["recordings"][0]["same"], false);
}

#[test]
fn an_unsigned_plugin_that_the_station_names_is_reviewed_with_a_warning() {
    let folder = tower("[trust]\nsigners = 'allowed_signers'");
    folder.write("allowed_signers", "");
    folder.write("new.wasm", std::fs::read(crate::support::root().join("plugins/dist/pump-alternation.wasm")).unwrap());
    folder.edit(PUMPS, "new.wasm");
    let report = folder.review("new.wasm", BRIEF);
    assert_eq!((kinds(&report, "warning"), &report["passed"]), (vec!["signature"], &json!(true)));
    assert_eq!(report["plugin"]["provenance"]["trusted"], false);
}

#[test]
fn a_plugin_that_would_drop_the_current_ones_retained_state_is_warned_of() {
    let folder = Folder::new(&format!("[tasks.main]\nperiod = '1s'\n[logic.c]\nplugin = '{}'", plugin("counter-next")));
    let report = folder.review(&plugin("counter"), BRIEF);
    assert_eq!(kinds(&report, "warning"), ["swap"]);
    assert!(folder.try_again(&report["findings"][0]).stdout.contains("it would drop retained state"));
}

#[test]
fn a_plugin_that_fits_no_logic_is_refused_for_a_station_that_was_named() {
    let folder = tower("");
    folder
        .inside(&["-s", folder.path().to_str().unwrap(), "review", "builtin:pid"])
        .refused(&["fits no logic", "--alone"]);
    folder.inside(&["review", "builtin:pid", "--logic", "pumps"]).refused(&["does not fit", "station.toml"]);
    folder.inside(&["review", "builtin:pid", "--logic", "pump"]).refused(&["unknown logic `pump`", "`pumps`"]);
    let report = folder.review("builtin:pid", BRIEF);
    assert!(report["station"].is_null() && report["notes"][0].as_str().unwrap().contains("reviewed alone"));
}
