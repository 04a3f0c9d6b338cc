//! IEC 60870-5-104 links and the outstation.

pub mod link;
pub mod server;
