//! An alarm that nobody acknowledges goes on to the next contact.

use std::time::Duration;

use bumpless_model::Utc;
use serde::{Deserialize, Serialize};

use super::{Key, Moment, Outbox};
use crate::Notice;
use crate::message::Content;

/// An occurrence that goes on to the next contact, unless it is acknowledged in time.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Watch {
    /// Its `contacts` are all who have been told.
    pub(super) notice: Notice,
    /// Whose turn it is.
    pub(super) contact: String,
    pub(super) since: Utc,
    #[serde(skip)]
    pub(super) due: Duration,
}

impl Outbox {
    /// Starts a contact's turn. It runs whether or not the message gets through.
    pub(super) fn watch(&mut self, contact: &str, notice: &Notice, now: Moment) {
        let next = self.plan.contact(contact).and_then(|contact| contact.escalation.as_ref());
        let Some(next) = next.filter(|_| notice.needs_ack) else { return };
        let watches = self.watches.entry(notice.alarm.clone()).or_default();
        // An alarm that arises again does not put its escalation off.
        if watches.iter().all(|watch| watch.contact != contact) {
            let due = now.monotonic + next.after;
            watches.push(Watch { notice: notice.clone(), contact: contact.to_owned(), since: now.utc, due });
            self.changed.insert(Key::Watches(notice.alarm.clone()));
        }
    }

    pub(crate) fn settle(&mut self, alarm: &str) {
        self.changed.extend(self.watches.remove(alarm).map(|_| Key::Watches(alarm.to_owned())));
    }

    pub(super) fn escalate_due(&mut self, now: Moment) {
        let due = self.watches.values().flatten().filter(|watch| watch.due <= now.monotonic);
        let mut due: Vec<_> = due.map(|watch| (watch.due, watch.notice.alarm.clone(), watch.contact.clone())).collect();
        due.sort();
        for (_, alarm, contact) in due {
            self.escalate(&alarm, &contact, now);
        }
    }

    /// Who is told when a watch is due. Nobody is told twice, so a ring of contacts ends.
    pub(super) fn next_after(&self, watch: &Watch) -> Option<String> {
        let next = &self.plan.contact(&watch.contact)?.escalation.as_ref()?.to;
        (!watch.notice.contacts.contains(next)).then(|| next.clone())
    }

    fn escalate(&mut self, alarm: &str, from: &str, now: Moment) -> Option<()> {
        let mut watches = self.watches.remove(alarm)?;
        let watch = watches.extract_if(.., |watch| watch.contact == from).next();
        let next = watch.and_then(|watch| Some((self.next_after(&watch)?, watch.notice)));
        if let Some((next, _)) = &next {
            // Others who were told may have the same contact next.
            watches.iter_mut().for_each(|other| other.notice.contacts.push(next.clone()));
        }
        self.watches.extend((!watches.is_empty()).then(|| (alarm.to_owned(), watches)));
        self.changed.insert(Key::Watches(alarm.to_owned()));
        let (next, mut notice) = next?;
        notice.contacts.push(next.clone());
        self.tell(&next, &notice, Content::Escalation, now);
        Some(())
    }
}
