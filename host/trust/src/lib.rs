//! OpenSSH signatures, and the list of who may make them.
//!
//! [`verify`] finds the key that signed some bytes, and [`Signers::name_of`] says whose it is, if it is trusted.
//! Neither reads a file or a clock.

mod key;
mod line;
mod refusal;
mod signature;
mod signers;
#[cfg(test)]
mod tests;

pub use key::Key;
pub use refusal::Refusal;
pub use signature::{MAX_SIGNATURE_BYTES, verify};
pub use signers::{Mistake, Signer, Signers, Time};

/// What a signature must have been made for, so that one from git or for a document does not pass.
pub const NAMESPACE: &str = "bumpless";
