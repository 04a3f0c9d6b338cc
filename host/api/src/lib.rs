//! A station's HTTP API and its client.

mod access;
pub mod alarms;
mod client;
pub mod history;
pub mod notify;
mod panel;
pub mod requests;
mod routes;
mod socket;
mod trace;

pub use access::admit::Standing;
pub use access::{Access, Visit, users};
pub use client::Client;
pub use routes::{Failure, LINES, router};
pub use socket::{Socket, local_origin};
