use serde_json::json;

use super::{LEVEL, set, values};
use crate::support::{Device, Folder, wait_until};

#[test]
fn what_happened_a_moment_ago_shows_in_every_form() {
    let station = Folder::new(&format!("history.flush = '1h'\n{LEVEL}")).start();
    set(&station, "level", &["-2.5", "300"]);
    station.ok(&["force", "level", "7"]);
    assert_eq!(values(&station, "level"), json!([1.0, -2.5, 300.0, 7.0]));

    let words = station.ok(&["history", "lev*"]);
    assert!(words.starts_with("level (cm)\nTIME") && words.trim_end().ends_with("7      forced"), "{words}");
    let csv = station.ok(&["history", "level", "--csv"]);
    let rows: Vec<&str> = csv.lines().map(|line| line.split_once(',').unwrap().1).collect();
    assert_eq!(rows, ["tag,value,quality", "level,1,", "level,-2.5,", "level,300,", "level,7,forced"]);

    let trend = station.json(&["history", "level", "--since", "1h", "--step", "40min"])["level"].take();
    let (empty, full) = (&trend["points"][0], &trend["points"][1]);
    assert_eq!((&trend["step"], &empty["mean"], &empty["coverage"]), (&json!(2400.0), &json!(null), &json!(0.0)));
    assert_eq!((&full["min"], &full["max"]), (&json!(-2.5), &json!(300.0)));
    assert!(
        station.ok(&["history", "level", "--points", "2", "--csv"]).starts_with("time,tag,min,mean,max,coverage\n")
    );
    let before = station.json(&["history", "level", "--since", "2h", "--until", "1h"]);
    assert_eq!(before["level"]["points"][0]["quality"], json!(["missing"]));
}

#[test]
fn a_lost_device_is_a_gap() {
    let mut device = Device::start();
    device.write_registers(0, &[42]);
    let tags = "[tags]\nflow = { type = 'int', read = 'plc/hr/0', history = true }";
    let station = Folder::new(&(device.sections() + tags)).start();
    station.wait_for_value("flow", 42);
    device.switch_off();
    wait_until("the tag to turn bad", || station.tag("flow")["good"] == false);
    assert!(values(&station, "flow").as_array().unwrap().ends_with(&[json!(42), json!("stale")]));
}

#[test]
fn a_reload_starts_and_ends_a_trend_and_disturbs_no_other() {
    let station = Folder::new(&format!("{LEVEL}run = {{ type = 'bool', writable = true, history = false }}")).start();
    station.run(&["history", "run"]).refused(&["`run` has no history", "history = true"]);
    station.run(&["history", "levl"]).refused(&["did you mean `level`?"]);
    for (from, to) in [("false", "true"), ("true", "false"), ("false", "true")] {
        station.edit(
            &format!("'bool', writable = true, history = {from}"),
            &format!("'bool', writable = true, history = {to}"),
        );
        station.ok(&["reload"]);
    }
    station.edit("unit = 'cm'", "history_deadband = 5");
    station.ok(&["reload"]);
    set(&station, "level", &["3", "6"]);
    set(&station, "run", &["true"]);
    assert_eq!(values(&station, "run"), json!([false, "missing", false, true]));
    assert_eq!(values(&station, "level"), json!([1.0, 6.0]));
}

#[test]
fn an_unwired_output_and_a_tag_of_the_runtime_can_have_a_trend() {
    let folder = Folder::new(
        "signals = ['list.csv']\ntasks.main.period = '10ms'
        [logic.dog]\nplugin = 'builtin:comms-watchdog'\ninputs = { heartbeat = 1 }",
    );
    folder.write("list.csv", "name;type;history;history deadband\ndog.silense;;TRUE;0,1 s\ntask.main.scans;;TRUE;\n");
    let check = folder.run(&["check"]);
    assert!(check.stderr.contains("did you mean `dog.silence`?"), "{check:?}");
    folder.write("list.csv", std::fs::read_to_string(folder.path().join("list.csv")).unwrap().replace("nse", "nce"));
    let station = folder.start();
    station.wait_for_growth("dog.silence", 1.0);
    let silence: Vec<f64> =
        values(&station, "dog.silence").as_array().unwrap().iter().filter_map(|it| it.as_f64()).collect();
    assert!(silence.len() > 1 && silence.windows(2).all(|pair| pair[1] - pair[0] >= 0.1), "{silence:?}");
    assert_eq!(station.json(&["history", "*"]).as_object().unwrap().len(), 2);
}
