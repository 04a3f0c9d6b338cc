//! Runs scenarios on a virtual clock, through the same tasks and the same Wasm as a live station.
//!
//! A [`Bench`] reads scenario files against a checked station, and runs each on one thread. A [`Rig`] is the
//! station that it runs them on, for callers that make up their own steps.

mod bench;
mod demands;
mod file;
mod junit;
mod outcome;
mod plot;
mod referee;
mod rig;
mod run;
mod scenario;
mod sender;
pub mod spelling;
mod state;
mod trace;
mod xml;

pub use bench::Bench;
pub use junit::{junit, junit_of_errors};
pub use outcome::{Failure, Mismatch, Outcome};
pub use plot::{Band, Diagram, draw, plot};
pub use referee::{Referee, Ruling};
pub use rig::{Actions, Length, Progress, Rig};
pub use scenario::{DEFAULT_START, Scenario};
pub use trace::Lane;
pub use xml::{escaped, escaped_lines};
