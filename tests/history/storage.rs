use serde_json::json;

use super::{LEVEL, set, values};
use crate::support::{Folder, wait_until};

const QUICK: &str = "history.flush = '100ms'\n";

#[test]
fn a_stop_stores_everything_and_leaves_a_gap() {
    let station = Folder::new(&format!("history.flush = '1h'\n{LEVEL}")).start();
    set(&station, "level", &["2"]);
    assert_eq!(values(&station.stop().start(), "level"), json!([1.0, 2.0, "missing", 1.0]));
}

#[test]
fn what_was_flushed_survives_a_kill() {
    let station = Folder::new(&format!("{QUICK}{LEVEL}")).start();
    let value = 0.1f64 + 0.2;
    // A later write that has begun shows that the one before it is whole.
    for marker in [value, value * 7.0] {
        set(&station, "level", &[&marker.to_string()]);
        wait_until("the value to reach the disk", || {
            let log = std::fs::read(station.path().join("state/history.db-wal")).unwrap_or_default();
            log.windows(8).any(|bytes| bytes == marker.to_le_bytes())
        });
    }
    let trend = values(&station.kill().start(), "level");
    let trend = trend.as_array().unwrap();
    assert!(trend[1] == value && trend.ends_with(&[json!("missing"), json!(1.0)]), "{trend:?}");
}

#[test]
fn a_damaged_file_is_set_aside_and_costs_no_set_point() {
    let station = Folder::new(&LEVEL.replace("history", "retain = true, history")).start();
    set(&station, "level", &["2"]);
    let folder = station.stop();
    folder.write("state/history.db", "not a database, but long enough to have been one");
    let station = folder.start();
    station.wait_for_value("alarm.history.lost", true);
    assert!(std::fs::read(station.path().join("state/history.db.damaged-1")).unwrap().starts_with(b"not a database"));
    assert_eq!(values(&station.stop().start(), "level"), json!([2.0, "missing", 2.0]));
}

#[test]
fn on_a_full_disk_an_alarm_says_so_and_samples_wait_in_memory() {
    let station = Folder::new(&format!("{QUICK}tasks.main.period = '10ms'\n{LEVEL}")).start();
    station.limit_file_size("1");
    set(&station, "level", &["2"]);
    station.wait_for_value("alarm.history.storage", true);
    station.wait_for_growth("task.main.scans", 10.0);
    assert_eq!(values(&station, "level"), json!([1.0, 2.0]));
    station.limit_file_size("unlimited");
    station.wait_for_value("alarm.history.storage", false);
    assert_eq!(values(&station.kill().start(), "level"), json!([1.0, 2.0, "missing", 1.0]));
}

#[test]
fn a_station_with_no_trend_has_no_file() {
    let folder = Folder::new("[tags]\nlevel = { type = 'real' }").start().stop();
    assert!(!folder.path().join("state/history.db").exists());
}
