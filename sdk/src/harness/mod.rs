//! Runs a plugin's own type through simulated time, under `cargo test` and with no Wasm.
//!
//! ```
//! use bumpless_sdk::harness::{Harness, minutes, seconds};
//! use bumpless_sdk::prelude::*;
//!
//! #[derive(Ports)]
//! struct Inputs {
//!     button: bool,
//!     #[port(default = "2min")]
//!     run_on: Duration,
//! }
//!
//! #[derive(Ports)]
//! struct Outputs {
//!     lamp: bool,
//! }
//!
//! #[derive(Default, State)]
//! struct Staircase {
//!     timer: Tof,
//! }
//!
//! impl Logic for Staircase {
//!     type Inputs = Inputs;
//!     type Outputs = Outputs;
//!
//!     fn scan(&mut self, tick: &Tick, stairs: &Inputs) -> Outputs {
//!         Outputs { lamp: self.timer.update(tick, stairs.button, stairs.run_on) }
//!     }
//! }
//!
//! let mut stairs = Harness::<Staircase>::new();
//! stairs.inputs.button = true;
//! assert!(stairs.scan().lamp);
//!
//! stairs.inputs.button = false;
//! stairs.always(minutes(1), |outputs| outputs.lamp);
//! stairs.swap();
//! assert!(stairs.run(seconds(59)).lamp);
//! assert!(!stairs.run(seconds(2)).lamp);
//! ```

mod clock;
mod wiring;

use std::collections::HashMap;
use std::time::Duration;

use crate::ports::{self, Image, Port};
use crate::state::{self, Field};
use crate::{Logic, Quality, Setup};
use clock::Clock;
use wiring::Wiring;

/// So many milliseconds.
pub const fn millis(count: u64) -> Duration {
    Duration::from_millis(count)
}

/// So many seconds.
pub const fn seconds(count: u64) -> Duration {
    Duration::from_secs(count)
}

/// So many minutes.
pub const fn minutes(count: u64) -> Duration {
    seconds(count * 60)
}

/// So many hours.
pub const fn hours(count: u64) -> Duration {
    minutes(count * 60)
}

/// One logic, scanned as a station would scan it.
///
/// What a station would call a fault is a panic here, and so fails the test.
pub struct Harness<L: Logic> {
    /// What the next scan reads. Each input starts at its default, and otherwise at zero or `None`.
    pub inputs: L::Inputs,
    logic: Option<L>,
    outputs: Option<L::Outputs>,
    output_ports: Vec<Port>,
    wiring: Wiring,
    files: HashMap<String, Vec<u8>>,
    period: Duration,
    clock: Clock,
}

impl<L: Logic> Default for Harness<L> {
    fn default() -> Self {
        Self::new()
    }
}

impl<L: Logic> Harness<L> {
    /// A logic that has not started, with a period of 100 ms and a trusted clock at noon UTC on 5 January 2026.
    pub fn new() -> Self {
        let wiring = Wiring::new::<L::Inputs>();
        Self {
            inputs: wiring.inputs(),
            logic: None,
            outputs: None,
            output_ports: ports::describe::<L::Outputs>(),
            wiring,
            files: HashMap::new(),
            period: millis(100),
            clock: Clock::new(),
        }
    }

    /// Sets the time from one scan to the next.
    #[track_caller]
    pub fn with_period(self, period: Duration) -> Self {
        assert!(!period.is_zero(), "the period is zero; for one such scan, use `scan_after`");
        Self { period, ..self }
    }

    /// Puts a file in the folder that `init` may read.
    pub fn with_file(mut self, name: &str, contents: impl Into<Vec<u8>>) -> Self {
        self.files.insert(name.to_owned(), contents.into());
        self
    }

    /// Wires these inputs to tags, which hides their values from `init`.
    #[track_caller]
    pub fn with_tags(mut self, ports: &[&str]) -> Self {
        for port in ports {
            self.wiring.wire_to_tag(port);
        }
        self
    }

    /// Steps the wall clock to a time such as `2026-06-21T04:30:00+02:00`, and takes that offset as standard time.
    #[track_caller]
    pub fn set_clock(&mut self, time: &str) {
        self.clock.set(time);
    }

    /// Changes the wall clock's offset from UTC, as daylight saving does. The standard offset stays.
    pub fn set_utc_offset(&mut self, seconds: i32) {
        self.clock.next.utc_offset_s = seconds;
    }

    /// Sets whether the station trusts its wall clock.
    pub fn set_clock_trusted(&mut self, trusted: bool) {
        self.clock.next.clock_trusted = trusted;
    }

    /// Starts from nothing, and returns what `init` says. The first scan does this by itself.
    ///
    /// `init` sees [`inputs`](Self::inputs) as constants, except those named in
    /// [`with_tags`](Self::with_tags) and those that have changed since the first scan.
    pub fn start(&mut self) -> Result<(), String> {
        self.logic = Some(self.load()?);
        self.clock.restart();
        Ok(())
    }

