use super::finite;
use crate::{State, Tick};

/// Moves towards a target at a limited rate. It starts from zero, and stands while the logic is held.
///
/// ```
/// # use bumpless_sdk::prelude::*;
/// let tick = Tick::after(Duration::from_secs(1));
/// let mut speed = Ramp::default();
/// let hertz = [15.0, 15.0, 0.0].map(|target| speed.update(&tick, target, 10.0, 5.0));
/// assert_eq!(hertz, [10.0, 15.0, 10.0]);
/// ```
#[derive(Clone, Copy, Debug, Default, State)]
pub struct Ramp {
    value: f64,
}

impl Ramp {
    /// Returns the value. `rise` and `fall` are units a second, whatever their sign: zero stands
    /// still, and `f64::INFINITY` jumps. A target that is not finite is ignored.
    pub fn update(&mut self, tick: &Tick, target: f64, rise: f64, fall: f64) -> f64 {
        if target.is_finite() {
            let seconds = tick.active().as_secs_f64();
            let reach = |rate: f64| if rate.is_infinite() { rate.abs() } else { finite(rate.abs() * seconds) };
            self.value = target.min(self.value + reach(rise)).max(self.value - reach(fall));
        }
        self.value
    }

    /// The value, as last returned.
    pub fn value(&self) -> f64 {
        self.value
    }

    /// Jumps to a value.
    pub fn reset(&mut self, value: f64) {
        self.value = finite(value);
    }
}
