//! Modbus client and server.
//!
//! The poller and the server's map are state machines with no sockets and no clock. [`Link`] and
//! [`Server`] are their shells.

pub mod codec;
mod link;
mod poller;
mod server;
#[cfg(test)]
mod testing;

pub use link::start_link;
pub use server::{Unit, serve_connection, start_server};
