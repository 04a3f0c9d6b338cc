//! Certificates and keys from files, and the TLS settings that are made of them.
//!
//! Whatever can be wrong with a file is found when it is read, so that `check` reports it.

mod credentials;
mod failure;
mod pem;
mod settings;

use std::fmt;

pub use credentials::{Authority, Chain, Identity, Key};
pub use failure::explain;
pub use pem::{certificates, holds_key};
pub use rustls::pki_types::ServerName;
pub use rustls::{ClientConfig, ServerConfig};
pub use settings::{client, server, server_name};

/// No file of certificates is larger.
pub const MAX_FILE_BYTES: usize = 4 << 20;

/// Why a certificate or a key cannot be used.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    /// What is wrong.
    pub cause: &'static str,
    /// What to do about it.
    pub remedy: &'static str,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}; {}", self.cause, self.remedy)
    }
}

impl std::error::Error for Error {}
