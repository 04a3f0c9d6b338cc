//! Restarts, `kill -9`, a full disk and a damaged file.

use std::process::Command;

use rustix::process::Signal;
use serde_json::json;

use super::modem::CONFIRMED;
use super::{DUTY, trip, wait_for_alarm, wait_for_empty_outbox, wait_for_event, waiting, with_modem};
use crate::support::{Folder, Outcome, Station, wait_until};

const OTHER: &str = "+447700900456";

fn limit_files(station: &Station, size: &str) {
    let pid = station.process.child.id().to_string();
    Outcome::of(Command::new("prlimit").args(["--pid", &pid, &format!("--fsize={size}:")])).succeeded();
}

/// Each command that stores something waits for all that came before it.
fn wait_for_disk(station: &Station) {
    station.ok(&["notify", "number", "duty", "--reset"]);
}

#[test]
fn a_restart_neither_repeats_a_message_or_a_part_nor_forgets_one() {
    let texts = ["first".to_owned(), "second ".repeat(30) + "end", "third".into()];
    let (folder, modem) = with_modem(&texts, "");
    modem.script().answers = [CONFIRMED, CONFIRMED, "", CONFIRMED, "+CMS ERROR: 332"].into();
    let station = folder.start();
    trip(&station);
    modem.wait_for_tries(3);
    wait_for_disk(&station);

    let station = station.kill().start();
    modem.wait_for_tries(5);
    let station = station.stop().start();
    wait_for_empty_outbox(&station);
    wait_for_disk(&station);

    let station = station.kill().start();
    station.ok(&["notify", "test", "duty"]);
    wait_for_empty_outbox(&station);
    assert_eq!(modem.texts(5), [&texts[..], &["Test message from test".into()]].concat());
}

#[test]
fn a_stop_waits_for_the_confirmation_of_a_message_on_its_way() {
    let (folder, modem) = with_modem(&["Leak"], "");
    modem.script().answers = [""].into();
    let mut station = folder.start();
    trip(&station);
    modem.wait_for_tries(1);
    station.process.signal(Signal::TERM);
    station.wait_for_log(&["waiting", "message"]);
    modem.script().blurts = format!("\r\n{CONFIRMED}\r\n").into();
    station.process.finish().succeeded();

    let station = station.kill().start();
    assert!(waiting(&station).is_empty());
    assert_eq!(modem.script().pdus.len(), 1);
}

#[test]
fn the_duty_number_changes_by_a_command_for_good_and_by_a_reload() {
    let (folder, modem) = with_modem(&["Leak"], "");
    let station = folder.start();
    station.run(&["notify", "number", "duty", "12\rATD"]).refused(&["not a phone number"]);
    station.run(&["notify", "number", "dutty", OTHER]).refused(&["did you mean `duty`?"]);
    station.ok(&["notify", "number", "duty", "+44 7700 900456"]);
    wait_for_event(&station, &format!("changed the number of `duty` from {DUTY} to {OTHER}"));

    let station = station.kill().start();
    assert!(station.ok(&["notify", "contacts"]).contains(OTHER));
    trip(&station);
    assert_eq!(modem.parts(1)[0]["to"], OTHER);

    station.edit(DUTY, "+447700900789");
    station.ok(&["reload"]);
    trip(&station);
    assert_eq!(modem.parts(2)[1]["to"], "+447700900789");
}

#[test]
fn messages_go_out_on_a_full_disk_and_are_stored_once_there_is_room() {
    let (folder, modem) = with_modem(&["first", "second"], "[notify]\nretry = '1h'");
    folder.edit(", retain = true", "");
    modem.script().answers = [CONFIRMED, "+CMS ERROR: 332"].into();
    let station = folder.start();
    wait_for_disk(&station);
    limit_files(&station, "0");
    trip(&station);
    modem.wait_for_tries(2);
    assert_eq!(modem.texts(1), ["first"]);
    wait_for_alarm(&station, "notify.storage", "outbox.db");
    station.run(&["notify", "number", "duty", OTHER]).refused(&["was not changed", "cannot be stored"]);

    limit_files(&station, "unlimited");
    station.wait_for_log(&["storage of unsent messages", "works again"]);
    let station = station.kill().start();
    assert_eq!(modem.texts(2), ["first", "second"]);
    assert_eq!(modem.parts(2)[1]["to"], DUTY);
    wait_for_empty_outbox(&station);
}

#[test]
fn a_damaged_outbox_is_set_aside_and_messages_go_on() {
    let (folder, modem) = with_modem(&["Leak"], "");
    let damaged = folder.write("state/outbox.db", "not a database ".repeat(1000));
    let station = folder.start();
    wait_for_alarm(&station, "notify.lost", "outbox.db");
    trip(&station);
    assert_eq!(modem.texts(1), ["Leak"]);
    wait_until("the file to be kept", || damaged.with_extension("db.damaged-1").exists());
}

#[test]
fn messages_go_out_while_the_outbox_cannot_be_opened_and_are_not_repeated_once_it_can() {
    let (folder, modem) = with_modem(&["Leak"], "");
    let obstacle = folder.path().join("state/outbox.db");
    std::fs::create_dir_all(&obstacle).unwrap();
    let station = folder.start();
    trip(&station);
    modem.parts(1);
    wait_for_empty_outbox(&station);
    wait_for_alarm(&station, "notify.storage", "outbox.db");
    std::fs::remove_dir(obstacle).unwrap();
    wait_for_disk(&station);

    let station = station.kill().start();
    station.ok(&["notify", "test", "duty"]);
    wait_for_empty_outbox(&station);
    assert_eq!(modem.texts(2), ["Leak", "Test message from test"]);
}

