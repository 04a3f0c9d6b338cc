//! One request and its reply, over any transport.

#[cfg(test)]
mod fuzz;
mod line;
mod mbap;
mod pdu;
mod rtu;
#[cfg(test)]
mod tests;

use std::time::Duration;

use bumpless_config::modbus::Timing;
use tokio_modbus::ExceptionCode;

pub use line::Line;
pub(crate) use pdu::Query;
#[cfg(test)]
pub(crate) use rtu::RtuFramer;

/// Why a request got no usable reply.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Failure {
    /// Nothing came.
    #[error("no answer in time")]
    Timeout,
    /// Only damaged bytes came.
    #[error("its reply is damaged (CRC error); check the baud rate, the framing, the wiring and its termination")]
    Damaged,
    /// The request was never sent.
    #[error("{0}")]
    Unreachable(String),
    /// The connection or the port was lost.
    #[error("the connection broke: {0}")]
    Broken(String),
    /// A whole reply came, but to some other request.
    #[error("its reply does not match the request")]
    Mismatch,
    /// The device has refused.
    #[error("{}", crate::describe::exception(*.0))]
    Exception(ExceptionCode),
}

/// The values that were read, with bits as 0 and 1.
pub(crate) type Reply = Result<Vec<u16>, Failure>;

/// What a framer has made of the bytes so far.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Heard {
    /// For the trace.
    pub(crate) frames: Vec<(Vec<u8>, Meaning)>,
    /// The end of the request in flight.
    pub(crate) reply: Option<Reply>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Meaning {
    Reply,
    Echo,
    /// The reply to a request that has timed out.
    Late,
    Noise,
}

/// Finds the reply to the one request in flight. Times are monotonic.
pub(crate) trait Framer: Send + Sync {
    /// Takes on another pace, and forgets nothing.
    fn set_timing(&mut self, timing: Timing);

    /// When the line may next be used.
    fn quiet_at(&self) -> Duration;

    /// When this request's reply could no longer be confused with a late one.
    fn safe_at(&self, _: &Query) -> Duration {
        Duration::ZERO
    }

    /// Drops what came before, and returns the bytes to send.
    fn send(&mut self, now: Duration, query: Query, timeout: Duration, heard: &mut Heard) -> Vec<u8>;

    fn handle_bytes(&mut self, now: Duration, bytes: &[u8], heard: &mut Heard);

    /// When the request in flight ends, unless more bytes come.
    fn deadline(&self) -> Option<Duration>;

    /// Ends the request in flight.
    fn handle_deadline(&mut self, now: Duration, heard: &mut Heard);

    /// The connection is gone.
    fn handle_close(&mut self);
}
