//! Modbus master and slave, over TCP and serial lines.
//!
//! The poller, the framers and the server's map are state machines with no sockets and no clock.
//! [`Line`], the link and the server are their shells.

pub mod codec;
mod describe;
mod link;
mod master;
mod poller;
mod rtu;
mod server;
#[cfg(test)]
mod testing;

pub use link::start_link;
pub use master::{Failure, Line};
pub use server::{Responder, Unit, serve_connection, start_server};
