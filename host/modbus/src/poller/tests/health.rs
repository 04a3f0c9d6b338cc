//! Devices that fail, in whole or in part.

use super::*;

#[test]
fn a_reply_that_does_not_match_gives_no_value_and_its_write_is_repeated() {
    let mut rig = Rig::new(LEVEL);
    rig.request();
    assert_eq!(rig.reply(Err(Failure::Mismatch)).samples, []);
    let mut rig = Rig::new(COILS);
    rig.output("x", 1.0, Quality::GOOD);
    rig.request();
    rig.reply(Err(Failure::Mismatch));
    assert_eq!(rig.serve(), WriteSingleCoil(0, true));
}

#[test]
fn a_device_that_returns_gets_its_latest_outputs_and_no_old_pulse() {
    let mut rig = Rig::new(&[LEVEL, COILS].concat());
    rig.serve();
    rig.request();
    assert_eq!(rig.reply(Err(Failure::Timeout)).samples, [], "it gets one more try");
    rig.request();
    let silence = Failure::Exception(ExceptionCode::GatewayTargetDevice);
    assert_eq!(rig.reply(Err(silence)).samples[0], (rig.ids.of("level"), 32768.0, Quality::STALE));

    rig.output("x", 1.0, Quality::GOOD);
    rig.output("y", 1.0, Quality::GOOD);
    rig.output("y", 0.0, Quality::GOOD);
    assert_eq!(
        [rig.serve(), rig.serve(), rig.serve()],
        [ReadHoldingRegisters(0, 1), WriteSingleCoil(1, false), WriteSingleCoil(0, true)]
    );
}

#[test]
fn an_output_is_blamed_only_while_its_device_answers() {
    let is_blamed = |rig: &Rig| rig.poller.health().any(|health| health.output_error.is_some());
    let mut rig = Rig::new(&[LEVEL, SPEED].concat());
    rig.run(1, |_| false);
    // The silence begins at a write.
    rig.run(30, |_| true);
    assert!(rig.poller.health().any(|health| health.online == Some(false)));
    assert!(!is_blamed(&rig));
    rig.run(60, |request| matches!(request, WriteSingleRegister(..)));
    assert!(is_blamed(&rig));
    rig.run(60, |_| false);
    assert!(!is_blamed(&rig));
}

#[test]
fn a_dead_unit_does_not_starve_a_live_one() {
    let mut rig = Rig::new(&format!("{LEVEL}other = {{ type = 'int', read = 'b/hr/0' }}"));
    let mut polls = 0;
    while rig.now < Duration::from_secs(100) {
        let (unit, request) = rig.request();
        rig.reply(if unit == 1 { Ok(answer(&request)) } else { Err(Failure::Timeout) });
        polls += u32::from(unit == 1);
    }
    assert!(polls > 750, "{polls} of 1000");
}

#[test]
fn inputs_turn_stale_although_the_device_still_answers_writes() {
    let mut rig = Rig::new(&[LEVEL, SPEED].concat());
    rig.run(1, |_| false);
    let (_, samples) = rig.run(3, |request| matches!(request, ReadHoldingRegisters(..)));
    assert_eq!(rig.qualities("level", &samples), [(true, Quality::STALE)]);
}

#[test]
fn a_device_that_ignores_all_reads_still_gets_its_outputs() {
    let mut rig = Rig::new(&[LEVEL, COILS].concat());
    let is_read = |request: &Request<'_>| matches!(request, ReadHoldingRegisters(..));
    rig.run(5, is_read);
    rig.output("x", 1.0, Quality::STALE);
    assert!(rig.run(5, is_read).0.contains(&WriteSingleCoil(0, false)));
}

