//! The PID in closed loop.

use std::collections::VecDeque;

use bumpless_sdk::harness::{hours, millis, seconds};
use bumpless_sdk::prelude::*;

use crate::{after_hold, second, swapped};

const PI: PidSettings = PidSettings::new(2.0).integral_time(seconds(20));
const PID: PidSettings = PI.derivative_time(seconds(1));

/// A heater: a lag of 20 s behind a dead time of 2 s, scanned every 100 ms.
#[derive(Clone)]
struct Plant {
    pid: Pid,
    temperature: f64,
    gain: f64,
    load: f64,
    pipe: VecDeque<f64>,
}

impl Plant {
    fn cold() -> Self {
        Self { pid: Pid::default(), temperature: 0.0, gain: 1.0, load: 0.0, pipe: [0.0; 20].into() }
    }

    fn settled() -> Self {
        let mut plant = Self::cold();
        plant.run(&PI, 40.0, 400);
        plant
    }

    fn scan(&mut self, settings: &PidSettings, setpoint: f64) -> f64 {
        let output = self.pid.update(&Tick::after(millis(100)), settings, setpoint, self.temperature);
        self.pipe.push_back(output);
        self.temperature += (self.gain * self.pipe.pop_front().unwrap() + self.load - self.temperature) * 0.1 / 20.0;
        output
    }

    /// The lowest and the highest temperature on the way.
    fn run(&mut self, settings: &PidSettings, setpoint: f64, seconds: u32) -> (f64, f64) {
        (0..seconds * 10).fold((f64::MAX, f64::MIN), |(low, high), _| {
            self.scan(settings, setpoint);
            (low.min(self.temperature), high.max(self.temperature))
        })
    }
}

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found} is not within {tolerance} of {expected}");
}

#[test]
fn the_terms_have_the_sizes_of_the_standard_form() {
    let settings = PI.derivative_time(seconds(3)).derivative_filter(Duration::ZERO).feed_forward(5.0);
    let mut pid = Pid::default();
    assert_eq!(pid.update(&Tick::default(), &settings, 20.0, 10.0), 20.0 + 5.0);
    assert_near(pid.update(&second(), &settings, 20.0, 11.0), 18.0 + 0.9 - 6.0 + 5.0, 1e-12);
}

#[test]
fn it_reaches_the_set_point_and_rejects_a_load() {
    for settings in [PI, PID] {
        let mut plant = Plant::cold();
        assert!(plant.run(&settings, 40.0, 200).1 < 41.0);
        assert_near(plant.temperature, 40.0, 0.01);
        plant.load = -25.0;
        plant.run(&settings, 40.0, 300);
        assert_near(plant.temperature, 40.0, 0.01);
        assert_near(plant.pid.output(), 65.0, 0.01);
    }
}

#[test]
fn proportional_action_alone_leaves_the_textbook_offset() {
    let mut plant = Plant::cold();
    plant.run(&PidSettings::new(3.0), 40.0, 200);
    assert_near(plant.temperature, 30.0, 0.01);
}

#[test]
fn direct_action_controls_a_cooler() {
    let mut plant = Plant { gain: -1.0, load: 70.0, ..Plant::cold() };
    plant.run(&PID.action(PidAction::Direct), 40.0, 400);
    assert_near(plant.temperature, 40.0, 0.01);
}

#[test]
fn an_hour_at_a_limit_winds_nothing_up() {
    for (out_of_reach, limit) in [(150.0, 100.0), (-50.0, 0.0)] {
        let mut plant = Plant::settled();
        plant.run(&PI, out_of_reach, 3600);
        assert_eq!(plant.pid.output(), limit);
        assert_ne!(plant.scan(&PI, 40.0), limit);
        plant.run(&PI, 40.0, 200);
        assert_near(plant.temperature, 40.0, 0.05);
    }
}

#[test]
fn a_lowered_limit_takes_the_integral_with_it() {
    let (mut plant, limited) = (Plant::settled(), PI.limits(0.0, 20.0));
    plant.run(&limited, 40.0, 300);
    assert!(plant.scan(&limited, 19.0) < 20.0);
}

#[test]
fn from_cold_the_output_leaves_a_raised_lower_limit_at_once() {
    assert!(Pid::default().update(&second(), &PI.limits(30.0, 50.0), 1.0, 0.0) > 30.0);
}

#[test]
fn a_set_point_step_gives_no_derivative_kick() {
    let mut plant = Plant::settled();
    assert_near(plant.scan(&PI.derivative_time(seconds(10)), 40.0), 40.0, 0.01);
    assert_near(plant.scan(&PI.derivative_time(seconds(10)), 45.0), 50.05, 0.01);
}

