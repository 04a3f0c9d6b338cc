//! How much one contact is told. What exceeds that is held for a summary.

use std::collections::{HashMap, VecDeque};
use std::time::Duration;

use bumpless_config::notify::Policy;

use crate::message::{Content, Summary};

#[derive(Default)]
pub(super) struct Pace {
    /// When each recent message about one occurrence was made.
    told: VecDeque<Duration>,
    /// When each alarm last arose, told or not, so that chatter stays summarised for as long as it lasts.
    arisen: HashMap<String, VecDeque<Duration>>,
    last_summary: Option<Duration>,
    /// What is held, and until when.
    pub(super) held: Option<(Summary, Duration)>,
}

impl Pace {
    /// Gives the content back if it may be a message of its own.
    pub(super) fn admit(&mut self, alarm: &str, content: Content, policy: &Policy, now: Duration) -> Option<Content> {
        let is_recent = |time: &Duration| now < *time + policy.window;
        self.told.retain(is_recent);
        let arisen = self.arisen.entry(alarm.to_owned()).or_default();
        arisen.retain(is_recent);
        let chatters = arisen.len() >= policy.chatter_limit;
        arisen.push_front(now);
        arisen.truncate(policy.chatter_limit);
        if !chatters && self.told.len() < policy.flood_limit {
            self.told.push_back(now);
            return Some(content);
        }
        // A flood holds news, which must not wait. Chatter holds none, and may go on all night.
        let rested = self.last_summary.filter(|_| chatters).map_or(now, |last| last + policy.window);
        self.hold(content, rested.max(now + policy.summary_delay));
        None
    }

    pub(super) fn hold(&mut self, content: Content, until: Duration) {
        let (summary, due) = self.held.get_or_insert_with(|| (Summary::default(), until));
        summary.add(content);
        *due = until.min(*due);
    }

    /// The summary, once it is due.
    pub(super) fn release(&mut self, now: Duration) -> Option<Summary> {
        let (summary, _) = self.held.take_if(|(_, due)| *due <= now)?;
        self.last_summary = Some(now);
        Some(summary)
    }
}
