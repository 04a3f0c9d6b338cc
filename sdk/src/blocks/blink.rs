use std::time::Duration;

use crate::{State, Tick};

/// A flasher. It begins with its on time, and does not drift.
///
/// ```
/// # use bumpless_sdk::prelude::*;
/// let second = Duration::from_secs(1);
/// let mut lamp = Blink::default();
/// let lit = [true; 4].map(|alarm| lamp.update(&Tick::after(second), alarm, second, 2 * second));
/// assert_eq!(lit, [true, false, false, true]);
/// ```
#[derive(Clone, Copy, Debug, Default, State)]
pub struct Blink {
    phase: Option<Duration>,
}

impl Blink {
    /// Returns Q: false while not enabled or `on` is zero, and otherwise steady if `off` is zero.
    pub fn update(&mut self, tick: &Tick, enable: bool, on: Duration, off: Duration) -> bool {
        self.phase = enable.then(|| {
            let phase = self.phase.map_or(Duration::ZERO, |phase| phase.saturating_add(tick.elapsed));
            Duration::from_nanos_u128(phase.as_nanos().checked_rem(on.saturating_add(off).as_nanos()).unwrap_or(0))
        });
        self.phase.is_some_and(|phase| phase < on)
    }
}
