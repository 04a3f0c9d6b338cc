//! IEC 60870-5-104 outstation and master.
//!
//! The [`codec`] and the [`link`] layer serve both roles. They have no socket, and are handed the time.

pub mod codec;
pub mod link;
pub mod master;
pub mod server;
#[cfg(test)]
mod testing;
