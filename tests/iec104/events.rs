use serde_json::json;

use super::centre::{Centre, Event, request};
use super::{outstation, status};
use crate::support::{Device, Process, Station, wait_until};

const TAGS: &str = "[tags]
flag = { type = 'bool', writable = true, ioa = 1 }
level = { type = 'real', writable = true, retain = true, ioa = 2 }
";

pub(super) fn values(events: &[Event]) -> Vec<(u8, f32)> {
    events.iter().map(|event| (event.ioa, event.value)).collect()
}

/// When a tag last changed, as a time tag has it.
fn changed_at(station: &Station, tag: &str) -> jiff::Timestamp {
    station.tag(tag)["time"].as_str().unwrap().parse().unwrap()
}

/// Waits until a copy of the file, which is what a kill would leave, holds this many events.
fn wait_until_stored(station: &Station, body: &str, queued: u64) {
    wait_until("the events to be on disk", || {
        let copy = outstation(body);
        for file in ["state/iec104.db", "state/iec104.db-wal"] {
            std::fs::read(station.path().join(file)).into_iter().for_each(|bytes| drop(copy.write(file, bytes)));
        }
        let copy = copy.start();
        copy.wait_for_value("server.iec104.default.lost", 0);
        status(&copy)["groups"][0]["queued"] == queued
    });
}

#[test]
fn events_survive_an_outage_and_a_kill_until_they_are_acknowledged() {
    let station = outstation(TAGS).start();
    let mut centre = Centre::first(&station, 1);
    station.ok(&["set", "level", "1"]);
    assert_eq!(values(&centre.pending_events()), [(2, 1.0)]);
    centre.acknowledges = false;
    station.ok(&["set", "level", "2"]);
    let unacknowledged = centre.events(1)[0];
    drop(centre);
    station.ok(&["set", "flag", "true"]);
    station.ok(&["set", "level", "3"]);
    let times = [unacknowledged.time, changed_at(&station, "flag"), changed_at(&station, "level")];
    wait_until_stored(&station, TAGS, 3);

    let station = station.kill().start();
    station.ok(&["set", "level", "4"]);
    let events = Centre::first(&station, 1).pending_events();
    assert_eq!(values(&events), [(2, 2.0), (1, 1.0), (2, 3.0), (2, 4.0)]);
    assert!(events.iter().zip(times).all(|(event, time)| event.time == time), "{events:?} {times:?}");
    wait_until("the acknowledgement", || status(&station)["groups"][0]["queued"] == 0);
    station.ok(&["set", "level", "5"]);
    let station = station.stop().start();
    assert_eq!(values(&Centre::first(&station, 1).pending_events()), [(2, 5.0)]);
}

#[test]
fn an_overflow_is_counted_and_a_damaged_or_unusable_file_stops_nothing() {
    let station = outstation(&format!("max_events = 2\n{TAGS}")).start();
    station.ok(&["set", "flag", "true"]);
    ["1", "2", "3"].iter().for_each(|value| drop(station.ok(&["set", "level", value])));
    station.wait_for_log(&["queue of group `default` has overflowed"]);
    let station = station.stop().start();
    station.wait_for_value("server.iec104.default.lost", 2);
    assert!(station.ok(&["status"]).contains("2 events queued, 2 lost"));

    let folder = station.stop();
    let file = folder.write("state/iec104.db", [0x55; 8192]);
    let station = folder.start();
    station.wait_for_log(&["iec104.db", "aside"]);
    let folder = station.stop();
    std::fs::remove_file(&file).unwrap();
    std::fs::create_dir(&file).unwrap();
    let station = folder.start();
    station.ok(&["set", "level", "7"]);
    station.wait_for_log(&["iec104.db"]);
    let mut centre = Centre::connect(&station, 1);
    centre.acknowledges = false;
    centre.start();
    assert_eq!((centre.asdu()[0], values(&centre.events(1))), (70, vec![(2, 7.0)]));

    std::fs::remove_dir(&file).unwrap();
    wait_until_stored(&station, TAGS, 1);
}

