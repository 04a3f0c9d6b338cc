use std::time::Duration;

use super::Ton;
use crate::{State, Tick};

/// Follows its input, either way, once that has been steady for a time. It starts false.
///
/// ```
/// # use bumpless_sdk::prelude::*;
/// let tick = Tick::after(Duration::from_millis(10));
/// let mut float = Debounce::default();
/// let q = [true, false, true, true, false].map(|input| float.update(&tick, input, Duration::from_millis(10)));
/// assert_eq!(q, [false, false, false, true, true]);
/// ```
#[derive(Clone, Copy, Debug, Default, State)]
pub struct Debounce {
    differs: Ton,
    q: bool,
}

impl Debounce {
    /// Returns Q. After the station has held the logic, the input must prove steady anew.
    pub fn update(&mut self, tick: &Tick, input: bool, time: Duration) -> bool {
        if tick.resumed() {
            self.differs.reset();
        }
        if self.differs.update(tick, input != self.q, time) {
            self.reset(input);
        }
        self.q
    }

    /// Q, as last returned.
    pub fn q(&self) -> bool {
        self.q
    }

    /// Sets Q at once, for example to the input in the first scan.
    pub fn reset(&mut self, q: bool) {
        *self = Self { differs: Ton::default(), q };
    }
}
