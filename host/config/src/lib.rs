//! Station files to a checked plan.
//!
//! [`Config::parse`] reads all that can be checked without the plugins, and [`Config::wire`] then
//! joins it with their manifests. Both go on after an error, so that every one is found at once.

pub mod alarms;
mod authority;
mod condition;
mod diff;
pub mod file;
#[cfg(test)]
mod fuzz;
pub mod gpio;
pub mod history;
pub mod iec104;
pub mod interlocks;
mod limits;
mod links;
pub mod modbus;
pub mod mqtt;
pub mod network;
pub mod notify;
pub mod panel;
mod plan;
pub mod recorder;
pub mod rules;
mod scaling;
pub mod serial;
mod servers;
mod station;
pub mod trust;
pub mod watchdog;
pub mod web;
mod wiring;

pub use authority::Authority;
pub use diff::{Difference, differences};
pub use links::{LinkPlan, Protocol};
pub use plan::{Config, Input, LogicConfig, LogicPlan, Output, Plan, Settings, TaskPlan};
pub use scaling::Scaling;
pub use servers::{ServerPlan, Service};

/// The name of a station's main file.
pub const STATION_FILE: &str = "station.toml";
