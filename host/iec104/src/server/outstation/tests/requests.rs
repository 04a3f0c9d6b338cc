use super::*;

const TAGS: &str = "[tags]
flag = { type = 'bool', initial = true, ioa = 1, ioa_group = 2 }
breaker = { type = 'bool', ioa = 2, ioa_type = 'double' }
tap = { type = 'int', initial = -3, ioa = 3, ioa_type = 'step' }
word = { type = 'int', initial = 258, ioa = 4, ioa_type = 'bitstring' }
share = { type = 'real', initial = 125, min = 0, max = 500, ioa = 5, ioa_type = 'normalised' }
volts = { type = 'real', initial = 230.4, ioa = 6, ioa_type = 'scaled', ioa_scale = 0.1, ioa_group = 2 }
count = { type = 'int', initial = 70000, ioa = 7 }
delay = { type = 'duration', initial = '1.5s', ioa = 8 }
energy = { type = 'int', initial = 9, ioa = 9, ioa_type = 'counter', ioa_group = 1 }
water = { type = 'real', initial = 2.5, ioa = 10, ioa_type = 'counter', ioa_scale = 0.001 }
";

#[test]
fn an_interrogation_gives_all_but_counters_and_a_group_gives_its_own() {
    let (mut rig, peer) = Rig::started(TAGS);
    let station = [
        "100/7 qualifier 20",
        "1/20 1 = on",
        "3/20 2 = off",
        "5/20 3 = -3",
        "7/20 4 = 0x00000102",
        "9/20 5 = 0.25",
        "11/20 6 = 2304",
        "13/20 7 = 70000; 8 = 1.5",
        "100/10 qualifier 20",
    ];
    assert_eq!(rig.ask(peer, INTERROGATION), station);
    let group = ["100/7 qualifier 22", "1/22 1 = on", "11/22 6 = 2304", "100/10 qualifier 22"];
    assert_eq!(rig.ask(peer, "64 01 06 00 01 00 00 00 00 16"), group);
    assert_eq!(rig.ask(peer, "64 01 06 00 01 00 00 00 00 24"), ["100/7 qualifier 36", "100/10 qualifier 36"]);
}

#[test]
fn a_broadcast_is_answered_under_the_real_address_and_to_its_originator() {
    let (mut rig, peer) = Rig::started(&format!("common_address = 300\n{TAGS}"));
    rig.send(peer, "64 01 06 2A FF FF 00 00 00 14");
    let replies: Vec<_> = rig.receive(peer).iter().map(|asdu| (asdu.common_address.0, asdu.originator)).collect();
    assert_eq!(replies, [(300, 42); 9]);
}

#[test]
fn counters_are_read_live_but_for_once_after_a_freeze() {
    let (mut rig, peer) = Rig::started(TAGS);
    let request = |qualifier: u8| format!("65 01 06 00 01 00 00 00 00 {qualifier:02X}");
    assert_eq!(rig.ask(peer, &request(5)), ["101/7 qualifier 5", "15/37 9 = 9; 10 = 2500", "101/10 qualifier 5"]);
    rig.set("energy", 10.0);
    assert_eq!(rig.ask(peer, &request(0x41)), ["101/7 qualifier 65", "101/10 qualifier 65"]);
    rig.set("energy", 11.0);
    rig.set("water", 3.0);
    assert_eq!(rig.ask(peer, "65 01 86 00 01 00 00 00 00 01")[1], "15/38T 9 = 10");
    assert_eq!(rig.ask(peer, &request(5))[1], "15/37 9 = 10; 10 = 3000");
    assert_eq!(rig.ask(peer, &request(1))[1], "15/38 9 = 11");
    assert_eq!(rig.ask(peer, &request(0x85)), ["101/7- qualifier 133"]);
}

