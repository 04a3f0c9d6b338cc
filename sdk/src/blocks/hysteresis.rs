use crate::State;

/// A two-point switch: on at one level, and off at another.
///
/// With `on_at` below `off_at` it switches on as the value falls, as a heater does.
///
/// ```
/// # use bumpless_sdk::prelude::*;
/// let mut heater = Hysteresis::default();
/// let on = [20.0, 19.0, 20.0, 21.0].map(|temperature| heater.update(temperature, 19.0, 21.0));
/// assert_eq!(on, [false, true, true, false]);
/// ```
#[derive(Clone, Copy, Debug, Default, State)]
pub struct Hysteresis {
    q: bool,
}

impl Hysteresis {
    /// Returns Q. Equal levels name no direction, so they give false, as does NaN.
    pub fn update(&mut self, value: f64, on_at: f64, off_at: f64) -> bool {
        let high = on_at > off_at && value > off_at && (self.q || value >= on_at);
        let low = on_at < off_at && value < off_at && (self.q || value <= on_at);
        self.q = high || low;
        self.q
    }

    /// Q, as last returned.
    pub fn q(&self) -> bool {
        self.q
    }
}
