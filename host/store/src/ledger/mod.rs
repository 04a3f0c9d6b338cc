//! One SQLite file that may fail in any way without stopping its owner.

mod file;
mod health;
mod soundness;
mod tally;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use rusqlite::{Connection, OptionalExtension, Transaction};

use crate::StoreError;
use file::{Failure, Open};
pub use health::Health;
use soundness::Stamp;

/// How often a file in use is read as a restart would read it.
const VERIFIED_EVERY: Duration = Duration::from_secs(300);

/// What a commit has survived once it returns.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Durability {
    /// A power cut. Each commit flushes the disk.
    PowerCut,
    /// `kill -9`. A power cut may take the last commits, but leaves the file sound.
    Crash,
}

/// What kind of file a ledger is.
#[derive(Clone, Copy, Debug)]
pub struct Schema {
    /// Its troubles are `NAME.storage` and `NAME.lost`.
    pub name: &'static str,
    /// What is in it, for messages: `trends`.
    pub holds: &'static str,
    /// Entry N takes a file from format N to N + 1. A released entry never changes.
    pub migrations: &'static [&'static str],
    /// How hard each commit tries.
    pub durability: Durability,
}

/// A database for one thread, which it blocks. Each use opens the file if need be, so a failure is never final.
/// A damaged file is set aside and a new one begun; one of a newer format is left untouched.
pub struct Ledger {
    path: PathBuf,
    schema: Schema,
    /// With how the last use left it.
    open: Option<(Open, Stamp)>,
    check: fn(&Connection) -> rusqlite::Result<()>,
    verified_at: Option<Instant>,
    /// How many the file must hold, once it has been opened.
    commits: Option<i64>,
    health: Health,
    losses: u64,
    is_newer: bool,
}

impl Ledger {
    /// Touches no file yet.
    pub fn new(path: impl AsRef<Path>, schema: Schema) -> Self {
        // A relative path that starts with `file:` would be read as a URI.
        let path = Some(path.as_ref())
            .filter(|path| !path.as_os_str().as_encoded_bytes().starts_with(b"file:"))
            .map_or_else(|| Path::new(".").join(&path), Path::to_owned);
        let (health, open, verified_at, commits) = (Health::new(&path, schema), None, None, None);
        Self { path, schema, open, check: |_| Ok(()), verified_at, commits, health, losses: 0, is_newer: false }
    }

    /// Adds a check of its contents to each verification.
    pub fn checked_by(mut self, check: fn(&Connection) -> rusqlite::Result<()>) -> Self {
        self.check = check;
        self
    }

    /// What other threads may ask about it.
    pub fn health(&self) -> Health {
        self.health.clone()
    }

    /// How many commits the file held at its last use.
    pub fn commits(&self) -> i64 {
        self.commits.unwrap_or(0)
    }

    /// How often the file has been damaged. When this goes up, it holds nothing, or what it held some time ago.
    pub fn losses(&self) -> u64 {
        self.losses
    }

    /// Whether the last use found a file from a newer Bumpless.
    pub fn is_newer(&self) -> bool {
        self.is_newer
    }

    /// Whether it is certain that there is no file.
    pub fn is_absent(&self) -> bool {
        matches!(self.path.try_exists(), Ok(false))
    }

    /// Runs statements outside a transaction. A value of the wrong type counts as damage.
    pub fn read<T>(&mut self, read: impl FnOnce(&Connection) -> rusqlite::Result<T>) -> Result<T, StoreError> {
        self.with(|connection| read(connection))
    }

