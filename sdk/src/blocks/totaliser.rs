use std::time::Duration;

use super::finite;
use crate::{State, Tick};

/// Adds up a rate, such as a flow. Mark it `#[state(retain)]` to keep its total through a power cut.
///
/// Each rate counts until the next scan. Time for which the station held the logic is not counted.
///
/// ```
/// # use bumpless_sdk::prelude::*;
/// let minute = Duration::from_secs(60);
/// let mut litres = Totaliser::default();
/// litres.update(&Tick::default(), 600.0, minute);
/// assert_eq!(litres.update(&Tick::after(Duration::from_secs(30)), 600.0, minute), 300.0);
/// ```
#[derive(Clone, Copy, Debug, Default, State)]
pub struct Totaliser {
    total: f64,
    /// What rounding has left out of `total`, so that a trickle still counts after years.
    remainder: f64,
    #[state(volatile)]
    per_second: f64,
}

impl Totaliser {
    /// Returns the total. `per` is the rate's time base: a minute for l/min. A negative rate counts
    /// down. A rate that is not finite, or has no time base, counts as zero.
    pub fn update(&mut self, tick: &Tick, rate: f64, per: Duration) -> f64 {
        let amount = finite(self.per_second * tick.active().as_secs_f64() + self.remainder);
        let total = finite(self.total + amount);
        self.remainder = finite(amount - (total - self.total));
        self.total = total;
        self.per_second = Some(rate / per.as_secs_f64()).filter(|rate| rate.is_finite()).unwrap_or(0.0);
        self.total
    }

    /// The total, as last returned.
    pub fn total(&self) -> f64 {
        self.total
    }

    /// Sets the total to zero.
    pub fn reset(&mut self) {
        (self.total, self.remainder) = (0.0, 0.0);
    }
}
