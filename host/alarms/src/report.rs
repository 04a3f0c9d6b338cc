//! What clients are told. The names here are those of `--json`.

use bumpless_config::alarms::Class;
use bumpless_model::Utc;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Act, Shelf};

/// Where an alarm stands in its life cycle.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[schemars(rename = "AlarmState")]
pub enum State {
    /// Nothing is wrong, and nothing is owed.
    Normal,
    /// It is active, and awaits an acknowledgement.
    Unacknowledged,
    /// It is active, and has had one.
    Acknowledged,
    /// It is active, and needs none.
    Active,
    /// It has ended, and still awaits one.
    Returned,
    /// An operator keeps it quiet for a time.
    Shelved,
    /// Its cause is there, but so is its `unless`.
    Suppressed,
    /// It is not judged at all.
    OutOfService,
}

impl State {
    /// Each with its name.
    pub const NAMES: [(&str, Self); 8] = [
        ("normal", Self::Normal),
        ("unacknowledged", Self::Unacknowledged),
        ("acknowledged", Self::Acknowledged),
        ("active", Self::Active),
        ("returned", Self::Returned),
        ("shelved", Self::Shelved),
        ("suppressed", Self::Suppressed),
        ("out-of-service", Self::OutOfService),
    ];

    /// As users read it.
    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize].0
    }
}

/// One line of the alarm list.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct AlarmStatus {
    /// Its name.
    pub name: String,
    /// Where it stands.
    pub state: State,
    /// It has arisen and not ended.
    pub active: bool,
    /// It awaits an acknowledgement.
    pub needs_ack: bool,
    /// False while bad quality keeps it from being judged.
    pub good: bool,
    /// Its class.
    pub class: Class,
    /// 1 is the most urgent.
    pub priority: u8,
    /// Its text as of when it last arose.
    pub text: String,
    /// When that was.
    pub since: Option<Utc>,
    /// When it then ended.
    pub ended: Option<Utc>,
    /// Who then acknowledged it.
    pub ack: Option<Act>,
    /// Its shelving.
    pub shelved: Option<Shelf>,
    /// Who took it out of service.
    pub out_of_service: Option<Act>,
}
