use super::*;

const GOOD: Quality = Quality::GOOD;
const PAIR: &str = "[tags]\nflag = { type = 'bool', ioa = 1 }\nlevel = { type = 'real', ioa = 2 }\n";
const TWO_GROUPS: &str = "groups.backup = {}\ngroups.main = { peers = ['127.0.0.1', '127.0.0.2'] }\n";

#[test]
fn changes_are_tagged_events_and_one_of_quality_alone_counts() {
    let (mut rig, peer) = Rig::started(PAIR);
    rig.pass(120);
    rig.change(&[("flag", 1.0, GOOD), ("flag", 0.0, GOOD), ("level", 0.0, Quality::STALE)]);
    assert_eq!(rig.drain(peer), ["30/3 1 = on at 00:00.120; 1 = off at 00:00.120", "36/3 2 = 0 (stale) at 00:00.120"]);
    rig.now.trusted = false;
    rig.set("flag", 1.0);
    assert_eq!(rig.drain(peer), ["30/3 1 = on at 00:00.120 (invalid)"]);
}

#[test]
fn a_dead_band_counts_from_the_last_event_and_hides_nothing_from_an_interrogation() {
    let (mut rig, peer) = Rig::started("[tags]\nlevel = { type = 'real', ioa = 2, ioa_deadband = 5 }");
    [2.0, 4.0, 6.0, 3.0].into_iter().for_each(|value| rig.set("level", value));
    assert_eq!(rig.drain(peer), ["36/3 2 = 6 at 00:00.000"]);
    assert_eq!(rig.ask(peer, INTERROGATION)[1], "13/20 2 = 3");
    rig.change(&[("level", 3.0, Quality::FORCED)]);
    assert_eq!(rig.drain(peer), ["36/3 2 = 3 (forced) at 00:00.000"]);
}

#[test]
fn a_double_point_shows_its_in_between_state_only_once_that_has_lasted() {
    let tags = "[tags]\nclosed = { type = 'bool', ioa = 1, ioa_off = 'open', ioa_transit = '3s' }\nopen = { type = 'bool', initial = true }";
    let (mut rig, peer) = Rig::started(tags);
    rig.set("open", 0.0);
    rig.pass(2999);
    assert_eq!(rig.ask(peer, INTERROGATION)[1], "3/20 1 = off");
    rig.set("closed", 1.0);
    rig.pass(1001);
    assert_eq!(rig.drain(peer), ["31/3 1 = on at 00:02.999"]);
    rig.set("closed", 0.0);
    rig.pass(1000);
    rig.reload(&format!("{tags}\nother = {{ type = 'bool', ioa = 2 }}"));
    rig.pass(1999);
    assert!(rig.drain(peer).is_empty());
    rig.pass(1);
    assert_eq!(rig.drain(peer), ["31/3 1 = in transit at 00:04.000"]);
    rig.change(&[("open", 0.0, Quality::STALE)]);
    assert_eq!(rig.drain(peer), ["31/3 1 = in transit (stale) at 00:07.000"]);
}

#[test]
fn two_contacts_that_move_in_one_scan_make_one_event() {
    let (mut rig, peer) = Rig::started(
        "[tags]\nclosed = { type = 'bool', ioa = 1, ioa_off = 'open' }\nopen = { type = 'bool', initial = true }",
    );
    rig.change(&[("closed", 1.0, GOOD), ("open", 0.0, GOOD)]);
    rig.set("open", 1.0);
    assert_eq!(rig.drain(peer), ["31/3 1 = on at 00:00.000", "31/3 1 = faulty at 00:00.000"]);
}

#[test]
fn cyclic_data_comes_on_time_and_does_not_pile_up() {
    let mut rig = Rig::new("[tags]\nlevel = { type = 'real', ioa = 2, ioa_cycle = '2s', ioa_spontaneous = false }");
    let peer = rig.connect(1);
    rig.pass(9000);
    rig.set("level", 4.0);
    assert_eq!(rig.start(peer), ["70/4 qualifier 0"]);
    rig.pass(999);
    assert!(rig.drain(peer).is_empty());
    rig.pass(2001);
    assert_eq!(rig.drain(peer), ["13/1 2 = 4"; 2]);
}

#[test]
fn what_was_not_acknowledged_comes_again_first_with_its_first_time() {
    let (mut rig, first) = Rig::started(PAIR);
    rig.set("level", 1.0);
    rig.drain(first);
    rig.set("level", 2.0);
    rig.pass(15_000);
    assert!(rig.peers[first].is_closed);
    rig.set("level", 3.0);
    let second = rig.connect(1);
    assert_eq!(rig.start(second), ["36/3 2 = 2 at 00:00.000; 2 = 3 at 00:15.000"]);
}