#[test]
fn ranges_that_a_device_ignores_spoil_only_themselves() {
    let mut rig = Rig::new(&format!(
        "{LEVEL}gone = {{ type = 'int', read = 'a/hr/98' }}\nalso = {{ type = 'int', read = 'a/hr/100' }}"
    ));
    rig.run(1, |_| false);
    let (answered, samples) = rig.run(100, |request| matches!(request, ReadHoldingRegisters(98.., _)));
    for (tag, quality) in [
        ("level", Quality::GOOD),
        ("device.a.online", Quality::GOOD),
        ("gone", Quality::STALE),
        ("also", Quality::STALE),
    ] {
        assert_eq!(rig.qualities(tag, &samples), [(true, quality)], "{tag}");
    }
    assert!(answered.len() > 500);
    let (_, samples) = rig.run(5, |_| false);
    assert_eq!(rig.qualities("gone", &samples), [(true, Quality::GOOD)]);
}

#[test]
fn an_output_that_is_removed_while_its_device_is_lost_fails_safe_when_it_returns() {
    let mut rig = Rig::new(&[LEVEL, COILS].concat());
    rig.output("x", 1.0, Quality::GOOD);
    rig.run(5, |_| true);
    rig.reload(LEVEL);
    rig.run(20, |_| true);
    rig.reload(&format!("{LEVEL}z = {{ type = 'bool', write = 'a/coil/1' }}"));
    let (mut answered, _) = rig.run(20, |_| false);
    answered.retain(|request| !matches!(request, ReadHoldingRegisters(..)));
    assert_eq!(answered, [WriteSingleCoil(0, false)], "coil 1 has a new owner");
}

#[test]
fn a_stop_tries_a_lost_device_once_and_then_ends() {
    let mut rig = Rig::new(&[LEVEL, COILS].concat());
    (0..2).for_each(|_| drop((rig.request(), rig.reply(Err(Failure::Timeout)))));
    rig.poller.handle_stop(&[]);
    assert_eq!(rig.request(), (1, WriteSingleCoil(0, false)));
    assert!(matches!(&rig.reply(Err(Failure::Timeout)).news[..], [News::Unsafe(_)]));
    assert_eq!(rig.poller.next(rig.now), Step::Wait(None));
}

#[test]
fn a_write_that_a_device_ignores_spoils_only_itself() {
    let mut rig = Rig::new(&[LEVEL, COILS].concat());
    let is_first_coil = |request: &Request<'_>| matches!(request, WriteSingleCoil(0, _));
    rig.output("x", 1.0, Quality::GOOD);
    rig.output("y", 1.0, Quality::GOOD);
    assert!(rig.run(10, is_first_coil).0.contains(&WriteSingleCoil(1, true)));
    let (answered, samples) = rig.run(100, is_first_coil);
    assert_eq!(rig.qualities("device.a.online", &samples), [(true, Quality::GOOD)]);
    assert!(answered.len() > 700, "{}", answered.len());
    assert!(rig.run(15, |_| false).0.contains(&WriteSingleCoil(0, true)));
}

#[test]
fn many_dead_units_share_one_fifth_of_the_time() {
    let dead = |unit| {
        format!(
            "devices.d{unit} = {{ link = 'l', unit = {unit}, poll = '100ms' }}\ntags.t{unit} = {{ type = 'int', read = 'd{unit}/hr/0' }}\n"
        )
    };
    let body = "links.l = { protocol = 'modbus-tcp', address = '127.0.0.1:1' }\n".to_owned()
        + &(1..=7).map(dead).collect::<String>();
    let (mut rig, mut polls) = (Rig::default(), 0);
    rig.poller.handle_plan(&testing::link(&body, &mut rig.ids), &[]);
    while rig.now < Duration::from_secs(1000) {
        let (unit, request) = rig.request();
        rig.reply(if unit == 1 { Ok(answer(&request)) } else { Err(Failure::Timeout) });
        polls += u32::from(unit == 1);
    }
    assert!(polls > 7500, "{polls} of 10000");
}

