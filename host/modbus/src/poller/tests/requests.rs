//! What is asked, and in which order.

use super::*;

#[test]
fn reads_are_merged_but_bridge_no_gap_and_split_no_value() {
    let reals: String = (0..63).map(|n| format!("r{n} = {{ type = 'real', read = 'a/hr/{}' }}\n", 2 * n)).collect();
    let mut rig = Rig::new(
        &(reals + "far = { type = 'int', read = 'a/hr/127' }\nbit = { type = 'bool', read = 'a/coil/65535' }"),
    );
    let requests = [rig.serve(), rig.serve(), rig.serve(), rig.serve()];
    assert_eq!(
        requests,
        [ReadCoils(65535, 1), ReadHoldingRegisters(0, 124), ReadHoldingRegisters(124, 2), ReadHoldingRegisters(127, 1)]
    );
}

#[test]
fn writes_go_first_but_an_output_that_never_rests_does_not_stop_the_polls() {
    let mut rig = Rig::new(&format!("{LEVEL}speed = {{ type = 'int', write = 'a/hr/9' }}"));
    let requests: Vec<_> =
        (1..=9).map(|speed| (rig.output("speed", speed.into(), Quality::GOOD), rig.serve()).1).collect();
    assert_eq!(requests[7..], [WriteSingleRegister(9, 8), ReadHoldingRegisters(0, 1)]);
}

#[test]
fn an_output_waits_for_its_writer_fails_safe_when_bad_and_is_refreshed() {
    let mut rig = Rig::new("valve = { type = 'int', write = 'a/hr/0', failsafe = 20, writable = true }");
    rig.output("valve", 5.0, Quality::WAITING);
    assert_eq!(rig.poller.next(rig.now), Step::Wait(None));
    rig.output("valve", 5.0, Quality::STALE);
    assert_eq!(rig.serve(), WriteSingleRegister(0, 20));
    assert_eq!((rig.serve(), rig.now.as_secs()), (WriteSingleRegister(0, 20), 10));
}

#[test]
fn bits_that_share_a_register_are_written_once_and_spare_their_neighbours() {
    let mut rig = Rig::new("x = { type = 'bool', write = 'a/hr/4.0' }\ny = { type = 'bool', write = 'a/hr/4.1' }");
    rig.output("x", 1.0, Quality::GOOD);
    rig.output("y", 1.0, Quality::GOOD);
    assert_eq!([rig.serve(), rig.serve()], [ReadHoldingRegisters(4, 1), WriteSingleRegister(4, 0x8003)]);
    rig.output("x", 0.0, Quality::GOOD);
    assert_eq!([rig.serve(), rig.serve()], [ReadHoldingRegisters(4, 1), WriteSingleRegister(4, 0x8002)]);
}

#[test]
fn two_outputs_that_exclude_each_other_never_overlap_on_a_link_that_falls_behind() {
    for seed in 0..200 {
        let (mut rig, mut random) = (Rig::new(COILS), fastrand::Rng::with_seed(seed));
        let (mut on, mut coils) = (0, [false; 2]);
        let mut write = |rig: &mut Rig| {
            let Step::Send { request: WriteSingleCoil(address, value), .. } = rig.poller.next(rig.now) else {
                return None;
            };
            rig.reply(Ok(Vec::new()));
            coils[usize::from(address)] = value;
            assert_ne!(coils, [true; 2], "seed {seed}");
            Some(coils)
        };
        for _ in 0..300 {
            rig.output(["x", "y"][on], 0.0, Quality::GOOD);
            on = random.usize(..2);
            rig.output(["x", "y"][on], 1.0, Quality::GOOD);
            (0..random.u8(..3)).for_each(|_| _ = write(&mut rig));
        }
        rig.output(["x", "y"][on], 0.0, Quality::GOOD);
        let backlog: Vec<_> = std::iter::from_fn(|| write(&mut rig)).collect();
        assert!(backlog.len() <= 16 && backlog.last() == Some(&[false; 2]), "seed {seed}");
    }
}

#[test]
fn an_output_that_never_rests_keeps_no_other_from_being_rewritten() {
    let mut rig = Rig::new(&[LEVEL, COILS, SPEED].concat());
    rig.output("x", 1.0, Quality::GOOD);
    let (answered, _) = rig.run(11, |_| false);
    assert_eq!(
        answered.iter().filter(|request| **request == WriteSingleCoil(0, true)).count(),
        2,
        "once, and one refresh"
    );
    rig.run(5, |_| true);
    rig.output("x", 0.0, Quality::GOOD);
    assert!(rig.run(3, |_| false).0.contains(&WriteSingleCoil(0, false)));
}

/// The requests of the next second, while nothing changes.
fn one_second(rig: &mut Rig) -> Vec<Request<'static>> {
    let end = rig.now + Duration::from_secs(1);
    std::iter::from_fn(|| Some(rig.serve()).filter(|_| rig.now < end)).collect()
}