    /// Commits all that `write` does, or none of it.
    pub fn write<T>(&mut self, write: impl FnOnce(&Transaction<'_>) -> rusqlite::Result<T>) -> Result<T, StoreError> {
        let result = self.with(|connection| {
            let before = connection.total_changes();
            let transaction = connection.transaction()?;
            let value = write(&transaction)?;
            let count = "UPDATE ledger SET commits = commits + 1, loss = NULL RETURNING commits";
            let commits = (transaction.total_changes() != before)
                .then(|| transaction.prepare_cached(count)?.query_one([], |row| row.get(0)))
                .transpose()?;
            transaction.commit()?;
            Ok((value, commits))
        });
        match (&result, &mut self.open) {
            // A transaction that changes nothing succeeds on any disk.
            (Ok((_, Some(commits))), _) => {
                self.note_commits(*commits);
                self.health.note_success();
            }
            // Emptying the log gives its room back.
            (Err(_), Some((open, stamp))) if open.stamp(&self.path) == *stamp => {
                open.empty_log();
                *stamp = open.stamp(&self.path);
            }
            _ => {}
        }
        result.map(|(value, _)| value)
    }

    /// Looks for damage as every use does first, which is cheap. A find shows in [`Self::losses`].
    pub fn inspect(&mut self) -> Result<(), StoreError> {
        self.read(|_| Ok(()))
    }

    /// Has the next use read the file as a restart would.
    pub fn doubt(&mut self) {
        self.verified_at = None;
    }

    /// Leaves one file that holds everything. A damaged one is left as it is, for the next use to find.
    pub fn close(&mut self) {
        self.doubt();
        if self.open.is_some()
            && let Ok(open) = self.connect()
            && own_row(&open).is_ok_and(|(commits, _)| commits >= self.commits())
        {
            let _ = open
                .connection
                .execute("UPDATE ledger SET loss = ?1 WHERE loss IS NOT ?1", [self.health.untold_loss()]);
            open.close(&self.path);
        }
    }

    fn with<T>(&mut self, job: impl FnOnce(&mut Connection) -> rusqlite::Result<T>) -> Result<T, StoreError> {
        self.health.note_busy(true);
        let result = self.attempt(job);
        self.is_newer = matches!(result, Err(Failure::Newer(_)));
        let result = result.map_err(|failure| self.explain(failure));
        self.health.note_busy(false);
        result
    }

    fn attempt<T>(&mut self, job: impl FnOnce(&mut Connection) -> rusqlite::Result<T>) -> Result<T, Failure> {
        let mut open = match self.prepare() {
            Err(Failure::Damaged(cause)) => {
                self.set_aside(&cause)?;
                self.prepare()?
            }
            opened => opened?,
        };
        let before = open.stamp(&self.path);
        let result = job(&mut open.connection).map_err(Failure::from);
        if open.is_shared && !matches!(result, Err(Failure::Damaged(_))) {
            // With the older stamp, the next use finds what another hand has done during this one.
            let stamp = Some(open.stamp(&self.path)).filter(|after| after.can_follow(&before)).unwrap_or(before);
            self.open = Some((open, stamp));
        }
        result
    }

    fn is_verified(&self) -> bool {
        self.verified_at.is_some_and(|time| time.elapsed() < VERIFIED_EVERY)
    }

    /// The file as the last use left it, or else opened anew and with any lost commits reported.
    fn prepare(&mut self) -> Result<Open, Failure> {
        let is_verified = self.is_verified();
        if let Some((open, _)) = self.open.take_if(|(open, left)| is_verified && open.stamp(&self.path) == *left) {
            return Ok(open);
        }
        let (open, was_in_use) = (self.connect()?, self.commits.is_some());
        let (commits, loss) = own_row(&open)?;
        if let Some(loss) = loss.filter(|_| !was_in_use) {
            self.health.note_loss(loss);
        }
        if let Some(expected) = self.expected_commits().filter(|expected| *expected > commits) {
            self.losses += 1;
            let (cause, aside) = (format!("it holds {commits} of {expected} writes"), file::copy_log_aside(&self.path));
            self.health.note_damage(&cause, "the latest changes to what it holds", was_in_use, aside.as_deref());
            self.note_commits(commits);
        }
        self.commits = Some(commits);
        // This bounds what damage to the log can cost.
        if !is_verified && was_in_use && self.schema.durability == Durability::PowerCut {
            open.empty_log();
        }
        Ok(open)
    }

    /// Only with no other connection does SQLite read the log again, and test its checksums.
    fn connect(&mut self) -> Result<Open, Failure> {
        let stamps = self.open.take().map(|(open, left)| (open.stamp(&self.path), left));
        if stamps.as_ref().is_some_and(|(found, left)| found.is_of_another_file_than(left)) {
            return Err(Failure::Damaged("another file has taken its place".into()));
        }
        let is_suspect = stamps.is_some_and(|(found, left)| found != left);
        self.verified_at.take_if(|_| is_suspect);
        let open = Open::new(&self.path, &self.schema, self.expected_commits().is_some())?;
        if !self.is_verified() {
            soundness::check_pages(&open.connection, open.size()?, is_suspect)?;
            (self.check)(&open.connection)?;
            self.verified_at = Some(Instant::now());
        }
        Ok(open)
    }

    fn expected_commits(&self) -> Option<i64> {
        self.commits.or_else(|| tally::read(&self.path, self.schema.durability))
    }

    fn note_commits(&mut self, commits: i64) {
        self.commits = Some(commits);
        tally::write(&self.path, self.schema.durability, commits);
    }

    fn set_aside(&mut self, cause: &str) -> Result<(), Failure> {
        let aside = file::set_aside(&self.path)?;
        self.losses += 1;
        self.health.note_damage(cause, "all that it held", self.commits.take().is_some(), aside.as_deref());
        Ok(())
    }

    fn explain(&mut self, failure: Failure) -> StoreError {
        let path = self.path.display().to_string();
        let text = match failure {
            Failure::Damaged(cause) => {
                return match self.set_aside(&cause) {
                    Ok(()) => StoreError(format!("{path} was damaged ({cause}), and has been set aside; try again")),
                    Err(failure) => self.explain(failure),
                };
            }
            Failure::Newer(format) => {
                let known = self.schema.migrations.len();
                format!("{path} has format {format}, and this Bumpless reads up to {known}; upgrade Bumpless")
            }
            Failure::Locked => format!("cannot use {path}: another program has it locked; close that program"),
            Failure::Disk(cause) => {
                format!("cannot write {path}: {cause}; check the disk's free space and the file's permissions")
            }
        };
        self.health.note_failure(&text);
        StoreError(text)
    }
}

fn own_row(open: &Open) -> Result<(i64, Option<String>), Failure> {
    let row = open.connection.query_row("SELECT commits, loss FROM ledger", [], |row| Ok((row.get(0)?, row.get(1)?)));
    row.optional()?.ok_or_else(|| Failure::Damaged("it has no count of its writes".into()))
}

impl Drop for Ledger {
    fn drop(&mut self) {
        self.close();
    }
}
