use super::*;

fn rig() -> Rig {
    Rig::new(&format!("standby = '{STANDBY}'"), "[tags]\ndoor = { type = 'bool', read = 'rtu/1' }")
}

fn door() -> [Asdu; 1] {
    [interrogated(1, PointKind::Single, 1.0)]
}

#[test]
fn the_main_path_has_a_head_start_and_no_more() {
    for (delay, chosen) in [(999, MAIN), (1000, STANDBY)] {
        let mut rig = rig();
        rig.open(STANDBY);
        rig.wait(delay);
        rig.open(MAIN);
        assert_eq!(rig.started(), Some(chosen));
    }
}

#[test]
fn a_frozen_main_path_is_left_after_t3_and_t1_and_not_taken_back() {
    let mut rig = rig();
    rig.connect(&door());
    rig.open(STANDBY);
    rig.frozen.push(MAIN);
    rig.wait(34_999);
    assert_eq!(rig.started(), Some(MAIN));
    rig.wait(1);
    rig.answer("qualifier 20", &door());
    rig.frozen.clear();
    rig.open(MAIN);
    rig.wait(3_600_000);
    assert_eq!((rig.started(), rig.peers.len()), (Some(STANDBY), 2));
    assert_eq!([rig.history("door"), rig.history("device.rtu.online")], [["1"], ["1"]]);
}

#[test]
fn points_turn_stale_if_the_standby_does_not_start_in_time() {
    let mut rig = rig();
    rig.connect(&door());
    rig.open(STANDBY);
    rig.frozen.push(STANDBY);
    rig.close(MAIN);
    rig.wait(9_999);
    assert_eq!(rig.history("door"), ["1"]);
    rig.wait(1);
    assert_eq!(rig.history("door"), ["1", "1 stale"]);
}

#[test]
fn logic_waits_until_both_paths_have_failed_or_the_timeout_has_passed() {
    for has_failed in [true, false] {
        let mut rig = rig();
        rig.close(MAIN);
        assert!(rig.samples.is_empty());
        if has_failed {
            rig.close(STANDBY)
        } else {
            rig.wait(10_000)
        }
        assert_eq!([rig.history("door"), rig.history("device.rtu.online")], [["0 invalid"], ["0"]]);
    }
}

#[test]
fn a_broken_frame_closes_the_connection_with_its_reason() {
    let mut rig = Rig::online("");
    rig.master.handle_frame(MAIN, &[0x68, 4, 1, 0, 0xFE, 0], rig.now);
    rig.settle();
    assert!(rig.peers.is_empty() && rig.has_logged("outside the window"));
}

/// Each event stays with the outstation until a later connection is sure that it has arrived.
#[test]
fn random_outages_and_switch_overs_lose_repeat_and_reorder_no_event() {
    for seed in 0..40 {
        let (mut random, mut rig) = (fastrand::Rng::with_seed(seed), rig());
        let mut count = 0;
        for _ in 0..60 {
            let address = [MAIN, STANDBY][random.usize(..2)];
            if rig.peers.contains_key(address) {
                rig.close(address)
            } else {
                rig.open(address)
            }
            rig.wait(random.u64(..2000));
            if rig.started().is_none() {
                rig.inbox.clear();
                continue;
            }
            let is_new = !std::mem::take(&mut rig.inbox).is_empty();
            let again = if is_new { random.u64(..=count.min(12)) } else { 0 };
            let end = count + random.u64(..6);
            (count - again..end).for_each(|number| rig.send(event(1, number % 2 == 0, number)));
            count = end;
        }
        let door = rig.ids.of("door");
        let good = rig.samples.iter().filter(|(tag, sample)| *tag == door && sample.quality.is_good());
        let numbers: Vec<u64> = good.map(|(_, sample)| (sample.time.0 - EPOCH.0) as u64 / 1_000_000).collect();
        assert_eq!(numbers, (0..count).collect::<Vec<_>>(), "seed {seed}");
    }
}
