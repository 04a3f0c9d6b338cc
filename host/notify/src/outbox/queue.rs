//! The messages of one route, in order.

use std::collections::VecDeque;
use std::time::Duration;

use bumpless_config::notify::Policy;
use serde::{Deserialize, Serialize};

use crate::courier::{Outcome, Progress};
use crate::message::{Failure, Message};

/// This many failures in a row are a trouble.
pub(super) const TOLERATED: u32 = 3;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Entry {
    pub(super) message: Message,
    pub(super) reference: u8,
    pub(super) progress: Option<Progress>,
}

#[derive(Default)]
pub(super) struct Queue {
    pub(super) entries: VecDeque<Entry>,
    /// The message that is on its way.
    pub(super) underway: Option<u64>,
    pub(super) failures: u32,
    pub(super) not_before: Duration,
    /// The last failure, until a message has gone.
    pub(super) error: Option<Failure>,
    /// The complaint as it was last handed over for storing.
    pub(super) stored_complaint: Option<Failure>,
}

impl Queue {
    /// The message to try now, if any.
    pub(super) fn ready(&self, now: Duration) -> Option<&Entry> {
        self.entries.front().filter(|_| self.underway.is_none() && self.not_before <= now)
    }

    pub(super) fn position(&self, id: u64) -> Result<usize, usize> {
        self.entries.binary_search_by_key(&id, |entry| entry.message.id)
    }

    /// Puts a message in its place, unless it is there.
    pub(super) fn insert(&mut self, entry: Entry) {
        if let Err(index) = self.position(entry.message.id) {
            self.entries.insert(index, entry);
        }
    }

    /// Whether that has changed or ended the message.
    pub(super) fn finish(&mut self, id: u64, outcome: &Outcome, policy: &Policy, now: Duration) -> bool {
        self.underway.take_if(|underway| *underway == id);
        self.error = outcome.clone().err();
        if let Err(Failure::Passing(_)) = outcome {
            let wait = policy.retry.saturating_mul(2u32.saturating_pow(self.failures)).min(policy.retry_max);
            (self.failures, self.not_before) = (self.failures.saturating_add(1), now + wait);
            return false;
        }
        self.failures = 0;
        let Ok(index) = self.position(id) else { return false };
        match outcome {
            Ok(Some(progress)) => self.entries[index].progress = Some(progress.clone()),
            _ => drop(self.entries.remove(index)),
        }
        true
    }

    /// What is wrong, if messages are not getting through.
    pub(super) fn complaint(&self) -> Option<&Failure> {
        let persists = self.failures >= TOLERATED && !self.entries.is_empty();
        self.error.as_ref().filter(|failure| persists || matches!(failure, Failure::Final(_)))
    }
}
