use rustix::process::Signal;
use serde_json::json;

use super::{Fleet, each, report};
use crate::support::{Folder, plugin, sha256};

#[test]
fn it_shows_who_answers_their_alarms_and_which_digest_runs_where() {
    let mut fleet = Fleet::start(3, &[]);
    fleet.stations[1].ok(&["swap", "c", &plugin("counter-next")]);
    fleet.stations[1].ok(&["set", "button", "true"]);
    fleet.stations[1].wait_for_value("alarm.pressed", true);
    let status = fleet.desk.json(&["fleet", "status"]);
    assert!(status["stations"][1]["alarms"].as_array().unwrap().iter().any(|alarm| alarm["name"] == "pressed"));
    for (name, stations) in [("counter", json!(["s0", "s2"])), ("counter-next", json!(["s1"]))] {
        let digest = sha256(&plugin(name));
        let spread = status["plugins"].as_array().unwrap().iter().find(|it| it["sha256"] == digest).unwrap();
        assert_eq!((&spread["logic"], &spread["stations"]), (&json!("c"), &stations));
    }

    fleet.stations.pop();
    let list = std::fs::read_to_string(fleet.desk.path().join("fleet.toml")).unwrap();
    let twin = format!("twin.folder = '{}'\n", fleet.stations[0].path().display());
    fleet.desk.write("fleet.toml", format!("\u{feff}{}", (list.clone() + &twin).replace('\n', "\r\n")));
    fleet.desk.write("tokens/s1", "wrong");
    let status = report(fleet.desk.run(&["fleet", "status", "--json"]), 1);
    assert_eq!(each(&status, "reachable"), json!([true, false, false, false]));
    let words = fleet.desk.run(&["fleet", "status", "fleet.toml"]).stdout;
    for part in ["1 of 4", "does not take this token", "cannot reach", "is `s0`; correct the name"] {
        assert!(words.contains(part), "{words}");
    }

    fleet.stations[0].process.signal(Signal::STOP);
    crate::support::wait_until("the station to freeze", || fleet.stations[0].process.is_frozen());
    fleet.desk.write("short.toml", format!("timeout = '200ms'\n{list}"));
    let words = fleet.desk.run(&["fleet", "status", "--fleet", "short.toml", "--only", "s0"]).stdout;
    assert!(words.contains("0 of 1") && words.contains("does not answer"), "{words}");
}

#[test]
fn each_mistake_in_the_list_is_named_with_its_place() {
    let desk = Folder::empty();
    desk.run(&["fleet", "status"]).refused(&["fleet.toml", "--fleet FILE"]);
    desk.write("fleet.toml", "format = 1\n[stations]\na = 'plc:80'\nb = {}\nc = { url = 'http://c', token = 'hush' }");
    let message = desk.run(&["fleet", "status"]).refused(&["fleet.toml:3", "one of `url` and `folder`", "is a secret"]);
    assert!(!message.contains("hush"));
    desk.write("fleet.toml", "format = 2\nunknown = 1");
    assert!(!desk.run(&["fleet", "status"]).refused(&["upgrade Bumpless"]).contains("unknown"));
}
