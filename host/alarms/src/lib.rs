//! Alarms, with the life cycle of ISA-18.2.
//!
//! [`Engine`] is handed samples and the time, and says what is to be shown, stored and told. [`Watch`] joins it to
//! a hub, for a live station and a scenario alike.

mod alarm;
mod engine;
mod judge;
mod record;
mod report;
#[cfg(test)]
mod tests;
mod watch;

pub use engine::{Effects, Engine, Moment};
pub use record::{Act, Action, Order, Record, Shelf};
pub use report::{AlarmStatus, State};
pub use watch::Watch;
