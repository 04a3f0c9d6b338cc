//! How `test` reports failures and errors.

use std::process::Command;

use serde_json::{Value, json};

use super::scenarios::counter;
use crate::support::{Folder, Outcome};

/// Each element's name, attributes and text, as Python's XML parser reads them.
fn elements(folder: &Folder, file: &str) -> Vec<Value> {
    let script = "import json, sys, xml.etree.ElementTree as xml\n\
        print(json.dumps([dict(e.attrib, tag=e.tag.split('}')[-1], text=e.text) for e in xml.parse(sys.argv[1]).iter()]))";
    let output = Outcome::of(Command::new("python3").args(["-c", script]).arg(folder.path().join(file)));
    serde_json::from_str(&output.succeeded()).unwrap()
}

#[test]
fn a_failure_names_the_place_the_time_the_tag_and_both_values() {
    let station = counter("counter", "switch");
    let steps = "wait = \"10s\"\nbad = [\"switch\"], wait = \"1s\", expect = { lamp = true, count.scans = \"< 5\" }";
    station.scenario(steps, &[]).failed_with(&[
        "tests/case.toml: the case",
        "tests/case.toml:5",
        "step 2, at 11s (2026-01-05T13:00:11+01:00)",
        "`lamp`: expected true, actual false, with bad quality (invalid)",
        "`count.scans`: expected < 5, actual 100",
    ]);
    let report: Value = serde_json::from_str(&station.run(&["test", "--json"]).stdout).unwrap();
    let failure = &report["scenarios"][0]["failure"];
    assert_eq!(json!([report["failed"], failure["step"], failure["mismatches"][0]["tag"]]), json!([1, 2, "lamp"]));
}

#[test]
fn always_catches_a_single_scan() {
    let outcome = counter("counter", "switch").scenario(r#"wait = "1min", always = { count.scans = "!= 77" }"#, &[]);
    outcome.failed_with(&["at 7.7s", "`always` does not hold"]);
}

#[test]
fn every_error_in_a_file_is_reported_and_nothing_runs() {
    let steps = r#"
        expect = { lamb = true }
        expcet = { lamp = true }
        set = { lamp = true }
        set = { kept = 1.5 }, wait = 5
        swap = { count = "builtin:motor" }
        swap = { cuont = "missing.wasm" }
        expect = { level = "=< 3" }"#;
    let station = counter("counter", "switch");
    let outcome = station.scenario(steps, &["--junit", "report.xml"]);
    assert_eq!(outcome.stdout, "");
    outcome.refused(&[
        "unknown tag `lamb`\n  --> tests/case.toml:4",
        "did you mean `lamp`?",
        "did you mean `expect`?",
        "logic `count` writes it",
        "`kept` cannot be 1.5",
        "`wait` cannot be 5",
        "does not fit the wiring",
        "did you mean `count`?",
        "`level` cannot be \"=< 3\"",
    ]);
    assert_eq!(elements(&station, "report.xml")[0]["errors"], "1");
}

#[test]
fn checking_nothing_and_finding_nothing_are_errors() {
    let station = Folder::new("tags.level.type = \"real\"");
    station.run(&["test"]).refused(&["no scenarios"]);
    station.run(&["test", "missing.toml"]).refused(&["cannot read missing.toml"]);
    station.scenario("set = { level = 1 }, expect = {}", &[]).refused(&["`the case` checks nothing"]);
    station.write("tests/case.toml", "# to do");
    station.run(&["test"]).refused(&["no scenarios", "tests/case.toml"]);
    station.scenario("set = { level = 1 }, always = { level = 1 }", &[]).succeeded();
}

#[test]
fn junit_and_svg_are_well_formed_whatever_the_names_hold() {
    let station = counter("counter", "switch");
    let scenario = |name, lamp| format!("[[scenario]]\nname = \"{name}\"\nstep = [{{ expect.lamp = {lamp} }}]\n");
    station.write("tests/a&b.toml", scenario(r#"<č> & \"]]>\u0000\uFFFF"#, true) + &scenario("</svg>", false));
    station.run(&["test", "--junit", "out/report.xml", "--plot", "all.svg"]).failed_with(&["1 passed, 1 failed"]);

    let report = elements(&station, "out/report.xml");
    let tags: Vec<_> = report.iter().map(|element| element["tag"].as_str().unwrap()).collect();
    assert_eq!(tags, ["testsuites", "testsuite", "testcase", "testcase", "failure"]);
    assert_eq!(
        json!([report[1]["name"], report[1]["tests"], report[1]["failures"]]),
        json!(["tests/a&b.toml", "2", "1"])
    );
    assert!(report[2]["name"].as_str().unwrap().starts_with("<č> & \"]]>"));
    assert!(report[4]["message"].as_str().unwrap().contains("`lamp`: expected false, actual true"));

    let plot = elements(&station, "all.svg");
    assert_eq!(plot.iter().filter(|element| element["text"] == "lamp").count(), 2);
}

#[test]
fn a_plot_goes_to_a_folder_or_a_default_file_and_never_over_a_scenario() {
    let station = counter("counter", "switch");
    station.scenario(r#"wait = "30min", expect = { lamp = true }"#, &["--plot", "plots"]).succeeded();
    assert_eq!(elements(&station, "plots/01-the-case.svg")[0]["tag"], "svg");
    assert!(station.path().join("plots/01-the-case.svg").metadata().unwrap().len() < 200_000);

    station.scenario("expect = { lamp = true }", &["--plot", "tests/case.toml"]).succeeded();
    assert_eq!(elements(&station, "plot.svg")[0]["tag"], "svg");
    station.ok(&["test"]);
}
