use super::*;

pub(super) const TAGS: &str = "groups.main = { peers = ['127.0.0.1'] }
groups.backup = {}
[tags]
run = { type = 'bool', writable = true, command_ioa = 1 }
guarded = { type = 'bool', writable = true, command_ioa = 2, select = true }
state = { type = 'bool', writable = true, command_ioa = 3, command_type = 'double' }
close = { type = 'bool', writable = true, command_ioa = 4, command_off = 'open', command_pulse = 'long' }
open = { type = 'bool', writable = true }
raise = { type = 'bool', writable = true, command_ioa = 5, command_type = 'step', command_off = 'open' }
share = { type = 'real', writable = true, min = 0, max = 500, command_ioa = 6, command_type = 'normalised' }
volts = { type = 'real', writable = true, command_ioa = 7, command_type = 'scaled', ioa_scale = 0.1 }
level = { type = 'real', writable = true, command_ioa = 8 }
word = { type = 'int', writable = true, command_ioa = 9, command_type = 'bitstring' }
kept = { type = 'bool', writable = true, retain = true, command_ioa = 10 }
also = { type = 'bool', writable = true, command_ioa = 11, select = true }
";
const SELECT: &str = "2D 01 06 00 01 00 02 00 00 81";
const EXECUTE: &str = "2D 01 06 00 01 00 02 00 00 01";

fn command(type_id: u8, ioa: u8, element: &str) -> String {
    format!("{type_id:02X} 01 06 00 01 00 {ioa:02X} 00 00 {element}")
}

impl Rig {
    /// Sends a command and lets the gate take it. Returns what was written, and the replies' causes.
    fn command(&mut self, peer: usize, asdu: &str) -> String {
        self.send(peer, asdu);
        let (mut parts, tags) = (Vec::new(), self.tags.clone());
        for order in std::mem::take(&mut self.orders) {
            let name = |tag: TagId| &tags.get(tag).unwrap().name;
            parts.extend(order.writes.iter().map(|(tag, value)| format!("{}={value}", name(*tag))));
            parts.extend(order.pulse.map(|(tag, length)| format!("{}:{length:?}", name(tag))));
            self.outstation.handle_progress(&order, Progress::Confirmed);
            self.outstation.handle_progress(&order, Progress::Finished);
        }
        self.turn();
        parts.extend(self.drain(peer).iter().map(|reply| reply.split(['/', ' ']).nth(1).unwrap().to_owned()));
        parts.join(" ")
    }
}

#[test]
fn each_type_and_qualifier_writes_what_it_should() {
    let (mut rig, peer) = Rig::started(TAGS);
    for (type_id, ioa, element, outcome) in [
        (45, 1, "01", "run=1 7 10"),
        (45, 1, "0D", "run=1 7 10"),
        (45, 1, "05", "run=1 run:1s 7 10"),
        (45, 1, "09", "run=1 run:5s 7 10"),
        (45, 1, "04", "run=0 7 10"),
        (45, 10, "05", "7-"),
        (46, 3, "06", "state=1 7 10"),
        (46, 3, "01", "state=0 7 10"),
        (46, 3, "00", "7-"),
        (46, 3, "83", "7-"),
        (46, 4, "02", "close=1 open=0 close:5s 7 10"),
        (46, 4, "0D", "close=0 open=1 open:5s 7 10"),
        (47, 5, "02", "raise=1 open=0 raise:1s 7 10"),
        (47, 5, "03", "7-"),
        (48, 6, "00 40 00", "share=250 7 10"),
        (49, 7, "00 09 00", "volts=230.4 7 10"),
        (50, 8, "CD CC CC 3D 00", "level=0.1 7 10"),
        (51, 9, "01 00 00 80", "word=2147483649 7 10"),
        (45, 99, "01", "47-"),
        (46, 1, "02", "47-"),
        (45, 1, "01 00", "7-"),
    ] {
        assert_eq!(rig.command(peer, &command(type_id, ioa, element)), outcome, "{type_id} {ioa} {element}");
    }
}

#[test]
fn a_broadcast_a_test_or_two_objects_in_one_operate_nothing() {
    let (mut rig, peer) = Rig::started(TAGS);
    assert_eq!(rig.command(peer, "2D 01 06 00 FF FF 01 00 00 01"), "46-");
    rig.assert_noted("127.0.0.1:0 via IEC 104: unknown common address");
    assert_eq!(rig.command(peer, "2D 01 86 00 01 00 01 00 00 01"), "7T 10T");
    assert_eq!(rig.command(peer, "2D 02 06 00 01 00 01 00 00 01 01 00 00 01"), "7-");
    assert_eq!(rig.command(peer, "2D 01 86 00 01 00 02 00 00 81"), "7T");
    assert_eq!(rig.command(peer, EXECUTE), "7-");
}

#[test]
fn a_selection_allows_one_execute_within_ten_seconds() {
    let (mut rig, peer) = Rig::started(TAGS);
    assert_eq!(rig.command(peer, EXECUTE), "7-");
    for (wait, outcome) in [(9999, "guarded=1 7 10"), (10_000, "7-")] {
        assert_eq!(rig.command(peer, SELECT), "7");
        rig.reload(&format!("{TAGS}other = {{ type = 'bool' }}"));
        rig.pass(wait);
        assert_eq!(rig.command(peer, EXECUTE), outcome);
        assert_eq!(rig.command(peer, EXECUTE), "7-");
    }
}

