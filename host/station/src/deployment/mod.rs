//! One logic's versions through swap, probation, rollback, fault and restart.
//!
//! The task decides, within a scan, which version is live. This machine follows its events, and
//! says what is to be stored, when to restart, and when a change may be acknowledged. It does no
//! I/O and reads no clock. `P` is whatever stands for a plugin.

#[cfg(test)]
mod tests;

use std::time::Duration;

use bumpless_model::plugin::Field;
use bumpless_model::{Digest, Utc};
use bumpless_scan::{Saved, Serial};
use bumpless_store::{VERSIONS_KEPT, Version, Write};

const AUTOMATIC: &str = "automatic rollback";
const FIRST_BACK_OFF: Duration = Duration::from_secs(1);
const LONGEST_BACK_OFF: Duration = Duration::from_secs(60);
/// After running this long, a logic's earlier faults no longer count against it.
const FORGIVEN_AFTER: Duration = Duration::from_secs(300);

/// When to restart logic that has faulted: after 1 s, then twice as long each time, up to a minute.
#[derive(Clone, Copy, Debug, Default)]
pub struct BackOff {
    last: Option<(Duration, Duration)>,
}

impl BackOff {
    /// Notes a fault, and returns how long to wait.
    pub fn fault(&mut self, now: Duration) -> Duration {
        let recent = self.last.filter(|(time, wait)| now < *time + *wait + FORGIVEN_AFTER);
        let wait = recent.map_or(FIRST_BACK_OFF, |(_, wait)| (wait * 2).min(LONGEST_BACK_OFF));
        self.last = Some((now, wait));
        wait
    }
}

/// A plugin as one version of a logic.
#[derive(Clone)]
pub(crate) struct Release<P> {
    /// How the task knows it.
    pub(crate) serial: Serial,
    pub(crate) record: Version,
    pub(crate) plugin: P,
}

/// How far a new version has come.
#[derive(Debug, PartialEq)]
pub(crate) enum Progress {
    Pending,
    /// It has scanned, and is stored.
    Done,
    Failed(String),
}

pub(crate) struct Deployment<P> {
    pub(crate) live: Option<Release<P>>,
    pub(crate) fallback: Option<Box<Release<P>>>,
    /// The oldest first.
    pub(crate) history: Vec<Version>,
    /// Why the live version has no instance.
    pub(crate) trouble: Option<String>,
    pub(crate) last_fault: Option<String>,
    pub(crate) restart_at: Option<Duration>,
    /// As of the last checkpoint, with the orphans.
    retained: Vec<Field>,
    /// Retained fields that the plugin had no use for at its start, or in a rollback. They are kept for one that has.
    orphans: Vec<Field>,
    back_off: BackOff,
    /// The newest version that has been sent to the store, and the newest that has arrived.
    sent: i64,
    stored: i64,
    store_error: Option<String>,
}

impl<P> Deployment<P> {
    pub(crate) fn new(history: Vec<Version>, retained: Vec<Field>) -> Self {
        let stored = history.last().map_or(0, |version| version.id);
        let (live, fallback, trouble, last_fault, restart_at, orphans, back_off, store_error) = Default::default();
        Self {
            live,
            fallback,
            history,
            trouble,
            last_fault,
            restart_at,
            retained,
            orphans,
            back_off,
            sent: stored,
            stored,
            store_error,
        }
    }

    /// The version that outranks `station.toml`, given the logic's `plugin` there and that file's digest.
    pub(crate) fn pinned(&self, configured: &str, file: Option<Digest>) -> Option<&Version> {
        let holds = |version: &&Version| version.rejected.is_none() || file.is_none() || version.rejected == file;
        self.history.last().filter(|version| version.outranks.as_deref() == Some(configured)).filter(holds)
    }

    /// The version that a rollback returns to.
    pub(crate) fn previous(&self) -> Option<&Version> {
        let last = self.history.last()?;
        // If no plugin could be loaded, the last one that ran is the way back.
        if self.live.is_none() {
            Some(last)
        } else {
            self.history.iter().find(|version| Some(version.id) == last.previous)
        }
    }

    /// The renames on the way from this version to the live one, the latest first.
    pub(crate) fn renames_since(&self, id: i64) -> Vec<(String, String)> {
        let before = |version: &&Version| self.history.iter().find(|other| Some(other.id) == version.previous);
        let lineage: Vec<&Version> = std::iter::successors(self.history.last(), before).take(VERSIONS_KEPT).collect();
        let since = lineage.iter().position(|version| version.id == id).unwrap_or(0);
        lineage[..since].iter().flat_map(|version| version.renames.clone()).collect()
    }

    /// All that a start or a restart offers to the plugin.
    pub(crate) fn retained(&self) -> &[Field] {
        &self.retained
    }

    /// What a swap offers when no version is running.
    pub(crate) fn retained_in_use(&self) -> Vec<Field> {
        self.retained
            .iter()
            .filter(|field| !self.orphans.iter().any(|orphan| orphan.name == field.name))
            .cloned()
            .collect()
    }

    pub(crate) fn is_stored(&self) -> bool {
        self.history.last().is_none_or(|version| version.id <= self.stored)
    }

    /// An instance has started from retained state, and used these fields. Returns those that it did not.
    pub(crate) fn handle_restored(&mut self, used: &[String]) -> &[Field] {
        self.orphans = Field::retained_but_unused(&self.retained, used).into_iter().cloned().collect();
        &self.orphans
    }

    pub(crate) fn orphans(&self) -> &[Field] {
        &self.orphans
    }

    pub(crate) fn set_aside(&mut self, fields: impl Iterator<Item = Field>) {
        self.orphans.extend(fields);
    }

    pub(crate) fn forget_orphans(&mut self) {
        self.orphans.clear();
    }