#[test]
fn a_standby_takes_over_and_groups_are_independent() {
    let (mut rig, main) = Rig::started(&format!("{TWO_GROUPS}{PAIR}"));
    let [standby, backup] = [2, 3].map(|host| rig.connect(host));
    assert_eq!(rig.start(backup), ["70/4 qualifier 0"]);
    rig.set("flag", 1.0);
    let event = ["30/3 1 = on at 00:00.000"];
    assert_eq!((rig.drain(backup), rig.drain(standby).len()), (event.map(String::from).into(), 0));
    assert_eq!(rig.start(standby), event);
    rig.set("flag", 0.0);
    assert_eq!(rig.drain(main), event);
    assert_eq!(rig.ask(standby, INTERROGATION).len(), 5);
    assert_eq!(rig.drain(backup), ["30/3 1 = off at 00:00.000"]);
    assert!(rig.ask(main, INTERROGATION).is_empty() && rig.peers[main].is_closed);
}

#[test]
fn measurands_never_push_out_status_events_and_losses_are_shown() {
    let mut rig = Rig::new(&format!("max_events = 4\n{PAIR}"));
    rig.set("flag", 1.0);
    (1..=10).for_each(|value| rig.set("level", value.into()));
    rig.set("flag", 0.0);
    assert_eq!(rig.outstation.summary().report().1, ["group default: not connected; 4 events queued, 8 lost"]);
    assert_eq!(rig.outstation.summary().troubles(rig.now.monotonic)[0].name, "iec104.overflow");
    let peer = rig.connect(1);
    let events = rig.start(peer).join(", ").replace(" at 00:00.000", "");
    assert_eq!(events, "70/4 qualifier 0, 30/3 1 = on, 36/3 2 = 9; 2 = 10, 30/3 1 = off");
    assert!(rig.outstation.summary().troubles(rig.now.monotonic).is_empty());

    rig.hang_up(peer);
    (1..=5).for_each(|count| rig.set("flag", (count % 2).into()));
    rig.set("level", 0.0);
    let peer = rig.connect(1);
    assert_eq!(rig.start(peer).concat().replace(" at 00:00.000", ""), "30/3 1 = off; 1 = on; 1 = off; 1 = on");
}

#[test]
fn a_gap_in_the_changes_is_a_trouble_for_a_while() {
    let mut rig = Rig::new(PAIR);
    rig.outstation.handle_changes(&[], true, rig.now);
    let troubles = |seconds| rig.outstation.summary().troubles(Duration::from_secs(seconds)).len();
    assert_eq!((troubles(59), troubles(60), &rig.outstation.summary().report().0["gaps"]), (1, 0, &1.into()));
}

#[test]
fn a_first_value_is_an_event_only_if_a_centre_may_have_seen_it_missing() {
    let device = "[links.l]\nprotocol = 'modbus-tcp'\naddress = '127.0.0.1:1'\n[devices.d]\nlink = 'l'\n";
    let tags =
        "[tags]\na = { type = 'bool', read = 'd/di/0', ioa = 1 }\nb = { type = 'bool', read = 'd/di/1', ioa = 2 }";
    let mut rig = Rig::new(&format!("{device}{tags}"));
    rig.set("a", 1.0);
    let peer = rig.connect(1);
    assert_eq!(rig.start(peer), ["70/4 qualifier 0"]);
    assert_eq!(rig.ask(peer, INTERROGATION)[1], "1/20 1 = on; 2 = off (invalid)");
    rig.set("b", 0.0);
    assert_eq!(rig.drain(peer), ["30/3 2 = off at 00:00.000"]);
}

#[test]
fn a_reload_reports_only_what_now_reads_otherwise_and_closes_only_who_may_not_stay() {
    let (mut rig, peer) = Rig::started(PAIR);
    let other = rig.connect(2);
    rig.reload(&format!("t3 = '1min'\n{PAIR}new = {{ type = 'int', initial = 7, ioa = 3 }}"));
    assert!(rig.drain(peer).is_empty() && !rig.peers[other].is_closed);
    rig.reload("peers = ['127.0.0.1']\n[tags]\nnew = { type = 'int', ioa = 2 }");
    assert_eq!(rig.drain(peer), ["36/3 2 = 7 at 00:00.000"]);
    let stranger = rig.connect(2);
    assert!(rig.peers[other].is_closed && rig.peers[stranger].is_closed && !rig.peers[peer].is_closed);
}

