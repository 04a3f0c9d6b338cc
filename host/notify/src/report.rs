//! What the API and the command line show. None of it holds a secret.

use bumpless_model::Utc;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Channel;

/// All that has yet to be sent.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct OutboxReport {
    /// The oldest first.
    pub messages: Vec<Waiting>,
    /// Summaries that are being gathered.
    pub summaries: Vec<Held>,
    /// What follows unless someone acknowledges.
    pub escalations: Vec<Escalating>,
}

/// A message in the outbox.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Waiting {
    /// Its number.
    pub id: u64,
    /// For whom.
    pub contact: String,
    /// By which way.
    pub channel: Channel,
    /// `alarm`, `escalation` or `summary`.
    pub kind: String,
    /// Its alarm, unless it is a summary.
    pub alarm: Option<String>,
    /// When it was made.
    pub time: Utc,
    /// What it says.
    pub text: String,
    /// How often it has failed since the station started.
    pub failures: u32,
    /// When its back-off ends.
    pub next_try: Option<Utc>,
    /// What holds it up, unless that is an earlier message.
    pub error: Option<String>,
}

/// Occurrences that wait for a summary.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Held {
    /// For whom.
    pub contact: String,
    /// How many.
    pub count: u64,
    /// When the summary is made.
    pub due: Utc,
}

/// An alarm that is about to escalate.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Escalating {
    /// Which.
    pub alarm: String,
    /// To whom.
    pub contact: String,
    /// When.
    pub due: Utc,
}

/// One contact on one channel.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Address {
    /// Its name.
    pub contact: String,
    /// The channel.
    pub channel: Channel,
    /// The number or the address in force, or a URL as far as its host.
    pub address: String,
    /// Who gave it this number, if it is not that of the station's file.
    pub changed_by: Option<String>,
    /// When they did.
    pub changed_at: Option<Utc>,
    /// The next contact.
    pub escalate_to: Option<String>,
    /// How many messages wait.
    pub waiting: usize,
    /// The last failure, unless a message has gone since.
    pub error: Option<String>,
}

/// How a test message fared.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Trial {
    /// For whom.
    pub contact: String,
    /// By which way.
    pub channel: Channel,
    /// To where.
    pub address: String,
    /// Whether the network or the server took it.
    pub sent: bool,
    /// If not, the cause and the remedy.
    pub error: Option<String>,
}
