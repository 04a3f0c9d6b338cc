//! The counters of IEC 61131-3. They count rising edges, go on past the preset, and never wrap.

use super::RTrig;
use crate::State;

/// CTU, the up-counter.
///
/// ```
/// # use bumpless_sdk::prelude::*;
/// let mut bottles = Ctu::default();
/// let full = [true, true, false, true].map(|eye| bottles.update(eye, false, 2));
/// assert_eq!(full, [false, false, false, true]);
/// assert_eq!(bottles.count(), 2);
/// ```
#[derive(Clone, Copy, Debug, Default, State)]
pub struct Ctu {
    up: RTrig,
    count: i64,
}

impl Ctu {
    /// Returns Q: the count has reached the preset. `reset` holds the count at zero.
    pub fn update(&mut self, up: bool, reset: bool, preset: i64) -> bool {
        let step = i64::from(self.up.update(up));
        self.count = if reset { 0 } else { self.count.saturating_add(step) };
        self.count >= preset
    }

    /// CV, the count.
    pub fn count(&self) -> i64 {
        self.count
    }
}

/// CTD, the down-counter. It starts at zero, so load it first.
///
/// ```
/// # use bumpless_sdk::prelude::*;
/// let mut stock = Ctd::default();
/// stock.update(false, true, 2);
/// let empty = [true, false, true].map(|taken| stock.update(taken, false, 2));
/// assert_eq!(empty, [false, false, true]);
/// ```
#[derive(Clone, Copy, Debug, Default, State)]
pub struct Ctd {
    down: RTrig,
    count: i64,
}

impl Ctd {
    /// Returns Q: the count is zero or less. `load` holds the count at the preset.
    pub fn update(&mut self, down: bool, load: bool, preset: i64) -> bool {
        let step = i64::from(self.down.update(down));
        self.count = if load { preset } else { self.count.saturating_sub(step) };
        self.count <= 0
    }

    /// CV, the count.
    pub fn count(&self) -> i64 {
        self.count
    }
}

/// CTUD, the up-and-down counter.
///
/// ```
/// # use bumpless_sdk::prelude::*;
/// let mut cars = Ctud::default();
/// assert_eq!(cars.update(true, false, false, false, 1), 1);
/// assert!(cars.qu());
/// assert_eq!(cars.update(false, true, false, false, 1), 0);
/// assert!(cars.qd());
/// ```
#[derive(Clone, Copy, Debug, Default, State)]
pub struct Ctud {
    up: RTrig,
    down: RTrig,
    count: i64,
    qu: bool,
}

impl Ctud {
    /// Returns the count. `reset` wins over `load`, and two edges in one scan cancel.
    pub fn update(&mut self, up: bool, down: bool, reset: bool, load: bool, preset: i64) -> i64 {
        let step = i64::from(self.up.update(up)) - i64::from(self.down.update(down));
        self.count = match (reset, load) {
            (true, _) => 0,
            (false, true) => preset,
            (false, false) => self.count.saturating_add(step),
        };
        self.qu = self.count >= preset;
        self.count
    }

    /// CV, the count.
    pub fn count(&self) -> i64 {
        self.count
    }

    /// QU: the count has reached the preset.
    pub fn qu(&self) -> bool {
        self.qu
    }

    /// QD: the count is zero or less.
    pub fn qd(&self) -> bool {
        self.count <= 0
    }
}
