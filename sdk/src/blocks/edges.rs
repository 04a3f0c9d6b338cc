//! The edge detectors of IEC 61131-3.

use crate::State;

/// R_TRIG: true for one scan when the input rises. An input that is true in the first scan has risen.
///
/// ```
/// # use bumpless_sdk::prelude::*;
/// let mut pressed = RTrig::default();
/// assert_eq!([false, true, true, false].map(|input| pressed.update(input)), [false, true, false, false]);
/// ```
#[derive(Clone, Copy, Debug, Default, State)]
pub struct RTrig {
    input: bool,
}

impl RTrig {
    /// Returns Q.
    pub fn update(&mut self, input: bool) -> bool {
        !std::mem::replace(&mut self.input, input) && input
    }
}

/// F_TRIG: true for one scan when the input falls. An input that was never true has not fallen.
///
/// ```
/// # use bumpless_sdk::prelude::*;
/// let mut released = FTrig::default();
/// assert_eq!([false, true, false, false].map(|input| released.update(input)), [false, false, true, false]);
/// ```
#[derive(Clone, Copy, Debug, Default, State)]
pub struct FTrig {
    input: bool,
}

impl FTrig {
    /// Returns Q.
    pub fn update(&mut self, input: bool) -> bool {
        std::mem::replace(&mut self.input, input) && !input
    }
}
