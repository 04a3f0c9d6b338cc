//! The bistables of IEC 61131-3.

use crate::State;

/// SR: a latch in which set wins.
///
/// ```
/// # use bumpless_sdk::prelude::*;
/// let mut alarm = Sr::default();
/// assert!(alarm.update(true, true));
/// assert!(alarm.update(false, false));
/// assert!(!alarm.update(false, true));
/// ```
#[derive(Clone, Copy, Debug, Default, State)]
pub struct Sr {
    q: bool,
}

impl Sr {
    /// Returns Q.
    pub fn update(&mut self, set: bool, reset: bool) -> bool {
        self.q = set || (self.q && !reset);
        self.q
    }

    /// Q, as last returned.
    pub fn q(&self) -> bool {
        self.q
    }
}

/// RS: a latch in which reset wins.
///
/// ```
/// # use bumpless_sdk::prelude::*;
/// let mut motor = Rs::default();
/// assert!(motor.update(true, false));
/// assert!(motor.update(false, false));
/// assert!(!motor.update(true, true));
/// ```
#[derive(Clone, Copy, Debug, Default, State)]
pub struct Rs {
    q: bool,
}

impl Rs {
    /// Returns Q.
    pub fn update(&mut self, set: bool, reset: bool) -> bool {
        self.q = (set || self.q) && !reset;
        self.q
    }

    /// Q, as last returned.
    pub fn q(&self) -> bool {
        self.q
    }
}
