use std::time::Duration;

use crate::{State, Tick};

/// A chart with one active step, and the time spent in it. It begins in the enum's default.
///
/// ```
/// # use bumpless_sdk::prelude::*;
/// #[derive(Clone, Copy, Debug, Default, PartialEq, State)]
/// enum Step {
///     #[default]
///     Idle,
///     Purge,
///     Burn,
/// }
///
/// let tick = Tick::after(Duration::from_secs(20));
/// let mut burner = StepMachine::<Step>::default();
/// let steps = [true; 3].map(|heat| {
///     burner.update(&tick, |step, time| match step {
///         _ if !heat => Step::Idle,
///         Step::Idle => Step::Purge,
///         Step::Purge if time >= Duration::from_secs(30) => Step::Burn,
///         step => step,
///     })
/// });
/// assert_eq!(steps, [Step::Purge, Step::Purge, Step::Burn]);
/// ```
#[derive(Clone, Copy, Debug, Default, State)]
pub struct StepMachine<S> {
    step: S,
    time_in_step: Duration,
    entered: bool,
}

impl<S: Copy + PartialEq> StepMachine<S> {
    /// Takes at most one transition: `next` is given the step and the time in it. Returns the step.
    ///
    /// Time for which the station held the logic is not counted, since the step's outputs were off.
    pub fn update(&mut self, tick: &Tick, next: impl FnOnce(S, Duration) -> S) -> S {
        self.time_in_step = self.time_in_step.saturating_add(tick.active());
        self.entered = false;
        let step = next(self.step, self.time_in_step);
        if step != self.step {
            self.go_to(step);
        }
        step
    }

    /// Enters a step now, and starts its time afresh even if it is the current one.
    pub fn go_to(&mut self, step: S) {
        *self = Self { step, time_in_step: Duration::ZERO, entered: true };
    }

    /// The active step.
    pub fn step(&self) -> S {
        self.step
    }

    /// How long it has been active.
    pub fn time_in_step(&self) -> Duration {
        self.time_in_step
    }

    /// Whether a transition into it was taken in this scan.
    pub fn entered(&self) -> bool {
        self.entered
    }
}
