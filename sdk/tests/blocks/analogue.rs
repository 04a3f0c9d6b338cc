use bumpless_sdk::harness::{hours, millis, minutes, seconds};
use bumpless_sdk::prelude::*;

use crate::{after_hold, restarted, second};

#[test]
fn a_limit_test_includes_its_ends_and_refuses_nan() {
    assert_eq!([0, 1, 2, 3].map(|value| limit_test(1, value, 2)), [false, true, true, false]);
    assert_eq!([0, 1, 2, 3, 4].map(|value| limit_test(3, value, 1)), [true, true, false, true, true]);
    assert!(!limit_test(1.0, f64::NAN, 2.0) && !limit_test(2.0, f64::NAN, 1.0));
}

#[test]
fn scaling_works_downwards_and_meets_its_ends_exactly() {
    assert_eq!([-5.0, 2.5, 15.0].map(|value| scale(value, (0.0, 10.0), (100.0, 0.0))), [100.0, 75.0, 0.0]);
    assert_eq!(scale(2.5, (10.0, 0.0), (0.0, 100.0)), 75.0);
    assert_eq!(scale(1.0, (0.0, 1.0), (-0.7, 0.1)), 0.1);
    assert_eq!(scale(9.0, (5.0, 5.0), (1.0, 2.0)), 1.0);
    assert_eq!(scale_unclamped(-5.0, (0.0, 10.0), (0.0, 100.0)), -50.0);
}

#[test]
fn hysteresis_switches_at_its_levels_and_remembers_between_them() {
    let mut fan = Hysteresis::default();
    assert_eq!(
        [29.9, 30.0, 25.1, 25.0, 29.9].map(|value| fan.update(value, 30.0, 25.0)),
        [false, true, true, false, false]
    );
    assert_eq!([0.0, 5.0, 9.0].map(|value| fan.update(value, 5.0, 5.0)), [false; 3]);
}

#[test]
fn a_ramp_stands_at_zero_rate_and_jumps_at_an_infinite_one() {
    let mut ramp = Ramp::default();
    assert_eq!(ramp.update(&second(), 9.0, 0.0, 1.0), 0.0);
    assert_eq!(ramp.update(&Tick::default(), 9.0, f64::INFINITY, 1.0), 9.0);
    assert_eq!(ramp.update(&second(), f64::NAN, 1.0, 1.0), 9.0);
    assert_eq!(ramp.update(&after_hold(hours(1)), -9.0, 1.0, 2.0), 7.0);
}

#[test]
fn a_low_pass_responds_alike_at_any_period() {
    for scans in [1, 10, 10_000] {
        let mut filter = LowPass::default();
        assert_eq!(filter.update(&Tick::default(), 50.0, seconds(5)), 50.0);
        for _ in 0..scans {
            filter.update(&Tick::after(seconds(10) / scans), 150.0, seconds(5));
        }
        assert!((filter.value() - 136.466_471_676).abs() < 1e-6, "{filter:?} after {scans} scans");
        assert_eq!(filter.update(&Tick::default(), 3.0, Duration::ZERO), 3.0);
    }
}

#[test]
fn a_totaliser_still_counts_a_trickle_on_top_of_a_large_total() {
    let mut litres = Totaliser::default();
    litres.update(&second(), 1e12, seconds(1));
    litres.update(&second(), 0.001, seconds(1));
    for _ in 0..100_000 {
        litres.update(&Tick::after(millis(10)), 0.001, seconds(1));
    }
    assert!((litres.total() - 1e12 - 1.0).abs() < 1e-3, "{litres:?}");
}

#[test]
fn a_totaliser_counts_neither_a_hold_nor_a_power_cut() {
    let mut litres = Totaliser::default();
    litres.update(&second(), 60.0, minutes(1));
    assert_eq!(litres.update(&after_hold(hours(1)), 60.0, minutes(1)), 1.0);
    assert_eq!(restarted(litres).update(&second(), 60.0, minutes(1)), 1.0);
}

#[test]
fn a_current_loop_fails_and_recovers_at_the_namur_levels() {
    let mut input = CurrentLoop::default();
    let values =
        [3.7, 8.0, 3.6, 3.7, 3.8, 20.9, 21.0, 20.6, 20.5].map(|current| input.update(current, (0.0, 100.0)).good());
    assert_eq!(values, [Some(0.0), Some(25.0), None, None, Some(0.0), Some(100.0), None, None, Some(100.0)]);
    assert_eq!(input.update(20.2, (0.0, 100.0)).quality, Quality::OUT_OF_RANGE);
}

#[test]
fn a_bad_current_is_not_taken_for_a_wire_break() {
    let mut input = CurrentLoop::default();
    input.update(12.0, (0.0, 100.0));
    assert_eq!(input.update(Signal::bad(0.0), (0.0, 100.0)), Signal::bad(50.0));
    assert!(!input.wire_break());
}