#[test]
fn a_full_group_loses_its_oldest_idle_connection() {
    let (mut rig, _) = Rig::started("max_connections = 3");
    (0..3).for_each(|_| _ = rig.connect(1));
    assert_eq!(rig.peers.iter().map(|peer| peer.is_closed).collect::<Vec<_>>(), [false, true, false, false]);
}

fn contacts(transit: &str) -> String {
    format!(
        "[tags]\nclosed = {{ type = 'bool', initial = true, ioa = 1, ioa_off = 'open', ioa_transit = '{transit}' }}
        open = {{ type = 'bool' }}"
    )
}

#[test]
fn two_contacts_that_move_together_show_no_state_between_any_two() {
    let states = ["in transit", "off", "on", "faulty"];
    for (from, to, is_reversed) in (0..32).map(|case| (case % 4, case / 4 % 4, case >= 16)) {
        let (mut rig, peer) = Rig::started(&contacts("0s"));
        let changes = |state: usize| [("closed", (state / 2) as f64, GOOD), ("open", (state % 2) as f64, GOOD)];
        rig.change(&changes(from));
        rig.drain(peer);
        let mut moves = changes(to);
        moves.rotate_left(is_reversed.into());
        rig.change(&moves);
        let wanted = (from != to).then(|| format!("31/3 1 = {} at 00:00.000", states[to]));
        assert_eq!(rig.drain(peer), Vec::from_iter(wanted), "from {from}");
    }
}

#[test]
fn a_transit_in_a_backlog_is_timed_by_its_source() {
    let (mut rig, peer) = Rig::started(&contacts("0s"));
    rig.backlog(&[("closed", 0.0, 1), ("closed", 1.0, 31), ("closed", 0.0, 32), ("closed", 1.0, 32)]);
    let events = "31/3 1 = in transit at 00:01.000; 1 = on at 00:31.000";
    assert_eq!(rig.drain(peer), [format!("{events}; 1 = in transit at 00:32.000; 1 = on at 00:32.000")]);
    let (mut rig, peer) = Rig::started(&contacts("30s"));
    rig.backlog(&[("closed", 0.0, 1), ("closed", 1.0, 31), ("closed", 0.0, 40), ("open", 1.0, 69)]);
    assert_eq!(rig.drain(peer), [format!("{events}; 1 = off at 01:09.000")]);
}

#[test]
fn a_devices_event_that_brings_only_its_time_is_passed_on() {
    let mut rig = Rig::new(
        "[links.l]\nprotocol = 'iec104'\naddress = '127.0.0.1:1'\n[devices.d]\nlink = 'l'\n[tags]
        closed = { type = 'bool', read = 'd/1', ioa = 1, ioa_off = 'open' }\nopen = { type = 'bool', read = 'd/2' }
        flag = { type = 'bool', read = 'd/3', ioa = 2 }\nown = { type = 'bool', ioa = 3 }",
    );
    rig.change(&[("closed", 1.0, GOOD), ("open", 0.0, GOOD), ("flag", 0.0, GOOD)]);
    rig.backlog(&[("flag", 0.0, 1), ("flag", 0.0, 1), ("open", 0.0, 2), ("closed", 1.0, 3), ("own", 0.0, 4)]);
    let peer = rig.connect(1);
    assert_eq!(rig.start(peer)[1..], ["30/3 2 = off at 00:01.000", "31/3 1 = on at 00:03.000"]);
}

#[test]
fn stored_events_that_are_read_late_go_first_or_count_as_lost() {
    let mut before = Rig::new(&format!("{TWO_GROUPS}{PAIR}"));
    before.set("level", 1.0);
    let (mut rig, main) = Rig::started(&format!("{TWO_GROUPS}{PAIR}"));
    rig.change(&[("flag", 1.0, GOOD), ("level", 2.0, GOOD)]);
    rig.outstation.recover(before.outstation.take_unstored(true));
    let backup = rig.connect(3);
    let events = [rig.drain(main), rig.start(backup)].map(|events| events.join(", ").replace(" at 00:00.000", ""));
    assert_eq!(events, ["30/3 1 = on, 36/3 2 = 2", "70/4 qualifier 0, 36/3 2 = 1, 30/3 1 = on, 36/3 2 = 2"]);
    assert!(rig.outstation.summary().report().1.iter().any(|line| line.contains("main") && line.ends_with("1 lost")));
}
