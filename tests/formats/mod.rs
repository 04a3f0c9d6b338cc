//! What a release has written, and every later one must load whole. These files are never made anew.

use std::path::PathBuf;
use std::process::Command;

use serde_json::{Value, json};

use crate::mqtt::Broker;
use crate::soak::peers::Centre;
use crate::support::{Folder, Outcome, Station, root, wait_until};

/// Where the station's broker and its webhook were to be. Nothing was there, so all is still queued.
const NOWHERE: &str = "127.0.0.1:59945";
const DATABASES: [&str; 6] = ["journal", "history", "outbox", "iec104", "mqtt", "mqtt-json"];

fn fixture(name: &str) -> PathBuf {
    root().join("tests/formats").join(name)
}

/// Its level went from 300 to 250, 210 and 150, which started a pump and raised an alarm.
fn stored_station(broker: &Broker) -> Folder {
    let folder = Folder::empty();
    Outcome::of(Command::new("tar").arg("-xzf").arg(fixture("station-1.tar.gz")).current_dir(folder.path()))
        .succeeded();
    folder.edit(NOWHERE, &format!("127.0.0.1:{}", broker.port));
    folder
}

/// What a backup holds too.
#[track_caller]
fn assert_state_is_whole(station: &Station) {
    assert_eq!(["start_level", "level"].map(|tag| station.number(tag)), [220.0, 150.0]);
    // The restart adds one start.
    station.wait_for_value("pumps.pump1.starts", 2);
    let versions = station.json(&["versions"]);
    assert_eq!((&versions[0]["why"], &versions[0]["live"]), (&json!("from a file"), &json!(true)));
    assert_eq!(versions[1]["how"], "start");
    let login = json!({ "user": "ana", "password": "correct horse" }).to_string();
    let request = crate::web::http::Request::new(&format!("127.0.0.1:{}", station.port("web")), "POST", "/api/login");
    assert_eq!(request.with("Content-Type", "application/json").body(login).send().json()["role"], "engineer");
}

#[test]
fn each_version_of_the_contract_has_a_built_plugin_that_still_runs() {
    for version in std::fs::read_dir(root().join("wit")).unwrap() {
        let plugin = fixture(&format!("plugin-{}.wasm", version.unwrap().file_name().display()));
        let folder = Folder::new(&format!(
            "tasks.main.period = '10ms'\ntags.button = {{ type = 'bool', writable = true }}
            logic.c = {{ plugin = '{}', files = 'data', inputs.button = 'button' }}",
            plugin.display()
        ));
        folder.write("data/fault.txt", "button panic");
        let station = folder.start();
        station.wait_for_growth("c.scans", 3.0);
        let scans = station.number("c.scans");
        station.ok(&["swap", "c", plugin.to_str().unwrap()]);
        assert!(station.number("c.scans") >= scans);
        station.ok(&["set", "button", "true"]);
        station.wait_for_log(&["on purpose in button"]);
    }
}

#[test]
fn a_station_folder_of_format_1_opens_whole() {
    let broker = Broker::start();
    let (history, station) = (broker.subscribe("bumpless/+/+/history/#"), stored_station(&broker).start());
    assert_state_is_whole(&station);
    assert_eq!(station.json(&["alarms", "low"])[0]["state"], "acknowledged");
    assert_eq!(station.json(&["events", "level", "--kind", "set"]).as_array().unwrap().len(), 3);
    assert!(station.ok(&["notify", "outbox"]).contains("Tower low: 150 cm"));
    let period = ["--since", "2026-12-24T23:54:00Z", "--until", "2026-12-24T23:54:42Z"];
    let trend = station.json(&[&["history", "level", "--raw"][..], &period].concat())["level"]["points"].take();
    let values = trend.as_array().unwrap().iter().filter_map(|point| point["value"].as_f64());
    assert_eq!(values.collect::<Vec<_>>(), [300.0, 250.0, 210.0, 150.0]);

    let (mut centre, mut events) = (Centre::start(station.port("iec104")).unwrap(), Vec::new());
    while !centre.take(|_, value| events.push(value)).unwrap() {}
    assert_eq!(events, [250, 210, 150]);
    wait_until("the stored changes", || history.stdout().lines().count() == 3);
    let value = |line: &str| serde_json::from_str::<Value>(line.split_once(' ').unwrap().1).unwrap()["value"].take();
    assert_eq!(history.stdout().lines().map(value).collect::<Value>(), json!([250.0, 210.0, 150.0]));
    assert_eq!(station.json(&["alarms", "*.lost", "*.storage"]), json!([]));
}

#[test]
fn a_backup_of_format_1_is_restored_whole() {
    let (desk, broker) = (Folder::empty(), Broker::start());
    desk.write("old.tar.gz", std::fs::read(fixture("backup-1.tar.gz")).unwrap());
    Outcome::of(Command::new("gzip").args(["-d", "old.tar.gz"]).current_dir(desk.path())).succeeded();
    desk.ok(&["restore", "old.tar", "hilltop"]);
    let folder = Folder::at(desk.path().join("hilltop"));
    folder.edit(NOWHERE, &format!("127.0.0.1:{}", broker.port));
    assert_state_is_whole(&folder.start());
}

#[test]
fn data_of_a_newer_format_is_left_untouched() {
    let broker = Broker::start();
    let folder = stored_station(&broker);
    let read = |folder: &Folder, name: &str| std::fs::read(folder.path().join("state").join(name)).unwrap();
    let make_newer = |folder: &Folder, name: &str| {
        let (name, mut bytes) = (format!("{name}.db"), read(folder, &format!("{name}.db")));
        // The last byte of SQLite's `user_version`.
        bytes[63] += 50;
        folder.write(&format!("state/{name}"), &bytes);
        (name, bytes)
    };
    let mut newer = DATABASES.map(|name| make_newer(&folder, name)).to_vec();
    let users = String::from_utf8(read(&folder, "users.json")).unwrap().replace("\"format\": 1", "\"format\": 51");
    folder.write("state/users.json", &users);
    newer.push(("users.json".into(), users.into()));

    let station = folder.start();
    station.ok(&["set", "level", "160"]);
    station.run(&["token", "add", "new", "--role", "viewer"]).refused(&["upgrade Bumpless"]);
    wait_until("an alarm for each database", || {
        station.ok(&["alarms", "*.storage"]).matches("upgrade Bumpless").count() == DATABASES.len()
    });
    let folder = station.stop();
    newer.push(make_newer(&folder, "station"));
    folder.run(&["run"]).refused(&["station.db has format 51", "upgrade Bumpless"]);
    newer.iter().for_each(|(name, bytes)| assert!(read(&folder, name) == *bytes, "{name} was changed"));
}