#[test]
fn a_modbus_point_keeps_its_time_and_quality_and_a_restart_adds_no_event() {
    let mut device = Device::start();
    let tags = "[tags]\nlevel = { type = 'real', read = 'plc/hr/0', format = 'u16', ioa = 2 }\n\"device.plc.online\" = { ioa = 3 }";
    let station = outstation(&format!("[tasks.main]\nperiod = '1h'\n{}{tags}", device.sections())).start();
    station.wait_for_value("level", 0.0);
    let station = station.stop().start();
    station.wait_for_value("level", 0.0);
    for value in [5, 6] {
        device.write_registers(0, &[value]);
        station.wait_for_value("level", f64::from(value));
    }
    let mut centre = Centre::first(&station, 1);
    let events = centre.pending_events();
    assert_eq!((values(&events), events[1].time), (vec![(2, 5.0), (2, 6.0)], changed_at(&station, "level")));
    device.switch_off();
    let mut lost: Vec<_> = centre.events(2).iter().map(|event| (event.ioa, event.value, event.quality)).collect();
    lost.sort_by_key(|(ioa, ..)| *ioa);
    assert_eq!(lost, [(2, 6.0, 0x40), (3, 0.0, 0)]);
}

#[test]
fn a_swap_a_reload_and_a_restart_send_no_false_event() {
    let body = "[tasks.main]\nperiod = '5ms'\n[tags]
        level = { type = 'real', initial = 100, writable = true, ioa = 2 }
        run = { type = 'bool', ioa = 1 }
        [logic.pumps]\nplugin = 'builtin:pump-alternation'
        inputs = { level = 'level', lead_start = 200, lead_stop = 400 }\noutputs = { pump1.run = 'run' }";
    let station = outstation(body).start();
    station.wait_for_value("run", true);
    let mut centre = Centre::first(&station, 1);
    station.ok(&["swap", "pumps", "builtin:pump-alternation"]);
    for (from, to) in [
        ("5ms", "4ms"),
        ("[tags]", "[tags]\nnew = { type = 'real', initial = 9, ioa = 3 }"),
        ("[tasks", "k = 20\n[tasks"),
    ] {
        station.edit(from, to);
        station.ok(&["reload"]);
    }
    station.edit("run = { type", "pump = { type");
    station.edit("'run'", "'pump'");
    station.ok(&["reload"]);
    station.wait_for_value("pump", true);
    assert_eq!(centre.pending_events(), []);
    centre.send(&[102, 1, 5, 0, 1, 0, 3, 0, 0]);
    assert_eq!(centre.asdu()[9..13], 9f32.to_le_bytes());

    let station = station.stop().start();
    let mut centre = Centre::first(&station, 1);
    station.ok(&["set", "level", "450"]);
    assert_eq!(values(&centre.events(2)), [(2, 450.0), (1, 0.0)]);
}

#[test]
fn groups_have_their_own_queues_and_strangers_and_breaches_are_shut_out() {
    let groups = "peers = ['127.0.0.0/30']\ngroups.main.peers = ['127.0.0.1', '127.0.0.2']\ngroups.backup = {}\n";
    let station = outstation(&format!("{groups}{TAGS}")).start();
    let (mut main, mut standby) = (Centre::first(&station, 1), Centre::connect(&station, 2));
    station.wait_for_value("server.iec104.main.connected", true);
    main.acknowledges = false;
    station.ok(&["set", "flag", "true"]);
    let event = main.events(1);
    standby.start();
    assert_eq!((standby.pending_events(), Centre::first(&station, 3).pending_events()), (event.clone(), event));
    let connections = status(&station)["groups"][0]["connections"].take();
    assert_eq!([&connections[0]["started"], &connections[1]["started"]], [&json!(false), &json!(true)]);

    assert_eq!(Centre::connect(&station, 4).frame(), None);
    station.wait_for_log(&["has refused 127.0.0.4", "`peers`"]);
    standby.write(&[0x69, 4, 0x43, 0, 0, 0]);
    assert_eq!(standby.frame(), None);
    station.wait_for_log(&["closed the connection of 127.0.0.2", "starts with 69"]);
    station.wait_for_value("server.iec104.main.connected", false);
}

