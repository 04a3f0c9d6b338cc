//! Digital inputs and outputs on Linux's GPIO character device.
//!
//! The board is a state machine that is handed the time and a way to claim lines. The link is its shell.

mod board;
mod kernel;
mod link;
#[cfg(test)]
mod tests;

pub use link::start;
