//! An MQTT edge node: Sparkplug B 3.0, and plain JSON topics.
//!
//! Every change joins one backlog, and leaves it only when a broker is known to have had it. A `Session` is one
//! connection's core, a `Dialect` turns its reports into topics and payloads, and `shell` has the socket and the disk.

mod backlog;
mod dialect;
mod json;
mod metrics;
mod session;
mod shell;
mod sparkplug;

pub use shell::start;
