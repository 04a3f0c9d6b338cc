//! Station files to a checked plan.
//!
//! [`Config::parse`] reads all that can be checked without the plugins, and [`Config::wire`] then
//! joins it with their manifests. Both go on after an error, so that every one is found at once.

mod diff;
pub mod file;
pub mod modbus;
mod plan;
mod station;
mod wiring;

pub use diff::{Difference, differences};
pub use plan::{Config, Input, LogicConfig, LogicPlan, Output, Plan, Settings, TaskPlan};

/// The name of a station's main file.
pub const STATION_FILE: &str = "station.toml";
