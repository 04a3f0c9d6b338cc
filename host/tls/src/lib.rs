//! Certificates and keys from files.
