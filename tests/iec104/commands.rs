use std::time::Duration;

use rustix::process::Signal;
use serde_json::json;

use super::centre::{Centre, request};
use super::{outstation, wire};

const REFUSED: u8 = 0x47;

fn set_point(ioa: u8, value: f32) -> Vec<u8> {
    request(50, ioa, &[&value.to_le_bytes()[..], &[0]].concat())
}

#[test]
fn commands_pass_the_gate_in_order_and_a_switch_locks_out_one_group() {
    let station = outstation(
        "groups.main.peers = ['127.0.0.1']\ngroups.backup = {}
        [authority.remote]\nneeds = { remote = true }\nfrom = ['iec104.backup']
        [tags]
        remote = { type = 'bool', writable = true }
        run = { type = 'bool', writable = true, command_ioa = 1 }
        level = { type = 'real', writable = true, retain = true, min = 0, max = 10, command_ioa = 2 }
        fixed = { type = 'bool', command_ioa = 3 }",
    )
    .start();
    let [mut main, mut backup] = [1, 2].map(|host| Centre::first(&station, host));
    assert_eq!([0x81, 0x01].map(|octet| backup.causes(&request(45, 1, &[octet]))), [[REFUSED]; 2]);
    station.wait_for_log(&["127.0.0.2:", "via IEC 104", "locked out"]);
    for refused in [set_point(2, 11.0), set_point(2, f32::NAN), request(45, 3, &[1])] {
        assert_eq!(main.causes(&refused), [REFUSED]);
    }
    assert_eq!([station.tag("run")["value"].take(), station.tag("level")["value"].take()], [json!(false), json!(0.0)]);

    (1..=5).for_each(|value| main.send(&set_point(2, value as f32)));
    let replies: Vec<_> = (0..10).map(|_| main.asdu()[2]).collect();
    assert_eq!((replies, station.number("level")), ([7, 10].repeat(5), 5.0));
    station.ok(&["set", "remote", "true"]);
    assert_eq!(backup.causes(&request(45, 1, &[1])), [7, 10]);
    station.wait_for_log(&["`run`", "true", "127.0.0.2:"]);
}

#[test]
fn a_pulse_ends_by_itself_even_under_a_lock_out_and_with_its_centre_gone() {
    let station = outstation(
        "short_pulse = '50ms'\nlong_pulse = '1s'
        [authority.remote]\nneeds = { horn = false }
        [tags]\nhorn = { type = 'bool', writable = true, ioa = 1, command_ioa = 1 }",
    )
    .start();
    let mut centre = Centre::first(&station, 1);
    centre.send(&request(45, 1, &[0x05]));
    let mut replies = Vec::new();
    while replies.last() != Some(&(45, 10)) {
        let asdu = centre.asdu();
        replies.extend((0..asdu[1]).map(|_| (asdu[0], asdu[2])));
    }
    replies.sort_unstable();
    assert_eq!(replies, [(30, 3), (30, 3), (45, 7), (45, 10)]);

    assert_eq!(centre.pending_events(), []);
    let mut centre = Centre::connect(&station, 1);
    centre.start();
    centre.acknowledges = false;
    centre.send(&request(45, 1, &[0x09]));
    while centre.asdu()[2] != 7 {}
    drop(centre);
    let mut centre = Centre::connect(&station, 1);
    centre.start();
    let events = centre.events(2);
    assert_eq!([events[0].value, events[1].value], [1.0, 0.0]);
    assert!(events[0].time + Duration::from_millis(999) <= events[1].time, "{events:?}");
}

#[test]
fn a_command_is_confirmed_only_once_its_device_has_and_holds_up_nothing_meanwhile() {
    let device = outstation("[tags]\nvalve = { type = 'bool', writable = true, ioa = 1, command_ioa = 1 }").start();
    let station = outstation(&format!(
        "[links.down]\nprotocol = 'iec104'\naddress = '127.0.0.1:{}'\nt1 = '90s'
        [devices.rtu]\nlink = 'down'\ncommon_address = 1\ntimeout = '1min'
        [tags]\nvalve = {{ type = 'bool', read = 'rtu/1', write = 'rtu/1', writable = true, command_ioa = 1 }}
        lamp = {{ type = 'bool', writable = true, command_ioa = 2 }}",
        device.port("iec104")
    ))
    .start();
    station.wait_for_value("valve", false);
    let mut centre = Centre::first(&station, 1);
    device.process.signal(Signal::STOP);
    centre.send(&request(45, 1, &[1]));
    assert_eq!(centre.ask(&request(45, 2, &[1])).iter().map(|asdu| asdu[6]).collect::<Vec<_>>(), [2, 2]);
    device.process.signal(Signal::CONT);
    assert_eq!([centre.asdu(), centre.asdu()].map(|asdu| (asdu[6], asdu[2])), [(1, 7), (1, 10)]);
    assert_eq!(device.tag("valve")["value"], true);
    drop(device);
    station.wait_for_value("device.rtu.online", false);
    assert_eq!(centre.causes(&request(45, 1, &[0])), [REFUSED]);
}

#[test]
fn tshark_finds_nothing_malformed_in_any_type_that_is_sent() {
    let station = outstation(super::peers::EVERY_TYPE).start();
    let mut centre = Centre::first(&station, 1);
    let now = jiff::Timestamp::now().in_tz("UTC").unwrap();
    let [low, high] = (now.second() as u16 * 1000).to_le_bytes();
    let time = [
        low,
        high,
        now.minute() as u8,
        now.hour() as u8,
        now.day() as u8,
        now.month() as u8,
        (now.year() - 2000) as u8,
    ];
    let elements: [&[u8]; 7] = [&[1], &[2], &[2], &[0, 64, 0], &[7, 0, 0], &[0, 0, 128, 63, 0], &[1, 2, 3, 4]];
    for (index, element) in (0..).zip(elements) {
        centre.ask(&request(45 + index, 101 + index, element));
        centre.ask(&request(58 + index, 101 + index, &[element, &time].concat()));
    }
    ["tap", "energy"].iter().for_each(|tag| drop(station.ok(&["set", tag, "5"])));
    centre.send(&request(107, 0, &[&[1, 2], &time[..]].concat()));
    centre.send(&request(103, 0, &time));
    for request in
        [request(105, 0, &[1]), vec![102, 1, 5, 0, 1, 0, 99, 0, 0], request(101, 0, &[5]), request(100, 0, &[20])]
    {
        centre.ask(&request);
    }
    let mut types = wire::tshark(&centre.recording);
    types.sort_unstable();
    types.dedup();
    let all =
        (1..=15).step_by(2).chain(30..=37).chain(45..=51).chain(58..=64).chain([70, 100, 101, 102, 103, 105, 107]);
    assert_eq!(types, all.collect::<Vec<_>>());
}
