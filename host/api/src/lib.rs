//! A station's HTTP API and its client.

pub mod alarms;
mod client;
pub mod history;
pub mod notify;
pub mod requests;
mod routes;
mod socket;
mod trace;

pub use client::Client;
pub use routes::router;
pub use socket::{Socket, user_name};
