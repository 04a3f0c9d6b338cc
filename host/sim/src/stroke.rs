//! Anything that takes time to go from one end position to the other.

use std::time::Duration;

/// How far a contactor, a breaker or a valve has moved from its rest position.
#[derive(Clone, Copy, Default)]
pub(crate) struct Stroke(f64);

impl Stroke {
    pub(crate) const END: Self = Self(1.0);

    pub(crate) fn advance(&mut self, step: Duration, outwards: bool, travel_time: Duration) {
        let part = step.div_duration_f64(travel_time);
        self.0 = (self.0 + if outwards { part } else { -part }).clamp(0.0, 1.0);
    }

    pub(crate) fn is_at_rest(self) -> bool {
        self.0 <= 0.0
    }

    pub(crate) fn is_at_end(self) -> bool {
        self.0 >= 1.0
    }
}