#[test]
fn an_execute_that_does_not_match_is_refused_and_ends_the_selection() {
    let (mut rig, peer) = Rig::started(TAGS);
    let tagged = command(58, 2, "01 00 00 00 0B 25 01 1A");
    for other in [command(45, 2, "00"), command(45, 2, "0D"), command(45, 11, "01"), command(46, 2, "02"), tagged] {
        assert_eq!(rig.command(peer, SELECT), "7");
        assert!(["7-", "47-"].contains(&&*rig.command(peer, &other)), "{other}");
        assert_eq!(rig.command(peer, EXECUTE), "7-", "{other}");
    }
}

#[test]
fn a_selection_locks_others_out_and_belongs_to_its_connection() {
    let (mut rig, main) = Rig::started(TAGS);
    let [standby, backup] = [1, 2].map(|host| rig.connect(host));
    rig.start(backup);
    let cancel = "2D 01 08 00 01 00 02 00 00 81";
    assert_eq!(
        [(main, SELECT), (backup, SELECT), (backup, cancel)].map(|(peer, asdu)| rig.command(peer, asdu)),
        ["7", "7-", "9-"]
    );
    assert_eq!([(main, cancel), (main, EXECUTE)].map(|(peer, asdu)| rig.command(peer, asdu)), ["9", "7-"]);
    assert_eq!(
        [(main, SELECT), (backup, EXECUTE), (main, EXECUTE)].map(|(peer, asdu)| rig.command(peer, asdu)),
        ["7", "7-", "7-"]
    );

    assert_eq!(rig.command(main, SELECT), "7");
    rig.start(standby);
    assert_eq!([EXECUTE, SELECT].map(|asdu| rig.command(standby, asdu)), ["7-", "7"]);
    rig.hang_up(standby);
    assert_eq!(rig.command(backup, SELECT), "7");
    rig.reload(&TAGS.replace("guarded =", "another ="));
    assert_eq!(rig.command(backup, EXECUTE), "7-");
}

#[test]
fn a_select_by_a_group_that_is_locked_out_is_refused() {
    let (mut rig, main) = Rig::started(TAGS);
    let backup = rig.connect(2);
    rig.start(backup);
    *rig.journal.locked_out.lock() = Some("iec104.backup");
    assert_eq!([backup, main].map(|peer| rig.command(peer, SELECT)), ["7-", "7"]);
}

#[test]
fn a_time_tag_that_is_old_early_or_invalid_is_noted_and_not_executed() {
    let (mut rig, peer) = Rig::started(&format!("t3 = '1h'\n{TAGS}"));
    rig.pass(60_000);
    let mut sent_at = |time| rig.command(peer, &command(58, 1, &format!("01 {time} 0B 25 01 1A")));
    assert_eq!(["50 C3 00", "10 27 01"].map(&mut sent_at), ["run=1 7 10"; 2]);
    assert_eq!(["4F C3 00", "11 27 01", "00 00 81"].map(&mut sent_at), ["7-"; 3]);
    let notes = rig.journal.notes.lock();
    assert!(
        notes.len() == 3 && notes.iter().zip(["too old", "future", "invalid"]).all(|(note, part)| note.contains(part))
    );
}

#[test]
fn a_command_under_way_holds_up_nothing_but_another_to_its_point() {
    let (mut rig, peer) = Rig::started(TAGS);
    assert!(rig.ask(peer, &command(46, 4, "02")).is_empty());
    let slow = rig.orders.pop().unwrap();
    assert_eq!(rig.command(peer, &command(46, 4, "01")), "7-");
    assert_eq!(rig.command(peer, &command(45, 1, "01")), "run=1 7 10");
    rig.outstation.handle_progress(&slow, Progress::Refused);
    assert_eq!(rig.command(peer, &command(46, 4, "01")), "close=0 open=1 open:5s 7- 7 10");
}

#[test]
fn a_reply_is_not_given_to_a_connection_that_has_taken_over() {
    let (mut rig, main) = Rig::started(TAGS);
    let standby = rig.connect(1);
    rig.send(main, &command(45, 1, "01"));
    rig.start(standby);
    rig.outstation.handle_progress(&rig.orders[0], Progress::Confirmed);
    rig.turn();
    assert!(rig.drain(standby).is_empty() && rig.orders.len() == 1);
}

#[test]
fn a_commands_event_comes_between_its_confirmation_and_its_termination_unless_the_gate_is_slow() {
    let (mut rig, peer) = Rig::started("[tags]\nrun = { type = 'bool', writable = true, ioa = 1, command_ioa = 1 }");
    for (state, wait, expected) in [(1, 249, ["45/7", "30/3", "45/10"]), (0, 250, ["30/3", "45/7", "45/10"])] {
        rig.send(peer, &command(45, 1, &format!("0{state}")));
        rig.set("run", state.into());
        rig.pass(wait);
        let order = rig.orders.pop().unwrap();
        rig.outstation.handle_progress(&order, Progress::Confirmed);
        rig.outstation.handle_progress(&order, Progress::Finished);
        rig.turn();
        assert!(rig.drain(peer).iter().map(|words| words.split(' ').next().unwrap()).eq(expected));
    }
}
