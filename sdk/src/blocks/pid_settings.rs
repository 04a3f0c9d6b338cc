use std::time::Duration;

use crate::{Ports, State};

/// Which way a [`Pid`](super::Pid) acts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Ports, State)]
pub enum PidAction {
    /// The output falls as the measurement rises: heating, or filling a tank.
    #[default]
    Reverse,
    /// The output rises with the measurement: cooling, or emptying a tank.
    Direct,
}

/// How a [`Pid`](super::Pid) is tuned, in the standard (ISA) form. Any of it may change in any scan.
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct PidSettings {
    pub(super) gain: f64,
    pub(super) integral_time: Duration,
    pub(super) derivative_time: Duration,
    pub(super) derivative_filter: Option<Duration>,
    pub(super) dead_band: f64,
    pub(super) action: PidAction,
    pub(super) limits: (f64, f64),
    pub(super) feed_forward: f64,
}

impl PidSettings {
    /// Proportional only, reverse acting, from 0 to 100. `gain` is output per unit of error; its sign is ignored.
    pub const fn new(gain: f64) -> Self {
        Self {
            gain,
            integral_time: Duration::ZERO,
            derivative_time: Duration::ZERO,
            derivative_filter: None,
            dead_band: 0.0,
            action: PidAction::Reverse,
            limits: (0.0, 100.0),
            feed_forward: 0.0,
        }
    }

    /// Ti: the time in which the integral repeats the proportional action. Zero turns it off.
    pub const fn integral_time(self, integral_time: Duration) -> Self {
        Self { integral_time, ..self }
    }

    /// Td, which acts on the measurement alone. Zero turns it off.
    pub const fn derivative_time(self, derivative_time: Duration) -> Self {
        Self { derivative_time, ..self }
    }

    /// The time constant of the derivative's filter. Without this it is a tenth of Td.
    pub const fn derivative_filter(self, time_constant: Duration) -> Self {
        Self { derivative_filter: Some(time_constant), ..self }
    }

    /// The error, either way, that counts as none. Beyond it the error counts from the band's edge.
    pub const fn dead_band(self, dead_band: f64) -> Self {
        Self { dead_band, ..self }
    }

    /// Direct or reverse action.
    pub const fn action(self, action: PidAction) -> Self {
        Self { action, ..self }
    }

    /// The output's range. If the limits cross, the output stays at `min`.
    pub const fn limits(self, min: f64, max: f64) -> Self {
        Self { limits: (min, max), ..self }
    }

    /// Added to the output, ahead of the limits.
    pub const fn feed_forward(self, feed_forward: f64) -> Self {
        Self { feed_forward, ..self }
    }
}
