//! IEC 60870-5-104 outstation and master.

pub mod master;
pub mod server;
