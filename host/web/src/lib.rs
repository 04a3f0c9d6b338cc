//! The operator's panel, and the port that serves it.
//!
//! A request passes the limits of its [`connection`], then the [`guards`], and is then answered with
//! one of the panel's [`files`] or by the API, which checks the caller's role.

mod connection;
mod crowd;
mod files;
mod guards;
mod port;
mod rate;
mod site;

pub use port::start;
