//! What other threads may ask about a node.

use std::time::Duration;

use bumpless_model::Trouble;
use serde_json::{Map, Value, json};

/// A broker's restart, or a mobile network's hiccup, is over sooner.
const OFFLINE_ALARM: Duration = Duration::from_secs(60);
const OVERFLOW_LASTS: Duration = Duration::from_secs(60);

#[derive(Default)]
pub(super) struct Summary {
    pub(super) name: &'static str,
    /// The one that is in use, or was last tried.
    pub(super) broker: String,
    /// None while it is online.
    pub(super) offline_since: Option<Duration>,
    pub(super) is_waiting_for_host: bool,
    pub(super) last_error: Option<String>,
    pub(super) queued: usize,
    pub(super) dropped: u64,
    pub(super) lost_at: Option<Duration>,
}

impl Summary {
    fn state(&self) -> &'static str {
        match self.offline_since {
            None => "online",
            Some(_) if self.is_waiting_for_host => "waiting for the primary host",
            Some(_) => "offline",
        }
    }

    pub(super) fn report(&self) -> (Map<String, Value>, Vec<String>) {
        let Self { broker, queued, dropped, last_error, .. } = self;
        let facts = [
            ("port", json!(broker)),
            ("broker", json!(broker)),
            ("online", json!(self.offline_since.is_none())),
            ("state", json!(self.state())),
            ("queued", json!(queued)),
            ("dropped", json!(dropped)),
            ("last_error", json!(last_error)),
        ];
        let lines = [format!("{}; changes queued: {queued}, dropped: {dropped}", self.state())];
        let lines = lines.into_iter().chain(last_error.iter().map(|error| format!("last error: {error}")));
        (facts.into_iter().map(|(key, value)| (key.to_owned(), value)).collect(), lines.collect())
    }

    pub(super) fn troubles(&self, now: Duration) -> Vec<Trouble> {
        let offline = self.offline_since.filter(|since| now > *since + OFFLINE_ALARM).map(|_| {
            let cause = self.last_error.as_deref().filter(|_| !self.is_waiting_for_host).unwrap_or(self.state());
            ("offline", format!("Nothing is being reported by MQTT, and changes are being stored: {cause}"))
        });
        let overflow = self.lost_at.filter(|time| now < *time + OVERFLOW_LASTS).map(|_| {
            ("overflow", "Changes for MQTT have been lost; raise `buffer`, or give fast tags a `deadband`".to_owned())
        });
        let trouble = |(kind, text)| Trouble { name: format!("{}.{kind}", self.name), text };
        offline.into_iter().chain(overflow).map(trouble).collect()
    }
}
