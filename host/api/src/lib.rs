//! A station's HTTP API and its client.

mod access;
pub mod alarms;
mod client;
mod content;
pub mod history;
mod metrics;
pub mod notify;
mod openapi;
mod panel;
pub mod recordings;
mod remote;
pub mod requests;
mod route;
mod routes;
mod socket;
mod table;
mod trace;

pub use access::admit::Standing;
pub use access::{Access, Visit, users};
pub use client::{Client, Unreachable};
pub use content::LINES;
pub use remote::{Remote, Url};
pub use routes::Failure;
pub use socket::{Socket, local_origin};
pub use table::router;