#[test]
fn the_filter_bounds_the_derivative_of_a_spike() {
    let (settings, mut pid) = (PidSettings::new(1.0).derivative_time(seconds(10)).limits(-1e6, 1e6), Pid::default());
    pid.update(&Tick::default(), &settings, 0.0, 0.0);
    assert_near(pid.update(&Tick::after(millis(1)), &settings, 0.0, 1.0), -11.0, 0.02);
}

#[test]
fn the_output_rests_inside_the_dead_band_and_has_no_step_at_its_edge() {
    let (mut pid, settings) = (Pid::default(), PI.dead_band(1.0));
    pid.track(&settings, 30.0);
    for measurement in [40.0, 39.0, 41.0, 40.5] {
        assert_eq!(pid.update(&second(), &settings, 40.0, measurement), 30.0);
    }
    assert_near(pid.update(&second(), &settings, 40.0, 38.99), 30.021, 1e-9);
}

#[test]
fn feed_forward_cancels_most_of_a_measured_load() {
    let dip = |feed_forward| {
        40.0 - Plant { load: -25.0, ..Plant::settled() }.run(&PI.feed_forward(feed_forward), 40.0, 200).0
    };
    assert!(dip(25.0) < dip(0.0) / 2.0, "{} against {}", dip(25.0), dip(0.0));
}

#[test]
fn leaving_manual_gives_no_bump_whatever_the_error() {
    let (mut plant, settings) = (Plant::settled(), PID.feed_forward(12.0));
    assert_eq!(plant.pid.track(&settings, 140.0), 100.0);
    plant.pid.track(&settings, 15.0);
    assert_eq!(plant.scan(&settings, 70.0), 15.0);
    assert_near(plant.scan(&settings, 70.0), 15.3, 0.01);
    plant.run(&settings, 70.0, 400);
    assert_near(plant.temperature, 70.0, 0.01);
}

#[test]
fn a_loop_that_takes_over_at_a_limit_stays_there_until_the_error_turns() {
    for (limit, far, near, past, then) in [(0.0, 70.0, 45.0, 39.0, 2.1), (100.0, 10.0, 35.0, 41.0, 97.9)] {
        let mut pid = Pid::default();
        pid.track(&PI, limit);
        for measurement in [far, far, near] {
            assert_eq!(pid.update(&second(), &PI, 40.0, measurement), limit);
        }
        assert_near(pid.update(&second(), &PI, 40.0, past), then, 1e-9);
    }
}

#[test]
fn retuning_in_mid_transient_gives_no_bump() {
    let mut plant = Plant::settled();
    plant.run(&PID, 55.0, 5);
    let untouched = plant.clone().scan(&PID, 55.0);
    for retuned in [
        PidSettings::new(6.0).integral_time(seconds(20)).derivative_time(seconds(1)),
        PidSettings::new(0.0),
        PID.integral_time(seconds(10)),
        PID.derivative_time(seconds(8)),
        PID.dead_band(5.0),
        PID.action(PidAction::Direct),
    ] {
        assert_near(plant.clone().scan(&retuned, 55.0), untouched, 0.3);
    }
}

#[test]
fn retuning_at_a_limit_winds_nothing_up() {
    let mut pid = Pid::default();
    assert_eq!(pid.update(&second(), &PidSettings::new(10.0), 100.0, 0.0), 100.0);
    assert_eq!(pid.update(&second(), &PidSettings::new(5.0), 100.0, 0.0), 100.0);
    assert_eq!(pid.update(&second(), &PidSettings::new(5.0), 100.0, 98.0), 10.0);
}

#[test]
fn a_swap_in_every_scan_changes_nothing() {
    let (mut steady, mut swapping) = (Plant::cold(), Plant::cold());
    for _ in 0..600 {
        swapping.pid = swapped(&swapping.pid);
        assert_eq!(swapping.scan(&PID, 40.0), steady.scan(&PID, 40.0));
    }
}

#[test]
fn a_hold_is_neither_integrated_nor_differentiated() {
    let mut pid = Pid::default();
    pid.update(&Tick::default(), &PID, 20.0, 15.0);
    assert_eq!(pid.update(&after_hold(hours(1)), &PID, 20.0, 10.0), 21.0);
}

#[test]
fn a_measurement_that_is_no_number_freezes_the_output() {
    let mut pid = Pid::default();
    let before = pid.update(&second(), &PID, 20.0, 10.0);
    assert_eq!([f64::NAN, 5.0].map(|measurement| pid.update(&second(), &PID, 20.0, measurement)), [before; 2]);
}
