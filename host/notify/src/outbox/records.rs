//! What of an outbox survives a restart.

use std::time::Duration;

use bumpless_config::notify::PhoneNumber;
use bumpless_model::{Digest, Utc};
use serde::{Deserialize, Serialize};

use super::queue::{Entry, TOLERATED};
use super::{Moment, Outbox, Watch};
use crate::message::{Content, Failure, Route, Summary};

/// After a restart no escalation is due sooner, so that the alarms can first say which were acknowledged.
const GRACE: Duration = Duration::from_secs(5);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Key {
    Message(Route, u64),
    /// By alarm.
    Announced(String),
    /// By alarm.
    Watches(String),
    /// By contact.
    Held(String),
    /// By contact.
    Number(String),
    Complaint(Route),
    Addresses,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Record {
    Message(Entry),
    Announced { alarm: String, times: Vec<Utc> },
    Watches { alarm: String, watches: Vec<Watch> },
    Held { contact: String, summary: Summary },
    Number { contact: String, number: DutyNumber },
    Complaint { route: Route, failure: Failure },
    Addresses(Vec<(Route, Digest)>),
}

/// A number that a command has given a contact.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct DutyNumber {
    pub(crate) number: PhoneNumber,
    /// It holds for as long as the station's file has this one.
    pub(crate) replaces: PhoneNumber,
    pub(crate) who: String,
    pub(crate) when: Utc,
}

impl Outbox {
    /// Each record that has changed since the last call. `None` is one that is gone.
    pub(crate) fn take_changes(&mut self) -> Vec<(Key, Option<Record>)> {
        for (route, queue) in &mut self.queues {
            if queue.complaint() != queue.stored_complaint.as_ref() {
                queue.stored_complaint = queue.complaint().cloned();
                self.changed.insert(Key::Complaint(route.clone()));
            }
        }
        std::mem::take(&mut self.changed).into_iter().map(|key| (key.clone(), self.record(key))).collect()
    }

    pub(crate) fn number_records(&self) -> Vec<(Key, Option<Record>)> {
        self.numbers.keys().cloned().map(Key::Number).map(|key| (key.clone(), self.record(key))).collect()
    }

    fn record(&self, key: Key) -> Option<Record> {
        Some(match key {
            Key::Message(route, id) => {
                let queue = self.queues.get(&route)?;
                Record::Message(queue.entries[queue.position(id).ok()?].clone())
            }
            Key::Announced(alarm) => Record::Announced { times: self.announced.get(&alarm)?.clone(), alarm },
            Key::Watches(alarm) => Record::Watches { watches: self.watches.get(&alarm)?.clone(), alarm },
            Key::Held(contact) => Record::Held { summary: self.paces.get(&contact)?.held.clone()?.0, contact },
            Key::Number(contact) => Record::Number { number: self.numbers.get(&contact)?.clone(), contact },
            Key::Complaint(route) => {
                Record::Complaint { failure: self.queues.get(&route)?.complaint()?.clone(), route }
            }
            Key::Addresses => Record::Addresses(self.addresses.clone().into_iter().collect()),
        })
    }

    /// Takes in what was stored. With a slow disk that may come late, so it is joined with what is there.
    pub(crate) fn restore(&mut self, records: Vec<Record>, now: Moment) {
        let (mut newest, mut untimed) = (None, Vec::new());
        for record in records {
            match record {
                Record::Message(entry) => {
                    newest = newest.max(Some((entry.message.id, entry.reference)));
                    self.queues.entry(entry.message.route.clone()).or_default().insert(entry);
                }
                Record::Complaint { route, failure } => {
                    let queue = self.queues.entry(route).or_default();
                    queue.failures = if matches!(failure, Failure::Passing(_)) { TOLERATED } else { 0 };
                    (queue.error, queue.stored_complaint) = (Some(failure.clone()), Some(failure));
                }
                Record::Addresses(addresses) => self.addresses = addresses.into_iter().collect(),
                Record::Announced { alarm, times } => drop(self.announced.entry(alarm).or_default().splice(..0, times)),
                Record::Watches { alarm, watches } => {
                    untimed.extend((!self.watches.contains_key(&alarm)).then(|| alarm.clone()));
                    self.watches.entry(alarm).or_insert(watches);
                }
                Record::Held { contact, summary } => {
                    let due = now.monotonic + self.plan.policy.summary_delay;
                    self.paces.entry(contact).or_default().hold(Content::Summary(summary), due);
                }
                Record::Number { contact, number } => drop(self.numbers.entry(contact).or_insert(number)),
            }
        }
        (self.last_id, self.last_reference) = newest.unwrap_or_default().max((self.last_id, self.last_reference));
        self.follow_plan();
        for watch in
            self.watches.iter_mut().filter(|(alarm, _)| untimed.contains(alarm)).flat_map(|(_, watches)| watches)
        {
            // The wall clock is all that spans a restart, and it may have been set back.
            let waited = u64::try_from(now.utc.0.saturating_sub(watch.since.0)).unwrap_or(0);
            let next = self.plan.contact(&watch.contact).and_then(|contact| contact.escalation.as_ref());
            let after = next.map_or(Duration::ZERO, |next| next.after);
            let left = after.saturating_sub(Duration::from_nanos(waited));
            watch.due = now.monotonic + left.max(GRACE.min(after));
        }
    }
}
