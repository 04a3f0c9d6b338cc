use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use crate::TagId;

/// Who asks for something, and from where.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Origin {
    /// A user's name, or a peer's address.
    pub who: String,
    /// The way in, such as `Modbus`.
    pub via: &'static str,
    /// What rules of authority call it: a server's name, perhaps with a dot and a group.
    pub sender: Arc<str>,
}

impl Origin {
    /// The sender that a user of the station's own machine is.
    pub const LOCAL: &'static str = "local";

    /// Someone on the station's own machine.
    pub fn local(who: impl Into<String>, via: &'static str) -> Self {
        Self { who: who.into(), via, sender: Self::LOCAL.into() }
    }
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
    /// Someone else has control of the tag at present.
    #[error("{0}")]
    LockedOut(String),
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
    /// Applies all the writes or none. Ready once they are stored and queued for the next scan, and
    /// once each device that takes one as a command has confirmed it.
    fn write<'a>(&'a self, origin: &'a Origin, writes: &'a [(TagId, f64)]) -> Verdict<'a>;

    /// A write whose sender takes success to mean that the plant has it. A device also confirms an ordinary
    /// output, a forced tag is refused, and nothing is sent once the monotonic clock has passed `expires`.
    fn command<'a>(&'a self, origin: &'a Origin, writes: &'a [(TagId, f64)], expires: Duration) -> Verdict<'a>;

    /// Whether it would take this command at present. Nothing is written, but a refusal is recorded.
    fn check(&self, origin: &Origin, tag: TagId, value: f64) -> Result<(), Refusal>;

    /// Records a command that a protocol's own rules have refused.
    fn note_refusal(&self, origin: &Origin, tag: Option<TagId>, reason: &str);

    /// Records something else that a peer has done, such as setting the clock.
    fn note(&self, origin: &Origin, what: &str);
}
