use super::{PidAction, PidSettings, finite};
use crate::{State, Tick};

/// A PID controller with anti-windup, and no bump on leaving manual, on retuning or through a swap.
///
/// In each scan call either [`update`](Self::update), for automatic, or [`track`](Self::track).
///
/// ```
/// # use bumpless_sdk::prelude::*;
/// let tick = Tick::after(Duration::from_secs(1));
/// let settings = PidSettings::new(2.0).integral_time(Duration::from_secs(10));
/// let (mut pid, mut temperature) = (Pid::default(), 20.0);
///
/// pid.track(&settings, 35.0);
/// assert_eq!(pid.update(&tick, &settings, 60.0, temperature), 35.0);
///
/// for _ in 0..300 {
///     let heat = pid.update(&tick, &settings, 60.0, temperature);
///     temperature += (20.0 + heat - temperature) / 10.0;
/// }
/// assert!((temperature - 60.0).abs() < 0.01);
/// ```
#[derive(Clone, Copy, Debug, Default, State)]
pub struct Pid {
    output: f64,
    /// In the output's units, so that a new integral time moves nothing. With none, it is the bias.
    integral: f64,
    /// The next automatic scan has to begin at `output`.
    tracking: bool,
    tuning: Option<Tuning>,
    #[state(volatile)]
    measurement: Option<f64>,
    /// The measurement's filtered change in a second.
    #[state(volatile)]
    slope: f64,
}

/// The settings whose change would make the output jump.
#[derive(Clone, Copy, Debug, Default, PartialEq, State)]
struct Tuning {
    /// Negative for direct action.
    gain: f64,
    derivative_seconds: f64,
    dead_band: f64,
}

impl Tuning {
    fn of(settings: &PidSettings) -> Self {
        let gain = bounded(settings.gain).abs();
        Self {
            gain: if settings.action == PidAction::Direct { -gain } else { gain },
            derivative_seconds: settings.derivative_time.as_secs_f64(),
            dead_band: bounded(settings.dead_band).abs(),
        }
    }

    fn proportional(&self, error: f64) -> f64 {
        self.gain * (error - error.clamp(-self.dead_band, self.dead_band))
    }

    fn derivative(&self, slope: f64) -> f64 {
        -self.gain * self.derivative_seconds * slope
    }
}

/// Far beyond any plant, yet small enough that no product here overflows.
fn bounded(value: f64) -> f64 {
    finite(value).clamp(-1e100, 1e100)
}

fn limits(settings: &PidSettings) -> (f64, f64) {
    let min = bounded(settings.limits.0);
    (min, bounded(settings.limits.1).max(min))
}

impl Pid {
    /// Runs one scan in automatic, and returns the output.
    /// While the set point or the measurement is not finite, the output stays where it is.
    pub fn update(&mut self, tick: &Tick, settings: &PidSettings, setpoint: f64, measurement: f64) -> f64 {
        if !setpoint.is_finite() || !measurement.is_finite() {
            return self.track(settings, self.output);
        }
        let earlier_slope = self.slope;
        self.differentiate(tick, settings, bounded(measurement));
        let (tuning, (min, max)) = (Tuning::of(settings), limits(settings));
        let (error, feed_forward) = (bounded(setpoint - measurement), bounded(settings.feed_forward));
        let sum = |tuning: Tuning, slope| tuning.proportional(error) + tuning.derivative(slope) + feed_forward;
        let terms = sum(tuning, self.slope);

        let earlier = self.tuning.replace(tuning);
        if std::mem::take(&mut self.tracking) {
            self.output = self.output.clamp(min, max);
            let integral = self.output - terms;
            // A limit hides an error that pushes against it. Cancelled, that error would lift the output off too soon.
            self.integral = bounded(match self.output {
                output if output <= min => integral.min(min - feed_forward),
                output if output >= max => integral.max(max - feed_forward),
                _ => integral,
            });
            return self.output;
        }
        match earlier {
            // From cold, the integral would otherwise have to climb to the output's range unseen.
            None if !settings.integral_time.is_zero() => self.integral = feed_forward.clamp(min, max) - feed_forward,
            Some(earlier) if earlier != tuning => {
                let [before, after] =
                    [sum(earlier, earlier_slope), terms].map(|terms| (self.integral + terms).clamp(min, max));
                if before != after {
                    self.integral = bounded(before - terms);
                }
            }
            _ => {}
        }
        if !settings.integral_time.is_zero() {
            let proportional = tuning.proportional(error);
            let step = proportional * tick.active().div_duration_f64(settings.integral_time);
            self.integrate(step, proportional, (min - feed_forward, max - feed_forward));
        }
        self.output = (self.integral + terms).clamp(min, max);
        self.output
    }

    /// Runs one scan in manual, or while something else drives the actuator. Returns `output`
    /// within the limits, and automatic goes on from there.
    pub fn track(&mut self, settings: &PidSettings, output: f64) -> f64 {
        let (min, max) = limits(settings);
        let output = if output.is_nan() { self.output } else { output };
        *self = Self { output: output.clamp(min, max), tracking: true, ..Self::default() };
        self.output
    }

    /// The output, as last returned.
    pub fn output(&self) -> f64 {
        self.output
    }

    /// Forgets everything, as at a cold start.
    pub fn reset(&mut self) {
        *self = Self::default();
    }

    fn differentiate(&mut self, tick: &Tick, settings: &PidSettings, measurement: f64) {
        let filter = settings.derivative_filter.unwrap_or(settings.derivative_time / 10).as_secs_f64();
        let span = filter + tick.elapsed.as_secs_f64();
        self.slope = match self.measurement.replace(measurement) {
            // What the measurement did during a hold says nothing of its slope now.
            _ if tick.resumed() || settings.derivative_time.is_zero() => 0.0,
            Some(earlier) if span > 0.0 => bounded((filter * self.slope + (measurement - earlier)) / span),
            _ => self.slope,
        };
    }

    /// The derivative has no say here, so that noise cannot pump the integral away from a limit.
    fn integrate(&mut self, step: f64, proportional: f64, (min, max): (f64, f64)) {
        // The integral moves until the output meets a limit, and no further.
        let (low, high) = (min - proportional, max - proportional);
        let integral = (self.integral + step).clamp(low.min(self.integral), high.max(self.integral));
        // If a limit has moved, the integral gives up what lies beyond it.
        self.integral = bounded(integral.clamp(low.min(min), high.max(max)));
    }
}
