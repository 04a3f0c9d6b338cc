//! Write control logic for Bumpless: implement [`Logic`], then [`export!`] it.
//!
//! ```
//! use bumpless_sdk::prelude::*;
//!
//! #[derive(Ports)]
//! struct Inputs {
//!     /// Water level in the tank.
//!     #[port(unit = "cm", range = 0..=500)]
//!     level: f64,
//!     #[port(unit = "cm", default = 200)]
//!     start_level: f64,
//! }
//!
//! #[derive(Ports)]
//! struct Outputs {
//!     pump: bool,
//! }
//!
//! /// Tops up a tank.
//! #[derive(Default, State)]
//! struct TopUp {
//!     #[state(retain)]
//!     run_time: RunTime,
//! }
//!
//! impl Logic for TopUp {
//!     type Inputs = Inputs;
//!     type Outputs = Outputs;
//!
//!     fn scan(&mut self, tick: &Tick, tank: &Inputs) -> Outputs {
//!         let pump = tank.level < tank.start_level;
//!         self.run_time.update(tick, pump);
//!         Outputs { pump }
//!     }
//! }
//!
//! export!(TopUp);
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
