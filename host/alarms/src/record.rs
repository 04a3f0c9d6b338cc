//! What outlasts a restart, and what operators can do to it.

use std::time::Duration;

use bumpless_journal::{Entry, Kind};
use bumpless_model::{Origin, Utc, duration};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::State;

/// Who did something, when and why.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Act {
    /// A user's name, or a peer's address.
    pub who: String,
    /// The way in.
    pub via: String,
    /// When.
    pub time: Utc,
    /// The reason given, or nothing.
    pub why: String,
}

/// A shelving.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Shelf {
    /// Who began it.
    #[serde(flatten)]
    pub act: Act,
    /// When it ends.
    pub until: Utc,
}

/// What an operator can do to an alarm.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    /// Says that its last occurrence has been seen.
    Acknowledge,
    /// Keeps it quiet for this long.
    Shelve(Duration),
    /// Ends that early.
    Unshelve,
    /// Takes it out of service.
    Disable,
    /// Returns it to service.
    Enable,
}

impl Action {
    /// What it is in the journal.
    pub fn kind(self) -> Kind {
        match self {
            Self::Acknowledge => Kind::Ack,
            Self::Shelve(_) | Self::Unshelve => Kind::Shelve,
            Self::Disable | Self::Enable => Kind::Service,
        }
    }

    /// What becomes of an alarm, in words.
    pub fn outcome(self) -> String {
        match self {
            Self::Acknowledge => "acknowledged".into(),
            Self::Shelve(span) => format!("shelved for {}", duration::format(span)),
            Self::Unshelve => "unshelved".into(),
            Self::Disable => "taken out of service".into(),
            Self::Enable => "returned to service".into(),
        }
    }
}

/// An action, and who takes it.
#[derive(Clone, Debug)]
pub struct Order {
    /// What to do.
    pub action: Action,
    /// Who asks.
    pub origin: Origin,
    /// When.
    pub time: Utc,
    /// The reason given, or nothing.
    pub why: String,
}

/// One alarm's state, as it is stored. Fields may be added, and never change their meaning.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Record {
    /// It has arisen and not ended.
    pub active: bool,
    /// Its last occurrence awaits an acknowledgement.
    pub unacked: bool,
    /// It is active, but nobody has been told, because of a shelving.
    pub muted: bool,
    /// Its last occurrence was handed to its contacts.
    pub notified: bool,
    /// It stands for a trouble, so it needs no entry in the station's file.
    pub reported: bool,
    /// When it last arose, in whole milliseconds.
    pub arose: Option<Utc>,
    /// Its text as of then.
    pub text: String,
    /// When that occurrence ended.
    pub ended: Option<Utc>,
    /// Who acknowledged that occurrence.
    pub acknowledged: Option<Act>,
    /// Its shelving.
    pub shelved: Option<Shelf>,
    /// Who took it out of service.
    pub out_of_service: Option<Act>,
}

impl Record {
    pub(crate) fn state(&self) -> State {
        match (self.active, self.unacked) {
            _ if self.out_of_service.is_some() => State::OutOfService,
            _ if self.shelved.is_some() => State::Shelved,
            (true, true) => State::Unacknowledged,
            (true, false) if self.acknowledged.is_some() => State::Acknowledged,
            (true, false) => State::Active,
            (false, true) => State::Returned,
            (false, false) => State::Normal,
        }
    }

    /// Carries out an order. Returns its entry for the journal, unless there was nothing to do.
    pub fn obey(&mut self, alarm: &str, Order { action, origin, time, why }: &Order) -> Option<Entry> {
        let (before, act) =
            (self.state(), Act { who: origin.who.clone(), via: origin.via.into(), time: *time, why: why.clone() });
        match action {
            Action::Acknowledge if self.unacked => (self.unacked, self.acknowledged) = (false, Some(act)),
            Action::Shelve(span) => {
                (self.unacked, self.muted) = (false, self.active);
                self.shelved = Some(Shelf { act, until: time.after(*span) });
            }
            Action::Unshelve => drop(self.shelved.take()?),
            Action::Disable if self.out_of_service.is_none() => {
                self.ended = if self.active { Some(*time) } else { self.ended };
                (self.active, self.unacked, self.muted, self.out_of_service) = (false, false, false, Some(act));
            }
            Action::Enable => drop(self.out_of_service.take()?),
            Action::Acknowledge | Action::Disable => return None,
        }
        let text = if why.is_empty() { action.outcome() } else { format!("{}: {why}", action.outcome()) };
        Some(Entry::new(*time, action.kind(), alarm, text).by(origin).change(before.name(), self.state().name()))
    }
}
