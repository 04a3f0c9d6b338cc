//! A station's HTTP API and its client.

mod client;
pub mod requests;
mod routes;
mod socket;

pub use client::Client;
pub use routes::router;
pub use socket::{Socket, user_name};
