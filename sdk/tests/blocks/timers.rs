use bumpless_sdk::harness::{hours, millis, seconds};
use bumpless_sdk::prelude::*;

use crate::{after_hold, restarted, second, trace};

#[test]
fn ton_starts_over_when_its_input_drops() {
    let mut ton = Ton::default();
    assert_eq!(trace("###_#####_", |input| ton.update(&second(), input, seconds(3))), "_______##_");
}

#[test]
fn tof_starts_over_when_its_input_returns() {
    let mut tof = Tof::default();
    assert_eq!(trace("__#__#_____", |input| tof.update(&second(), input, seconds(3))), "__#######__");
    assert_eq!(tof.elapsed(), seconds(3));
}

#[test]
fn tp_is_not_retriggered_while_it_runs() {
    let mut tp = Tp::default();
    assert_eq!(trace("#_#__######_#", |input| tp.update(&second(), input, seconds(3))), "###__###____#");
}

#[test]
fn tp_ignores_an_edge_in_the_scan_that_ends_it() {
    let mut tp = Tp::default();
    assert_eq!(trace("#_##_#", |input| tp.update(&second(), input, seconds(2))), "##___#");
}

#[test]
fn elapsed_time_stops_at_the_preset_and_clears_with_the_input() {
    let (mut ton, mut tp) = (Ton::default(), Tp::default());
    let times = [true, true, true, true, false].map(|input| {
        ton.update(&second(), input, millis(1500));
        tp.update(&second(), input, millis(1500));
        assert_eq!(ton.elapsed(), tp.elapsed());
        ton.elapsed().as_millis()
    });
    assert_eq!(times, [0, 1000, 1500, 1500, 0]);
}

#[test]
fn a_zero_preset_means_no_delay_and_no_pulse() {
    let (mut ton, mut tof, mut tp, mut rto) = <(Ton, Tof, Tp, Rto)>::default();
    assert_eq!(trace("_##_", |input| ton.update(&second(), input, Duration::ZERO)), "_##_");
    assert_eq!(trace("_##_", |input| tof.update(&second(), input, Duration::ZERO)), "_##_");
    assert_eq!(trace("_##_", |input| tp.update(&second(), input, Duration::ZERO)), "____");
    assert_eq!(trace("_##_", |input| rto.update(&second(), input, false, Duration::ZERO)), "_###");
}

#[test]
fn a_preset_changed_in_mid_run_counts_at_once_but_revives_nothing() {
    let (mut ton, mut tof, mut tp) = <(Ton, Tof, Tp)>::default();
    tof.update(&second(), true, seconds(2));
    let q = [2, 2, 9, 9, 1, 9].map(seconds).map(|preset| {
        let q = ton.update(&second(), true, preset);
        assert_eq!((tof.update(&second(), false, preset), tp.update(&second(), true, preset)), (!q, !q));
        q
    });
    assert_eq!(q, [false, false, false, false, true, true]);
}

#[test]
fn time_before_the_edge_is_not_counted() {
    assert!(!Ton::default().update(&Tick::after(hours(1)), true, seconds(1)));
}

#[test]
fn a_reset_pulse_needs_a_new_edge() {
    let mut tp = Tp::default();
    tp.update(&second(), true, seconds(9));
    tp.reset();
    assert_eq!(trace("#_#", |input| tp.update(&second(), input, seconds(9))), "__#");
}

#[test]
fn rto_keeps_its_time_through_pauses_and_a_restart() {
    let mut rto = Rto::default();
    assert_eq!(trace("##___#", |input| rto.update(&second(), input, false, seconds(4))), "______");
    let mut rto = restarted(rto);
    assert_eq!(trace("###_", |input| rto.update(&second(), input, false, seconds(4))), "__##");
    assert!(!rto.update(&second(), true, true, seconds(4)));
    assert_eq!(rto.elapsed(), Duration::ZERO);
}

#[test]
fn a_hold_counts_for_a_timer_but_not_for_an_hour_meter() {
    let (mut ton, mut meter) = <(Ton, RunTime)>::default();
    for tick in [second(), after_hold(hours(1))] {
        ton.update(&tick, true, hours(1));
        meter.update(&tick, true);
    }
    assert_eq!((ton.q(), meter.total()), (true, seconds(1)));
}

#[test]
fn debounce_ignores_short_pulses_and_short_gaps() {
    let mut contact = Debounce::default();
    assert_eq!(trace("##_###__#___", |input| contact.update(&second(), input, seconds(2))), "_____######_");
}

#[test]
fn debounce_does_not_take_a_hold_for_steadiness() {
    let mut contact = Debounce::default();
    contact.update(&second(), true, seconds(2));
    assert!(!contact.update(&after_hold(hours(1)), true, seconds(2)));
}

#[test]
fn blink_begins_lit_each_time_it_is_enabled() {
    let mut lamp = Blink::default();
    assert_eq!(trace("######_###", |input| lamp.update(&second(), input, seconds(2), seconds(1))), "##_##__##_");
    assert_eq!(trace("###", |input| lamp.update(&second(), input, seconds(2), Duration::ZERO)), "###");
    assert_eq!(trace("###", |input| lamp.update(&second(), input, Duration::ZERO, Duration::ZERO)), "___");
}

#[test]
fn blink_does_not_drift_against_an_awkward_period() {
    let (mut lamp, mut flash) = <(Blink, RTrig)>::default();
    let tick = Tick::after(millis(300));
    assert_eq!((0..12_000).filter(|_| flash.update(lamp.update(&tick, true, millis(500), millis(500)))).count(), 3600);
}