    /// The task has taken on this version, with the one that it names standing by for that long.
    pub(crate) fn handle_installed(&mut self, release: Release<P>, standby: Option<(Serial, Duration)>) {
        if self.live.as_ref().is_none_or(|live| live.serial != release.serial) {
            self.back_off = BackOff::default();
        }
        self.record(&release.record);
        let earlier = [self.fallback.take(), self.live.replace(release).map(Box::new)];
        self.fallback =
            earlier.into_iter().flatten().find(|earlier| standby.is_some_and(|(serial, _)| earlier.serial == serial));
        let probation = self
            .fallback
            .as_ref()
            .zip(standby)
            .map(|(fallback, (_, length))| (fallback.record.id, length.as_millis() as u64));
        self.record_probation(probation);
        (self.trouble, self.restart_at) = (None, None);
    }

    /// The logic has been removed, or none of its versions can start. Only a change can help.
    pub(crate) fn handle_stopped(&mut self, trouble: Option<String>) {
        (self.live, self.fallback, self.trouble, self.restart_at) = (None, None, trouble, None);
    }

    /// Returns how long it is until the restart.
    pub(crate) fn handle_fault(&mut self, cause: String, now: Duration) -> Duration {
        let wait = self.back_off.fault(now);
        self.amend(|record| record.fault = Some(cause.clone()));
        (self.trouble, self.last_fault, self.restart_at) = (Some(cause.clone()), Some(cause), Some(now + wait));
        wait
    }

    /// `id` is for the record of this, and `configured` is the logic's `plugin` in `station.toml`.
    pub(crate) fn handle_rolled_back(&mut self, cause: String, id: i64, when: Utc, configured: &str) {
        let Some(mut release) = self.fallback.take().map(|fallback| *fallback) else { return };
        self.amend(|record| record.fault = Some(cause.clone()));
        // If the failed version is the one in station.toml, a restart must not go back to it.
        let failed = self.live.as_ref().map(|failed| &failed.record).filter(|failed| failed.outranks.is_none());
        let rejected = failed.map(|failed| failed.sha256).or(release.record.rejected);
        let outranks = (rejected.is_some() || release.record.outranks.is_some()).then(|| configured.to_owned());
        release.record = Version {
            id,
            when,
            outranks,
            rejected,
            how: AUTOMATIC.into(),
            who: "the station".into(),
            why: cause.clone(),
            ..release.record
        };
        self.handle_installed(release, None);
        self.last_fault = Some(cause);
    }

    pub(crate) fn handle_probation_ended(&mut self) {
        self.fallback = None;
        self.record_probation(None);
    }

    /// Returns what must be stored, in one transaction: a version is never stored without its state.
    pub(crate) fn handle_saved(&mut self, Saved { serial, mut fields, .. }: Saved) -> Vec<Write> {
        let Some(live) = self.live.as_ref().filter(|live| live.serial == serial) else { return Vec::new() };
        self.orphans.retain(|orphan| fields.iter().all(|field| field.name != orphan.name));
        fields.extend(self.orphans.iter().cloned());
        let unsent = self.history.iter().filter(|version| version.id > self.sent);
        let mut writes: Vec<Write> = unsent.map(|version| Write::Version(version.clone().into())).collect();
        self.sent = self.sent.max(live.record.id);
        if self.store_error.take().is_some() || fields != self.retained {
            writes.push(Write::Retained(live.record.logic.clone(), fields.clone()));
            self.retained = fields;
        }
        writes
    }

    /// The store is done with the writes that were made when `newest` was the live version.
    pub(crate) fn handle_stored(&mut self, newest: i64, result: Result<(), String>) {
        match result {
            // Writes that were queued behind a failed one do not hold the versions that it lost.
            Ok(()) => self.stored = self.stored.max(newest.min(self.sent)),
            Err(error) => (self.sent, self.store_error) = (self.stored, Some(error)),
        }
    }

    pub(crate) fn progress(&self, id: i64) -> Progress {
        let fault = self.last_fault.as_deref().unwrap_or_default();
        match (&self.trouble, &self.store_error) {
            // One that a later swap replaced before its first scan is stored along with that.
            _ if self.history.iter().any(|later| later.id > id && later.how == AUTOMATIC) => {
                Progress::Failed(format!("was rolled back, and the previous version runs on: {fault}"))
            }
            _ if self.live.is_none() => Progress::Failed("was removed before it had scanned".into()),
            (Some(trouble), _) => Progress::Failed(format!(
                "faulted with no version to fall back on, and its outputs are failed safe: {trouble}"
            )),
            _ if self.stored >= id => Progress::Done,
            (_, Some(error)) => Progress::Failed(format!(
                "is live, but a restart would undo that, because it is not stored yet: {error}"
            )),
            _ => Progress::Pending,
        }
    }

    /// A restart takes the probation up again, so the store must know how it stands.
    fn record_probation(&mut self, probation: Option<(i64, u64)>) {
        self.amend(|record| record.probation = probation);
    }

    /// Changes the live version's record, which then goes to the store again.
    fn amend(&mut self, change: impl Fn(&mut Version)) {
        let (Some(live), Some(last)) = (&mut self.live, self.history.last_mut()) else { return };
        change(&mut live.record);
        if last.id == live.record.id {
            let before = last.clone();
            change(last);
            self.sent = if *last == before { self.sent } else { self.sent.min(last.id - 1) };
        }
    }

    fn record(&mut self, version: &Version) {
        if self.history.last().is_none_or(|last| last.id < version.id) {
            self.history.reserve_exact(1);
            self.history.push(version.clone());
            self.history.drain(..self.history.len().saturating_sub(VERSIONS_KEPT));
        }
    }
}
