//! A station's life cycle, its gate, and online change.
//!
//! [`Station`] is the handle that the API holds. Behind it, one thread owns the plan and makes
//! every change to it, one at a time.

mod alarms;
mod assembly;
mod audit;
pub mod backup;
mod builtin;
mod changes;
mod control;
mod deployment;
mod edges;
mod gate;
mod library;
mod panel;
mod policy;
mod preview;
mod recorder;
pub mod report;
mod services;
mod shadow;
mod station;

pub use assembly::{Checked, check, instantiate, instantiate_metered};
pub use builtin::{BUILTIN, build_date, builtin_names};
pub use changes::{ReloadOptions, SwapOptions, Upload};
pub use deployment::BackOff;
pub use library::{Library, Loaded, read_plugin, read_signature};
pub use panel::{LogLine, LogicDetail, StateField, WiredPort};
pub use policy::Provenance;
pub use station::{StartOptions, Station};
