//! What goes into both the log and the journal.

use std::fmt::Display;

use bumpless_journal::{Entry, Journal, Kind};
use bumpless_model::{Origin, text};
use bumpless_scan::utc_now;
use tracing::warn;

/// `what` is the thing asked for, such as `a swap`.
pub(crate) fn refusal(journal: &Journal, kind: Kind, subject: &str, origin: &Origin, what: &str, reason: impl Display) {
    let reason = text::one_line(&format!("{reason:#}"));
    if journal.record(Entry::new(utc_now(), kind, subject, format!("refused {what}: {reason}")).by(origin).refused()) {
        warn!("refused {what} by {origin}: {reason}");
    }
}
