//! Write control logic for Bumpless: implement [`Logic`], then [`export!`] it.
//!
//! ```
//! use bumpless_sdk::prelude::*;
//!
//! #[derive(Ports)]
//! struct Receiver {
//!     /// Air pressure at the outlet.
//!     #[port(unit = "bar", range = 0..=16)]
//!     pressure: f64,
//!     #[port(unit = "bar", default = 6.5)]
//!     cut_in: f64,
//!     #[port(unit = "bar", default = 8)]
//!     cut_out: f64,
//! }
//!
//! #[derive(Ports)]
//! struct Starter {
//!     motor: bool,
//!     #[port(unit = "h")]
//!     hours: f64,
//! }
//!
//! /// Keeps an air receiver charged.
//! #[derive(Default, State)]
//! struct Compressor {
//!     switch: Hysteresis,
//!     #[state(retain)]
//!     meter: RunTime,
//! }
//!
//! impl Logic for Compressor {
//!     type Inputs = Receiver;
//!     type Outputs = Starter;
//!
//!     fn scan(&mut self, tick: &Tick, air: &Receiver) -> Starter {
//!         let motor = self.switch.update(air.pressure, air.cut_in, air.cut_out);
//!         self.meter.update(tick, motor);
//!         Starter { motor, hours: self.meter.hours() }
//!     }
//! }
//!
//! export!(Compressor);
//! ```

// The derives name this crate, and the blocks in it use them.
extern crate self as bumpless_sdk;

pub mod blocks;
#[cfg(target_arch = "wasm32")]
#[doc(hidden)]
pub mod component;
#[cfg(not(target_arch = "wasm32"))]
pub mod harness;
pub mod log;
mod logic;
pub mod ports;
mod setup;
mod signal;
pub mod state;
mod tick;

pub use bumpless_sdk_macros::{Ports, State};
pub use logic::Logic;
pub use ports::Ports;
pub use setup::Setup;
pub use signal::{Quality, Signal};
pub use state::State;
pub use tick::Tick;

/// Everything that a plugin commonly needs.
pub mod prelude {
    pub use std::time::Duration;

    pub use crate::blocks::*;
    pub use crate::{Logic, Ports, Quality, Setup, Signal, State, Tick, export, log};
}