    /// Runs one scan, a period after the last.
    #[track_caller]
    pub fn scan(&mut self) -> &L::Outputs {
        self.scan_after(self.period)
    }

    /// Runs one scan that comes early or late. In a first scan, no time has passed.
    #[track_caller]
    pub fn scan_after(&mut self, elapsed: Duration) -> &L::Outputs {
        let mut logic = self.take_logic();
        let inputs = self.wiring.deliver(&self.inputs);
        let outputs = logic.scan(&self.clock.tick(elapsed), &inputs);
        self.logic = Some(logic);
        self.check(&outputs);
        self.outputs.insert(outputs)
    }

    /// Scans until this much time has passed, and at least once.
    #[track_caller]
    pub fn run(&mut self, time: Duration) -> &L::Outputs {
        self.always(time, |_| true)
    }

    /// As [`run`](Self::run), but panics unless `condition` holds after every scan.
    #[track_caller]
    pub fn always(&mut self, time: Duration, mut condition: impl FnMut(&L::Outputs) -> bool) -> &L::Outputs {
        if let Some(after) = self.find(time, |outputs| !condition(outputs)) {
            panic!("the condition failed after {after:?} of {time:?}");
        }
        self.outputs()
    }

    /// Scans until `condition` holds, and returns how long that took. Panics if `limit` is not enough.
    #[track_caller]
    pub fn run_until(&mut self, limit: Duration, condition: impl FnMut(&L::Outputs) -> bool) -> Duration {
        let Some(after) = self.find(limit, condition) else { panic!("the condition did not hold within {limit:?}") };
        after
    }

    /// Lets time pass with no scan, as while a plain input is bad. The next scan's tick has it as `held`.
    pub fn hold(&mut self, time: Duration) {
        self.clock.hold(time);
    }

    /// Swaps in a new instance of the same logic. It gets only what `save` hands over.
    #[track_caller]
    pub fn swap(&mut self) {
        let fields = state::save(&self.take_logic());
        self.take_over(fields);
    }

    /// Swaps in another version. Inputs with the same names keep their values.
    #[track_caller]
    pub fn swap_to<Next: Logic>(mut self) -> Harness<Next> {
        let fields = state::save(&self.take_logic());
        let wiring = self.wiring.rewire::<Next::Inputs>(&self.inputs);
        let (inputs, Self { files, period, clock, .. }) = (wiring.inputs(), self);
        let mut next = Harness { inputs, wiring, files, period, clock, ..Harness::new() };
        next.take_over(fields);
        next
    }

    /// Stops and starts the station: only retained state is left.
    #[track_caller]
    pub fn restart(&mut self) {
        let mut fields = state::save(&self.take_logic());
        fields.retain(|field| field.retained);
        self.take_over(fields);
        self.clock.restart();
    }

    /// What the last scan returned.
    #[track_caller]
    pub fn outputs(&self) -> &L::Outputs {
        self.outputs.as_ref().expect("there are no outputs before the first scan")
    }

    /// The logic itself, to look at its state.
    #[track_caller]
    pub fn logic(&self) -> &L {
        self.logic.as_ref().expect("there is no logic before `start` or the first scan")
    }

    /// All the simulated time so far.
    pub fn now(&self) -> Duration {
        self.clock.now
    }

    #[track_caller]
    fn find(&mut self, limit: Duration, mut condition: impl FnMut(&L::Outputs) -> bool) -> Option<Duration> {
        let mut passed = Duration::ZERO;
        loop {
            if !self.clock.next.first {
                passed = passed.saturating_add(self.period);
            }
            if condition(self.scan()) {
                return Some(passed);
            }
            if passed >= limit {
                return None;
            }
        }
    }

    fn load(&mut self) -> Result<L, String> {
        let (constants, files) = (self.wiring.constants(&self.inputs), self.files.clone());
        let read_file = Box::new(move |name: &str| Ok(files.get(name).cloned()));
        let mut logic = L::default();
        logic.init(&Setup::new(&constants.values, &constants.quality, read_file))?;
        Ok(logic)
    }

    #[track_caller]
    fn load_or_panic(&mut self) -> L {
        match self.load() {
            Ok(logic) => logic,
            Err(reason) => panic!("`init` refused its settings: {reason}"),
        }
    }

    #[track_caller]
    fn take_logic(&mut self) -> L {
        match self.logic.take() {
            Some(logic) => logic,
            None => self.load_or_panic(),
        }
    }

    #[track_caller]
    fn take_over(&mut self, fields: Vec<Field>) {
        let mut logic = self.load_or_panic();
        state::restore(&mut logic, fields);
        self.logic = Some(logic);
    }

    #[track_caller]
    fn check(&self, outputs: &L::Outputs) {
        let mut image = Image::default();
        image.fill(outputs);
        for ((port, value), quality) in self.output_ports.iter().zip(image.values).zip(image.quality) {
            let is_usable = value.is_finite() || !Quality(quality).is_good();
            assert!(is_usable, "output `{}` is {value}; give a number, or mark it bad with `Signal::bad`", port.name);
        }
    }
}
