use std::time::Duration;

use crate::{State, Tick};

/// An hour meter. Mark it `#[state(retain)]` to keep its total through a power cut.
///
/// Time for which the station held the logic is not counted.
///
/// ```
/// # use bumpless_sdk::prelude::*;
/// let half_hour = Tick::after(Duration::from_secs(1800));
/// let mut meter = RunTime::default();
/// meter.update(&half_hour, true);
/// meter.update(&half_hour, false);
/// meter.update(&half_hour, false);
/// assert_eq!(meter.hours(), 0.5);
/// ```
#[derive(Clone, Copy, Debug, Default, State)]
pub struct RunTime {
    total: Duration,
    #[state(volatile)]
    running: bool,
}

impl RunTime {
    /// Counts from the scan in which `running` turns true to the one in which it turns false.
    /// Returns the total.
    pub fn update(&mut self, tick: &Tick, running: bool) -> Duration {
        if self.running {
            self.total = self.total.saturating_add(tick.active());
        }
        self.running = running;
        self.total
    }

    /// The time counted so far.
    pub fn total(&self) -> Duration {
        self.total
    }

    /// The total in hours.
    pub fn hours(&self) -> f64 {
        self.total.as_secs_f64() / 3600.0
    }

    /// Sets the total to zero, as after a service.
    pub fn reset(&mut self) {
        self.total = Duration::ZERO;
    }
}
