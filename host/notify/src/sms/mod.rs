//! SMS through a serial modem.

mod answers;
mod dialogue;
#[cfg(test)]
mod fuzz;
mod modem;
pub(crate) mod pdu;
mod pin;
#[cfg(test)]
mod tests;

pub(crate) use modem::{Line, Modem};
pub(crate) use pin::PinLatch;

/// What is known of a modem.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Condition {
    pub(crate) online: Option<bool>,
    pub(crate) registered: Option<bool>,
    /// In dBm.
    pub(crate) signal: Option<i32>,
    /// Why it cannot send at present.
    pub(crate) obstacle: Option<String>,
    /// What someone has to see to.
    pub(crate) fault: Option<String>,
    /// It has passed all its checks since it came online. Until then, having no fault says little.
    pub(crate) has_been_ready: bool,
}

impl Condition {
    fn offline(cause: String) -> Self {
        let (obstacle, fault) = (Some(cause.clone()), Some(cause));
        Self { online: Some(false), registered: Some(false), signal: None, obstacle, fault, has_been_ready: false }
    }
}
