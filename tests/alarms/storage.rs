use std::fs;
use std::process::Command;

use serde_json::json;

use super::tank;
use crate::support::{Folder, Outcome, Station, bumpless, wait_until};

impl Station {
    /// Beyond this many bytes, a write to a file fails as on a full disk.
    pub(crate) fn limit_file_size(&self, size: &str) {
        let pid = self.process.child.id().to_string();
        Outcome::of(Command::new("prlimit").args(["--pid", &pid, &format!("--fsize={size}:")])).succeeded();
    }
}

fn start_on_a_full_disk(folder: Folder) -> Station {
    let mut command = Command::new("prlimit");
    command.arg("--fsize=0:").arg(bumpless().get_program()).arg("run").current_dir(folder.path());
    folder.start_with(command)
}

#[test]
fn on_a_full_disk_a_station_starts_with_its_set_points_obeys_commands_and_catches_up_later() {
    let station = tank("").start();
    station.ok(&["set", "level", "42"]);
    let station = start_on_a_full_disk(station.stop());
    assert_eq!(station.number("level"), 42.0);
    station.run(&["set", "level", "43"]).refused(&["cannot be stored", "`force`"]);
    station.run(&["ack", "low"]).refused(&["cannot be stored"]);
    assert_eq!(station.alarm("low")["state"], "unacknowledged");
    station.ok(&["set", "run", "true"]);
    station.ok(&["force", "level", "60"]);
    station.wait_for_alarm("low", "returned");
    station.wait_for_alarm("state.storage", "unacknowledged");
    station.wait_for_alarm("journal.storage", "unacknowledged");
    station.wait_for_growth("c.scans", 10.0);
    assert_eq!(station.events(&["run"], "id"), json!([null]));

    station.limit_file_size("unlimited");
    wait_until("the entry to be stored", || station.events(&["run"], "id") != json!([null]));
    station.ok(&["set", "level", "44"]);
    let station = station.kill().start();
    assert_eq!((station.number("level"), station.events(&["run"], "new")), (44.0, json!([true])));
    assert_eq!(station.events(&["--kind", "ack"], "refused"), json!([true]));
}

#[test]
fn a_first_start_needs_no_room_at_all() {
    let station = start_on_a_full_disk(tank(""));
    station.wait_for_alarm("state.storage", "unacknowledged");
    station.wait_for_growth("c.scans", 10.0);
    station.limit_file_size("unlimited");
    station.ok(&["set", "level", "44"]);
    station.ok(&["ack", "low"]);
    assert_eq!(station.kill().start().alarm("low")["state"], "acknowledged");
}

#[test]
fn a_disk_that_keeps_a_station_waiting_stops_neither_scans_nor_commands_nor_alarms() {
    let station = tank("").start();
    let holders = ["station.db", "journal.db"].map(|name| {
        let holder = rusqlite::Connection::open(station.path().join("state").join(name)).unwrap();
        holder.execute_batch("BEGIN IMMEDIATE").unwrap();
        holder
    });
    station.ok(&["force", "level", "0"]);
    station.wait_for_value("c.presses", 1);
    station.wait_for_alarm("journal.storage", "unacknowledged");
    station.wait_for_alarm("state.storage", "unacknowledged");
    station.ok(&["set", "run", "true"]);
    station.wait_for_growth("c.scans", 10.0);
    drop(holders);
    wait_until("the entry to be stored", || station.events(&["run"], "id")[0].is_number());
}

#[test]
fn each_damaged_database_is_set_aside_and_costs_only_what_it_held() {
    let mut folder = tank("");
    for (name, alarm, level, spared) in
        [("journal.db", "journal.lost", 42.0, 0), ("station.db", "state.lost", 100.0, 4096)]
    {
        let station = folder.start();
        station.ok(&["set", "level", "42"]);
        folder = station.stop();
        let path = folder.path().join("state").join(name);
        let mut bytes = fs::read(&path).unwrap();
        bytes[spared..].fill(0x55);
        fs::write(&path, &bytes).unwrap();

        let station = folder.start();
        station.wait_for_log(&["ERROR", name, "damaged", "set aside"]);
        assert!(station.wait_for_alarm(alarm, "unacknowledged")["text"].to_string().contains(name));
        station.wait_for_growth("c.scans", 10.0);
        assert_eq!(station.number("level"), level);
        assert_eq!(fs::read(path.with_extension("db.damaged-1")).unwrap(), bytes);
        folder = station.stop();
    }
    assert_eq!(folder.start().events(&["level"], "new"), json!([42.0]));
}

#[test]
fn a_newer_journal_is_left_untouched_and_a_newer_station_database_is_refused() {
    let folder = tank("").start().stop();
    let make_newer = |folder: &Folder, name: &str| {
        let path = folder.path().join("state").join(name);
        rusqlite::Connection::open(&path).unwrap().execute_batch("PRAGMA user_version = 99").unwrap();
        (fs::read(&path).unwrap(), path)
    };
    let journal = make_newer(&folder, "journal.db");
    let station = folder.start();
    assert!(station.wait_for_alarm("journal.storage", "unacknowledged")["text"].to_string().contains("upgrade"));
    let folder = station.stop();
    let database = make_newer(&folder, "station.db");
    folder.run(&["run"]).refused(&["upgrade Bumpless"]);
    [journal, database].into_iter().for_each(|(bytes, path)| assert_eq!(fs::read(path).unwrap(), bytes));
}

#[test]
fn databases_that_are_damaged_while_running_are_written_anew_from_memory() {
    let station = tank("").start();
    station.ok(&["set", "level", "42"]);
    station.ok(&["ack", "low"]);
    fs::write(station.path().join("state/station.db"), [0xAA; 40_000]).unwrap();
    fs::remove_file(station.path().join("state/journal.db")).unwrap();
    station.ok(&["set", "run", "true"]);
    station.wait_for_alarm("state.lost", "unacknowledged");
    station.wait_for_alarm("journal.lost", "unacknowledged");
    station.ok(&["ack", "state.lost"]);

    let station = station.kill().start();
    assert_eq!((station.number("level"), &station.alarm("low")["state"]), (42.0, &json!("acknowledged")));
    assert!(fs::read(station.path().join("state/station.db.damaged-1")).unwrap() == [0xAA; 40_000]);
}

#[test]
fn a_kill_is_no_loss_unless_a_log_is_damaged() {
    let station = tank("").start();
    station.ok(&["set", "level", "42"]);
    let station = station.kill().start();
    station.ok(&["set", "level", "43"]);
    assert!(!station.process.stderr().contains("damaged"));
    let folder = station.kill();
    for name in ["station", "journal"] {
        let path = folder.path().join(format!("state/{name}.db-wal"));
        let mut bytes = fs::read(&path).unwrap();
        bytes[100..116].fill(0xFF);
        fs::write(path, bytes).unwrap();
    }
    let station = folder.start();
    station.wait_for_alarm("state.lost", "unacknowledged");
    station.wait_for_alarm("journal.lost", "unacknowledged");
}

#[test]
fn a_garbled_state_of_an_alarm_is_damage() {
    let station = tank("").start();
    station.ok(&["disable", "low"]);
    let folder = station.stop();
    let journal = rusqlite::Connection::open(folder.path().join("state/journal.db")).unwrap();
    journal.execute_batch("UPDATE alarms SET state = replace(state, 'out_of', 'nut_of')").unwrap();
    drop(journal);
    folder.start().wait_for_alarm("journal.lost", "unacknowledged");
}
