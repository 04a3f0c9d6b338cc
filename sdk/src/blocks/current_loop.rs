use super::scale;
use crate::{Quality, Signal, State};

/// A 4 to 20 mA input, with the failure levels of NAMUR NE 43.
///
/// At or below 3.6 mA the wire is broken, until 3.8 mA. At or above 21 mA the loop is shorted or
/// the transmitter has failed, until 20.5 mA. Either makes the result bad, at its last good value.
///
/// ```
/// # use bumpless_sdk::prelude::*;
/// let mut level = CurrentLoop::default();
/// assert_eq!(level.update(12.0, (0.0, 500.0)).good(), Some(250.0));
/// assert_eq!(level.update(0.0, (0.0, 500.0)).good(), None);
/// assert!(level.wire_break());
/// ```
#[derive(Clone, Copy, Debug, Default, State)]
pub struct CurrentLoop {
    value: f64,
    wire_break: bool,
    over_current: bool,
}

impl CurrentLoop {
    /// Maps an `f64` or a `Signal<f64>` onto `span`, the values at 4 and at 20 mA. A sound current
    /// beyond those gives the span's end, flagged as out of range.
    pub fn update(&mut self, milliamps: impl Into<Signal<f64>>, span: (f64, f64)) -> Signal<f64> {
        let Signal { value: current, quality } = milliamps.into();
        let is_known = quality.is_good() && current.is_finite();
        if is_known {
            self.wire_break = current <= 3.6 || (self.wire_break && current < 3.8);
            self.over_current = current >= 21.0 || (self.over_current && current > 20.5);
        }
        if !is_known || self.wire_break || self.over_current {
            return Signal { value: self.value, quality: quality | Quality::INVALID };
        }
        self.value = scale(current, (4.0, 20.0), span);
        let range = if (4.0..=20.0).contains(&current) { Quality::GOOD } else { Quality::OUT_OF_RANGE };
        Signal { value: self.value, quality: quality | range }
    }

    /// The current is too low to be a measurement.
    pub fn wire_break(&self) -> bool {
        self.wire_break
    }

    /// The current is too high to be a measurement.
    pub fn over_current(&self) -> bool {
        self.over_current
    }
}
