use std::fmt;
use std::pin::Pin;

use crate::TagId;

/// Who asks for something, and from where.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Origin {
    /// A user's name, or a peer's address.
    pub who: String,
    /// The way in, such as `Modbus`.
    pub via: &'static str,
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} via {}", self.who, self.via)
    }
}

/// Why the gate refuses a write. Each protocol has its own way to say each of these.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    /// There is no such tag.
    #[error("{0}")]
    Unknown(String),
    /// The tag is not for operators to write.
    #[error("{0}")]
    ReadOnly(String),
    /// The tag cannot take this value.
    #[error("{0}")]
    Value(String),
    /// Not now; the same write may work later.
    #[error("{0}")]
    Busy(String),
    /// The station could not carry it out.
    #[error("{0}")]
    Failed(String),
}

/// The gate's answer, once it has one.
pub type Verdict<'a> = Pin<Box<dyn Future<Output = Result<(), Refusal>> + Send + 'a>>;

/// The one way in for writes from outside.
pub trait Gate: Send + Sync {
    /// Applies all the writes or none. Ready once they are stored and queued for the next scan.
    fn write<'a>(&'a self, origin: &'a Origin, writes: &'a [(TagId, f64)]) -> Verdict<'a>;
}
