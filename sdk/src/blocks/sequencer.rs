use std::time::Duration;

use crate::{State, Tick};

/// A drum sequencer: goes round a table of steps, by time or on command. Steps count from 0.
///
/// What a step overruns is taken off the next, so the cycle does not drift. No step is ever
/// skipped: after a scan so late that it would be, the step gets its whole time. The drum stands
/// while the station holds the logic.
///
/// ```
/// # use bumpless_sdk::prelude::*;
/// let tick = Tick::after(Duration::from_secs(1));
/// let (times, valves) = ([2, 1].map(Duration::from_secs), ["fill", "drain"]);
/// let mut drum = Sequencer::default();
/// let open = [true; 4].map(|run| valves[drum.update(&tick, run, &times)]);
/// assert_eq!(open, ["fill", "fill", "drain", "fill"]);
/// ```
#[derive(Clone, Copy, Debug, Default, State)]
pub struct Sequencer {
    step: usize,
    time_in_step: Duration,
    #[state(volatile)]
    running: bool,
}

impl Sequencer {
    /// Turns the drum while `run` is true, with one time for each step. Returns the step.
    pub fn update(&mut self, tick: &Tick, run: bool, times: &[Duration]) -> usize {
        if self.step >= times.len() {
            self.reset();
        }
        if std::mem::replace(&mut self.running, run) {
            self.time_in_step = self.time_in_step.saturating_add(tick.active());
        }
        if run && let Some(overrun) = times.get(self.step).and_then(|&time| self.time_in_step.checked_sub(time)) {
            let next = self.advance(times.len());
            if overrun < times[next] {
                self.time_in_step = overrun;
            }
        }
        self.step
    }

    /// Moves to the next of `steps` steps now, and returns it.
    pub fn advance(&mut self, steps: usize) -> usize {
        self.step = self.step.checked_add(1).filter(|&next| next < steps).unwrap_or(0);
        self.time_in_step = Duration::ZERO;
        self.step
    }

    /// The current step.
    pub fn step(&self) -> usize {
        self.step
    }

    /// How much of the step's time has passed.
    pub fn time_in_step(&self) -> Duration {
        self.time_in_step
    }

    /// Returns to the beginning of step 0.
    pub fn reset(&mut self) {
        *self = Self::default();
    }
}