#[test]
fn a_read_gets_its_value_alone_and_a_test_its_mirror() {
    let (mut rig, peer) = Rig::started(TAGS);
    assert_eq!(rig.ask(peer, "66 01 05 00 01 00 07 00 00"), ["13/5 7 = 70000"]);
    assert_eq!(rig.ask(peer, "6B 01 06 00 01 00 00 00 00 07 00 78 00 00 0B 25 01 1A"), ["107/7 number 7 at 00:00.120"]);
}

#[test]
fn what_cannot_be_done_is_mirrored_once_with_its_cause() {
    let (mut rig, peer) = Rig::started(TAGS);
    for (request, reply) in [
        ("78 01 06 00 01 00 01 02 03 04", "120/44- "),
        ("01 01 03 00 01 00 01 00 00 01", "1/44- 1 = on"),
        ("64 01 03 00 01 00 00 00 00 14", "100/45- qualifier 20"),
        ("64 01 46 00 01 00 00 00 00 14", "100/45- qualifier 20"),
        ("66 01 06 00 01 00 07 00 00", "102/45- 7"),
        ("64 01 06 00 02 00 00 00 00 14", "100/46- qualifier 20"),
        ("66 01 05 00 FF FF 07 00 00", "102/46- 7"),
        ("64 01 06 00 01 00 01 00 00 14", "100/47- qualifier 20"),
        ("66 01 05 00 01 00 63 00 00", "102/47- 99"),
        ("64 01 06 00 01 00 00 00 00 25", "100/7- qualifier 37"),
        ("64 00 06 00 01 00", "100/7- "),
        ("64 01 08 00 01 00 00 00 00 14", "100/9- qualifier 20"),
        ("69 01 06 00 FF FF 00 00 00 01", "105/7- qualifier 1"),
    ] {
        assert_eq!(rig.ask(peer, request), [reply]);
    }
}

#[test]
fn a_large_interrogation_outlasts_a_reload_and_can_be_broken_off() {
    let tags =
        |first| (first..=5000).map(|ioa| format!("t{ioa} = {{ type = 'real', ioa = {ioa} }}\n")).collect::<String>();
    let (mut rig, peer) = Rig::started(&format!("[tags]\n{}", tags(1)));
    rig.send(peer, INTERROGATION);
    rig.reload(&format!("[tags]\n{}", tags(100)));
    let asdus = rig.receive(peer);
    let data = &asdus[1..asdus.len() - 1];
    assert!(data.iter().flat_map(Asdu::objects).map(|object| object.ioa.0).eq(1..=5000));
    assert_eq!((data.len(), words(asdus.last().unwrap())), (105, "100/10 qualifier 20".into()));

    rig.send(peer, INTERROGATION);
    let replies = rig.ask(peer, "64 01 08 00 01 00 00 00 00 14");
    assert_eq!((replies.len(), &*replies[12]), (13, "100/9 qualifier 20"));
}

#[test]
fn the_clock_is_set_only_where_that_is_allowed() {
    let request = |cause, minute| format!("67 01 {cause} 00 01 00 00 00 00  00 00 {minute} 0B 25 01 1A");
    let (mut rig, peer) = Rig::started("");
    assert_eq!(rig.ask(peer, &request("06", "00")), ["103/7 clock at 00:00.000"]);
    assert_eq!(rig.ask(peer, &request("06", "05")), ["103/7- clock at 05:00.000"]);
    rig.assert_noted("`clock_sync = true` would allow it");
    rig.reload("clock_sync = true");
    assert_eq!(rig.ask(peer, &request("86", "05")), ["103/7T clock at 05:00.000"]);
    assert_eq!(rig.ask(peer, &request("06", "85")), ["103/7- clock at 05:00.000 (invalid)"]);
    assert_eq!(rig.clock_set_to, None);
    assert_eq!(rig.ask(peer, &request("06", "05")), ["103/7 clock at 05:00.000"]);
    assert_eq!(rig.clock_set_to, Some(START.after(Duration::from_secs(300))));
    rig.assert_noted("moved by 5min");
}
