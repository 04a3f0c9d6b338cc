use std::fmt;

use ssh_key::HashAlg;
use ssh_key::public::KeyData;

/// A shorter key can be broken, and a longer one would only keep the station busy.
const RSA_BITS: std::ops::RangeInclusive<u32> = 2048..=8192;

/// A public key of a kind that is accepted. It shows as `ssh-keygen -l` shows it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Key(Box<KeyData>);

impl Key {
    /// The error says what the key is instead.
    pub(crate) fn new(data: &KeyData) -> Result<Self, String> {
        match data {
            KeyData::Rsa(rsa) if !RSA_BITS.contains(&rsa.key_size()) => {
                Err(format!("an RSA key of {} bits", rsa.key_size()))
            }
            KeyData::Ed25519(_)
            | KeyData::Ecdsa(_)
            | KeyData::Rsa(_)
            | KeyData::SkEd25519(_)
            | KeyData::SkEcdsaSha2NistP256(_) => Ok(Self(data.clone().into())),
            KeyData::Certificate(_) => Err("a certificate".into()),
            other => Err(format!("a key of type `{}`", other.algorithm())),
        }
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fingerprint(HashAlg::Sha256).fmt(f)
    }
}
