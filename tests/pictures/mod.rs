//! Process pictures, and the routes that feed the panel.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;

use serde_json::{Value, json};

use crate::support::{Folder, Station, wait_until};

const STATION: &str = r#"pictures = ["art/yard.svg"]
[translations.de]
"Low: {level}" = "Niedrig: {level}"
[tasks.main]
period = "10ms"
[tags]
level = { type = "real", unit = "cm", min = 0, writable = true, description = "In the <b>tower</b>" }
other = { type = "int", writable = true }
[logic.pumps]
plugin = "builtin:pump-alternation"
inputs = { level = "level", lead_start = 200, lead_stop = 400 }
"#;

const PICTURE: &str = r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 9 9"><title>Čistilna</title>
<text data-text="pumps.pump1.hours"/>
<script>alert(1)</script></svg>"#;

fn folder() -> Folder {
    let folder = Folder::new(STATION);
    folder.write("art/yard.svg", PICTURE);
    folder
}

/// The lines of a reply's body, on the local socket.
fn lines(station: &Station, path: &str) -> impl Iterator<Item = Value> + use<> {
    let mut socket = UnixStream::connect(station.path().join("state/api.sock")).unwrap();
    socket.set_read_timeout(Some(std::time::Duration::from_secs(90))).unwrap();
    write!(socket, "GET {path} HTTP/1.0\r\n\r\n").unwrap();
    let lines = BufReader::new(socket).lines().map(Result::unwrap).skip_while(|line| !line.is_empty()).skip(1);
    lines.map(|line| serde_json::from_str(&line).unwrap())
}

fn get(station: &Station, path: &str) -> Value {
    lines(station, path).next().unwrap()
}

#[test]
fn check_names_the_line_of_a_wrong_binding_and_of_what_is_left_out() {
    let folder = folder();
    assert!(folder.run(&["check"]).stderr.contains("`<script>` is left out"));
    folder.write("art/yard.svg", PICTURE.replace("hours", "huors").replace('\n', "\r\n"));
    folder.run(&["check"]).refused(&["art/yard.svg:2:7", "did you mean `pumps.pump1.hours`?"]);
    folder.edit("Niedrig: {level}", "Niedrig: {pegel}");
    folder.run(&["check"]).refused(&["the source text has no `{pegel}`"]);
}

#[test]
fn a_picture_does_not_keep_a_station_with_a_missing_plugin_from_starting() {
    let folder = folder();
    folder.edit("builtin:pump-alternation", "gone.wasm");
    assert_eq!(folder.start().logic("pumps")["state"], "not loaded");
}

#[test]
fn the_panel_gets_pictures_tags_and_logic_and_learns_of_a_reload() {
    let station = folder().start();
    let panel = get(&station, "/api/panel");
    assert_eq!(panel["pictures"], json!([{ "name": "yard", "title": "Čistilna" }]));
    assert_eq!(panel["translations"]["de"]["Low: {level}"], "Niedrig: {level}");
    let picture = get(&station, "/api/picture?name=yard");
    assert!(picture["bindings"][0]["text"] == "pumps.pump1.hours" && !picture.to_string().contains("alert"));
    let level =
        get(&station, "/api/catalogue").as_array().unwrap().iter().find(|tag| tag["tag"] == "level").cloned().unwrap();
    assert_eq!([&level["min"], &level["max"], &level["writable"]], [&json!(0.0), &Value::Null, &json!(true)]);

    let logic = get(&station, "/api/logic?name=pumps");
    assert_eq!([&logic["inputs"][0]["tag"], &logic["inputs"][1]["constant"]], ["level", "200"]);
    assert!(logic["state"].as_array().unwrap().iter().any(|field| field["retained"] == true), "{logic}");

    station.write("art/yard.svg", PICTURE.replace("Čistilna", "Yard"));
    station.ok(&["reload"]);
    let after = get(&station, "/api/panel");
    assert!(after["revision"] != panel["revision"] && after["pictures"][0]["title"] == "Yard");
}

#[test]
fn the_live_stream_gives_all_values_then_changes_and_a_heartbeat() {
    let station = folder().start();
    let mut live = lines(&station, "/api/live?name=level&name=other&name=gone");
    assert_eq!(live.next().unwrap()["tags"].as_array().unwrap().len(), 2);
    assert_eq!(live.next().unwrap()["tags"], json!([]));
    station.ok(&["set", "level", "7"]);
    wait_until("the change alone", || {
        let tags = live.next().unwrap()["tags"].take();
        tags.as_array().unwrap().len() == 1 && tags[0]["value"] == 7.0
    });
}
