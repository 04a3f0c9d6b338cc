//! Notification, against a scripted modem, smspdudecoder, aiosmtpd and an HTTP server.

mod check;
mod durability;
mod mail;
mod modem;
mod policy;
mod servers;
mod sim;
mod sms;
mod webhook;

use serde_json::Value;

use crate::support::{Folder, Station, wait_for, wait_until};
use modem::Modem;

const DUTY: &str = "+447700900123";

/// Alarms `a0`, `a1` and so on with these texts, which all arise when `trip` is set, and all tell `duty`.
fn alarms(texts: &[impl AsRef<str>]) -> String {
    let mut body = "[tags]\ntrip = { type = 'bool', writable = true, retain = true }\n\
        level = { type = 'int', writable = true, initial = 42 }\n"
        .to_owned();
    for (index, text) in texts.iter().enumerate() {
        // A string in JSON is one in TOML too.
        let text = Value::from(text.as_ref());
        body += &format!("[alarms.a{index}]\nwhen = {{ trip = true }}\ntext = {text}\nnotify = ['duty']\n");
    }
    body
}

/// A station with a modem, and `duty` as its contact. `more` goes on from `[contacts.duty]`.
fn with_modem(texts: &[impl AsRef<str>], more: &str) -> (Folder, Modem) {
    let sections = format!("[sms]\nport = 'modem'\nbaud = 115200\n[contacts.duty]\nsms = '{DUTY}'\n{more}");
    let folder = Folder::new(&(alarms(texts) + &sections));
    let modem = Modem::plug_in(&folder);
    (folder, modem)
}

/// Makes the alarms arise anew.
#[track_caller]
fn trip(station: &Station) {
    for value in [false, true] {
        station.ok(&["set", "trip", &value.to_string()]);
        station.wait_for_value("alarm.a0", value);
    }
}

#[track_caller]
fn waiting(station: &Station) -> Vec<Value> {
    station.json(&["notify", "outbox"])["messages"].as_array().unwrap().clone()
}

#[track_caller]
fn wait_for_empty_outbox(station: &Station) {
    wait_until("the outbox to empty", || waiting(station).is_empty());
}

/// Waits until the first message that waits is held up by this cause.
#[track_caller]
fn wait_for_holdup(station: &Station, cause: &str) -> Value {
    let is_meant = |message: &Value| message["error"].as_str().is_some_and(|error| error.contains(cause));
    wait_for(&format!("`{cause}` in the outbox"), || waiting(station).into_iter().next().filter(is_meant))
}

/// Waits for one of the runtime's alarms, with this in its text.
#[track_caller]
fn wait_for_alarm(station: &Station, name: &str, text: &str) {
    wait_until(&format!("the alarm `{name}` with `{text}`"), || {
        station.ok(&["alarms"]).lines().any(|line| line.contains(name) && line.contains(text))
    });
}

#[track_caller]
fn wait_for_event(station: &Station, text: &str) {
    wait_until(&format!("`{text}` in the journal"), || station.ok(&["events"]).contains(text));
}

/// Checks every place where a secret could show.
#[track_caller]
fn assert_hidden(station: &Station, secret: &str) {
    station.ok(&["backup", "backup.tar"]);
    let commands: [&[&str]; 6] =
        [&["check"], &["status"], &["alarms"], &["events"], &["notify", "contacts"], &["notify", "outbox"]];
    let mut places: Vec<String> = commands.iter().map(|command| station.json(command).to_string()).collect();
    places.push(station.process.stderr());
    let state = std::fs::read_dir(station.path().join("state")).unwrap().map(|entry| entry.unwrap().path());
    let files = state.filter(|path| path.is_file()).chain([station.path().join("backup.tar")]);
    places.extend(files.map(|path| String::from_utf8_lossy(&std::fs::read(path).unwrap()).into_owned()));
    assert_eq!(places.iter().position(|place| place.contains(secret)), None);
}
