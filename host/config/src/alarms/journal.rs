//! `[journal]`

use std::time::Duration;

use crate::file::Section;
use crate::station::DAY;

/// How much of the journal is kept.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct JournalPlan {
    /// The age at which an entry goes.
    pub keep: Duration,
    /// The most entries that it holds.
    pub max_entries: u32,
}

impl JournalPlan {
    pub(super) fn read(root: &Section<'_>) -> Self {
        let section = root.read("journal", |item| item.section(&["keep", "max_entries"]));
        let get = |key| section.as_ref()?.get(key);
        Self {
            keep: get("keep").and_then(|item| item.duration(DAY / 24..=36_500 * DAY)).unwrap_or(90 * DAY),
            max_entries: get("max_entries").and_then(|item| item.integer(100..=100_000_000)).unwrap_or(250_000),
        }
    }
}