#[test]
fn a_silent_centre_is_tested_and_dropped_and_trace_shows_it() {
    let station = outstation("t1 = '200ms'\nt3 = '50ms'").start();
    let trace = Process::start(&mut station.command(&["trace", "servers.iec104"]));
    wait_until("the trace to show a connection from end to end", || {
        let mut centre = Centre::connect(&station, 1);
        assert_eq!([centre.frame(), centre.frame()], [Some(vec![0x68, 4, 0x43, 0, 0, 0]), None]);
        ["has connected", "TESTFR act  [68 04 43 00 00 00]", "not confirmed within t1"]
            .iter()
            .all(|part| trace.stdout().contains(part))
    });
}

#[test]
fn clock_synchronisation_moves_the_stations_time_until_it_is_no_longer_allowed() {
    let station = outstation(&format!("clock_sync = true\n{TAGS}")).start();
    let mut centre = Centre::first(&station, 1);
    centre.send(&request(103, 0, &[0, 0, 0, 12, 1, 6, 77]));
    assert_eq!(centre.asdu()[2], 7);
    station.wait_for_log(&["clock was moved", "2077-06-01T12:00:00", "127.0.0.1"]);
    station.ok(&["set", "flag", "true"]);
    assert!(centre.events(1)[0].time.to_string().starts_with("2077-06-01T12:0"));
    assert!(jiff::Timestamp::now() < changed_at(&station, "flag"));

    station.edit("clock_sync = true", "");
    station.ok(&["reload"]);
    assert_eq!(centre.causes(&request(103, 0, &[0, 0, 0, 12, 1, 6, 88])), [0x47]);
    station.ok(&["set", "flag", "false"]);
    assert!(changed_at(&station, "flag") <= jiff::Timestamp::now());
}

#[test]
fn a_concentrator_that_restarts_passes_on_what_it_has_missed_and_nothing_else() {
    let device = outstation(TAGS).start();
    let station = outstation(&format!(
        "[links.down]\nprotocol = 'iec104'\naddress = '127.0.0.1:{}'\n[devices.rtu]\nlink = 'down'\ncommon_address = 1
        [tags]\nflag = {{ type = 'bool', read = 'rtu/1', ioa = 1 }}\nlevel = {{ type = 'real', read = 'rtu/2', ioa = 2 }}",
        device.port("iec104")
    ))
    .start();
    station.wait_for_value("level", 0.0);
    let folder = station.stop();
    device.ok(&["set", "level", "7"]);
    let station = folder.start();
    station.wait_for_value("flag", false);
    let missed = Event { ioa: 2, value: 7.0, quality: 0, time: changed_at(&device, "level") };
    assert_eq!(Centre::first(&station, 1).pending_events(), [missed]);
}

#[test]
fn renaming_a_device_or_a_tag_sends_no_event() {
    let (device, plc) = (outstation(TAGS).start(), Device::start());
    device.ok(&["set", "flag", "true"]);
    let station = outstation(&format!(
        "{}[links.down]\nprotocol = 'iec104'\naddress = '127.0.0.1:{}'\n[devices.rtu]\nlink = 'down'
        [tags]\nflag = {{ type = 'bool', read = 'rtu/1', ioa = 1 }}\n'device.rtu.online' = {{ ioa = 3 }}
        level = {{ type = 'real', read = 'plc/hr/0', format = 'u16', ioa = 2 }}",
        plc.sections(),
        device.port("iec104")
    ))
    .start();
    station.wait_for_value("level", 0.0);
    station.wait_for_value("device.rtu.online", true);
    let mut centre = Centre::first(&station, 1);
    assert_eq!(values(&centre.pending_events()), [(1, 1.0)]);
    let file = station.path().join("station.toml");
    for (from, to) in [("rtu", "yard"), ("plc", "well"), ("flag", "door"), ("level", "depth")] {
        std::fs::write(&file, std::fs::read_to_string(&file).unwrap().replace(from, to)).unwrap();
        station.ok(&["reload"]);
    }
    device.ok(&["set", "flag", "false"]);
    station.wait_for_value("door", false);
    assert_eq!(values(&centre.pending_events()), [(1, 0.0)]);
}
