//! What the test plugins in `examples/` share.

pub mod predictor;

use std::hint::black_box;

use bumpless_sdk::prelude::*;

/// The inputs of `counter` and its successors.
#[derive(Ports)]
pub struct Inputs {
    /// Its rising edges are counted.
    #[port(default = false)]
    pub button: bool,
}

/// The outputs of `counter` and its successors.
#[derive(Ports)]
pub struct Outputs {
    /// True in every scan, so that any gap shows.
    pub on: bool,
    /// Scans since the start.
    pub scans: i64,
    /// A timer that never stops.
    pub timer: Duration,
    /// Retained run hours.
    pub hours: f64,
    /// Rising edges of `button`.
    pub presses: i64,
    /// Scans in which `button` was true.
    pub pressed_scans: i64,
}

/// The state that they all carry under the same names.
#[derive(Default, State)]
pub struct Counts {
    scans: i64,
    timer: Duration,
    was_pressed: bool,
    presses: i64,
    pressed_scans: i64,
}

impl Counts {
    /// One scan.
    pub fn update(&mut self, tick: &Tick, inputs: &Inputs, run_time: &mut RunTime) -> Outputs {
        self.scans += 1;
        self.timer += tick.elapsed;
        self.presses += i64::from(inputs.button && !self.was_pressed);
        self.pressed_scans += i64::from(inputs.button);
        self.was_pressed = inputs.button;
        run_time.update(tick, true);
        let Self { scans, timer, presses, pressed_scans, .. } = *self;
        Outputs { on: true, scans, timer, hours: run_time.hours(), presses, pressed_scans }
    }
}

/// Uses up fuel for this many rounds.
pub fn spin(rounds: u64) {
    (0..rounds).for_each(|round| _ = black_box(round));
}
