use PointKind::{Counter, Double, Float, Single};

use super::*;
use crate::codec::{Flags, Frame, Value};

const DOOR: &str = "[tags]\ndoor = { type = 'bool', read = 'rtu/1' }\n";
const TOTAL: &str = "[tags]\ntotal = { type = 'int', read = 'rtu/8' }\n";

#[test]
fn the_clock_is_set_before_the_interrogation_and_both_recur() {
    let mut rig = Rig::new("originator = 7", "clock_sync = '1h'\npoll = '45min'");
    rig.open(MAIN);
    assert_eq!(rig.inbox.len(), 1);
    rig.confirm("originator 7: clock at 2026-01-05T11:00:00.000");
    rig.answer("qualifier 20", &[]);
    rig.wait(45 * 60_000 - 1);
    rig.expect_nothing();
    rig.wait(1);
    rig.answer("qualifier 20", &[]);
    rig.wait(15 * 60_000);
    rig.expect("clock at 2026-01-05T12:00:00.000");
}

#[test]
fn a_clock_that_is_not_trusted_is_not_passed_on_until_it_is() {
    let mut rig = Rig::new("", "clock_sync = '1h'");
    rig.now.trusted = false;
    rig.connect(&[]);
    rig.now.trusted = true;
    rig.wait(10_000);
    rig.expect("clock");
}

#[test]
fn an_end_of_initialisation_brings_another_interrogation_even_during_one() {
    let mut rig = Rig::new("", DOOR);
    rig.open(MAIN);
    rig.send(restart());
    rig.answer("qualifier 20", &[]);
    rig.answer("qualifier 20", &[interrogated(1, Single, 1.0)]);
    assert_eq!(rig.history("door"), ["1"]);
    rig.send(restart());
    rig.answer("qualifier 20", &[]);
    assert_eq!(rig.history("door"), ["1", "1 stale"]);
}

#[test]
fn a_missing_point_turns_invalid_even_if_nothing_is_terminated() {
    let mut rig = Rig::new("", TOTAL);
    rig.open(MAIN);
    rig.confirm("qualifier 20");
    rig.wait(19_999);
    rig.expect("counter interrogation");
    assert!(rig.history("total").is_empty());
    rig.wait(1);
    assert_eq!([rig.history("total"), rig.history("device.rtu.online")], [["0 invalid"], ["1"]]);
    rig.wait(60_000);
    rig.answer("counter interrogation", &[]);
    rig.send(point(Cause::CYCLIC, 8, Float, 6.6, None));
    assert_eq!(rig.history("total"), ["0 invalid", "7"]);
    rig.wait(60_000);
    rig.answer("counter interrogation", &[]);
    rig.wait(3_600_000);
    rig.expect_nothing();
}

#[test]
fn counters_are_found_and_then_frozen_and_read_at_their_interval() {
    let mut rig = Rig::online(&format!("counter_freeze = true\n{TOTAL}"));
    for count in [5.0, 6.0] {
        rig.answer("qualifier 69", &[]);
        rig.answer("qualifier 5", &[point(Cause::COUNTER_INTERROGATION, 8, Counter, count, None)]);
        rig.wait(60_000);
    }
    assert_eq!(rig.history("total"), ["5", "6"]);
}

#[test]
fn a_station_that_falls_silent_behind_a_live_connection_is_lost_and_asked_again() {
    let mut rig = Rig::new("", &format!("poll = '1min'\n{DOOR}"));
    rig.connect(&[interrogated(1, Single, 1.0)]);
    rig.wait(70_000);
    rig.expect("qualifier 20");
    assert_eq!(rig.history("door"), ["1", "1 stale"]);
    rig.wait(10_000);
    rig.answer("qualifier 20", &[interrogated(1, Single, 1.0)]);
    assert_eq!([rig.history("door"), rig.history("device.rtu.online")], [["1", "1 stale", "1"], ["1", "0", "1"]]);
}

#[test]
fn a_bool_is_invalid_while_its_point_is_neither_on_nor_off() {
    let mut rig = Rig::new("", DOOR);
    rig.connect(&[2.0, 0.0, 1.0, 3.0, 2.0].map(|state| interrogated(1, Double, state)));
    rig.send(interrogated(1, Float, 1.0));
    assert_eq!(rig.history("door"), ["1", "1 invalid", "0", "0 invalid", "1", "1 invalid"]);
    assert!(rig.has_logged("point 1 is a float value, which the bool `door` cannot hold"));
}

#[test]
fn a_value_is_judged_against_its_range_and_nan_is_invalid() {
    let mut rig = Rig::new("", "[tags]\nlevel = { type = 'real', read = 'rtu/1', min = 0, max = 10 }");
    let float = |number| {
        let element = Element::Reading(Reading { value: Value::Float(number), flags: Flags(0) });
        Asdu::new(Cause::CYCLIC, CommonAddress(1), &Object { ioa: Ioa(1), element, time: None })
    };
    rig.connect(&[11.0, f32::NAN, 0.1].map(float));
    assert_eq!(rig.history("level"), ["11 out-of-range", "11 invalid", "0.1"]);
}

#[test]
fn only_a_valid_time_tag_is_kept() {
    let mut rig = Rig::new("", DOOR);
    rig.wait(500);
    rig.connect(&[point(Cause::STATION_INTERROGATION, 1, Single, 1.0, Some(7))]);
    let mut doubtful = event(1, false, 8).objects().next().unwrap();
    doubtful.time = Some(Time::new(EPOCH, &TimeZone::UTC, false));
    rig.send(Asdu::new(Cause::SPONTANEOUS, CommonAddress(1), &doubtful));
    let door = rig.ids.of("door");
    let times =
        rig.samples.iter().filter(|(tag, _)| *tag == door).map(|(_, sample)| (sample.time.0 - EPOCH.0) / 1_000_000);
    assert_eq!(times.collect::<Vec<_>>(), [7, 500]);
}

#[test]
fn events_that_come_again_after_a_reconnection_are_passed_on_once() {
    let mut rig = Rig::new("", DOOR);
    rig.connect(&[event(1, true, 1), event(1, false, 2)]);
    rig.close(MAIN);
    rig.connect(&[event(1, true, 1), event(1, false, 2), event(1, true, 3), interrogated(1, Single, 1.0)]);
    assert_eq!(rig.history("door"), ["0 invalid", "1", "0", "0 stale", "1"]);
}

#[test]
fn what_is_not_for_a_tag_is_skipped_and_counted() {
    let mut rig = Rig::new("", DOOR);
    let (mut test, mut stray) = (event(1, true, 1), event(1, true, 2));
    (test.is_test, stray.common_address) = (true, CommonAddress(9));
    let unknown = Frame::parse(&[0x68, 14, 0, 0, 0, 0, 99, 1, 3, 0, 1, 0, 1, 0, 0, 1]);
    let Ok(Frame::Information { asdu: unknown, .. }) = unknown else { unreachable!() };
    rig.connect(&[test, stray, unknown, event(2, true, 3), event(3, true, 4), interrogated(1, Single, 0.0)]);
    assert_eq!(rig.history("door"), ["0"]);
    let detail = rig.master.health()[0].detail.clone().unwrap();
    assert_eq!(detail, "127.0.0.1:1 in use; skipped 2 with no tag, 1 of unknown type, 1 from other stations");
}

#[test]
fn a_tag_that_a_reload_adds_during_an_outage_does_not_keep_logic_waiting() {
    let mut rig = Rig::new("", "");
    rig.close(MAIN);
    rig.reload("", DOOR);
    assert_eq!(rig.history("door"), ["0 invalid"]);
}
