use jiff::Timestamp;

use crate::Key;

const SIGN: &str = "`ssh-keygen -Y sign -n bumpless -f KEY FILE`";
pub(crate) const PLAIN_KEY: &str = "a plain Ed25519 or ECDSA key, or an RSA key of 2048 to 8192 bits";

/// Why a plugin is not trusted. Each reads as the cause, a semicolon and the remedy.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Refusal {
    /// No signature came with it.
    #[error("it is not signed; sign it with {SIGN}, and keep the signature FILE.sig beside it")]
    Unsigned,
    /// What came with it is no signature.
    #[error(
        "its signature is damaged, or is not an OpenSSH signature; copy the .sig file again, or make it with {SIGN}"
    )]
    Malformed,
    /// The key is of a kind that is not accepted.
    #[error("its signature was made with {0}, which is not supported; sign it with {PLAIN_KEY}")]
    Unsupported(String),
    /// The signature was made for another purpose.
    #[error("its signature has the namespace `{0}`, not `bumpless`; sign it again with {SIGN}")]
    Namespace(String),
    /// The signature is not of these bytes.
    #[error(
        "its signature does not match, so it was altered or rebuilt after signing, or the signature is another file's; get both files again from the signer"
    )]
    Altered,
    /// The signature is good, but a stranger's.
    #[error(
        "it is signed with the key {0}, which is not among the allowed signers; have a listed signer sign it, or list that key and reload"
    )]
    Unlisted(Key),
    /// The signer's line keeps the key to other purposes.
    #[error(
        "the key of its signer {0} is allowed only for other namespaces; add `bumpless` to that line's `namespaces` and reload"
    )]
    OtherNamespaces(String),
    /// The signer's `valid-after` has not come.
    #[error("the key of its signer {0} is not valid until {1}; wait until then, or have another signer sign it")]
    Early(String, Timestamp),
    /// The signer's `valid-before` has passed.
    #[error(
        "the key of its signer {0} expired at {1}; have it signed with a valid key, or move `valid-before` and reload"
    )]
    Expired(String, Timestamp),
    /// The signer's line has a date, and the time is not known.
    #[error(
        "the key of its signer {0} is valid only for a time, and the station's clock is not trusted; set the clock, or have it signed with a key that has no dates"
    )]
    TimeUnknown(String),
    /// The list itself is at fault, with the cause.
    #[error("no signature can be trusted, since {0}; mend that file and reload")]
    NoList(String),
}
