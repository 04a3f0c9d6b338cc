//! Outstations that refuse, drop out, or answer in an awkward order.

use PointKind::{Counter, Single};

use super::*;

const DOOR: &str = "[tags]\ndoor = { type = 'bool', read = 'rtu/1' }\n";
const TOTAL: &str = "[tags]\ntotal = { type = 'int', read = 'rtu/8' }\n";

impl Rig {
    #[track_caller]
    fn refuse(&mut self, words: &str, cause: Cause) {
        let request = self.expect(words);
        self.send(request.mirror(cause, true));
    }
}

#[test]
fn an_event_that_the_interrogation_has_overtaken_still_brings_its_time() {
    let mut rig = Rig::new("", DOOR);
    rig.wait(500);
    rig.connect(&[interrogated(1, Single, 1.0)]);
    [7, 8].into_iter().for_each(|time| rig.send(event(1, true, time)));
    assert_eq!(rig.history("door"), ["1", "1"]);
    assert_eq!(rig.samples.last().unwrap().1.time, EPOCH.after(Duration::from_millis(7)));
}

#[test]
fn repeats_are_known_after_the_interrogation_too_but_not_for_ever() {
    for (delay, passed_on) in [(10_000, &[][..]), (10_001, &["0", "1"])] {
        let (mut rig, events) = (Rig::new("", DOOR), [event(1, false, 1), event(1, true, 2)]);
        rig.connect(&events);
        rig.close(MAIN);
        rig.connect(&[interrogated(1, Single, 1.0)]);
        rig.samples.clear();
        rig.wait(delay);
        events.into_iter().for_each(|event| rig.send(event));
        assert_eq!(rig.history("door"), passed_on);
    }
}

#[test]
fn one_refused_poll_is_borne_and_a_second_loses_the_device() {
    let mut rig = Rig::new("", &format!("poll = '10s'\n{DOOR}"));
    rig.connect(&[interrogated(1, Single, 1.0)]);
    for (is_refused, samples) in [(true, 1), (false, 1), (true, 1), (true, 2), (true, 2), (false, 3)] {
        rig.wait(10_000);
        if is_refused {
            rig.refuse("qualifier 20", Cause::CONFIRMATION);
        } else {
            rig.answer("qualifier 20", &[interrogated(1, Single, 1.0)]);
        }
        assert_eq!(rig.history("door"), ["1", "1 stale", "1"][..samples]);
        assert_eq!(rig.history("device.rtu.online"), ["1", "0", "1"][..samples]);
    }
}

#[test]
fn a_point_that_polls_no_longer_bring_turns_stale_and_one_that_they_never_did_does_not() {
    let mut rig = Rig::new("", &format!("poll = '10s'\n{DOOR}bell = {{ type = 'bool', read = 'rtu/2' }}"));
    rig.connect(&[interrogated(1, Single, 1.0), event(2, true, 1)]);
    for history in [&["1"][..], &["1", "1 stale"]] {
        rig.wait(10_000);
        rig.answer("qualifier 20", &[]);
        assert_eq!(rig.history("door"), history);
    }
    assert_eq!(rig.history("bell").last().unwrap(), "1");
    assert!(rig.has_logged("no longer bring points such as `door`"));
}

#[test]
fn paths_that_start_and_drop_in_turn_keep_nothing_good() {
    for (data, online) in [(None, &["1", "0"][..]), (Some(interrogated(2, Single, 1.0)), &["1"])] {
        let mut rig = Rig::new(&format!("standby = '{STANDBY}'"), DOOR);
        rig.connect(&[interrogated(1, Single, 1.0)]);
        rig.open(STANDBY);
        for address in [MAIN, STANDBY].repeat(3) {
            rig.close(address);
            rig.open(address);
            rig.confirm("qualifier 20");
            data.iter().for_each(|asdu| rig.send(asdu.clone()));
            rig.wait(2000);
        }
        assert_eq!(rig.history("door"), ["1", "1 stale"]);
        assert_eq!(rig.history("device.rtu.online"), online);
    }
}

#[test]
fn refused_counters_are_asked_for_again_and_turn_stale_if_that_goes_on() {
    let mut rig = Rig::online(TOTAL);
    rig.refuse("counter interrogation", Cause::CONFIRMATION);
    rig.wait(60_000);
    rig.answer("counter interrogation", &[point(Cause::COUNTER_INTERROGATION, 8, Counter, 5.0, None)]);
    for _ in 0..2 {
        assert_eq!(rig.history("total"), ["0 invalid", "5"]);
        rig.wait(60_000);
        rig.refuse("counter interrogation", Cause::CONFIRMATION);
    }
    assert_eq!(rig.history("total"), ["0 invalid", "5", "5 stale"]);
}

#[test]
fn an_outstation_that_knows_no_counter_interrogation_is_not_asked_again() {
    let mut rig = Rig::online(TOTAL);
    rig.refuse("counter interrogation", Cause::UNKNOWN_TYPE);
    rig.wait(3_600_000);
    rig.expect_nothing();
}

#[test]
fn a_stop_still_takes_events_and_spoils_nothing() {
    let mut rig = Rig::new("", DOOR);
    rig.connect(&[interrogated(1, Single, 1.0)]);
    rig.stop();
    rig.send(event(1, false, 1));
    rig.close(MAIN);
    assert_eq!(rig.history("door"), ["1", "0"]);
}