#[test]
fn a_reload_of_the_modem_does_not_double_a_message_on_its_way() {
    let (folder, modem) = with_modem(&["Leak"], "");
    modem.script().answers = [""].into();
    let station = folder.start();
    trip(&station);
    modem.wait_for_tries(1);
    for key in ["prefix = 'H: '", "poll = '20s'"] {
        station.edit("[sms]", &format!("[sms]\n{key}"));
        station.ok(&["reload"]);
    }
    // The network's slowness is the input here: it takes longer than a stop would wait.
    std::thread::sleep(std::time::Duration::from_millis(4500));
    modem.script().blurts = format!("\r\n{CONFIRMED}\r\n").into();
    wait_for_empty_outbox(&station);
    assert_eq!(modem.script().pdus.len(), 1);
}

#[test]
fn a_message_is_not_repeated_after_a_restart_when_only_the_journal_was_out_of_space() {
    let (folder, modem) = with_modem(&["Leak"], "");
    let station = folder.start();
    let journal = rusqlite::Connection::open(station.path().join("state/journal.db")).unwrap();
    let fill = "INSERT INTO events VALUES (NULL, 0, 'note', '', hex(zeroblob(1 << 20)), NULL, NULL, NULL, NULL, 0, 1)";
    journal.execute_batch(fill).unwrap();
    drop(journal);
    limit_files(&station, "1000000");
    trip(&station);
    modem.parts(1);
    wait_for_alarm(&station, "journal.storage", "journal.db");
    let since = station.json(&["alarms", "a0"])[0]["since"].take();

    let station = station.stop().start();
    assert_eq!(station.json(&["alarms", "a0"])[0]["since"], since);
    station.ok(&["notify", "test", "duty"]);
    wait_for_empty_outbox(&station);
    assert_eq!(modem.texts(2), ["Leak", "Test message from test"]);
}

#[test]
fn a_journal_that_is_locked_at_the_start_costs_no_acknowledgement_and_repeats_no_message() {
    let (folder, modem) = with_modem(&["Leak"], "");
    let station = folder.start();
    trip(&station);
    modem.parts(1);
    station.ok(&["ack", "a0"]);
    let folder = station.stop();
    let holder = rusqlite::Connection::open(folder.path().join("state/journal.db")).unwrap();
    holder.execute_batch("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE").unwrap();

    let station = folder.start();
    station.wait_for_value("alarm.a0.unacked", true);
    drop(holder);
    station.wait_for_value("alarm.a0.unacked", false);
    let station = station.stop().start();
    assert_eq!(station.json(&["alarms", "a0"])[0]["state"], "acknowledged");
    station.ok(&["notify", "test", "duty"]);
    wait_for_empty_outbox(&station);
    assert_eq!(modem.texts(2), ["Leak", "Test message from test"]);
}

#[test]
fn a_modem_fault_stays_acknowledged_through_a_restart_until_the_modem_is_ready() {
    let (folder, modem) = with_modem(&["Leak"], "[runtime_alarms.'notify.*']\noff_delay = '1ms'");
    modem.script().pin = Some("1234");
    let station = folder.start();
    wait_for_alarm(&station, "notify.modem", "PIN");
    station.ok(&["ack", "notify.modem"]);
    let folder = station.stop();
    modem.script().pin = None;
    modem.script().is_searching = true;

    let station = folder.start();
    station.wait_for_log(&["not registered"]);
    assert_eq!(station.json(&["alarms", "notify.modem"])[0]["state"], "acknowledged");
    modem.script().is_searching = false;
    station.wait_for_value("alarm.notify.modem", false);
}

#[test]
fn messages_that_a_reload_drops_and_commands_that_are_refused_are_in_the_journal() {
    let (folder, modem) = with_modem(&["Leak"], "");
    modem.script().is_searching = true;
    let station = folder.start();
    trip(&station);
    wait_until("the message", || waiting(&station).len() == 1);
    station.edit("duty", "other");
    station.edit(DUTY, OTHER);
    station.ok(&["reload"]);
    wait_for_alarm(&station, "notify.undelivered", "no longer has that address");
    wait_for_event(&station, "dropped the message about `a0` to `duty`");

    station.run(&["notify", "number", "other", "x"]).refused(&["not a phone number"]);
    let entry = station.json(&["events", "other", "--refused"])[0].take();
    assert_eq!(entry["kind"], json!("note"));
    assert!(entry["text"].as_str().unwrap().starts_with("refused a change of the number of `other`"));
}

#[test]
fn a_backup_holds_the_duty_number_but_no_message() {
    let (folder, modem) = with_modem(&["Leak"], "");
    modem.script().is_searching = true;
    let station = folder.start();
    station.ok(&["notify", "number", "duty", OTHER]);
    trip(&station);
    station.ok(&["set", "trip", "false"]);
    station.ok(&["backup", "backup.tar"]);
    let copy = Folder::empty();
    copy.ok(&["restore", station.path().join("backup.tar").to_str().unwrap()]);
    let copy = copy.start();
    assert!(copy.ok(&["notify", "contacts"]).contains(OTHER) && waiting(&copy).is_empty());
}

#[test]
fn an_outbox_that_is_removed_while_in_use_is_written_anew() {
    let (folder, _modem) = with_modem(&["Leak"], "");
    let station = folder.start();
    station.ok(&["notify", "number", "duty", OTHER]);
    std::fs::remove_file(station.path().join("state/outbox.db")).unwrap();
    let station = station.stop().start();
    wait_for_alarm(&station, "notify.lost", "missing");
    assert!(station.ok(&["notify", "contacts"]).contains(OTHER));
}
