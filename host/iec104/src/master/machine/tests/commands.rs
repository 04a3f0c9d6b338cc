use super::*;

const TAGS: &str = "[tags]
lamp = { type = 'bool', write = 'rtu/1', writable = true }
breaker = { type = 'bool', write = 'rtu/2', writable = true, select = true }
limit = { type = 'real', write = 'rtu/3', writable = true }
";

#[track_caller]
fn refused(rig: &mut Rig, words: &str) {
    let verdicts = rig.verdicts();
    assert!(verdicts.len() == 1 && verdicts[0].contains(words), "{verdicts:?}");
}

#[test]
fn the_caller_hears_nothing_until_the_execute_is_confirmed() {
    let mut rig = Rig::online(TAGS);
    rig.command("breaker", 1.0);
    let selection = rig.confirm("(type 45), activation: 2 select on");
    rig.send(selection.mirror(Cause::CONFIRMATION, false));
    assert!(rig.verdicts().is_empty());
    rig.confirm("2 execute on");
    assert_eq!(rig.verdicts(), ["done"]);
}

#[test]
fn a_refused_selection_is_not_executed_even_without_the_negative_bit() {
    for (cause, is_negative, words) in [(7, true, "negative confirmation"), (47, false, "unknown object address")] {
        let mut rig = Rig::online(TAGS);
        rig.command("breaker", 1.0);
        let selection = rig.expect("select");
        rig.send(selection.mirror(Cause(cause), is_negative));
        refused(&mut rig, words);
        rig.expect_nothing();
    }
}

#[test]
fn a_late_confirmation_executes_nothing_and_confirms_no_other_command() {
    let mut rig = Rig::online(TAGS);
    rig.command("breaker", 1.0);
    rig.wait(10_000);
    refused(&mut rig, "it was not executed");
    rig.confirm("select on");
    rig.command("lamp", 1.0);
    rig.wait(10_000);
    refused(&mut rig, "it may have been executed");
    rig.command("lamp", 0.0);
    rig.confirm("1 execute on");
    let mut foreign = rig.expect("1 execute off").mirror(Cause::CONFIRMATION, false);
    foreign.originator = 5;
    rig.send(foreign);
    assert!(rig.verdicts().is_empty());
    rig.expect_nothing();
}

#[test]
fn a_command_that_a_lost_connection_cuts_off_is_not_sent_again() {
    let mut rig = Rig::online(TAGS);
    rig.command("lamp", 1.0);
    rig.command("limit", 1.0);
    rig.expect("1 execute on");
    rig.close(MAIN);
    let verdicts = rig.verdicts();
    assert!(verdicts[0].contains("may have been executed") && verdicts[1].contains("not executed"), "{verdicts:?}");
    rig.connect(&[]);
    rig.expect_nothing();
}

#[test]
fn a_command_behind_a_full_window_never_leaves_once_it_has_been_refused() {
    let mut rig = Rig::new("k = 1", &format!("timeout = '1s'\n{TAGS}"));
    rig.connect(&[]);
    rig.frozen.push(MAIN);
    rig.command("lamp", 1.0);
    rig.wait(1000);
    refused(&mut rig, "may have been executed");
    rig.command("limit", 1.0);
    rig.wait(1000);
    refused(&mut rig, "its turn did not come in time; it was not executed");
    rig.master.handle_frame(MAIN, &[0x68, 4, 1, 0, 4, 0], rig.now);
    assert!(rig.master.paths.has_room() && rig.master.advance(rig.now).octets.is_empty());
}

#[test]
fn the_next_command_waits_for_a_termination_unless_the_device_sends_none() {
    let mut rig = Rig::online(TAGS);
    (0..4).for_each(|count| rig.command("lamp", f64::from(count % 2)));
    let first = rig.confirm("off");
    rig.expect_nothing();
    rig.send(first.mirror(Cause::TERMINATION, false));
    rig.confirm("on");
    rig.wait(1999);
    rig.expect_nothing();
    rig.wait(1);
    rig.confirm("off");
    rig.confirm("on");
    assert_eq!(rig.verdicts(), ["done"; 4]);
}

#[test]
fn a_stop_withdraws_a_selection() {
    let mut rig = Rig::online(TAGS);
    rig.command("breaker", 1.0);
    rig.stop();
    rig.confirm("select on");
    rig.expect("deactivation: 2 select on");
    refused(&mut rig, "it was not executed");
    rig.expect_nothing();
    assert!(rig.master.is_finished());
}
