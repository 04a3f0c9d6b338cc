//! What is sent, by which way, and how that can end.

use std::fmt;

use bumpless_config::notify::Contact;
use bumpless_model::Utc;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Notice;

/// A summary names this many alarms, and counts the occurrences of the rest.
const MAX_TALLIES: usize = 100;

/// A way to reach a contact.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[allow(missing_docs)]
pub enum Channel {
    Sms,
    Email,
    Webhook,
}

impl Channel {
    /// Each that a contact has, with its address as others may see it.
    pub(crate) fn of(contact: &Contact) -> impl Iterator<Item = (Self, String)> + use<> {
        let addresses = [
            (Self::Sms, contact.sms.as_ref().map(ToString::to_string)),
            (Self::Email, contact.email.as_ref().map(ToString::to_string)),
            (Self::Webhook, contact.webhook.as_ref().map(|webhook| webhook.endpoint.to_string())),
        ];
        addresses.into_iter().filter_map(|(channel, address)| Some((channel, address?)))
    }
}

impl fmt::Display for Channel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Sms => "sms",
            Self::Email => "email",
            Self::Webhook => "webhook",
        })
    }
}

/// One contact on one channel. Its messages keep their order, and wait for no other route's.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Route {
    pub(crate) contact: String,
    pub(crate) channel: Channel,
}

impl fmt::Display for Route {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "`{}` by {}", self.contact, self.channel)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Message {
    /// It grows from one message to the next. Starting from the time keeps it from repeating after a restart.
    pub(crate) id: u64,
    pub(crate) route: Route,
    pub(crate) made: Utc,
    pub(crate) content: Content,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Content {
    Alarm(Notice),
    Escalation(Notice),
    Summary(Summary),
    Test,
}

impl Content {
    pub(crate) fn kind(&self) -> &'static str {
        match self {
            Self::Alarm(_) => "alarm",
            Self::Escalation(_) => "escalation",
            Self::Summary(_) => "summary",
            Self::Test => "test",
        }
    }

    pub(crate) fn notice(&self) -> Option<&Notice> {
        match self {
            Self::Alarm(notice) | Self::Escalation(notice) => Some(notice),
            Self::Summary(_) | Self::Test => None,
        }
    }
}

/// For the log and the journal.
impl fmt::Display for Content {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Alarm(notice) => write!(f, "the message about `{}`", notice.alarm),
            Self::Escalation(notice) => write!(f, "the escalation of `{}`", notice.alarm),
            Self::Summary(summary) => write!(f, "a summary of {}", summary.total()),
            Self::Test => f.write_str("a test message"),
        }
    }
}

/// Occurrences that get no message of their own.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Summary {
    /// The most urgent first.
    pub(crate) tallies: Vec<Tally>,
    /// Occurrences of alarms that there was no room to name.
    pub(crate) others: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Tally {
    pub(crate) latest: Notice,
    pub(crate) count: u64,
}

impl Summary {
    pub(crate) fn add(&mut self, content: Content) {
        match content {
            Content::Alarm(latest) | Content::Escalation(latest) => self.tally(Tally { latest, count: 1 }),
            Content::Summary(Self { tallies, others }) => {
                self.others += others;
                tallies.into_iter().for_each(|tally| self.tally(tally));
            }
            Content::Test => {}
        }
    }

    fn tally(&mut self, mut tally: Tally) {
        if let Some(index) = self.tallies.iter().position(|known| known.latest.alarm == tally.latest.alarm) {
            tally.count += self.tallies.remove(index).count;
        }
        // What has arisen once is more likely news than what chatters.
        let rank = |tally: &Tally| (tally.latest.priority, tally.count);
        self.tallies.insert(self.tallies.partition_point(|known| rank(known) <= rank(&tally)), tally);
        if self.tallies.len() > MAX_TALLIES {
            self.others += self.tallies.pop().map_or(0, |tally| tally.count);
        }
    }

    pub(crate) fn total(&self) -> u64 {
        self.others + self.tallies.iter().map(|tally| tally.count).sum::<u64>()
    }
}

/// Why a message has not gone. Each holds the cause and the remedy.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Failure {
    /// It may go later.
    Passing(String),
    /// It never will, though others may.
    Final(String),
}

impl Failure {
    pub(crate) fn into_cause(self) -> String {
        let (Self::Passing(cause) | Self::Final(cause)) = self;
        cause
    }
}

impl From<String> for Failure {
    fn from(cause: String) -> Self {
        Self::Passing(cause)
    }
}
