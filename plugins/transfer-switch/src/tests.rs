//! Seeded property tests. The rules one by one are scenarios, in `tests/`.

use bumpless_sdk::harness::{Harness, millis, minutes, seconds};
use fastrand::Rng;

use super::*;

type Switch = Harness<TransferSwitch>;

fn random_switch(rng: &mut Rng) -> Switch {
    let mut switch = Switch::new().with_tags(&["start_timeout", "switch_timeout"]);
    let mut time = |limit| if rng.u8(..5) == 0 { Duration::ZERO } else { millis(rng.u64(..limit)) };
    let site = &mut switch.inputs;
    (site.start_delay, site.warm_up, site.dead_time) = (time(1000), time(1000), time(1500));
    (site.return_delay, site.cool_down) = (time(3000), time(3000));
    (site.start_timeout, site.switch_timeout) = (time(5000), time(3000));
    (site.mains_closed, site.generator_closed) = (rng.bool().into(), rng.bool().into());
    switch
}

/// Moves the plant on by a scan. One time in `calm`, each signal does something that it should not.
fn disturb(site: &mut Inputs, commands: [bool; 3], calm: u32, rng: &mut Rng) {
    let followers = [&mut site.mains_closed, &mut site.generator_closed, &mut site.generator_ok];
    for (signal, command) in followers.into_iter().zip(commands) {
        if rng.u32(..calm) == 0 {
            let quality = [Quality::GOOD, Quality::FORCED, Quality::STALE, Quality::INVALID][rng.usize(..4)];
            *signal = Signal { value: rng.bool(), quality };
        } else if rng.u8(..3) == 0 {
            *signal = command.into();
        }
    }
    if rng.u32(..calm.min(40)) == 0 {
        site.mains_ok = if rng.u8(..5) == 0 { Signal::bad(rng.bool()) } else { rng.bool().into() };
    }
    site.test ^= rng.u8(..100) == 0;
    site.reset = rng.u8(..20) == 0;
    site.emergency_stop = rng.u32(..if site.emergency_stop { 2 } else { calm * 5 }) == 0;
}

#[test]
fn the_sources_are_never_commanded_together_nor_without_the_dead_time() {
    let mut closings = [0; 2];
    for seed in 0..200 {
        let mut rng = Rng::with_seed(seed);
        let (mut switch, calm) = (random_switch(&mut rng), [2, 10, 50, 500][seed as usize % 4]);
        let (mut commands, mut open_since, mut may_adopt) = ([false; 3], [None; 2], true);
        for scan in 0..1500 {
            disturb(&mut switch.inputs, commands, calm, &mut rng);
            match rng.u16(..300) {
                0 => switch.swap(),
                1 => {
                    switch.restart();
                    (commands, open_since, may_adopt) = ([false; 3], [None; 2], true);
                }
                2 => {
                    switch.hold(millis(rng.u64(1..5000)));
                    open_since = [None; 2];
                }
                _ => {}
            }
            let elapsed = [Duration::ZERO, minutes(10), millis(rng.u64(..300))][rng.usize(..60).min(2)];
            let outputs = switch.scan_after(elapsed);
            let next = [outputs.close_mains, outputs.close_generator, outputs.start_generator];
            let (site, now) = (&switch.inputs, switch.now());
            let closed = [site.mains_closed.good(), site.generator_closed.good()];
            assert!(!(next[0] && next[1]), "seed {seed}, scan {scan}: both sources");
            assert!(!site.emergency_stop || next == [false; 3], "seed {seed}, scan {scan}: emergency stop");
            for (this, other) in [(0, 1), (1, 0)] {
                let is_open = closed[other] == Some(false) && !commands[other];
                open_since[other] = open_since[other].or(Some(now)).filter(|_| is_open);
                assert!(!(next[this] && closed[other] == Some(true)), "seed {seed}, scan {scan}: the other is closed");
                if next[this] && !commands[this] && !(may_adopt && closed[this] == Some(true)) {
                    let waited = open_since[other].is_some_and(|since| now - since >= site.dead_time);
                    assert!(waited, "seed {seed}, scan {scan}: no dead time");
                    closings[this] += 1;
                }
            }
            may_adopt &= !next[0] && !next[1] && closed.contains(&None);
            commands = next;
        }
    }
    assert!(closings.iter().all(|&count| count > 500), "too few transfers to prove anything: {closings:?}");
}

#[test]
fn after_any_history_a_mended_plant_ends_up_supplied() {
    for seed in 0..200 {
        let mut rng = Rng::with_seed(seed);
        let (mut switch, mut commands) = (random_switch(&mut rng), [false; 3]);
        let mains_ok = rng.bool();
        for scan in 0..700 {
            let site = &mut switch.inputs;
            if scan < 300 {
                disturb(site, commands, 10, &mut rng);
            } else {
                [site.mains_closed, site.generator_closed, site.generator_ok] = commands.map(Signal::new);
                (site.start_timeout, site.switch_timeout) = (seconds(5), seconds(1));
                (site.mains_ok, site.test, site.emergency_stop, site.reset) =
                    (mains_ok.into(), false, false, scan == 400);
            }
            let outputs = switch.scan();
            commands = [outputs.close_mains, outputs.close_generator, outputs.start_generator];
        }
        assert_eq!((commands, switch.outputs().cause), ([mains_ok, !mains_ok, !mains_ok], Cause::None), "seed {seed}");
    }
}

#[test]
fn a_timeout_of_zero_is_refused() {
    let mut switch = Switch::new();
    switch.inputs.switch_timeout = Duration::ZERO;
    assert!(switch.start().unwrap_err().starts_with("`switch_timeout` is zero"));
}
