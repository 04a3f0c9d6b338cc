//! Frames as octets, and back.

mod asdu;
mod describe;
mod frame;
mod object;
#[cfg(test)]
mod tests;
mod time;
mod value;

pub use asdu::{Asdu, Cause, TypeId};
pub use bumpless_config::iec104::{CommonAddress, Ioa, PointKind};
pub use describe::{describe, trace};
pub use frame::{Control, Frame, Framer, Sequence};
pub use object::{Command, Element, Object};
pub use time::Time;
pub use value::{Flags, Reading, Setting, Value};

/// Why octets are not a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Malformed {
    /// The first octet.
    #[error("a frame starts with {0:02X} and not with 68")]
    Start(u8),
    /// The second octet.
    #[error("a frame has the impossible length {0}")]
    Length(u8),
    /// The four control octets.
    #[error("a frame has the unknown control field {0:02X?}")]
    Control([u8; 4]),
    /// What follows them.
    #[error("an ASDU is shorter than its header and its count of objects need")]
    ShortAsdu,
}
