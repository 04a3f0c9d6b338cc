use crate::support::{Folder, Station, wait_until};

fn guarded(keys: &str) -> Folder {
    let folder = Folder::new(&format!("[tasks.main]\nperiod = '10ms'\n[watchdog]\n{keys}"));
    folder.write("dog", "");
    folder
}

#[track_caller]
fn wait_for_feeds(station: &Station, file: &str) {
    let before = station.fed(file).len();
    wait_until("the watchdog to be fed", || station.fed(file).len() > before);
}

#[test]
fn only_a_clean_stop_disarms_it() {
    let station = guarded("device = 'dog'").start();
    wait_for_feeds(&station, "dog");
    let station = station.kill().start();
    wait_for_feeds(&station, "dog");
    assert!(!station.fed("dog").contains('V'));
    assert_eq!(station.tag("alarm.watchdog.device")["value"], false);
    let fed = std::fs::read_to_string(station.stop().path().join("dog")).unwrap();
    assert_eq!(fed.trim_start_matches('.'), "V");
}

#[test]
fn a_reload_moves_it_removes_it_and_adds_it() {
    let station = guarded("device = 'dog'").start();
    wait_for_feeds(&station, "dog");
    station.write("other", "");
    for (from, to, released, armed) in [
        ("'dog'", "'other'", Some("dog"), Some("other")),
        ("[watchdog]\ndevice = 'other'", "# none", Some("other"), None),
        ("# none", "[watchdog]\ndevice = 'dog'", None, Some("dog")),
    ] {
        station.edit(from, to);
        station.ok(&["reload"]);
        released.inspect(|file| wait_until("the magic close", || station.fed(file).ends_with('V')));
        armed.inspect(|file| wait_for_feeds(&station, file));
    }
    assert!(station.fed("other").ends_with(".V"));
}

#[test]
fn a_missing_device_raises_an_alarm_and_is_armed_when_it_comes() {
    let station = guarded("device = 'late'").start();
    station.wait_for_value("alarm.watchdog.device", true);
    assert!(station.ok(&["alarms"]).contains("watchdog.device"));
    station.wait_for_log(&["cannot open", "late", "load its driver"]);
    station.write("late", "");
    wait_for_feeds(&station, "late");
}

#[test]
fn what_is_no_watchdog_is_never_written() {
    for device in ["station.toml", "/dev/null", "."] {
        let folder = guarded(&format!("device = '{device}'"));
        let before = std::fs::read(folder.path().join("station.toml")).unwrap();
        let station = folder.start();
        station.wait_for_log(&["is neither a watchdog nor an empty file"]);
        assert_eq!(std::fs::read(station.stop().path().join("station.toml")).unwrap(), before);
    }
}

#[test]
fn one_that_refuses_its_timeout_is_fed_all_the_same() {
    let station = guarded("device = 'dog'\ntimeout = '30s'").start();
    station.wait_for_log(&["keeps its own timeout in place of 30 s"]);
    wait_for_feeds(&station, "dog");
    station.wait_for_value("alarm.watchdog.device", true);
}

#[test]
fn check_finds_mistakes_and_opens_nothing() {
    for (keys, part) in [
        ("timeout = '30s'", "device"),
        ("device = ''", "/dev/watchdog"),
        ("device = 'dog'\ntimeout = '1s'", "timeout"),
        ("device = 'dog'\ntimeout = '2.5s'", "whole seconds"),
    ] {
        guarded(keys).run(&["check"]).refused(&["station.toml:", part]);
    }
    let folder = guarded("device = 'dog'");
    folder.ok(&["check"]);
    assert_eq!(std::fs::read(folder.path().join("dog")).unwrap(), b"");
}
