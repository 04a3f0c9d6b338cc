//! What a station tells its clients. The names here are those of `--json`; durations are seconds.

mod change;
mod status;
mod vitals;

use bumpless_model::{Digest, Kind, Sample, Tag, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use change::*;
pub use status::*;
pub use vitals::*;

/// Which plugin.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct PluginInfo {
    /// Its name.
    pub name: String,
    /// Its own version number.
    pub version: String,
    /// The digest of its file.
    pub sha256: Digest,
    /// The path or the `builtin:NAME` that it came from.
    pub source: String,
    /// Who signed it, by their name among the allowed signers.
    pub signer: Option<String>,
}

impl std::fmt::Display for PluginInfo {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let signer = self.signer.as_ref().map(|signer| format!(", signed by {signer}")).unwrap_or_default();
        write!(f, "{} {} ({}{signer})", self.name, self.version, self.sha256.short())
    }
}

/// A tag's value.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Reading {
    /// A boolean or a number.
    pub value: serde_json::Value,
    /// Neither invalid nor stale.
    pub good: bool,
    /// `invalid`, `stale`, `forced` and `out-of-range`, as far as they apply.
    pub quality: Vec<String>,
    /// When the value or the quality last changed.
    pub time: Utc,
}

impl Reading {
    /// A sample, in its tag's type.
    pub fn new(tag: &Tag, sample: Sample) -> Self {
        let quality = sample.quality.names().into_iter().map(str::to_owned).collect();
        Self { value: tag.kind.to_json(sample.value), good: sample.quality.is_good(), quality, time: sample.time }
    }
}

/// A tag's value, with what it takes to show it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct TagReading {
    /// The tag's name.
    pub tag: String,
    /// Its value.
    #[serde(flatten)]
    pub reading: Reading,
    /// Its type.
    #[serde(rename = "type")]
    pub kind: Kind,
    /// Its engineering unit, or nothing.
    pub unit: String,
    /// The value in words, such as `1h 30min` or `2 (off)`.
    pub text: String,
    /// After a `set`, why the value is not the one that was written.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub note: Option<String>,
}

impl TagReading {
    /// A sample of this tag.
    pub fn new(tag: &Tag, sample: Sample) -> Self {
        Self {
            tag: tag.name.clone(),
            reading: Reading::new(tag, sample),
            kind: tag.kind,
            unit: tag.unit.clone(),
            text: tag.format(sample.value),
            note: None,
        }
    }
}

/// One of a logic's versions.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct VersionInfo {
    /// It runs now.
    pub live: bool,
    /// What was stored about it.
    #[serde(flatten)]
    pub version: bumpless_store::Version,
}
