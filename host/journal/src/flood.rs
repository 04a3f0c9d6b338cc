//! Folds entries that repeat without end into one a minute, to spare the disk.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use crate::{Entry, Kind};

/// So many in a row are recorded one by one.
pub(crate) const BURST: u32 = 1000;
/// And so is, for ever, one at this interval.
const PACE: Duration = Duration::from_secs(10);
pub(crate) const SUMMARY_INTERVAL: Duration = Duration::from_secs(60);

#[derive(PartialEq, Eq, Hash)]
struct Source {
    kind: Kind,
    subject: String,
    refused: bool,
    host: Option<String>,
}

struct Bucket {
    /// When it will have drained, at one entry each `PACE`.
    empty_at: Instant,
    folded: Option<Entry>,
}

#[derive(Default)]
pub(crate) struct Floods(HashMap<Source, Bucket>);

impl Floods {
    /// Gives the entry back, unless it is folded.
    pub(crate) fn admit(&mut self, entry: Entry, now: Instant) -> Option<Entry> {
        if !entry.may_flood {
            return Some(entry);
        }
        // A peer gets a new port with each connection.
        let host = |who: &String| who.parse().map_or_else(|_| who.clone(), |peer: SocketAddr| peer.ip().to_string());
        let (kind, refused) = (entry.kind, entry.refused);
        let source = Source { kind, refused, subject: entry.subject.clone(), host: entry.who.as_ref().map(host) };
        let bucket = self.0.entry(source).or_insert(Bucket { empty_at: now, folded: None });
        let (wanted, full) = (bucket.empty_at.max(now) + PACE, now + PACE * BURST);
        // What overflows counts too, so that a steady flood gets no single entries between its summaries.
        bucket.empty_at = wanted.min(full + SUMMARY_INTERVAL);
        match bucket.folded.take() {
            None if wanted <= full => return Some(entry),
            None => bucket.folded = Some(entry),
            Some(Entry { old, count, .. }) => bucket.folded = Some(Entry { old, count: count + 1, ..entry }),
        }
        None
    }

    /// One entry for each flood that is under way: its last one, with the `old` of its first.
    pub(crate) fn pending(&self) -> Vec<Entry> {
        let mut summaries: Vec<Entry> = self.0.values().filter_map(|bucket| bucket.folded.clone()).collect();
        summaries.sort_by_key(|entry| entry.time);
        summaries
    }

    /// Hands those over, and starts counting again.
    pub(crate) fn summarise(&mut self, now: Instant) -> Vec<Entry> {
        let summaries = self.pending();
        self.0.retain(|_, bucket| bucket.empty_at > now);
        self.0.values_mut().for_each(|bucket| bucket.folded = None);
        summaries
    }
}
