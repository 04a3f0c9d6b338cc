//! Who we are, and whom we trust. All compare by their certificates, and none shows a key.

use std::sync::Arc;

use rustls::RootCertStore;
use rustls::crypto::ring::sign::any_supported_type;
use rustls::pki_types::CertificateDer;
use rustls::server::ParsedCertificate;
use rustls::sign::{CertifiedKey, SigningKey};

use crate::{Error, pem};

const UNREADABLE: Error = Error {
    cause: "it is not an X.509 certificate",
    remedy: "name a PEM file; `openssl pkcs12` converts a .pfx file, and `openssl pkcs7 -print_certs` a .p7b file",
};

/// A certificate, followed by those of any intermediate authorities.
pub struct Chain(Vec<CertificateDer<'static>>);

impl Chain {
    /// Reads a file's contents.
    pub fn parse(bytes: &[u8]) -> Result<Self, Error> {
        let chain = pem::certificates(bytes)?;
        match ParsedCertificate::try_from(&chain[0]) {
            Ok(_) => Ok(Self(chain)),
            // Only an authority's certificate may be of the old version.
            Err(_) if RootCertStore::empty().add(chain[0].clone()).is_ok() => Err(Error {
                cause: "the certificate is of X.509 version 1, or has a critical extension that is not known",
                remedy: "issue it again as version 3, with a subjectAltName",
            }),
            Err(_) => Err(UNREADABLE),
        }
    }
}

/// A private key.
pub struct Key(Arc<dyn SigningKey>);

impl Key {
    /// Reads a file's contents.
    pub fn parse(bytes: &[u8]) -> Result<Self, Error> {
        any_supported_type(&pem::key(bytes)?).map(Self).or(Err(Error {
            cause: "the key is damaged, or of a kind that is not supported",
            remedy: "use RSA with 2048 to 4096 bits, ECDSA with P-256 or P-384, or Ed25519; `openssl pkcs12 -noenc` \
                     converts a .pfx file",
        }))
    }
}

/// A certificate with its key.
#[derive(Clone, Debug)]
pub struct Identity(pub(crate) Arc<CertifiedKey>);

impl Identity {
    /// Joins the two, if they belong together.
    pub fn new(chain: Chain, key: Key) -> Result<Self, Error> {
        let pair = CertifiedKey::new(chain.0, key.0);
        pair.keys_match().or(Err(Error {
            cause: "the key does not belong to the certificate",
            remedy: "name the key that it was issued for, and put it first in a file of several certificates",
        }))?;
        Ok(Self(Arc::new(pair)))
    }
}

impl PartialEq for Identity {
    fn eq(&self, other: &Self) -> bool {
        self.0.cert == other.0.cert
    }
}

/// The authorities whose certificates are accepted. There is at least one.
#[derive(Clone, Debug)]
pub struct Authority(pub(crate) Arc<RootCertStore>);

impl Authority {
    /// Reads a file's contents.
    pub fn parse(bytes: &[u8]) -> Result<Self, Error> {
        let mut roots = RootCertStore::empty();
        pem::certificates(bytes)?.into_iter().try_for_each(|root| roots.add(root)).or(Err(UNREADABLE))?;
        Ok(Self(Arc::new(roots)))
    }

    /// Those that the operating system trusts. It reads the disk.
    pub fn of_system() -> Result<Self, Error> {
        let mut roots = RootCertStore::empty();
        match roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs) {
            (0, _) => Err(Error {
                cause: "this system trusts no certificate authority",
                remedy: "install the package `ca-certificates`, or name an `authority`",
            }),
            _ => Ok(Self(Arc::new(roots))),
        }
    }
}

impl PartialEq for Authority {
    fn eq(&self, other: &Self) -> bool {
        self.0.roots == other.0.roots
    }
}
