//! Whether a plugin may be loaded.

use std::fmt;
use std::sync::Arc;

use bumpless_config::trust::Trust;
use bumpless_model::{Digest, Utc};
use bumpless_scan::{Clock, utc_now};
use bumpless_store::Version;
use bumpless_trust::{Key, Refusal, Time};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// What vouches for a plugin's bytes, whichever station is asked.
#[derive(Clone)]
pub(crate) enum Seal {
    /// They are part of this program.
    Builtin,
    /// The key has made this signature of them.
    Signed(Key, Arc<str>),
    Broken(Refusal),
}

impl Seal {
    pub(crate) fn of(bytes: &[u8], signature: Option<&str>) -> Self {
        let signed = |key| Self::Signed(key, signature.unwrap_or_default().into());
        bumpless_trust::verify(bytes, signature).map_or_else(Self::Broken, signed)
    }

    pub(crate) fn signature(&self) -> Option<&str> {
        if let Self::Signed(_, signature) = self { Some(signature) } else { None }
    }
}

/// Who vouches for a plugin, and whether that is enough for the station.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Provenance {
    /// It is a standard plugin, and as trusted as the program.
    pub builtin: bool,
    /// The fingerprint of the key that signed it, if the signature is valid.
    pub key: Option<String>,
    /// That key's name among the station's allowed signers.
    pub signer: Option<String>,
    /// Whether the station would load it. None where there is no `[trust]`.
    pub trusted: Option<bool>,
    /// Why it is not trusted, or what is wrong with its signature, with the remedy.
    pub problem: Option<String>,
}

impl fmt::Display for Provenance {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.problem, &self.signer, &self.key) {
            (Some(problem), ..) => write!(f, "not trusted: {problem}"),
            (_, Some(signer), Some(key)) => write!(f, "signed by {signer} ({key})"),
            (_, None, Some(key)) => write!(f, "signed with the key {key}, which no `[trust]` is there to name"),
            _ => f.write_str(if self.builtin { "built in" } else { "not signed" }),
        }
    }
}

/// A plugin that the policy refuses.
#[derive(Debug)]
pub(crate) struct Untrusted(String);

impl fmt::Display for Untrusted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Untrusted {}

/// A station's signers at one moment.
#[derive(Clone)]
pub(crate) struct Policy {
    /// Each of these must allow a key. With none, anything loads.
    lists: Vec<Arc<Trust>>,
    time: Time,
    /// A plugin that went live earlier, and when.
    resumed: Option<(Digest, Utc)>,
}

impl Policy {
    /// With no station's clock, the machine's is believed.
    pub(crate) fn new(trust: Option<Arc<Trust>>, clock: Option<&Clock>) -> Self {
        let now = utc_now();
        let time = match clock {
            None => Time::exactly(now),
            // A control centre can set the time, but must not revive a key by setting it back.
            Some(clock) if clock.trusts(now) => Time::exactly(now.max(clock.floor())),
            Some(clock) => Time { reached: clock.floor(), as_of: None },
        };
        Self { lists: trust.into_iter().collect(), time, resumed: None }
    }

    /// A key that is taken out of the file counts at once, even while a reload cannot be applied.
    pub(crate) fn and_as_on_disk(mut self) -> Self {
        self.lists.extend(self.lists.first().map(|trust| Arc::new(trust.read_again())));
        self
    }

    /// A key's dates say when its plugins may go live. A power cut after its end must not stop the plant.
    pub(crate) fn resuming(&self, version: Option<&Version>) -> Self {
        Self { resumed: version.map(|version| (version.sha256, version.when)), ..self.clone() }
    }

    pub(crate) fn judge(&self, digest: Digest, seal: &Seal) -> Provenance {
        let time = match self.resumed {
            Some((resumed, when)) if resumed == digest => {
                Time { reached: self.time.reached.max(when), as_of: Some(when) }
            }
            _ => self.time,
        };
        let (key, verdict) = match seal {
            Seal::Builtin => (None, Ok(None)),
            Seal::Signed(key, _) => {
                let name = self.lists.iter().try_fold(None, |_, list| list.name_of(key, time).map(Some));
                (Some(key.to_string()), name)
            }
            Seal::Broken(Refusal::Unsigned) if self.lists.is_empty() => (None, Ok(None)),
            Seal::Broken(refusal) => (None, Err(refusal.clone())),
        };
        Provenance {
            builtin: matches!(seal, Seal::Builtin),
            key,
            signer: verdict.clone().ok().flatten().map(str::to_owned),
            trusted: (!self.lists.is_empty()).then_some(verdict.is_ok()),
            problem: verdict.err().map(|refusal| refusal.to_string()),
        }
    }

    pub(crate) fn admit(&self, source: &str, digest: Digest, seal: &Seal) -> Result<Provenance, Untrusted> {
        match self.judge(digest, seal) {
            Provenance { trusted: Some(false), problem, .. } => {
                Err(Untrusted(format!("the plugin {source} is not trusted: {}", problem.unwrap_or_default())))
            }
            provenance => Ok(provenance),
        }
    }
}
