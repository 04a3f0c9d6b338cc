use super::*;

#[test]
fn each_mistake_in_a_station_file_is_named() {
    let bool = "type = 'bool', writable = true";
    for (body, part) in [
        ("common_address = 65535", "from 1 to 65534"),
        ("t1 = '5s'\nt2 = '5s'", "`t2` is not below `t1`"),
        ("groups.a = {}\ngroups.b = {}", "nobody can be in `b`"),
        ("[tags]\na = { BOOL, ioa = 0 }", "from 1 to 16777215"),
        ("[tags]\na = { BOOL, ioa = 1 }\nb = { BOOL, ioa = 1 }", "two tags have the `ioa` 1"),
        ("[tags]\na = { BOOL, command_ioa = 1 }\nb = { BOOL, command_ioa = 1 }", "two tags have the `command_ioa` 1"),
        ("[tags]\na = { BOOL, ioa = 1, ioa_type = 'float' }", "can be `single` or `double`"),
        ("[tags]\na = { BOOL, ioa_group = 1 }", "does nothing without `ioa`"),
        ("[tags]\na = { BOOL, select = true }", "does nothing without `command_ioa`"),
        ("[tags]\na = { BOOL, ioa = 1, ioa_deadband = 1 }", "only for a measurand"),
        ("[tags]\na = { BOOL, ioa = 1, ioa_off = 'b' }", "unknown tag `b`"),
        ("[tags]\na = { BOOL, ioa = 1, ioa_off = 'a' }", "cannot be the other half"),
        ("[tags]\na = { type = 'bool', command_ioa = 1 }", "not `writable`"),
        ("[tags]\na = { BOOL, retain = true, command_ioa = 1, command_pulse = 'short' }", "remove its `retain`"),
        ("[tags]\na = { BOOL, command_ioa = 1, command_type = 'step' }", "needs two outputs"),
        ("[tags]\na = { type = 'real', ioa = 1, ioa_type = 'normalised' }", "only show -1 to 1"),
        ("[tags]\na = { type = 'int', ioa = 1, ioa_type = 'counter', ioa_group = 5 }", "from 1 to 4"),
        (
            "[tags]\na = { type = 'int', command_ioa = 1, command_type = 'bitstring', select = true }",
            "cannot be selected",
        ),
    ] {
        let (_, problems) = testing::plan(&format!("{SERVER}{}", body.replace("BOOL", bool)), &mut TagIds::default());
        assert!(problems.contains(part), "`{part}` is not in:\n{problems}");
    }
}

#[test]
fn w_and_t2_shrink_along_with_k_and_t1() {
    let link = |body| Rig::new(body).outstation.plan.link.clone();
    assert_eq!(link(""), LinkSettings::default());
    let tight = link("k = 3\nt1 = '3s'");
    assert_eq!((tight.w, tight.t2), (2, Duration::from_secs(2)));
}

#[test]
fn the_count_of_lost_events_makes_no_events_itself() {
    let rig = Rig::new("[tags]\nserver.iec104.default.connected.ioa = 1\nserver.iec104.default.lost.ioa = 2");
    assert!(rig.outstation.plan.points.iter().map(|point| point.is_spontaneous).eq([true, false]));
}
