use std::time::Duration;

use super::finite;
use crate::{State, Tick};

/// A first-order filter. It starts at its first input, and its response does not depend on the period.
///
/// ```
/// # use bumpless_sdk::prelude::*;
/// let time_constant = Duration::from_secs(5);
/// let mut level = LowPass::default();
/// level.update(&Tick::default(), 0.0, time_constant);
/// assert_eq!(level.update(&Tick::after(time_constant), 100.0, time_constant).round(), 63.0);
/// ```
#[derive(Clone, Copy, Debug, Default, State)]
pub struct LowPass {
    value: Option<f64>,
}

impl LowPass {
    /// Returns the filtered value. A zero time constant filters nothing. An input that is not finite is ignored.
    pub fn update(&mut self, tick: &Tick, input: f64, time_constant: Duration) -> f64 {
        if input.is_finite() {
            self.value = Some(match self.value {
                Some(value) if !time_constant.is_zero() => {
                    let left = (-tick.elapsed.div_duration_f64(time_constant)).exp();
                    finite(input + left * finite(value - input))
                }
                _ => input,
            });
        }
        self.value()
    }

    /// The value, as last returned.
    pub fn value(&self) -> f64 {
        self.value.unwrap_or(0.0)
    }

    /// Starts again from the next input.
    pub fn reset(&mut self) {
        self.value = None;
    }
}
