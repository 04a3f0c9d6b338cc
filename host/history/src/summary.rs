//! The minimum, the mean and the maximum of a stretch of time.

use crate::piece::{Millis, Point, spans};

/// Only good values count.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Summary {
    /// Above `max` while there is no good value.
    pub(crate) min: f64,
    pub(crate) max: f64,
    /// Each value weighs as much as it lasted.
    pub(crate) mean: f64,
    /// How long the value was good.
    pub(crate) good: Millis,
}

impl Summary {
    pub(crate) const EMPTY: Self = Self { min: f64::MAX, max: f64::MIN, mean: 0.0, good: 0 };

    pub(crate) fn held(value: f64, good: Millis) -> Self {
        Self { min: value, max: value, mean: value, good }
    }

    pub(crate) fn of(points: &[Point], end: Millis) -> Self {
        let mut all = Self::EMPTY;
        for (point, until) in spans(points, end) {
            all.add(point.good().map_or(Self::EMPTY, |value| Self::held(value, until - point.time)));
        }
        all
    }

    pub(crate) fn add(&mut self, other: Self) {
        (self.min, self.max) = (self.min.min(other.min), self.max.max(other.max));
        self.good += other.good;
        if other.good > 0 {
            // A sum of values times milliseconds could overflow.
            let share = other.good as f64 / self.good as f64;
            self.mean = self.mean * (1.0 - share) + other.mean * share;
        }
    }

    /// The minimum, the mean and the maximum, if there was a good value.
    pub(crate) fn values(&self) -> Option<[f64; 3]> {
        let mean = if self.good > 0 { self.mean } else { self.min.midpoint(self.max) };
        (self.min <= self.max).then(|| [self.min, mean.clamp(self.min, self.max), self.max])
    }
}