#[test]
fn a_device_s_limits_bound_each_read() {
    let tags = "x = { type = 'int', read = 'a/hr/0' }\ny = { type = 'real', read = 'a/hr/3' }
        z = { type = 'real', read = 'a/hr/5' }\nfar = { type = 'int', read = 'a/hr/10' }";
    let mut rig = Rig::with("max_registers = 6\nmax_gap = 2", tags);
    let wanted = [ReadHoldingRegisters(0, 5), ReadHoldingRegisters(5, 2), ReadHoldingRegisters(10, 1)];
    assert_eq!([rig.serve(), rig.serve(), rig.serve()], wanted);
}

#[test]
fn a_tag_with_its_own_poll_rate_is_read_apart() {
    let mut rig = Rig::new(&format!("{LEVEL}hours = {{ type = 'int', read = 'a/hr/1', poll = '500ms' }}"));
    let requests = one_second(&mut rig);
    let count = |start| requests.iter().filter(|request| **request == ReadHoldingRegisters(start, 1)).count();
    assert_eq!([count(0), count(1)], [10, 2]);
}

#[test]
fn each_write_uses_the_function_that_the_device_takes() {
    let tags = format!("{SPEED}{COILS}flow = {{ type = 'real', write = 'a/hr/20' }}");
    let flow = || vec![0x42F6, 0xE979].into();
    let coils = || vec![WriteSingleCoil(0, true), WriteSingleCoil(1, true)];
    for (settings, registers, coils) in [
        ("", vec![WriteSingleRegister(9, 5), WriteMultipleRegisters(20, flow())], coils()),
        (
            "register_write = 6",
            vec![WriteSingleRegister(9, 5), WriteSingleRegister(20, 0x42F6), WriteSingleRegister(21, 0xE979)],
            coils(),
        ),
        (
            "register_write = 16\ncoil_write = 15",
            vec![WriteMultipleRegisters(9, vec![5].into()), WriteMultipleRegisters(20, flow())],
            vec![WriteMultipleCoils(0, vec![true, true].into())],
        ),
        (
            "register_write = 23",
            vec![ReadWriteMultipleRegisters(9, 1, 9, vec![5].into()), ReadWriteMultipleRegisters(20, 2, 20, flow())],
            coils(),
        ),
    ] {
        let mut rig = Rig::with(settings, &tags);
        for (tag, value) in [("speed", 5.0), ("flow", 123.456), ("x", 1.0), ("y", 1.0)] {
            rig.output(tag, value, Quality::GOOD);
        }
        assert_eq!(one_second(&mut rig), [registers, coils].concat(), "{settings}");
    }
}

#[test]
fn function_23_brings_a_poll_back_with_the_write() {
    let mut rig = Rig::with("register_write = 23", &[LEVEL, SPEED].concat());
    rig.serve();
    rig.output("speed", 5.0, Quality::GOOD);
    assert_eq!(rig.request().1, ReadWriteMultipleRegisters(0, 1, 9, vec![5].into()));
    assert_eq!(rig.reply(Ok(vec![77])).samples[0], (rig.ids.of("level"), 77.0, Quality::GOOD));
}

#[test]
fn a_device_s_mark_for_no_value_is_bad_before_any_scaling() {
    for (keys, marked, usable) in [
        ("format = 'i16', scale = 0.1, no_value = 0x8000", &[0x8000][..], &[0x8001][..]),
        ("format = 'i16', no_value = [32767, -32768]", &[0x8000], &[0x7FFE]),
        ("format = 'u32', no_value = 0xFFFFFFFF", &[0xFFFF, 0xFFFF], &[0, 0xFFFF]),
        ("format = 'i32', order = 'cdab', no_value = 0x80000000", &[0, 0x8000], &[0x8000, 0]),
        ("no_value = -999.9", &[0xC479, 0xF99A], &[0xC479, 0xF999]),
    ] {
        let mut rig = Rig::new(&format!("power = {{ type = 'real', read = 'a/hr/0', {keys} }}"));
        let [good, bad] = [usable, marked].map(|words| (rig.request(), rig.reply(Ok(words.to_vec()))).1.samples[0]);
        assert_eq!((good.2, bad.1, bad.2), (Quality::GOOD, good.1, Quality::INVALID), "{keys}");
    }
}

#[test]
fn nothing_comes_between_reading_a_register_back_and_writing_it() {
    let mut rig = Rig::new("x = { type = 'bool', write = 'a/hr/4.0' }\ny = { type = 'bool', write = 'b/hr/4.1' }");
    ["x", "y"].into_iter().for_each(|tag| rig.output(tag, 1.0, Quality::GOOD));
    let is_read = [(); 4].map(|()| matches!(rig.serve(), ReadHoldingRegisters(..)));
    assert_eq!(is_read, [true, false, true, false]);
}
