//! The bodies of requests. Durations are seconds.

use std::path::Path;

use base64::prelude::{BASE64_STANDARD, Engine};
use bumpless_model::Digest;
use bumpless_station::{BUILTIN, read_signature};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// `POST /api/set`, `/api/force` and `/api/unforce`.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Write {
    /// The tag's name.
    pub tag: String,
    /// A boolean, a number, or a text as an operator would type it. An unforce has none.
    #[serde(default)]
    pub value: serde_json::Value,
    /// How long a force lasts. A set and an unforce have none.
    #[serde(default, rename = "for")]
    pub lasting: Option<f64>,
}

/// What `swap` and `rollback` have in common.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct SwapOptions {
    /// Only say what would happen.
    pub dry_run: bool,
    /// Carry no state.
    pub cold: bool,
    /// Go ahead although retained state is lost.
    pub drop_retained: bool,
    /// Try it beside the live logic first, for this long.
    pub shadow: Option<f64>,
    /// In place of the logic's own setting.
    pub probation: Option<f64>,
    /// For the list of versions.
    pub why: String,
}

/// A swap of one logic or of several.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Swap {
    /// All of these switch in one scan.
    pub plugins: Vec<Plugin>,
    /// How.
    #[serde(default)]
    pub options: SwapOptions,
}

/// A plugin for one logic.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Plugin {
    /// The logic's name.
    pub logic: String,
    /// `builtin:NAME`, or the name of the file.
    pub source: String,
    /// The file's contents in Base64; none for a standard plugin.
    #[serde(default)]
    pub wasm: Option<String>,
    /// The text of its `.sig` file, which a station with `[trust]` requires.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub signature: Option<String>,
}

impl Plugin {
    /// With the file's contents and its signature. A standard plugin goes by its name, and the station's own is meant.
    pub fn of(logic: &str, source: &str, bytes: &[u8]) -> Self {
        Self {
            logic: logic.to_owned(),
            source: source.to_owned(),
            wasm: (!source.starts_with(BUILTIN)).then(|| BASE64_STANDARD.encode(bytes)),
            signature: read_signature(Path::new(""), source),
        }
    }
}

/// A return to an earlier version.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Rollback {
    /// The logic's name.
    pub logic: String,
    /// A version's number, or the start of its digest. With none, the previous version.
    #[serde(default)]
    pub to: Option<String>,
    /// How.
    #[serde(default)]
    pub options: SwapOptions,
}

/// `POST /api/accept` and `/api/discard`.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Decision {
    /// The logic whose candidate waits.
    pub logic: String,
    /// The candidate's `digest` from `/api/logic`. If another one waits by now, the request is refused.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub digest: Option<Digest>,
}

/// How to reload.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Reload {
    /// Only say what would happen.
    pub dry_run: bool,
    /// Go ahead although retained state is lost.
    pub drop_retained: bool,
    /// Give up all swapped-in plugins for those in `station.toml`.
    pub reset_plugins: bool,
}

/// The body of every reply that is not a success.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Failure {
    /// The cause, and the remedy.
    pub error: String,
}
