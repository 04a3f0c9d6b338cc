//! The timers of IEC 61131-3, and the retentive timer of ladder logic.
//!
//! Each starts at zero in the scan that sees its edge, and reads its preset anew in every scan.
//! Once one has run out, a longer preset does not bring it back.

use std::time::Duration;

use super::RunTime;
use crate::{State, Tick};

/// TON, the on-delay: true once the input has been true for the preset.
///
/// ```
/// # use bumpless_sdk::prelude::*;
/// let (tick, preset) = (Tick::after(Duration::from_secs(1)), Duration::from_secs(2));
/// let mut delay = Ton::default();
/// let q = [true, true, true, false].map(|input| delay.update(&tick, input, preset));
/// assert_eq!(q, [false, false, true, false]);
/// ```
#[derive(Clone, Copy, Debug, Default, State)]
pub struct Ton {
    input: bool,
    elapsed: Duration,
    q: bool,
}

impl Ton {
    /// Returns Q. With a zero preset it follows the input.
    pub fn update(&mut self, tick: &Tick, input: bool, preset: Duration) -> bool {
        if !input {
            self.reset();
        } else if !self.q {
            let step = if self.input { tick.elapsed } else { Duration::ZERO };
            self.elapsed = self.elapsed.saturating_add(step).min(preset);
            self.q = self.elapsed == preset;
            self.input = true;
        }
        self.q
    }

    /// Q, as last returned.
    pub fn q(&self) -> bool {
        self.q
    }

    /// ET: how long the input has been true, up to the preset.
    pub fn elapsed(&self) -> Duration {
        self.elapsed
    }

    /// Starts afresh, as if the input had been false.
    pub fn reset(&mut self) {
        *self = Self::default();
    }
}

/// TOF, the off-delay: true while the input is, and for the preset after it.
///
/// ```
/// # use bumpless_sdk::prelude::*;
/// let (tick, preset) = (Tick::after(Duration::from_secs(1)), Duration::from_secs(2));
/// let mut run_on = Tof::default();
/// let q = [false, true, false, false, false].map(|input| run_on.update(&tick, input, preset));
/// assert_eq!(q, [false, true, true, true, false]);
/// ```
#[derive(Clone, Copy, Debug, Default, State)]
pub struct Tof {
    off: Ton,
    q: bool,
}

impl Tof {
    /// Returns Q. With a zero preset it follows the input.
    pub fn update(&mut self, tick: &Tick, input: bool, preset: Duration) -> bool {
        if input || self.q {
            self.q = !self.off.update(tick, !input, preset);
        }
        self.q
    }

    /// Q, as last returned.
    pub fn q(&self) -> bool {
        self.q
    }

    /// ET: the time since the input fell, up to the preset.
    pub fn elapsed(&self) -> Duration {
        self.off.elapsed()
    }

    /// Ends the delay at once.
    pub fn reset(&mut self) {
        *self = Self::default();
    }
}

/// TP, the pulse: true for the preset after a rising edge, whatever the input does meanwhile.
///
/// ```
/// # use bumpless_sdk::prelude::*;
/// let (tick, preset) = (Tick::after(Duration::from_secs(1)), Duration::from_secs(2));
/// let mut pulse = Tp::default();
/// let q = [true, true, true, false, true].map(|input| pulse.update(&tick, input, preset));
/// assert_eq!(q, [true, true, false, false, true]);
/// ```
#[derive(Clone, Copy, Debug, Default, State)]
pub struct Tp {
    input: bool,
    on: Ton,
    q: bool,
}

impl Tp {
    /// Returns Q. With a zero preset there is no pulse.
    pub fn update(&mut self, tick: &Tick, input: bool, preset: Duration) -> bool {
        if self.q || (input && !self.input) {
            self.q = !self.on.update(tick, true, preset);
        }
        if !self.q && !input {
            self.on.reset();
        }
        self.input = input;
        self.q
    }

    /// Q, as last returned.
    pub fn q(&self) -> bool {
        self.q
    }

    /// ET: the time since the pulse began. It stays at the preset until the input falls.
    pub fn elapsed(&self) -> Duration {
        self.on.elapsed()
    }

    /// Ends the pulse at once. The next one needs a new edge.
    pub fn reset(&mut self) {
        *self = Self { input: self.input, ..Self::default() };
    }
}

/// RTO, the retentive on-delay: adds up the time for which the input is true, until it is reset.
///
/// Time for which the station held the logic is not counted.
///
/// ```
/// # use bumpless_sdk::prelude::*;
/// let (tick, preset) = (Tick::after(Duration::from_secs(1)), Duration::from_secs(2));
/// let mut service = Rto::default();
/// let q = [true, false, false, true, false].map(|input| service.update(&tick, input, false, preset));
/// assert_eq!(q, [false, false, false, false, true]);
/// assert!(!service.update(&tick, false, true, preset));
/// ```
#[derive(Clone, Copy, Debug, Default, State)]
pub struct Rto {
    meter: RunTime,
    q: bool,
}

impl Rto {
    /// Returns Q, which stays true until `reset`. With a zero preset, the first true input sets it.
    pub fn update(&mut self, tick: &Tick, input: bool, reset: bool, preset: Duration) -> bool {
        if reset {
            *self = Self::default();
        } else if !self.q {
            let total = self.meter.update(tick, input);
            self.q = total >= preset && (input || !total.is_zero());
        }
        self.q
    }

    /// Q, as last returned.
    pub fn q(&self) -> bool {
        self.q
    }

    /// The time added up. It stops in the scan that sets Q.
    pub fn elapsed(&self) -> Duration {
        self.meter.total()
    }
}
