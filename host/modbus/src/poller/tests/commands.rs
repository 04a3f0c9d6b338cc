//! What must never be written twice.

use super::*;

const DRIVE: &str = "command = { type = 'int', write = 'a/hr/7', once = true, failsafe = 3, initial = 3 }\n";
const LIMIT: &str = "limit = { type = 'int', read = 'a/hr/0', write = 'a/hr/0', writable = true }\n";

/// The writes that are tried within some seconds.
fn writes(rig: &mut Rig, seconds: u64, is_silent: bool) -> Vec<Request<'static>> {
    let (end, mut tried) = (rig.now + Duration::from_secs(seconds), Vec::new());
    while rig.now < end {
        let (_, request) = rig.request();
        rig.reply(if is_silent { Err(Failure::Timeout) } else { Ok(answer(&request)) });
        tried.extend(Some(request).filter(|request| !matches!(request, ReadHoldingRegisters(..))));
    }
    tried
}

fn command(rig: &mut Rig, tag: &str, value: f64) {
    rig.poller.handle_command(1, rig.ids.of(tag), value);
}

fn verdict(rig: &mut Rig) -> String {
    let verdicts = rig.poller.take_verdicts();
    assert_eq!(verdicts.len(), 1);
    verdicts[0].1.clone().map_or_else(|refusal| refusal.to_string(), |()| "done".into())
}

#[test]
fn a_one_shot_is_repeated_by_no_retry_refresh_reconnection_or_reload() {
    let mut rig = Rig::new(&[LEVEL, DRIVE].concat());
    [1.0, 2.0].into_iter().for_each(|code| rig.output("command", code, Quality::GOOD));
    assert_eq!(writes(&mut rig, 30, false), [WriteSingleRegister(7, 1), WriteSingleRegister(7, 2)]);
    rig.poller.handle_reconnection();
    rig.reload(&[LEVEL, &DRIVE.replace("command", "renamed")].concat());
    rig.output("renamed", 2.0, Quality::GOOD);
    rig.reload(&[LEVEL, DRIVE, COILS].concat());
    rig.output("command", 2.0, Quality::GOOD);
    assert_eq!(writes(&mut rig, 30, false), []);

    rig.output("command", 9.0, Quality::GOOD);
    assert_eq!(writes(&mut rig, 30, true), [WriteSingleRegister(7, 9)]);
    rig.output("command", 1.0, Quality::GOOD);
    assert_eq!(writes(&mut rig, 30, false), [], "a command that a lost device missed is not played to it");
}

#[test]
fn a_one_shot_s_fail_safe_value_is_tried_until_it_arrives_and_then_no_more() {
    let mut rig = Rig::new(&[LEVEL, DRIVE].concat());
    rig.output("command", 1.0, Quality::GOOD);
    writes(&mut rig, 1, false);
    writes(&mut rig, 10, true);
    rig.output("command", 1.0, Quality::STALE);
    writes(&mut rig, 10, true);
    assert_eq!(writes(&mut rig, 30, false), [WriteSingleRegister(7, 3)]);
    rig.poller.handle_stop(&[]);
    assert_eq!(rig.poller.next(rig.now), Step::Wait(None));
}

#[test]
fn a_stop_ends_a_one_shot_with_its_fail_safe_value_only_if_it_has_one() {
    let mut rig = Rig::new(&format!("{DRIVE}{LIMIT}reset = {{ type = 'int', write = 'a/hr/8', once = true }}"));
    ["command", "reset"].into_iter().for_each(|tag| rig.output(tag, 1.0, Quality::GOOD));
    writes(&mut rig, 1, false);
    rig.poller.handle_stop(&[]);
    assert_eq!((rig.serve(), rig.poller.next(rig.now)), (WriteSingleRegister(7, 3), Step::Wait(None)));
}

#[test]
fn a_pulse_rises_once_even_if_that_is_not_confirmed() {
    let mut rig =
        Rig::new(&format!("{LEVEL}trip = {{ type = 'bool', write = 'a/coil/0', writable = true, pulse = true }}"));
    [1.0, 0.0].into_iter().for_each(|value| rig.output("trip", value, Quality::GOOD));
    let tried = [writes(&mut rig, 10, true), writes(&mut rig, 30, false)].concat();
    assert_eq!(tried[0], WriteSingleCoil(0, true));
    assert!(tried.len() > 2 && tried[1..].iter().all(|request| *request == WriteSingleCoil(0, false)), "{tried:?}");
}

#[test]
fn an_operator_learns_what_became_of_a_command() {
    let mut rig = Rig::new(LIMIT);
    for (reply, wanted) in [
        (Ok(Vec::new()), "done"),
        (
            Err(Failure::Exception(ExceptionCode::IllegalDataValue)),
            "refused the command, writing hr/0 (reference 40001): exception 3",
        ),
        (Err(Failure::Timeout), "may or may not have carried it out"),
    ] {
        command(&mut rig, "limit", 5.0);
        assert_eq!(rig.request().1, WriteSingleRegister(0, 5));
        assert_eq!(rig.poller.take_verdicts(), []);
        rig.reply(reply);
        assert!(verdict(&mut rig).contains(wanted), "{wanted}");
        assert_eq!(writes(&mut rig, 30, false), []);
    }
    command(&mut rig, "limit", 70000.0);
    assert!(verdict(&mut rig).contains("does not fit"));
    writes(&mut rig, 10, true);
    command(&mut rig, "limit", 5.0);
    assert!(verdict(&mut rig).contains("was not sent, since device `a` is offline"));
}

#[test]
fn a_command_bit_is_not_sent_again_along_with_its_neighbour() {
    let tags = "run = { type = 'bool', write = 'a/hr/4.0' }\nreset = { type = 'bool', write = 'a/hr/4.1', writable = true, once = true }";
    let mut rig = Rig::with("bit_write = 'mask'", tags);
    command(&mut rig, "reset", 1.0);
    rig.output("run", 1.0, Quality::GOOD);
    assert_eq!([rig.serve(), rig.serve()], [MaskWriteRegister(4, !2, 2), MaskWriteRegister(4, !1, 1)]);
}

#[test]
fn a_command_to_a_held_output_is_written_once_and_undone_if_it_is_not_confirmed() {
    let mut rig = Rig::with("refresh = 0", &[LEVEL, COILS].concat());
    rig.output("x", 0.0, Quality::GOOD);
    writes(&mut rig, 1, false);
    command(&mut rig, "x", 1.0);
    assert_eq!(rig.request().1, WriteSingleCoil(0, true));
    rig.reply(Err(Failure::Timeout));
    assert!(verdict(&mut rig).contains("may or may not"));
    assert_eq!(writes(&mut rig, 5, false), [WriteSingleCoil(0, false)]);

    command(&mut rig, "x", 1.0);
    assert_eq!((rig.serve(), verdict(&mut rig)), (WriteSingleCoil(0, true), "done".into()));
    rig.output("x", 1.0, Quality::GOOD);
    assert_eq!(writes(&mut rig, 5, false), []);
    rig.poller.handle_reconnection();
    assert_eq!(writes(&mut rig, 5, false), [WriteSingleCoil(0, true)], "from now on it is held");
}
