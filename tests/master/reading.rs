use std::time::SystemTime;

use serde_json::{Value, json};

use super::{C104, HAT, Outstation, device_status, wait_for_quality};
use crate::support::{wait_for, wait_until};

const TAGS: &str = "[tags]
single = { type = 'bool', read = 'rtu/1' }
float = { type = 'real', read = 'rtu/7' }
";

fn reads_every_kind_and_keeps_source_time_and_quality(script: &'static str) {
    let mut outstation = Outstation::start(script);
    let rest = "double = { type = 'bool', read = 'rtu/2' }
        position = { type = 'int', read = 'rtu/2' }
        step = { type = 'int', read = 'rtu/3' }
        bits = { type = 'int', read = 'rtu/4' }
        normalised = { type = 'real', read = 'rtu/5', raw_min = 0, raw_max = 1, min = 0, max = 500 }
        scaled = { type = 'real', read = 'rtu/6', scale = 0.1 }
        counter = { type = 'int', read = 'rtu/8' }
        missing = { type = 'real', read = 'rtu/99' }
        neighbour = { type = 'bool', read = 'second/1' }
        nobody = { type = 'bool', read = 'third/1' }
        [devices.second]\nlink = 'yard'\ncommon_address = 2
        [devices.third]\nlink = 'yard'\ncommon_address = 3";
    let station = outstation.master("", &format!("clock_sync = '1h'\n{TAGS}{rest}")).start();
    let wanted = json!({ "single": true, "double": true, "position": 2, "step": -5, "bits": 0x12345678, "normalised": 250.0,
        "scaled": -123.4, "float": 0.1, "counter": 99999, "neighbour": false, "device.rtu.online": true, "device.third.online": false });
    wanted.as_object().unwrap().iter().for_each(|(tag, value)| station.wait_for_value(tag, value.clone()));
    station.wait_for_log(&["rtu", "lacks point 99 for `missing`"]);
    ["missing", "nobody"].into_iter().for_each(|tag| wait_for_quality(&station, tag, &["invalid"]));
    let clock: u64 = wait_for("the clock", || outstation.said(&["clock"]).first()?["clock ".len()..].parse().ok());
    assert!(SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs().abs_diff(clock) < 600);

    let watch = station.watch(&["single", "float"]);
    let time = |milliseconds: usize| format!("2026-01-05T11:00:00.{milliseconds:03}Z");
    let flags = ["", "invalid", "stale", "forced", "blocked", "out-of-range"];
    let events = flags.iter().enumerate().map(|(index, flag)| json!([7, 1.5, time(index), flag]));
    outstation.tell(events.chain([json!([1, false, time(120), ""]), json!([1, true, time(121), ""])]).collect());
    wait_until("the events", || watch.readings("single").len() == 3 && watch.readings("float").len() == 7);
    let changes = |tag, key: &str| watch.readings(tag)[1..].iter().map(|each| each[key].clone()).collect::<Value>();
    assert_eq!(
        (changes("single", "value"), changes("single", "time")),
        (json!([false, true]), json!([time(120), time(121)]))
    );
    assert_eq!(changes("float", "time"), (0..6).map(time).collect::<Value>());
    assert_eq!(
        changes("float", "quality"),
        json!([[], ["invalid"], ["stale"], ["forced"], ["blocked"], ["out-of-range"]])
    );

    outstation.switch_off();
    station.wait_for_value("device.rtu.online", false);
    assert_eq!(
        (&station.tag("counter")["value"], &station.tag("counter")["quality"]),
        (&json!(99999), &json!(["stale"]))
    );
    outstation.switch_on();
    station.wait_for_value("float", 0.1);
    station.wait_for_value("counter", 99999);
}

#[test]
fn c104_is_read_in_every_kind_with_source_time_and_quality() {
    reads_every_kind_and_keeps_source_time_and_quality(C104);
}

#[test]
fn hat_is_read_in_every_kind_with_source_time_and_quality() {
    reads_every_kind_and_keeps_source_time_and_quality(HAT);
}

#[test]
fn the_standby_is_kept_open_and_takes_over_with_no_stale_point() {
    let (mut main, mut standby) = (Outstation::start(HAT), Outstation::start(HAT));
    let station = main.master(&format!("standby = '{}'", standby.address()), TAGS).start();
    let paths = format!("{} in use, standby {} open", main.address(), standby.address());
    wait_until("both paths", || device_status(&station)["detail"].as_str().unwrap().starts_with(&paths));
    station.wait_for_value("float", 0.1);
    assert!(standby.said(&["interrogation"]).is_empty());

    let watch = station.watch(&["single", "device.rtu.online"]);
    main.switch_off();
    wait_until("the standby's interrogation", || !standby.said(&["interrogation"]).is_empty());
    standby.tell(json!([[1, false, "2026-01-05T11:00:00Z", ""]]));
    wait_until("the event", || watch.readings("single").len() > 1);
    assert_eq!((&watch.readings("single")[1]["value"], watch.readings("device.rtu.online").len()), (&json!(false), 1));
    assert_eq!(standby.said(&["connected"]).len(), 1);
}

#[test]
fn a_reload_keeps_the_connection_and_asks_only_for_new_tags() {
    let mut outstation = Outstation::start(HAT);
    let station = outstation.master("", &format!("{TAGS}spare = {{ type = 'int' }}")).start();
    station.wait_for_value("float", 0.1);
    let before = station.tag("float");
    station.edit("spare =", "other =");
    station.ok(&["reload"]);
    station.edit("other = { type = 'int' }", "other = { type = 'int', read = 'rtu/6' }");
    station.ok(&["reload"]);
    station.wait_for_value("other", -1234);
    outstation.tell(json!("restart"));
    wait_until("a third interrogation", || outstation.said(&["interrogation"]).len() == 3);
    assert_eq!((outstation.said(&["connected"]).len(), station.tag("float")), (1, before));
}

#[test]
fn logic_does_not_wait_for_a_point_that_never_comes() {
    let outstation = Outstation::start(HAT);
    let rest = "[tags]\nlevel = { type = 'real', read = 'rtu/99' }\n[tasks.main]\nperiod = '10ms'
        [logic.pumps]\nplugin = 'builtin:pump-alternation'\ninputs = { level = 'level', lead_start = 200, lead_stop = 400 }";
    let station = outstation.master("", rest).start();
    station.wait_for_value("logic.pumps.running", true);
}
