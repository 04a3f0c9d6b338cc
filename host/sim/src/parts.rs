//! What several plants have.

use std::time::Duration;

const RUN_UP: Duration = Duration::from_millis(300);

/// A pump behind a contactor and a motor protection switch.
#[derive(Default)]
pub(crate) struct Pump {
    pub(crate) is_energised: bool,
    pub(crate) has_tripped: bool,
    powered_for: Duration,
}

impl Pump {
    pub(crate) fn advance(&mut self, step: Duration) {
        let has_power = self.is_energised && !self.has_tripped;
        self.powered_for = if has_power { self.powered_for + step } else { Duration::ZERO };
    }

    pub(crate) fn is_running(&self) -> bool {
        self.powered_for >= RUN_UP
    }
}

/// What an analogue input makes of a transmitter's 4 to 20 mA.
pub(crate) fn counts(value: f64, full_scale: f64) -> u16 {
    ((value / full_scale).clamp(0.0, 1.0) * 32767.0).round() as u16
}

/// What an analogue input reads with no current in its loop.
pub(crate) const BROKEN_WIRE: u16 = 0x8000;
