use bumpless_config::Difference;
use bumpless_config::file::Report;
use bumpless_model::Digest;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{PluginInfo, Quantiles};

/// What a swap or a rollback did, or would do.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct SwapReport {
    /// How it ended.
    pub outcome: Outcome,
    /// Why it is not live, where it was meant to be.
    pub reason: Option<String>,
    /// How long the switch kept the task's thread.
    pub switch_time: Option<f64>,
    /// Each logic concerned.
    pub logic: Vec<LogicChange>,
}

/// A candidate that waits after its shadow.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Waiting {
    /// Stands for its plugins and its options, in an accept or a discard.
    pub digest: Digest,
    /// It would start with no state.
    pub cold: bool,
    /// What its shadow showed, with all logic that would switch along.
    pub report: SwapReport,
}

/// How a swap ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    /// The new version has scanned, and is stored.
    Live,
    /// It was a dry run.
    Preview,
    /// The shadow was not clean, and the candidate waits for `accept`.
    Waiting,
    /// The candidate failed in shadow.
    Refused,
}

/// The change to one logic.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct LogicChange {
    /// Its name.
    pub logic: String,
    /// The plugin before.
    pub old: Option<PluginInfo>,
    /// The plugin after.
    pub new: PluginInfo,
    /// The ports that differ.
    pub ports: Vec<PortChange>,
    /// Every state field of either version.
    pub state: Vec<FieldChange>,
    /// For how long the previous version stands by.
    pub probation: Option<f64>,
    /// What else the engineer should know.
    pub notes: Vec<String>,
    /// How the candidate did in shadow.
    pub shadow: Option<ShadowReport>,
}

/// A port that differs.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct PortChange {
    /// Its name.
    pub port: String,
    /// `input` or `output`.
    pub side: String,
    /// `added`, `removed` or `changed`.
    pub change: String,
    /// What it is, or what differs.
    pub detail: String,
}

/// What becomes of a state field.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct FieldChange {
    /// Its name.
    pub field: String,
    /// What becomes of it.
    pub change: Fate,
    /// Its name in the new version, if that is another.
    pub renamed_to: Option<String>,
    /// It survives a restart.
    pub retained: bool,
    /// Its value, or how it is converted.
    pub detail: String,
}

/// What can become of a state field.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Fate {
    /// It keeps its name, type and value.
    Carried,
    /// It is taken over with another name, type or value.
    Converted,
    /// Only the new version has it.
    New,
    /// The new version does not take it over.
    Dropped,
}

/// How a candidate did in shadow.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct ShadowReport {
    /// The time covered.
    pub duration: f64,
    /// The scans in which it ran.
    pub scans: u64,
    /// What each cost.
    pub scan_time: Quantiles,
    /// Its fault, if it had one.
    pub fault: Option<String>,
    /// Each output that differed from the live one's.
    pub differences: Vec<OutputDifference>,
}

/// How an output differed in shadow.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct OutputDifference {
    /// Its tag.
    pub tag: String,
    /// When first, counted from the start of the shadow.
    pub first: f64,
    /// The live value then, in words.
    pub live: String,
    /// The candidate's value then, in words.
    pub candidate: String,
    /// In how many scans.
    pub scans: u64,
    /// For how long in all.
    pub duration: f64,
    /// By how much at most.
    pub largest: f64,
}

/// What a reload did, or would do.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct ReloadReport {
    /// False for a dry run.
    pub applied: bool,
    /// The keys that differ.
    pub differences: Vec<Difference>,
    /// Logic whose plugin changes.
    pub logic: Vec<LogicChange>,
    /// What else the engineer should know.
    pub notes: Vec<String>,
    /// What is allowed, but probably not meant.
    pub warnings: Report,
}