#[test]
fn a_connection_is_doubted_when_all_its_units_fall_silent_and_not_for_one() {
    let mut rig = Rig::new(&format!("{LEVEL}other = {{ type = 'int', read = 'b/hr/0', poll = '1h' }}"));
    let mut doubts = |seconds, answers: fn(u8) -> bool| {
        let (end, mut doubts) = (rig.now + Duration::from_secs(seconds), 0);
        while rig.now < end {
            let (unit, request) = rig.request();
            doubts += u32::from(
                rig.reply(if answers(unit) { Ok(answer(&request)) } else { Err(Failure::Timeout) }).is_line_in_doubt,
            );
        }
        doubts
    };
    assert_eq!([doubts(1, |_| true), doubts(100, |unit| unit == 2), doubts(10, |_| true)], [0; 3]);
    assert!(doubts(4, |_| false) > 0);
}

#[test]
fn a_device_that_closes_after_each_reply_is_not_rewritten_without_end() {
    let (mut rig, mut writes) = (Rig::new(COILS), 0);
    rig.output("x", 1.0, Quality::GOOD);
    rig.serve();
    rig.poller.handle_reconnection();
    while rig.now < Duration::from_secs(10) {
        rig.request();
        rig.poller.handle_reconnection();
        rig.reply(Ok(Vec::new()));
        writes += 1;
    }
    assert_eq!(writes, 11, "once a second");
}

#[test]
fn neither_an_ignored_output_nor_a_dead_unit_s_commands_starve_a_live_unit() {
    let tags = ["other = { type = 'int', read = 'b/hr/0' }\n", SPEED].concat();
    for tags in [format!("{LEVEL}{tags}"), tags.replace("a/hr/9'", "a/hr/9', once = true")] {
        let (answered, _) = Rig::new(&tags).run(200, |request| matches!(request, WriteSingleRegister(..)));
        let per_unit = answered.len() / tags.matches("read").count();
        assert!(per_unit > 1400, "{per_unit} of 2000 with {tags}");
    }
}

#[test]
fn a_refused_write_is_tried_again_alone() {
    let mut rig = Rig::with("refresh = 0", COILS);
    ["x", "y"].into_iter().for_each(|tag| rig.output(tag, 1.0, Quality::GOOD));
    rig.serve();
    for _ in 0..3 {
        assert_eq!(rig.request().1, WriteSingleCoil(1, true));
        rig.reply(Err(Failure::Exception(ExceptionCode::ServerDeviceBusy)));
    }
    let troubles =
        |rig: &Rig| rig.poller.health().filter_map(Health::trouble).map(|trouble| trouble.name).collect::<Vec<_>>();
    assert_eq!(troubles(&rig), ["device.a.output"]);
    assert_eq!((rig.serve(), rig.poller.next(rig.now)), (WriteSingleCoil(1, true), Step::Wait(None)));
    assert!(troubles(&rig).is_empty());
}

#[test]
fn a_range_that_starts_to_fail_no_longer_rides_along_with_writes() {
    let mut rig = Rig::with("register_write = 23", &[LEVEL, SPEED].concat());
    rig.serve();
    rig.output("speed", 5.0, Quality::GOOD);
    while let (_, ReadHoldingRegisters(0, _) | ReadWriteMultipleRegisters(0, ..)) = rig.request() {
        rig.reply(Err(Failure::Exception(ExceptionCode::IllegalDataAddress)));
        assert!(rig.now < Duration::from_secs(2));
    }
}

#[test]
fn a_register_is_read_back_for_each_try_and_a_write_that_is_never_answered_ends() {
    let mut rig = Rig::new(&format!("{LEVEL}x = {{ type = 'bool', write = 'a/hr/4.0' }}"));
    rig.output("x", 1.0, Quality::GOOD);
    let (answered, _) = rig.run(100, |request| matches!(request, WriteSingleRegister(..)));
    let count = |start| answered.iter().filter(|request| **request == ReadHoldingRegisters(start, 1)).count();
    assert!(count(4) > 5 && count(0) > 600, "{} and {}", count(4), count(0));
}

#[test]
fn at_a_stop_the_unit_that_answered_last_goes_first() {
    let mut rig = Rig::new(&format!("{COILS}z = {{ type = 'bool', write = 'b/coil/0' }}"));
    rig.output("x", 1.0, Quality::GOOD);
    rig.serve();
    rig.poller.handle_stop(&[]);
    assert_eq!(rig.request().0, 1);
}
