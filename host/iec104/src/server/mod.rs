//! The outstation: a core that is handed octets, changes and the time, and a shell with the sockets and the disk.

mod outstation;
mod shell;

pub use shell::start;
