use serde_json::json;

use super::tank;
use crate::support::{Folder, wait_until};

#[test]
fn an_occurrence_and_its_acknowledgement_survive_kill_9_and_a_reload() {
    let station = tank("").start();
    station.ok(&["set", "level", "42.5"]);
    let raised = station.alarm("low");
    assert_eq!((&raised["state"], &raised["text"]), (&json!("unacknowledged"), &json!("Razina je 42.5 cm")));
    assert!(station.ok(&["status"]).contains("Razina je 42.5 cm"));
    station.wait_for_value("c.presses", 1);
    station.ok(&["set", "level", "30"]);

    let station = station.kill().start();
    assert_eq!(station.alarm("low"), raised);
    station.run(&["ack", "lwo"]).refused(&["did you mean `low`?"]);
    station.ok(&["ack", "low", "-m", "on my way"]);
    let station = station.kill().start();
    station.edit("< 50", "< 60");
    station.ok(&["reload"]);
    let alarm = station.alarm("low");
    assert_eq!(
        [&alarm["state"], &alarm["since"], &alarm["ack"]["why"]],
        [&json!("acknowledged"), &raised["since"], &json!("on my way")]
    );
    station.ok(&["set", "level", "60"]);
    assert_eq!(station.json(&["alarms", "low"]), json!([]));
    assert_eq!(station.events(&["low"], "new"), json!(["unacknowledged", "acknowledged", "normal"]));
}

#[test]
fn scada_sees_an_alarm_and_acknowledges_it() {
    let station = tank("").start();
    let mut scada = station.scada();
    station.ok(&["set", "level", "0"]);
    wait_until("the alarm's bits", || scada.read("discrete_inputs", 0, 2) == json!([1, 1]));
    scada.write_coil(1, true);
    assert_eq!(scada.read("discrete_inputs", 0, 2), json!([1, 0]));
    assert_eq!(station.kill().start().alarm("low")["ack"]["via"], "Modbus");
}

#[test]
fn a_shelving_runs_out_and_a_disabled_alarm_stays_so() {
    let station = tank("").start();
    station.ok(&["set", "level", "0"]);
    station.run(&["shelve", "low", "--for", "31d"]).refused(&["`disable`"]);
    assert_eq!(station.json(&["shelve", "l?w", "--for", "1d"])[0]["name"], "low");
    assert_eq!(station.json(&["alarms", "low", "--state", "shelved"])[0]["active"], true);
    station.ok(&["shelve", "low", "--for", "200ms"]);
    station.wait_for_alarm("low", "unacknowledged");

    station.ok(&["disable", "low"]);
    let station = station.kill().start();
    assert_eq!(
        (&station.alarm("low")["state"], &station.tag("alarm.low")["value"]),
        (&json!("out-of-service"), &json!(false))
    );
    assert_eq!(station.json(&["alarms", "low", "--unacked"]), json!([]));
    assert_eq!(station.json(&["enable", "low"])[0]["state"], "unacknowledged");
}

#[test]
fn no_text_steers_a_terminal_or_runs_as_a_formula() {
    let station =
        tank("[alarms.odd]\nwhen = { level = '< 0' }\ntext = \"=1+1\\u001b[2J\\r\\n\\u009b{{x}} {level:.1}\"").start();
    station.ok(&["set", "level", "-3"]);
    station.ok(&["ack", "odd", "-m", "@SUM(A1)\x1b]0;x\x07"]);
    assert_eq!(station.alarm("odd")["text"], "=1+1\x1b[2J\r\n\u{9b}{x} -3.0");
    for command in ["alarms", "events", "status"] {
        for format in [&[][..], &["--json"], &["--csv"]].into_iter().take(if command == "status" { 2 } else { 3 }) {
            let output = station.ok(&[&[command], format].concat());
            assert!(output.contains("=1+1") && !output.contains(['\x1b', '\x07', '\r', '\u{9b}']), "{output}");
        }
    }
    let csv = station.ok(&["alarms", "odd", "--csv"]);
    assert!(csv.contains("'=1+1") && csv.contains("'@SUM"), "{csv}");
    assert!(station.ok(&["events", "level", "--csv"]).contains(",100,-3,"));
}

#[test]
fn a_scenario_runs_alarms_on_its_own_clock() {
    let folder = tank("delay = '30s'");
    let steps = [
        "set = { level = 40 }\nwait = '29s'\nalways = { 'alarm.low' = false, 'alarm.logic.c.fault' = false }",
        "wait = '2s'\nexpect = { 'alarm.low' = true, 'alarm.all.unacked' = 1, 'c.presses' = 1 }",
        "restart = true\nalways = { 'alarm.low' = true, 'alarm.low.unacked' = true }",
        "bad = ['level']\nset = { 'alarm.all.ack' = true }\nexpect = { 'alarm.low' = true, 'alarm.low.unacked' = false }",
        "set = { level = 60 }\nexpect = { 'alarm.low' = false, 'alarm.all' = 0 }",
    ];
    folder.write(
        "tests/low.toml",
        format!("[[scenario]]\nname = 'low'\n[[scenario.step]]\n{}", steps.join("\n[[scenario.step]]\n")),
    );
    folder.ok(&["test"]);
}

#[test]
fn every_mistake_in_an_alarm_is_reported() {
    let alarms = "[tags]\nx = { type = 'bool' }
[alarms.a]\nwhen = { y = true }\ntext = '{lvel}'\nnotify = ['duty']\npriority = 9
[alarms.b]\nwhen = { x = true }\ndeadband = 1\ntext = '{x'\nclass = 'fatal'\nunless = { 'alarm.c' = true }
[alarms.c]\ndealy = '1s'
[alarms.all]\nwhen = { x = true }
[runtime_alarms.'state.storge']\npriority = 1
[journal]\nkeep = 90";
    Folder::new(alarms).run(&["check"]).refused(&[
        "unknown tag `y`",
        "unknown tag `lvel`",
        "add `[contacts.duty]`",
        "from 1 to 4",
        "`deadband` does nothing",
        "a brace itself",
        "`error` or `warning`",
        "cannot depend on `alarm.c`",
        "did you mean `delay`?",
        "`c` has no `when`",
        "`alarm.all`, which is taken",
        "did you mean `state.storage`?",
        "`keep` cannot be 90",
    ]);
}
