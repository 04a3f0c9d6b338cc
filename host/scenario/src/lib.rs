//! Runs scenarios on a virtual clock, through the same tasks and the same Wasm as a live station.
//!
//! A [`Bench`] reads scenario files against a checked station, and runs each on one thread.

mod bench;
mod file;
mod junit;
mod outcome;
mod plot;
mod rig;
mod run;
mod scenario;
mod sender;
mod state;
mod trace;
mod xml;

pub use bench::Bench;
pub use junit::{junit, junit_of_errors};
pub use outcome::{Failure, Mismatch, Outcome};
pub use plot::{Band, Diagram, draw, plot};
pub use scenario::Scenario;
pub use trace::Lane;
