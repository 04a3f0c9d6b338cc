//! Runs recordings through plugins, and cuts scenarios from them.
//!
//! The plugin that was recorded gets the very calls that it got then, and must answer with the same bits. Any
//! other is wired by the names of its ports, and run as a task would run it.

mod actor;
mod chart;
mod excerpt;
mod fit;
mod plugins;
mod report;
mod run;

pub use chart::plot;
pub use excerpt::{Excerpt, excerpt};
pub use plugins::Plugins;
pub use report::{Difference, FaultAt, Replay, TakeReport};
pub use run::{Options, compare, reproduce};
